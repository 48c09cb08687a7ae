"""The trace of a real-time run, made in batches between which it may be saved."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.errors import ConvergenceError, InputError
from floqhpc.model.model import Model
from floqhpc.model.observables import Definitions, definitions
from floqhpc.parallel.memory import node_memory, require_memory
from floqhpc.parallel.world import alone, require_same
from floqhpc.sector.choice import Sector

_BATCH_SECONDS = 1.0
_NORM_DRIFT = 1e-7


def batches(engine: Engine, evolution: Evolution, period: int, comm: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """From `period` to the end, in batches of about a second: periods, and their rows of measurements.

    A batch may end between two multiples of `every`; `joined` drops such rows.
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


def joined(parts: list[tuple[np.ndarray, np.ndarray]], every: int) -> tuple[np.ndarray, np.ndarray]:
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
    comm, named = alone() if comm is None else comm, definitions(observables)
    arguments = {"model": model, "sites": sites, "state": state, "tau": tau, "periods": periods, "every": every}
    require_same(
        comm, "evolve", **arguments, engine=engine, solver=solver, observables=list(named.items()), sector=sector
    )
    for name in ("period", "energy", "norm", "entropy"):
        if named.get(name) is not None:
            raise InputError(f"observables.{name}: this name is taken by a column of the trace; choose another")
    if not (0 <= tau < np.inf and periods == int(periods) >= 0 and every == int(every) >= 1):
        raise InputError(f"evolve: need tau >= 0 and whole periods >= 0, every >= 1; got {tau}, {periods}, {every}")
    evolution = Evolution(model, sector, sites, state, tau, int(periods), int(every), named)
    nodes = node_memory(comm)
    problem, memory = evolution.problem(), min(memory / ranks for ranks, memory in nodes.items())
    evolution.state_notes()
    name = evolution.fastest(problem, engine, solver, comm.size, memory)
    cost = evolution.cost(problem, ENGINES[name], comm.size)
    for ranks, available in nodes.items():
        require_memory(ranks * cost.bytes_per_rank, f"evolve on {sites} sites with the {name} engine", available)
    ENGINES[name].check_size(problem, comm.size)
    running = evolution.start(problem, name, comm)
    try:
        parts = [(np.zeros(1, np.int64), running.measure()[None]), *batches(running, evolution, 0, comm)]
    finally:
        running.close()
    return trace_columns(problem, *joined(parts, evolution.every))
