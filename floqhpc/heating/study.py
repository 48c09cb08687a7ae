"""The work behind a prediction, as pieces that any process may do in any order."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.base.precision import DOUBLE, Precision
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.start import Solved
from floqhpc.dynamics.readout import Readout
from floqhpc.effective.series import USUAL_ORDER
from floqhpc.errors import InputError
from floqhpc.heating.hot import Row, are_settled, needs_levels
from floqhpc.heating.ladder import energy_overlap
from floqhpc.heating.levels import from_levels
from floqhpc.heating.measurement import Measurement
from floqhpc.heating.short_run import run_cost, run_size, second_size, short_run
from floqhpc.heating.sizes import (
    FEWEST_SITES,
    LEVEL_SITES,
    SizePlan,
    bulk_model,
    has_levels,
    is_thorough,
    qubits,
    size_cost,
)
from floqhpc.heating.spreading.cost import spreading_group
from floqhpc.heating.spreading.measure import Spreading
from floqhpc.hilbert.operator import Operator
from floqhpc.model.charges import site_deviation
from floqhpc.model.model import Model, ensemble_of, unit_cell
from floqhpc.model.observables import Definitions, resolve
from floqhpc.model.states import Eigenstate, Ground, state_of
from floqhpc.model.terms import averaged_patterns
from floqhpc.model.traits import has_durations, is_circuit, is_finite
from floqhpc.parallel.threads import blas_threads
from floqhpc.parallel.world import alone, on_root
from floqhpc.sector.choice import Sector
from floqhpc.spectroscopy.flow.survey import LevelFlow

_TRIED_SITES = 20
"""Every rank can afford to solve for a state of this size by itself."""


class Piece(NamedTuple):
    """The heating rate at one size; or, if `state` is given, a short run of that state."""

    sites: int
    tau: float
    state: str | None = None


def require_energy(model: Model) -> None:
    if is_circuit(model):
        raise InputError(
            "model.steps: a circuit of kicks alone has no H0, so it has no heating time; "
            "write the gates that make up its energy as terms, each with a share of the period"
        )


class Study:
    """The constructor raises InputError for anything that would stop a piece later.

    `given` are the input's own sizes, and `folder` is where the paths of states from files start. A study of a changed
    model has a `variant` that names the change; variants.py makes those. It may be told its `runs`. `precision` is
    that of the short runs.
    """

    def __init__(
        self,
        model: Model,
        sector: Sector | None,
        plan: SizePlan,
        longest: float,
        states: Sequence[str] = (),
        order: int = USUAL_ORDER,
        given: list[int] | None = None,
        folder: Path = Path(),
        observables: Definitions | None = None,
        variant: str = "",
        runs: Sequence[tuple[str, int]] | None = None,
        precision: Precision = DOUBLE,
    ) -> None:
        require_energy(model)
        if min(plan.first, default=FEWEST_SITES) < FEWEST_SITES:
            raise InputError(
                f"heating.sites: {plan.first[0]} is below the {FEWEST_SITES} sites that a prediction needs"
            )
        if any(ensemble_of(model, sites).dimension == 1 for sites in plan.first):
            raise InputError(
                "model.filling: with this filling and magnetisation there is only one state, which cannot heat"
            )
        self.model, self.plan, self.longest = model, plan, longest
        self.raised: Study | None = None
        self.variant, self.others = variant, list[Study]()
        """`others` have the states with other charges, and `raised` is the same with a higher cut-off."""
        self.observables = observables or {}
        """Those besides the energy."""
        self._sector, self._order, self._precision, self._solved = sector, order, precision, Solved()
        self._method: tuple[Any, Any, LevelFlow | Spreading] | None = None
        self._costs: dict[tuple[int, str | None, int], Cost] = {}
        self.states = {name: state_of(name, folder) for name in states}
        for name, state in self.states.items():
            if isinstance(state, Eigenstate) and state.index not in (0, -1) and not is_finite(model):
                raise InputError(f"heating.states: {name} is another state at each size; only 0 and -1 have a limit")
        self.all_runs = self._chosen_runs(given) if runs is None else list(runs)
        """The state and the size of each run. A state may have a second one, to check the first."""
        self.runs = dict(self.all_runs[: len(self.states)])
        """The size of each state's short run."""
        for name, sites in self.all_runs:
            run = self._run(Piece(sites, longest, name))
            run.start.checked_notes()
            run.checked_notes()
            resolve(run.model, sites, self.observables, per_site=False)
        for sites in plan.first:
            self.cost(Piece(sites, longest))
        for sites in plan.every if self.observables else ():
            self._thermal_observables(sites)

    def _chosen_runs(self, given: list[int] | None) -> list[tuple[str, int]]:
        sizes: dict[str, int] = {}
        # The longest patterns have the least choice.
        for name in sorted(self.states, key=lambda name: -len(getattr(self.states[name], "pattern", ()))):
            sizes[name] = run_size(self._run(Piece(self.plan.first[-1], self.longest, name)), given, sizes.values())
        runs = [(name, sizes[name]) for name in self.states]
        for name, sites in [run for run in runs if self.observables or self._has_own_rate(run[0])]:
            run, taken = self._run(Piece(sites, self.longest, name)), [size for _, size in runs]
            if second := second_size(run, taken, may_grow=not self.is_small(self.plan.first[-1])):
                runs.append((name, second))
        return runs

    def _has_own_rate(self, name: str) -> bool:
        """Bosons have their rate judged by itself. For a state at the edge of the spectrum that takes two runs."""
        return self.model.site == "boson" and isinstance(self.states[name], Ground | Eigenstate)

    @property
    def family(self) -> list["Study"]:
        """Itself and all its variants."""
        return [each for study in (self, *self.others) for each in (study, study.raised) if each]

    def is_small(self, sites: int) -> bool:
        """Whether a size is small enough to be diagonalised."""
        return qubits(self.model, sites) <= LEVEL_SITES

    @property
    def run_sizes(self) -> list[int]:
        return sorted({sites for _, sites in self.all_runs})

    def sizes_at(self, rows: Mapping[int, Row]) -> list[int]:
        """The sizes that one half period needs, as far as its `rows` of `hot_rates` can tell."""
        sizes, further = list(self.plan.first), list(self.plan.further)
        while all(size in rows for size in sizes) and sizes:
            known = [rows[size] for size in sizes[::-1]]
            if needs_levels(known) and self.plan.fallback:
                return [*self.plan.fallback, *sizes]
            if not further or are_settled(known):
                break
            sizes.append(further.pop(0))
        return sizes

    def cost(self, piece: Piece, ranks: int = 1) -> Cost:
        """Of one piece that so many `ranks` share, at the longest half period."""
        if (key := (piece.sites, piece.state, ranks)) not in self._costs:
            if piece.state is None:
                self._costs[key] = size_cost(self.model, piece.sites, self.longest, ranks)
            else:
                self._costs[key] = run_cost(self._run(piece._replace(tau=self.longest)), ranks)
        return self._costs[key]

    def has_levels(self, sites: int) -> bool:
        return has_levels(self.model, sites, self.longest)

    def try_states(self) -> None:
        """A degenerate eigenstate must stop the job before any work."""
        for name, sites in self.all_runs:
            run = self._run(Piece(sites, self.longest, name))
            if run.start.may_fail and qubits(self.model, sites) <= _TRIED_SITES:
                self._solved.prepared(run.state_key, run.start, alone(), keep=True)

    def do(self, piece: Piece, comm: Any = None) -> dict[str, list[dict[str, Any]]]:
        """Rows for the result, by the name of their table.

        With `comm` it is collective, and the ranks share the vectors.
        """
        comm, keys = alone() if comm is None else comm, {"tau": piece.tau}
        levels = ensemble_of(self.model, piece.sites).dimension // piece.sites
        with blas_threads(levels if self.is_small(piece.sites) else 1):
            if piece.state is None:
                row, ladder = self._measurement(piece, comm)
                if ladder:
                    width = site_deviation(
                        bulk_model(self.model).sample(piece.sites, piece.tau).heating_part, piece.tau
                    )
                    row.energy_overlap = energy_overlap(ladder[len(ladder) // 2], width)
                return {"hot_rates": [keys | vars(row)]} | self._ladder_rows(keys, ladder)
            run = self._run(piece).shared(comm)
            tables = short_run(run, self._solved.prepared(run.state_key, run.start, comm), comm)
            return {name: [keys | {"state": piece.state} | row for row in rows] for name, rows in tables.items()}

    def _ladder_rows(self, keys: dict[str, Any], ladder: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
        values = [rungs.pop("values") for rungs in ladder]
        observed = [
            keys | {"observable": name, "value": np.concatenate([each[k] for each in values])}
            for k, name in enumerate(self.observables if ladder else ())
        ]
        return {"ladder": [keys | rungs for rungs in ladder], "observed_ladder": observed}

    def _thermal_observables(self, sites: int) -> list[Operator]:
        """A thermal state repeats with the model's own cell, so any pattern in an observable may be averaged first."""
        model = bulk_model(self.model)
        is_uniform = not is_finite(model) and unit_cell(model) == 1
        named = {
            n: averaged_patterns(terms) if terms and is_uniform else terms for n, terms in self.observables.items()
        }
        return list(resolve(model, sites, named, per_site=False).values())

    def release(self) -> None:
        """Free the matrices and the states that pieces share."""
        self._method, self._solved = None, Solved()

    def _run(self, piece: Piece) -> Evolution:
        assert piece.state is not None
        model = dataclasses.replace(bulk_model(self.model), boundary=self.model.boundary)
        readout = Readout({"energy": None, **self.observables}, effective_order=self._order)
        state = self.states[piece.state]
        return Evolution(model, self._sector, piece.sites, state, piece.tau, 0, readout, precision=self._precision)

    def _measurement(self, piece: Piece, comm: Any) -> Measurement:
        sites, is_timed = piece.sites, has_durations(self.model)
        key = sites, piece.tau if is_timed else 0.0  # with durations, each period has its own H₀
        # Ranks that worked alone meanwhile hold other sizes, and all must build a shared one together.
        if comm.allreduce(self._method is None or self._method[:2] != (key, comm)):
            self._method = None  # so that the last size's memory is free first
            sample = on_root(comm, lambda: bulk_model(self.model).sample(sites, piece.tau))
            observables = on_root(comm, lambda: self._thermal_observables(sites))
            if on_root(comm, lambda: self.has_levels(sites)):
                self._method = key, comm, LevelFlow(sample, self.longest, observables)
            else:
                thorough, other_frames = is_thorough(self.model, sites), is_timed or not self.plan.fallback
                if not sample.site.is_qubit:  # the levels of particles are too few to stand in for a strong interaction
                    other_frames = sample.site.has_particles
                group = spreading_group(sample.heating_part)
                spreading = Spreading(sample.heating_part, group, thorough, other_frames, comm, observables)
                self._method = key, comm, spreading
        assert self._method is not None
        method = self._method[2]
        return from_levels(method.at(piece.tau), sites) if isinstance(method, LevelFlow) else method.at(piece.tau)
