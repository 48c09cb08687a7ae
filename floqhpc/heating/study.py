"""The work behind a prediction, as pieces that any process may do in any order: which sizes, and what each gives."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.dynamics.initial.amplitudes import amplitudes, shared_group
from floqhpc.dynamics.initial.edges import edge_doubt
from floqhpc.dynamics.kicked.engine import KickedEngine
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.short import growing_trace
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.heating.half_life import EARLY, PERIODS, early_mean, running_mean
from floqhpc.heating.relaxation import Bath
from floqhpc.model.charges import charges, final_energy, mean_spin
from floqhpc.model.model import Chain, Model, fixed_length, terms_of
from floqhpc.model.states import Eigenstate, Product, parse_state
from floqhpc.parallel.threads import blas_threads
from floqhpc.parallel.world import alone
from floqhpc.sector.choice import Sector, default_sector
from floqhpc.sector.decomposition import all_sectors
from floqhpc.spectroscopy.flow.survey import Surveyor
from floqhpc.spectroscopy.linalg import require_solvable

HOT = "hot"
TABLES = ("flow", "flow_curves", "short_runs")
USUAL_SITES, FEWEST_SITES = 12, 4
_USUAL_SECONDS, _USUAL_BYTES = 30.0, 2e9
"""A default size takes at most this much for one τ."""
_TOLERANCE = 1e-2
"""For slicing a smooth drive. The bound is far from tight, and the slices' own harmonics lie far above the drive's."""
_RUN_PERIODS, _LEVELS_PER_PERIOD = 200, 25
"""A short run ends before it feels its finite size, which takes this many levels for each period."""


class Piece(NamedTuple):
    """The flow at one size, for all states; or, if `state` is given, a short run of that state."""

    sites: int
    tau: float
    state: str | None = None


def bulk_model(model: Model) -> Model:
    """What stands in for a long chain: a ring if the couplings allow it, as a short chain's ends weigh too much."""
    boundary = model.boundary if fixed_length(model) else "periodic"
    return dataclasses.replace(model, boundary=boundary, tolerance=_TOLERANCE)


def flow_cost(chain: Chain, longest: float) -> tuple[float, float, float]:
    """Bytes, the seconds to set up, and the seconds per τ, on the machine of docs/performance.md."""
    sizes = np.array([group.dimension for group, _ in all_sectors(chain)], float)
    steps, cubes = chain.drive.steps(longest), (sizes**3).sum() + 150 * (sizes**2).sum()
    per_step = sum(0.6 if step.linear else 3.5 for step in steps)
    memory = 32 * len(steps) * (sizes**2).sum() + (900 if len(sizes) > 2 else 1400) * sizes[0] ** 2
    return memory, 0.5 + 8e-10 * len(steps) * cubes, 0.03 + 1e-9 * (2.3 + per_step) * cubes + 2e-9 * sizes[0] ** 3


def is_affordable(model: Model, sites: int, longest: float) -> bool:
    memory, _, seconds = flow_cost(bulk_model(model).chain(sites), longest)
    return seconds <= _USUAL_SECONDS and memory <= _USUAL_BYTES


def default_sites(model: Model, longest: float, states: Sequence[str] = (), most: int = USUAL_SITES) -> list[int]:
    """The two largest sizes up to `most` that take seconds, and two that each pattern fills."""
    if length := fixed_length(model):
        return [length]
    shortest = max([FEWEST_SITES, *(len(word) for word, _ in terms_of(model))])
    model.chain(max(most, shortest)).require_phase(longest)
    sizes = range(most, shortest, -1)
    top = next((s for s in sizes if is_affordable(model, s, longest)), shortest + 1)
    fitting = {s for name in states for s in [s for s in range(top - 3, top + 1) if s % _cell(name) == 0][-2:]}
    return sorted(s for s in {top - 1, top, *fitting} if s >= shortest)


def _has_faded(period: np.ndarray, energy: np.ndarray) -> bool:
    """Below a tenth of its early value a short run shows mostly its own finite size."""
    return bool(len(energy) > 2 * EARLY and np.abs(energy[-EARLY:].mean()) <= abs(early_mean(period, energy)) / 10)


def _cell(name: str) -> int:
    state = parse_state(name)
    return len(state.pattern) if isinstance(state, Product) else 1


