"""`[autocorrelation]`: two real-time runs for each sample, size, observable and τ."""

import itertools
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from floqhpc.base import values
from floqhpc.base.keys import Key, Options
from floqhpc.base.precision import PRECISIONS
from floqhpc.base.values import Words
from floqhpc.dynamics.autocorrelation import FULL_SITES, Typicality
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.errors import Stopped
from floqhpc.model.traits import has_durations
from floqhpc.runner.autocorrelations import store_autocorrelations
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.storage.record import Change, Record, Table
from floqhpc.tasks.evolve.resumable import Measured
from floqhpc.tasks.evolve.runs import RunKeys, RunKeywords, RunsTask, require_runs, run_keys, run_path


class AutocorrelationKeywords(RunKeywords, total=False):
    """The keys that `floqhpc.autocorrelation` takes by name. A new key belongs here."""

    samples: Annotated[
        int, Key(values.between(1, 5000), "The number of random states. The error falls as its root.", default=4)
    ]
    seed: Annotated[int, Key(values.between(0, 2**31), "The seed of the random states.", default=0)]
    symmetric: Annotated[
        bool | None,
        Key(
            values.flag,
            "Whether the random states have the symmetries of the sites, which is faster but slightly biased. By "
            f"default they do above {FULL_SITES} spins.",
            default=None,
        ),
    ]


class AutocorrelationKeys(AutocorrelationKeywords, RunKeys, total=False):
    observables: Annotated[
        Words, Key(values.sorted_set(values.each(values.word)), "The observables: words such as `z`, or names.")
    ]


class AutocorrelationTask(RunsTask):
    """The table `typical` holds ⟨O⟩/L of each run, and `autocorrelation` is derived from all that a file has."""

    name, stored = "autocorrelation", "typical"
    help = "The autocorrelation tr(O(n)·O)/tr(O²) of observables at infinite temperature, from real-time runs."
    keys = AutocorrelationKeys

    @staticmethod
    def check_keys(options: Options) -> None:
        Marks(options.every, options.per_decade).require(options.periods)

    def __init__(self, given: Input) -> None:
        table, observables = given.tables[self.name], given.definitions(self.name)
        count = 2 * len(table.sites) * len(observables) * table.samples * len(table.tau)
        require_runs(given, f"{self.name}: sites × observables × tau × twice the samples", count)
        self._typical: dict[tuple[int, str, float], Typicality] = {}
        marks, runs = Marks(table.every, table.per_decade), []
        for sites, (name, terms) in itertools.product(table.sites, observables.items()):
            typical = None
            for tau in table.tau:
                if typical is None or has_durations(given.model):
                    typical = Typicality(given.model, sites, {name: terms}, table.symmetric, tau)
                self._typical[sites, name, tau] = typical
                for sample in range(table.samples):
                    runs += typical.pair(tau, table.periods, marks, table.seed, sample)
        super().__init__(given, [replace(run, precision=PRECISIONS[table.precision]) for run in runs])

    def _typical_of(self, run: Evolution) -> Typicality:
        return self._typical[run.sites, next(iter(run.readout.observables)), run.tau]

    def run_settings(self, run: Evolution) -> dict[str, Any]:
        return run.readout.settings() | {"seed": self.table.seed, "symmetries": len(self._typical_of(run).symmetries)}

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        """The two runs of a sample stay together."""
        self.runs = [run for k, run in enumerate(self.runs) if k // 2 % parts == number - 1]
        self.checkpoints = checkpoints
        return True

    def changes(self, run: Evolution, found: Measured, is_new: bool) -> list[Change]:
        (name,) = run.readout.observables
        notes = found.notes | {"ensemble": asdict(self._typical_of(run).ensemble)}
        columns = {"period": found.periods, "value": found.columns[name]}
        columns |= {ROUNDING_ERROR: found.columns[ROUNDING_ERROR]} if "precision" in notes else {}
        table = Table(columns, run_keys(run), self.run_settings(run), notes)
        return [Change("put", run_path(self.stored, run), table)] if is_new else []

    def completion(self, record: Record) -> float:
        return super().completion(record) * (1 if record.under(self.name) or not self.runs else 0.99)

    def run(self, job: Job) -> None:
        try:
            super().run(job)
        except Stopped:
            job.with_record(store_autocorrelations)
            raise
        job.with_record(store_autocorrelations)
