"""`[evolve]`: the trace of each size, state and τ, its profiles and its fit."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.config.input import Input
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.readout import Readout
from floqhpc.dynamics.running import Enough
from floqhpc.heating.fit import fit_decay
from floqhpc.heating.until import heated
from floqhpc.heating.verdict import NO_ENERGY, NO_FINAL
from floqhpc.model.charges import final_energy, knows_final, site_deviation
from floqhpc.model.model import is_circuit
from floqhpc.model.observables import local_operators
from floqhpc.model.states import state_of
from floqhpc.model.vectors import Vector
from floqhpc.runner.job import Job
from floqhpc.storage.record import Change, Record, Table, stacked
from floqhpc.tasks.evolve.resumable import Measured
from floqhpc.tasks.evolve.runs import RunsTask, require_runs, run_keys, run_path
from floqhpc.tasks.evolve.schedule import Batch


def runs_of(given: Input) -> list[Evolution]:
    table = given.tables["evolve"]
    require_runs("evolve: sites × states × tau", len(table.sites) * len(table.states) * len(table.tau))
    observables, marks = {"energy": None, **given.definitions("evolve")}, Marks(table.every, table.per_decade)
    readout = Readout(observables, marks, table.profile, table.subsystem, table.effective_order)
    states = [state_of(name, given.folder) for name in table.states]
    return [
        Evolution(given.model, given.sector, sites, state, tau, table.periods, readout, table.tolerance)
        for sites, state, tau in itertools.product(table.sites, states, table.tau)
    ]


def run_settings(run: Evolution) -> dict[str, Any]:
    file = {f"hash of {run.state.name}": run.state.digest} if isinstance(run.state, Vector) else {}
    return (
        run.readout.settings(run.state_depends_on_tau) | file | ({"tolerance": run.tolerance} if run.tolerance else {})
    )


def profile_columns(run: Evolution, first: dict[str, np.ndarray], profiles: dict[str, np.ndarray]) -> Any:
    """A row for each of `first`, word and position. Off the chain, `on` names the sites."""
    parts = []
    for word, found in profiles.items():
        rows, positions = np.indices(found.shape).reshape(2, -1)
        columns = {name: values[rows] for name, values in first.items()}
        parts.append(columns | {"observable": word, "position": positions, "value": found.ravel()})
        if run.model.lattice != "chain":
            places = [" ".join(map(str, sites)) for sites in local_operators(run.model, run.sites, word)]
            parts[-1]["on"] = np.array(places)[positions]
    return stacked(parts)


class EvolveTask(RunsTask):
    name, stored = "evolve", "trace"

    def __init__(self, given: Input) -> None:
        super().__init__(given, runs_of(given))

    def run_settings(self, run: Evolution) -> dict[str, Any]:
        return run_settings(run)

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        self.runs, self.checkpoints = self.runs[number - 1 :: parts], checkpoints
        return True

    def _described(self, batch: Batch) -> str:
        return super()._described(batch) + ", ending early if heated" * bool(self.table.until)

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

    def changes(self, run: Evolution, found: Measured, is_new: bool) -> list[Change]:
        keys, settings, last = run_keys(run), run_settings(run), found.periods[-1]
        trace = Table({"period": found.periods, **found.columns}, keys, settings, found.notes)
        changes = [Change("put", run_path("trace", run), trace)] * is_new
        if is_new and found.profiles:
            ended = {"heated": True} if "heated" in found.notes else {}
            profile = Table(profile_columns(run, {"period": found.periods}, found.profiles), keys, settings, ended)
            changes.append(Change("put", run_path("profile", run), profile))
        if last >= run.periods or "heated" in found.notes:
            changes.append(Change("supersede", run_path("fits", run), self._fit(run, trace)))
        return changes

    def _refit(self, record: Record) -> None:
        """The runs that an earlier job finished, since the window may have changed."""
        for run, period in zip(self.runs, self.reached(record), strict=True):
            if period >= run.periods:
                record.supersede(run_path("fits", run), self._fit(run, record.tables[run_path("trace", run)]))

    def _fit(self, run: Evolution, trace: Table) -> Table:
        sample, down = run.model.sample(run.sites), trace.notes.get("down")
        energy = trace["energy"] - final_energy(sample, run.tau, run.state, down)
        fit = fit_decay(trace["period"], energy, self.table.fit, sites=run.sites, scale=site_deviation(sample, run.tau))
        if not knows_final(sample, run.tau, run.state, down):
            unknown: dict[str, Any] = {} if self.table.fit else {"heating_time": np.nan, "error": np.nan}
            fit = dataclasses.replace(fit, valid=False, verdict=NO_FINAL, half_life=np.nan, **unknown)
        if is_circuit(run.model):
            fit = dataclasses.replace(fit, verdict=NO_ENERGY)
        return Table(dataclasses.asdict(fit), trace.keys, {"fit": self.table.fit})