class Study:
    """The constructor raises InputError for anything that would stop a piece later."""

    def __init__(
        self, model: Model, sector: Sector | None, sites: Sequence[int], states: Sequence[str], longest: float
    ) -> None:
        self.model, self.sites, self.states, self.longest = bulk_model(model), sorted(sites), list(states), longest
        self._with_ends = dataclasses.replace(self.model, boundary=model.boundary)
        self._sector, self._surveyor = sector, dict[int, Surveyor]()
        self.chains = {size: self.model.chain(size) for size in self.sites}
        if min(sites, default=FEWEST_SITES) < FEWEST_SITES:
            raise InputError(f"heating.sites: {self.sites[0]} is below the {FEWEST_SITES} spins that a flow needs")
        for chain in self.chains.values():
            chain.require_phase(longest, "heating.tau")
            require_solvable(max(group.dimension for group, _ in all_sectors(chain)))
        for name in states:
            state = parse_state(name)
            if isinstance(state, Eigenstate) and state.index not in (0, -1):
                raise InputError(f"heating.states: {name} is another state at each size; only 0 and -1 have a limit")
            if doubt := edge_doubt(self.model, self.sites[-1], state, sector):
                warnings.warn(doubt, FloqhpcWarning, stacklevel=1)
            if not any(name in self.states_at(size) for size in self.sites):
                raise InputError(
                    f"heating.states: the pattern {name!r} fills no ring of {self.sites} sites; "
                    f"give heating.sites a multiple of {_cell(name)}"
                )
        self.runs = {name: self._run_sites(name) for name in states if isinstance(parse_state(name), Product)}
        """The length of each short run. Other states have no transient, or no energy."""

    def states_at(self, sites: int) -> list[str]:
        """A pattern that does not close round the ring would leave a defect that a long chain does not feel."""
        return [name for name in self.states if fixed_length(self.model) or sites % _cell(name) == 0]

    def _run_sites(self, name: str) -> int:
        """As long as takes about as much time as the flow does, and even, since odd chains run slowly."""
        top = self.chains[self.sites[-1]]
        if fixed_length(self.model):
            return top.sites
        kicked = KickedEngine.obstacle(Problem(top, self.longest, all_sectors(top)[0][0])) is None
        cell = math.lcm(2, _cell(name))
        more = 8 if kicked else 6 if len(charges(top, self.longest).axes) else 4
        more -= 2 * (self._with_ends.boundary == "open")  # which has no translations to shrink its space
        return max(cell, (top.sites + more) // cell * cell)

    def pieces(self, taus: Sequence[float]) -> list[Piece]:
        """The dearest first. Those of one size are together, since they share their matrices."""
        flows = [Piece(sites, tau) for sites in self.sites[::-1] for tau in taus]
        return flows + [Piece(sites, tau, name) for name, sites in self.runs.items() for tau in taus]

    def run_problem(self, name: str, tau: float) -> tuple[Problem, int]:
        """A short run, and its most periods."""
        chain = self._with_ends.chain(self.runs[name])
        group = shared_group(chain, parse_state(name), self._sector or default_sector(chain))
        # A conserved magnetisation leaves the state a part of the levels.
        levels = group.dimension // (4 if len(charges(chain, self.longest).axes) else 1)
        periods = min(_RUN_PERIODS, max(EARLY + 3, levels // _LEVELS_PER_PERIOD))
        return Problem(chain, tau, group, {"energy": chain.average * (1 / chain.sites)}), periods

    def do(self, piece: Piece) -> dict[str, list[dict[str, Any]]]:
        """Rows for some of TABLES."""
        with blas_threads(2**piece.sites // piece.sites if piece.state is None else 1):
            return self._flow(piece.sites, piece.tau) if piece.state is None else self._run(piece.state, piece.tau)

    def release(self) -> None:
        """Free the matrices of the last size."""
        self._surveyor.clear()

    def vectors(self, sites: int) -> np.ndarray:
        """A column of 2^L amplitudes for each state of that size."""
        everything, columns = np.arange(2**sites), np.zeros((2**sites, len(self.states_at(sites))), complex)
        for column, name in enumerate(self.states_at(sites)):
            columns[:, column] = self._amplitudes(self.chains[sites], name)(everything)
        return columns / np.linalg.norm(columns, axis=0)

    def _amplitudes(self, chain: Chain, name: str) -> Any:
        return amplitudes(chain, parse_state(name), self._sector or default_sector(chain), alone())

    def _flow(self, sites: int, tau: float) -> dict[str, list[dict[str, Any]]]:
        chain, vectors = self.chains[sites], self.vectors(sites)
        if sites not in self._surveyor:
            self.release()
            self._surveyor[sites] = Surveyor(chain, self.longest, vectors)
        survey = self._surveyor[sites].at(tau)
        bath, field = Bath(survey, sites), survey.charges.field(chain.average, sites) @ survey.charges.steady
        shared = {"memory": survey.memory[0], "conserved": survey.memory[1]}
        shared |= {
            name: getattr(survey, name) for name in ("fragments", "lifetime", "quantum", "resonances", "plateau")
        }
        found = {HOT: bath.hot()} | {name: bath.state(column) for column, name in enumerate(self.states_at(sites))}
        offsets = [0.0, *(field @ mean_spin(vector) for vector in vectors.T)]
        rows, curves = [], []
        for (name, relaxation), offset in zip(found.items(), offsets, strict=True):
            keys, values = {"tau": tau, "state": name}, dict(vars(relaxation))
            energy = values.pop("energy")
            rows.append(keys | values | {"final": relaxation.final + offset} | shared)
            curves.append(keys | {"period": PERIODS[: len(energy)], "energy": energy})
        return {"flow": rows, "flow_curves": curves}

    def _run(self, name: str, tau: float) -> dict[str, list[dict[str, Any]]]:
        """The energy above infinite temperature: as measured in the early periods, and then its running mean."""
        problem, periods = self.run_problem(name, tau)
        final = final_energy(problem.chain, tau, parse_state(name))
        for trace in growing_trace(problem, self._amplitudes(problem.chain, name)):
            energy = trace[: periods + 1] - final
            period = np.arange(len(energy))
            if len(trace) > periods or _has_faded(period, energy):
                break
        smooth = np.where(period <= EARLY, energy, running_mean(period, energy))
        kept = PERIODS[period[np.isfinite(smooth)][-1] >= PERIODS]
        return {"short_runs": [{"tau": tau, "state": name, "period": kept, "energy": smooth[kept]}]}
