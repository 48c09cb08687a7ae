"""`[evolve]`: the trace of each size, state and τ, its profiles and its fit."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import Key, Options
from floqhpc.base.precision import SINGLE
from floqhpc.base.values import Number, Words
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.problem import read_tolerance
from floqhpc.dynamics.readout import read_profile, read_subsystem
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.dynamics.running import Enough
from floqhpc.effective.series import USUAL_ORDER, read_order
from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.fit import fit_decay
from floqhpc.heating.until import heated
from floqhpc.heating.verdict import NO_ENERGY, NO_FINAL
from floqhpc.model.charges import equivalent_spins, final_energy, knows_final, noted_charges, site_deviation
from floqhpc.model.cutoff import CUTOFF_WEIGHT
from floqhpc.model.traits import is_circuit
from floqhpc.runner.common_keys import FractionsKey, ObservablesKey, read_states
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.lifetimes import store_measured_lifetimes
from floqhpc.storage.record import Change, Record, Table
from floqhpc.tasks.evolve.planned import profile_columns, run_settings, runs_of
from floqhpc.tasks.evolve.resumable import Measured
from floqhpc.tasks.evolve.runs import RunKeys, RunKeywords, RunsTask, run_keys, run_path
from floqhpc.tasks.evolve.schedule import Batch


class EvolveKeywords(RunKeywords, total=False):
    """The keys that `floqhpc.evolve` takes by name. A new key belongs here."""

    profile: Annotated[
        Words, Key(read_profile, "Words such as `z` or `zz` that are measured at every position.", default=[])
    ]
    subsystem: Annotated[
        Sequence[int] | None,
        Key(read_subsystem, "The sites whose entanglement is measured. By default the first half.", default=None),
    ]
    effective_order: Annotated[
        int, Key(read_order, "The order in τ of `effective_energy` and of the state `effective_ground`.", USUAL_ORDER)
    ]
    fractions: FractionsKey
    infinite_time: Annotated[
        bool,
        Key(values.flag, "Also give the average over infinite time, which is the diagonal ensemble.", default=False),
    ]
    until: Annotated[
        str | None,
        Key(
            values.one_of(("heated",)),
            'With `"heated"`, a run ends once its fit has all that it needs. `periods` is then the most.',
            default=None,
        ),
    ]
    tolerance: Annotated[
        Number | None,
        Key(
            read_tolerance,
            "The error that the `sparse` or the `slepc` engine may add to the state in one period, up to 0.001. By "
            "default it is 1e-13 for each step, or about 1e-8 for each period in single precision.",
            default=None,
        ),
    ]
    fit: Annotated[
        Sequence[int] | None,
        Key(
            lambda value: list(values.pair(values.whole)(value)),
            "The first and the last period of the fit, ends included. By default they are chosen from the trace.",
            default=None,
        ),
    ]


class EvolveKeys(EvolveKeywords, RunKeys, total=False):
    states: Annotated[Words, Key(read_states, "The initial states. Each size, state and half period is one run.")]
    observables: ObservablesKey


class EvolveTask(RunsTask):
    name, stored = "evolve", "trace"
    help = "Exact evolution in real time, with measurements after whole periods and a fit of the decay of the energy."
    keys = EvolveKeys

    @staticmethod
    def check_keys(options: Options) -> None:
        window, periods, span = options.fit, options.periods, 3 * options.every
        Marks(options.every, options.per_decade).require(periods, options.until)
        if window and not 0 <= window[0] <= window[1] - span <= periods - span:
            raise ValueError(f"fit = {window} must span at least 4 measurements within 0 to periods = {periods}")

    def __init__(self, given: Input) -> None:
        super().__init__(given, runs_of(given))
        if self.table.precision == SINGLE.name and (self.table.tolerance or 1.0) < SINGLE.rounding:
            message = f"evolve.tolerance is not used below {SINGLE.rounding:.0e}, the rounding of single precision"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)

    def run_settings(self, run: Evolution) -> dict[str, Any]:
        return run_settings(run)

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        self.runs, self.checkpoints = self.runs[number - 1 :: parts], checkpoints
        return True

    def _described(self, batch: Batch) -> str:
        return super()._described(batch) + (", ending early if heated" if self.table.until else "")

    def last_period(self, table: Table) -> int:
        """A run that has heated has gone as far as `until` asks, unless a window reaches further."""
        last = super().last_period(table)
        is_over = self.table.until and "heated" in table.notes and last >= (self.table.fit or [0])[-1]
        return max(last, self.table.periods) if is_over else last

    def enough(self, run: Evolution, prepared: Prepared) -> Enough | None:
        return heated(run, prepared, self.table.fit) if self.table.until else None

    def run(self, job: Job) -> None:
        job.with_record(self._refit)
        super().run(job)
        job.with_record(lambda record: store_measured_lifetimes(record, self.given.model, self.table.fractions))

    def changes(self, run: Evolution, found: Measured, is_new: bool) -> list[Change]:
        keys, settings, last = run_keys(run), run_settings(run), found.periods[-1]
        trace = Table({"period": found.periods, **found.columns}, keys, settings, found.notes)
        changes = [Change("put", run_path("trace", run), trace)] if is_new else []
        if is_new and found.profiles:
            ended = {"heated": True} if "heated" in found.notes else {}
            profile = Table(profile_columns(run, {"period": found.periods}, found.profiles), keys, settings, ended)
            changes.append(Change("put", run_path("profile", run), profile))
        if found.state is not None:
            state = Table({"real": found.state.real, "imaginary": found.state.imag}, keys)
            changes.append(Change("put", run_path("final_state", run), state))
        if last >= run.periods or "heated" in found.notes:
            changes.append(Change("supersede", run_path("fits", run), self._fit(run, trace)))
        return changes

    def _refit(self, record: Record) -> None:
        """The runs that an earlier job finished, since the window may have changed."""
        for run, period in zip(self.runs, self.reached(record), strict=True):
            if period >= run.periods:
                record.supersede(run_path("fits", run), self._fit(run, record.tables[run_path("trace", run)]))

    def _fit(self, run: Evolution, trace: Table) -> Table:
        sample, down = run.model.sample(run.sites, run.tau), noted_charges(trace.notes)
        energy = trace["energy"] - final_energy(sample, run.tau, run.state, down)
        spins, scale = equivalent_spins(sample, down), site_deviation(sample, run.tau)
        fit = fit_decay(trace["period"], energy, self.table.fit, sites=spins, scale=scale)
        if not knows_final(sample, run.tau, run.state, down):
            unknown: dict[str, Any] = {} if self.table.fit else {"heating_time": np.nan, "error": np.nan}
            fit = dataclasses.replace(fit, valid=False, verdict=NO_FINAL, half_life=np.nan, **unknown)
        if is_circuit(run.model):
            fit = dataclasses.replace(fit, verdict=NO_ENERGY)
        largest = {CUTOFF_WEIGHT: trace[CUTOFF_WEIGHT].max()} if sample.site.kind == "boson" else {}
        largest |= {ROUNDING_ERROR: trace[ROUNDING_ERROR].max()} if "precision" in trace.notes else {}
        return Table(dataclasses.asdict(fit) | largest, trace.keys, {"fit": self.table.fit})
