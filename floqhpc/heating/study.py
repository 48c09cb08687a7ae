"""The work behind a prediction, as pieces that any process may do in any order: which sizes, and what each gives."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.start import Start
from floqhpc.dynamics.kicked.program import is_plain
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.readout import Readout
from floqhpc.dynamics.short import growing_trace
from floqhpc.effective.series import USUAL_ORDER
from floqhpc.errors import InputError
from floqhpc.heating.half_life import EARLY, PERIODS, early_mean, running_mean
from floqhpc.heating.relaxation import Bath
from floqhpc.heating.sizes import FEWEST_SITES, bulk_model, closes, has_ends, pattern_length, run_size
from floqhpc.model.charges import charges, final_energy, mean_spin
from floqhpc.model.model import Model, is_circuit, is_finite
from floqhpc.model.size import label
from floqhpc.model.states import DomainWall, Eigenstate, File, Product, parse_state, state_of
from floqhpc.parallel.threads import blas_threads
from floqhpc.parallel.world import alone
from floqhpc.sector.choice import Sector
from floqhpc.sector.decomposition import all_sectors
from floqhpc.spectroscopy.flow.survey import Surveyor
from floqhpc.spectroscopy.linalg import require_solvable

HOT = "hot"
TABLES = ("flow", "flow_curves", "short_runs")
_RUN_PERIODS, _LEVELS_PER_PERIOD = 200, 25
"""A short run ends before it feels its finite size, which takes this many levels for each period."""


class Piece(NamedTuple):
    """The flow at one size, for all states; or, if `state` is given, a short run of that state."""

    sites: int
    tau: float
    state: str | None = None


def _has_faded(period: np.ndarray, energy: np.ndarray) -> bool:
    """Below a tenth of its early value a short run shows mostly its own finite size."""
    return bool(len(energy) > 2 * EARLY and np.abs(energy[-EARLY:].mean()) <= abs(early_mean(period, energy)) / 10)


class Study:
    """The constructor raises InputError for anything that would stop a piece later."""

    def __init__(
        self,
        model: Model,
        sector: Sector | None,
        sites: Sequence[int],
        states: Sequence[str],
        longest: float,
        order: int = USUAL_ORDER,
    ) -> None:
        if is_circuit(model):
            raise InputError(
                "model.steps: a circuit of kicks alone has no H0, so it has no heating time; "
                "write the gates that make up its energy as terms, each with a share of the period"
            )
        self.model, self.sites, self.states, self.longest = bulk_model(model), sorted(sites), list(states), longest
        self._with_ends = dataclasses.replace(self.model, boundary=model.boundary)
        self._sector, self._order, self._surveyor = sector, order, dict[int, Surveyor]()
        self._vectors: dict[tuple[int, str], np.ndarray] = {}
        self.samples = {size: self.model.sample(size) for size in self.sites}
        if min(sites, default=FEWEST_SITES) < FEWEST_SITES:
            raise InputError(f"heating.sites: {self.sites[0]} is below the {FEWEST_SITES} spins that a flow needs")
        for sample in self.samples.values():
            sample.require_phase(longest, "heating.tau")
            require_solvable(max(group.dimension for group, _ in all_sectors(sample)))
        for name in states:
            state = parse_state(name)
            if isinstance(state, Eigenstate) and state.index not in (0, -1):
                raise InputError(f"heating.states: {name} is another state at each size; only 0 and -1 have a limit")
            if isinstance(state, File) or (isinstance(state, DomainWall) and not is_finite(model)):
                raise InputError(
                    f"heating.states: {name} is a state of one size, and the prediction is for a large system; "
                    "use [evolve]"
                )
            if not any(name in self.states_at(size) for size in self.sites):
                sizes, axis = " or ".join(map(label, self.sites)), "each axis" if name == "neel" else "x"
                raise InputError(
                    f"heating.states: the pattern {name!r} fills no ring of {sizes} sites; "
                    f"give heating.sites a multiple of {pattern_length(name)} along {axis}"
                )
            run = self._evolution(
                self.model, [size for size in self.sites if name in self.states_at(size)][-1], name, longest
            )
            run.start.checked_notes()
            run.checked_notes()
        self.runs = {name: self._run_sites(name) for name in states if isinstance(parse_state(name), Product)}
        """The length of each short run. Other states have no transient, or no energy."""

    def states_at(self, sites: int) -> list[str]:
        return [name for name in self.states if is_finite(self.model) or closes(sites, name)]

    def _run_sites(self, name: str) -> int:
        """As long as takes about as much time as the flow does."""
        top = self.samples[self.sites[-1]]
        if is_finite(self.model):
            return top.sites
        kicked = is_plain(Problem(top.heating_part, self.longest, all_sectors(top)[0][0]))
        more = 8 if kicked else 6 if len(charges(top, self.longest).axes) else 4
        more -= 2 * has_ends(self._with_ends)  # which has no translations to shrink its space
        return run_size(self.model, top.sites, more, name)

    def pieces(self, taus: Sequence[float]) -> list[Piece]:
        """The dearest first. Those of one size are together, since they share their matrices."""
        flows = [Piece(sites, tau) for sites in self.sites[::-1] for tau in taus]
        return flows + [Piece(sites, tau, name) for name, sites in self.runs.items() for tau in taus]

    def run_problem(self, name: str, tau: float) -> tuple[Problem, int]:
        """A short run, and its most periods."""
        sample, group = self._with_ends.sample(self.runs[name]).heating_part, self._run_start(name, tau).group
        # A conserved magnetisation leaves the state a part of the levels.
        levels = dataclasses.replace(group, down=None).dimension // (
            4 if len(charges(sample, self.longest).axes) else 1
        )
        periods = min(_RUN_PERIODS, max(EARLY + 3, levels // _LEVELS_PER_PERIOD))
        return Problem(sample, tau, group, {"energy": sample.average * (1 / sample.sites)}), periods

    def do(self, piece: Piece) -> dict[str, list[dict[str, Any]]]:
        """Rows for some of TABLES."""
        with blas_threads(2**piece.sites // piece.sites if piece.state is None else 1):
            return self._flow(piece.sites, piece.tau) if piece.state is None else self._run(piece.state, piece.tau)

    def release(self) -> None:
        """Free the matrices of the last size."""
        self._surveyor.clear()

    def vectors(self, sites: int, tau: float) -> np.ndarray:
        """A column of 2^L amplitudes for each state of that size."""
        columns = np.zeros((2**sites, len(self.states_at(sites))), complex)
        for column, name in enumerate(self.states_at(sites)):
            run = self._evolution(self.model, sites, name, tau)
            if run.state_depends_on_tau or (sites, name) not in self._vectors:
                self._vectors[sites, name] = run.start.prepare(alone()).amplitudes(np.arange(2**sites))
            columns[:, column] = self._vectors[sites, name]
        return columns / np.linalg.norm(columns, axis=0)

    def _evolution(self, model: Model, sites: int, name: str, tau: float) -> Evolution:
        return Evolution(model, self._sector, sites, state_of(name), tau, 0, Readout(effective_order=self._order))

    def _run_start(self, name: str, tau: float) -> Start:
        return self._evolution(self._with_ends, self.runs[name], name, tau).start

    def _flow(self, sites: int, tau: float) -> dict[str, list[dict[str, Any]]]:
        sample, vectors = self.samples[sites], self.vectors(sites, tau)
        if sites not in self._surveyor:
            self.release()
            self._surveyor[sites] = Surveyor(sample, self.longest)
        survey = self._surveyor[sites].at(tau, vectors)
        bath, field = Bath(survey, sites), survey.charges.field(sample.average, sites) @ survey.charges.steady
        shared = {"memory": survey.memory[0], "conserved": survey.memory[1]}
        shared |= {
            name: getattr(survey, name) for name in ("fragments", "lifetime", "quantum", "resonances", "plateau")
        }
        found = {HOT: bath.hot()} | {name: bath.state(column) for column, name in enumerate(self.states_at(sites))}
        offsets = sample.final_energy + np.array([0.0, *(field @ mean_spin(vector) for vector in vectors.T)])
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
        final = final_energy(problem.sample, tau, parse_state(name))
        for trace in growing_trace(problem, self._run_start(name, tau).prepare(None).amplitudes):
            energy = trace[: periods + 1] - final
            period = np.arange(len(energy))
            if len(trace) > periods or _has_faded(period, energy):
                break
        smooth = np.where(period <= EARLY, energy, running_mean(period, energy))
        kept = PERIODS[period[np.isfinite(smooth)][-1] >= PERIODS]
        return {"short_runs": [{"tau": tau, "state": name, "period": kept, "energy": smooth[kept]}]}
