"""A real-time run: set it up, and advance it in batches between which it may be saved."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from floqhpc.dynamics.eigenstate import SMALL, check_index, dense_eigenstate, eigenstate, eigenstate_cost
from floqhpc.dynamics.engines import ENGINES, choose_engine
from floqhpc.dynamics.initial import amplitudes, shared_group
from floqhpc.dynamics.problem import Cost, Engine, Problem
from floqhpc.errors import ConvergenceError, InputError
from floqhpc.model.model import Chain, Model
from floqhpc.model.observables import Definitions, definitions, resolve
from floqhpc.model.states import Eigenstate, State, parse_state
from floqhpc.parallel.memory import available_memory, require_memory
from floqhpc.parallel.world import alone
from floqhpc.sector.basis import Basis
from floqhpc.sector.choice import Sector, default_sector, sector_group

_BATCH_SECONDS = 1.0
_NORM_DRIFT = 1e-7


@dataclass(frozen=True)
class Evolution:
    """One size, state and τ. It is measured at period 0, at the multiples of `every`, and at the end."""

    model: Model
    sector: Sector | None
    sites: int
    state: str
    tau: float
    periods: int
    every: int
    observables: Definitions

    def _setting(self) -> tuple[Chain, State, Sector]:
        chain = self.model.chain(self.sites)
        return chain, parse_state(self.state), self.sector or default_sector(chain)

    def problem(self) -> Problem:
        chain, state, sector = self._setting()
        named = {"energy": None} | {name: t for name, t in self.observables.items() if name != "entropy"}
        operators = resolve(self.model, self.sites, named, per_site=True)
        return Problem(chain, self.tau, shared_group(chain, state, sector), operators, "entropy" in self.observables)

    def check_state(self, comm: Any = None) -> None:
        """Refuse an eigenstate that is degenerate or out of reach. Only with `comm` is a large sector examined."""
        chain, state, sector = self._setting()
        if isinstance(state, Eigenstate):
            group = sector_group(chain, sector)
            check_index(state, group.dimension)
            if group.dimension < SMALL:
                dense_eigenstate(chain.average, state, Basis(group))
            elif comm is not None:
                eigenstate(chain.average, state, group, comm)

    def start(self, problem: Problem, engine: str, comm: Any) -> Engine:
        return ENGINES[engine](problem, amplitudes(*self._setting(), comm), comm)

    def cost(self, problem: Problem, engine: type[Engine], ranks: int) -> Cost:
        """Of the engine, and of finding the initial state before it starts."""
        cost = engine.cost(problem, self.periods, self.periods // self.every + 1, ranks)
        state = parse_state(self.state)
        if not isinstance(state, Eigenstate):
            return cost
        chain = problem.chain
        group = sector_group(chain, self.sector or default_sector(chain))
        check_index(state, group.dimension)
        memory, seconds = eigenstate_cost(chain.average, state, group, ranks if cost.entries else 1)
        seconds = cost.core_seconds + seconds * cost.useful_ranks(ranks)
        return Cost(cost.entries, max(cost.bytes_per_rank, memory), seconds)

    def fastest(self, problem: Problem, engine: str, solver: str | None, ranks: int, memory: float) -> str:
        """`memory` is in bytes per rank."""

        def seconds(candidate: type[Engine]) -> float:
            cost = self.cost(problem, candidate, ranks)
            return cost.seconds(ranks) if cost.bytes_per_rank <= memory else float("inf")

        return choose_engine(problem, engine, solver, seconds)


def batches(engine: Engine, evolution: Evolution, period: int, comm: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """From `period` to the end, in batches of about a second: periods, and their rows of measurements.

    A batch may end between two multiples of `every`; `scheduled` drops such rows.
    """
    size, every, end = 1, evolution.every, evolution.periods
    while period < end:
        began, target = time.monotonic(), min(period + size, end)
        if target < end and target // every > period // every:
            target -= target % every
        marks = np.append(np.arange((period // every + 1) * every, target, every), target)
        rows = engine.advance(np.diff(marks, prepend=period))
        check_norm(rows, target)
        # Rank 0's clock decides, so that all ranks do the same batch.
        speed = comm.bcast((target - period) / max(time.monotonic() - began, 1e-6))
        size, period = max(1, min(int(speed * _BATCH_SECONDS), 8 * size)), target
        yield marks, rows


def scheduled(parts: list[tuple[np.ndarray, np.ndarray]], every: int) -> tuple[np.ndarray, np.ndarray]:
    """Join batches, keeping the multiples of `every` and the very last row."""
    periods, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
    kept = (periods % every == 0) | (periods == periods[-1])
    return periods[kept], rows[kept]


def check_norm(rows: np.ndarray, period: int) -> None:
    drift = abs(rows[:, 0] - 1).max()
    if not drift < _NORM_DRIFT:
        raise ConvergenceError(f"the norm of the state is off by {drift:.1e} at period {period}, so there is no result")


def trace_columns(problem: Problem, periods: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    names = [*problem.observables, *["entropy"] * problem.entropy]
    measured = dict(zip(names, rows.T[1:], strict=True))
    return {"period": periods, "energy": measured.pop("energy"), "norm": np.sqrt(rows[:, 0]), **measured}


def evolve(
    model: Model,
    sites: int,
    state: str,
    tau: float,
    periods: int,
    *,
    every: int = 1,
    engine: str = "auto",
    solver: str | None = None,
    observables: Definitions | Iterable[str] = (),
    sector: Sector | None = None,
    comm: Any = None,
) -> dict[str, np.ndarray]:
    """A real-time trace as columns: `period`, `energy` (⟨H₀⟩/L), `norm`, and the `observables`.

    The arguments are the keys of `[evolve]`. With an MPI communicator `comm`, its ranks share the state.
    """
    if not (0 <= tau < np.inf and periods == int(periods) >= 0 and every == int(every) >= 1):
        raise InputError(f"evolve: need tau >= 0 and whole periods >= 0, every >= 1; got {tau}, {periods}, {every}")
    comm = alone() if comm is None else comm
    evolution = Evolution(model, sector, sites, state, tau, int(periods), int(every), definitions(observables))
    problem, memory = evolution.problem(), comm.bcast(available_memory())
    name = evolution.fastest(problem, engine, solver, comm.size, memory)
    cost = evolution.cost(problem, ENGINES[name], comm.size)
    require_memory(cost.bytes_per_rank, f"evolve on {sites} sites with the {name} engine", memory)
    ENGINES[name].check_size(problem, comm.size)
    running = evolution.start(problem, name, comm)
    try:
        parts = [(np.zeros(1, np.int64), running.measure()[None]), *batches(running, evolution, 0, comm)]
    finally:
        running.close()
    return trace_columns(problem, *scheduled(parts, evolution.every))
