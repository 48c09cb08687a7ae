"""One real-time run: its problem, its cost, and its engine."""

import warnings
from dataclasses import dataclass
from typing import Any

from floqhpc.dynamics.engines import ENGINES, choose_engine
from floqhpc.dynamics.initial.amplitudes import amplitudes, shared_group
from floqhpc.dynamics.initial.edges import edge_doubt
from floqhpc.dynamics.initial.eigenstate import SMALL, check_index, dense_eigenstate, eigenstate, eigenstate_cost
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Cost, Engine
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.model.model import Model
from floqhpc.model.observables import Definitions, resolve
from floqhpc.model.sample import Sample
from floqhpc.model.states import Eigenstate, Random, State, Vector, parse_state
from floqhpc.sector.basis import Basis
from floqhpc.sector.choice import Sector, default_sector, sector_group, spins_down

MAX_SAMPLES = 10_000_000


def require_samples(periods: int, every: int) -> None:
    if periods // every > MAX_SAMPLES:
        raise InputError(f"periods / every is above the limit of {MAX_SAMPLES} measurements; raise every")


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
    vector: Vector | None = None
    """In place of the state that `state` names."""

    def _setting(self) -> tuple[Sample, State, Sector]:
        sample = self.model.sample(self.sites)
        return sample, self.vector or parse_state(self.state), self.sector or default_sector(sample)

    def state_notes(self) -> dict[str, Any]:
        """For an eigenstate its `sector`, and any `doubt` that it is the ground state, which is also a warning.

        If the sector sets the state's magnetisation, `down` is its number of spins down.
        """
        sample, state, sector = self._setting()
        notes: dict[str, Any] = {"sector": str(sector)} if isinstance(state, Eigenstate) else {}
        if doubt := edge_doubt(self.model, self.sites, state, self.sector):
            warnings.warn(doubt, FloqhpcWarning, stacklevel=1)
            notes["doubt"] = doubt
        if isinstance(state, Eigenstate | Random) and sector.magnetisation is not None:
            notes |= {
                "sector": notes.get("sector", f"magnetisation {sector.magnetisation}"),
                "down": spins_down(sample, sector),
            }
        return notes

    def problem(self) -> Problem:
        sample, state, sector = self._setting()
        sample.require_phase(self.tau)
        named = {"energy": None} | {name: t for name, t in self.observables.items() if name != "entropy"}
        operators = resolve(self.model, self.sites, named, per_site=True)
        return Problem(sample, self.tau, shared_group(sample, state, sector), operators, "entropy" in self.observables)

    def check_state(self, comm: Any = None) -> None:
        """Refuse an eigenstate that is degenerate or out of reach.

        Without `comm` this examines a small sector, and with it a large one.
        """
        sample, state, sector = self._setting()
        if isinstance(state, Eigenstate):
            group = sector_group(sample, sector)
            check_index(state, group.dimension)
            if comm is None and group.dimension < SMALL:
                dense_eigenstate(sample.average, state, Basis(group))
            elif comm is not None and group.dimension >= SMALL:
                eigenstate(sample.average, state, group, comm)

    def start(self, problem: Problem, engine: str, comm: Any) -> Engine:
        return ENGINES[engine](problem, amplitudes(*self._setting(), comm), comm)

    def cost(self, problem: Problem, engine: type[Engine], ranks: int) -> Cost:
        """Of the engine, and of finding the initial state before it starts."""
        cost = engine.cost(problem, self.periods, self.periods // self.every + 1, ranks)
        state = self.vector or parse_state(self.state)
        if not isinstance(state, Eigenstate):
            return cost
        sample = problem.sample
        group = sector_group(sample, self.sector or default_sector(sample))
        check_index(state, group.dimension)
        memory, seconds = eigenstate_cost(sample.average, state, group, ranks if cost.entries else 1)
        return Cost(cost.entries, max(cost.bytes_per_rank, memory), cost.core_seconds + seconds)

    def fastest(self, problem: Problem, engine: str, solver: str | None, ranks: int, memory: float) -> str:
        """`memory` is in bytes per rank."""

        def seconds(candidate: type[Engine]) -> float:
            cost = self.cost(problem, candidate, ranks)
            return cost.seconds(ranks) if cost.bytes_per_rank <= memory else float("inf")

        return choose_engine(problem, engine, solver, seconds)
