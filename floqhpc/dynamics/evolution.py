"""One real-time run: its problem, its cost, and its engine."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.base.precision import DOUBLE, SINGLE, Precision
from floqhpc.dynamics.dense import DenseEngine
from floqhpc.dynamics.engines import ENGINES, choose_engine
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.initial.start import Start, start_of
from floqhpc.dynamics.probes import Probes, probe_cost
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.readout import REAL_TIME, Readout
from floqhpc.dynamics.rounding import ROUNDING_ERROR, single_rounding
from floqhpc.dynamics.running import Running
from floqhpc.effective.series import Expansion, expand, expansion_size
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import ROUNDING, Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.charges import charges
from floqhpc.model.cutoff import CUTOFF_WEIGHT, at_cutoff, weight_doubt
from floqhpc.model.model import Model
from floqhpc.model.observables import local_operators, resolve
from floqhpc.model.sample import Sample
from floqhpc.model.states import Ground, State, Thermal
from floqhpc.model.traits import has_durations
from floqhpc.parallel.world import alone, on_root
from floqhpc.sector.choice import Sector

THERMAL_ERROR = "thermal_error"
_MOST_PROFILE_ROWS = 50_000_000
_BLURRED = 0.01
"""In radians."""


@dataclass(frozen=True)
class Evolution:
    """One size, state and τ. It is measured at period 0, at the marks of its `readout`, and at the end."""

    model: Model
    sector: Sector | None
    sites: int
    state: State
    tau: float
    periods: int
    readout: Readout = field(default_factory=Readout)
    tolerance: float | None = None
    precision: Precision = DOUBLE

    @cached_property
    def _sample(self) -> Sample:
        (sample := self.model.sample(self.sites, self.tau)).require_phase(self.tau)
        return sample

    def _of_expansion(self, work: Callable[[Sample, float, int], Any]) -> Any:
        try:
            return work(self._sample, self.tau, self.readout.effective_order)
        except InputError as error:
            raise InputError(f"effective_order: {error}") from None

    @cached_property
    def _expansion(self) -> Expansion:
        return self._of_expansion(expand)

    @cached_property
    def _expansion_cost(self) -> Cost:
        """On every rank."""
        return self._of_expansion(expansion_size).cost if self._expands else Cost()

    @property
    def _expands(self) -> bool:
        return self.state_depends_on_tau or self.readout.has("effective_energy")

    @cached_property
    def _effective(self) -> Operator:
        return Operator.total(self._expansion.at(self.tau))

    def shared(self, comm: Any) -> Evolution:
        """Collective. A copy for ranks that work on one state. Its operators are those of rank 0, to the last bit.

        The symmetries and the sector of its initial state follow from them by comparisons alone, so all ranks agree.
        """

        def worked_out() -> dict[str, Any]:
            self._sample.drive.steps(self.tau)  # a smooth drive keeps its number of slices
            names = ["_sample", "_expansion", "_effective"] if self._expands else ["_sample"]
            return {name: getattr(self, name) for name in names}

        run = replace(self)
        vars(run).update(on_root(comm, worked_out))
        return run

    @property
    def state_depends_on_tau(self) -> bool:
        return isinstance(self.state, Ground) and self.state.is_effective

    @property
    def state_key(self) -> Hashable:
        """The same for runs from the same state."""
        depends_on_tau = self.state_depends_on_tau or has_durations(self.model)  # since H₀ then does
        return self.sites, self.state.name, self.tau if depends_on_tau else 0.0

    @cached_property
    def start(self) -> Start:
        return start_of(self.model, self._sample, self.state, self.sector, lambda: self._effective, self.tau)

    def checked_notes(self) -> dict[str, Any]:
        """The `cycle` and the `norms` of an effective Hamiltonian in use, and any `doubts`, which are also warnings."""
        notes, doubts = dict[str, Any](), []
        if self._expands:
            notes |= {"cycle": self._expansion.cycle, "norms": self._expansion.norms(self.tau).tolist()}
            doubts.append(self._expansion.doubt(self.tau))
        if self.periods > (longest := _BLURRED / (ROUNDING * (1 + self._sample.drive.largest_angle(self.tau)))):
            doubts.append(f"rounding blurs the phases of the levels after about {longest:.0e} periods")
        if self.precision == SINGLE:
            doubts.append(single_rounding(self.problem()).doubt(self.periods))
        doubts = [f"at tau = {self.tau:g} {doubt}" for doubt in doubts if doubt]
        for doubt in doubts:
            warnings.warn(doubt, FloqhpcWarning, stacklevel=1)
        return notes | ({"doubts": doubts} if doubts else {})

    def charge_notes(self, prepared: Prepared) -> dict[str, Any]:
        """The probabilities of the state's conserved charges, as `noted_charges` reads them."""
        weights, conserved, own = prepared.weights, self._sample.hilbert, prepared.group.hilbert
        if conserved.site.is_qubit:
            return (
                {"down": weights[0].tolist()} if weights is not None and charges(self._sample, self.tau).are_z else {}
            )
        if weights is None:
            weights = own.dimensions_by_charge() / own.dimension
        return {
            "charges": [[part.particles, part.down, weight] for part, weight in conserved.parts_of(weights).items()]
        }

    def notes(self, prepared: Prepared) -> dict[str, Any]:
        """What a trace says of its state."""
        return self.charge_notes(prepared) | prepared.notes | self.checked_notes()

    def cutoff_notes(self, hilbert: Hilbert, columns: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The `cutoff` doubt of a trace with these columns, which is also a warning."""
        if not self._sample.site.has_cutoff:
            return {}
        doubt = weight_doubt(
            hilbert, float(np.max(columns[CUTOFF_WEIGHT], initial=0)), f"in the run from {self.state.name}"
        )
        if doubt:
            warnings.warn(doubt, FloqhpcWarning, stacklevel=1)
        return {"cutoff": doubt} if doubt else {}

    def _constants(self, error: float = np.nan) -> dict[str, float]:
        """The columns of a trace that are the same in every row. A thermal state has the `error` of its energy."""
        return {THERMAL_ERROR: error} if isinstance(self.state, Thermal) else {}

    def problem(self, group: Group | None = None) -> Problem:
        """In the `group` of a prepared state, or else in the one that is known before."""
        readout, sample, operators = self.readout, self._sample, dict[Hashable, Operator]()
        for name, terms in readout.observables.items():
            if name == "effective_energy" and terms is None:
                operators[name] = self._effective * (1 / self.sites)
            elif terms is not None or name not in REAL_TIME:
                operators[name] = resolve(self.model, self.sites, {name: terms}, True, REAL_TIME, self.tau)[name]
        if sample.site.kind == "boson":
            if readout.observables.get(CUTOFF_WEIGHT):
                raise InputError(f"observables.{CUTOFF_WEIGHT}: bosons have this column already; choose another name")
            operators[CUTOFF_WEIGHT] = at_cutoff(sample.hilbert)
        elif readout.has(CUTOFF_WEIGHT):
            raise InputError(f"observables: only bosons have a {CUTOFF_WEIGHT}")
        for word in readout.profile:
            found = local_operators(self.model, self.sites, word).values()
            operators.update({(word, position): operator for position, operator in enumerate(found)})
        readout.cut_sites(self.sites)
        for taken in operators.keys() & {*self._constants(), *([ROUNDING_ERROR] if self.precision == SINGLE else [])}:
            raise InputError(f"observables.{taken}: this name is taken by a column of the trace; choose another")
        if (rows := (len(operators) + 1) * readout.marks.count(self.periods)) > _MOST_PROFILE_ROWS and readout.profile:
            raise InputError(
                f"profile: {rows} rows of one run are above the limit of {_MOST_PROFILE_ROWS}; raise every"
            )
        group = group or self.start.group
        sample = sample.for_states_in(group.hilbert)
        return Problem(sample, self.tau, group, operators, readout.has("entropy"), self.tolerance, self.precision)

    def begin(self, problem: Problem, prepared: Prepared, name: str, comm: Any) -> Running:
        """Collective. All ranks take the `problem` of rank 0. The caller closes the engine."""
        problem = on_root(comm, lambda: problem)
        engine = ENGINES[name](problem, prepared.amplitudes, comm)
        prepared.confirm()
        probes = Probes(self.readout, engine, problem.group, comm if engine.share().total else alone())
        return Running(engine, problem, probes, list(self._constants(prepared.error).values()))

    def columns(self, problem: Problem, rows: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The columns of a trace after `period`, and for each word of the profile an array [row, position]."""
        names = [*problem.observables, *(["entropy"] if problem.entropy else []), *self.readout.probes]
        names += self._constants()
        found: dict[Any, np.ndarray] = dict(zip(names, rows.T[1:], strict=True))
        profiles = {
            word: np.transpose([values for key, values in found.items() if isinstance(key, tuple) and key[0] == word])
            for word in self.readout.profile
        }
        first = {"energy": found["energy"]} if "energy" in found else {}
        return first | {"norm": np.sqrt(rows[:, 0])} | {k: v for k, v in found.items() if isinstance(k, str)}, profiles

    def infinite_time(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """As `columns`, with one row: the values in the diagonal ensemble. It runs on one rank."""
        prepared = self.start.prepare(alone())
        problem = self.problem(prepared.group)
        engine = DenseEngine(problem, prepared.amplitudes, alone())
        prepared.confirm()
        probes, (row, states) = Probes(self.readout, engine, problem.group, alone(), False), engine.diagonal_ensemble()
        constants = self._constants(prepared.error).values()
        columns, profiles = self.columns(problem, np.array([[*problem.values(row), *probes.of(states), *constants]]))
        self.cutoff_notes(problem.group.hilbert, columns)
        return columns, profiles

    def cost(self, problem: Problem, engine: type[Engine], ranks: int) -> Cost:
        """Of the engine and the probes, and of finding the initial state and any effective Hamiltonian before."""
        samples = self.readout.marks.count(self.periods)
        cost = engine.cost(problem, self.periods, samples, ranks)
        ranks = ranks if cost.entries else 1
        start, probes = self.start.cost(ranks), probe_cost(self.readout, problem.group, cost, ranks)
        running = cost.bytes_per_rank + probes.bytes_per_rank + start.kept_bytes
        memory = max(running, start.bytes_per_rank, self._expansion_cost.bytes_per_rank)
        before = start.core_seconds + self._expansion_cost.core_seconds * cost.useful_ranks(ranks)
        seconds = before + cost.core_seconds + samples * probes.core_seconds
        return replace(cost, bytes_per_rank=memory, core_seconds=seconds)

    def infinite_time_cost(self) -> Cost:
        problem = self.problem()
        DenseEngine.check_size(problem, 1)
        size = problem.group.dimension
        engine, start = DenseEngine.cost(problem, 0, size, 1), self.start.cost(1)
        probes = probe_cost(self.readout, problem.group, engine, 1, size)
        memory = max(engine.bytes_per_rank + probes.bytes_per_rank, start.bytes_per_rank)
        return Cost(memory, start.core_seconds + engine.core_seconds + probes.core_seconds)

    def fastest(self, problem: Problem, engine: str, solver: str | None, ranks: int, memory: float) -> str:
        """`memory` is in bytes per rank."""

        def seconds(candidate: type[Engine]) -> float:
            cost = self.cost(problem, candidate, ranks)
            return cost.seconds(ranks) if cost.bytes_per_rank <= memory else float("inf")

        return choose_engine(problem, engine, solver, seconds)
