"""`infinite_time` in `[evolve]`: each run's measurements in its diagonal ensemble."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from floqhpc.dynamics.evolution import Evolution
from floqhpc.errors import InputError
from floqhpc.parallel.threads import blas_threads
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Change, Record, Table, together
from floqhpc.tasks.evolve.planned import profile_columns, run_settings, runs_of
from floqhpc.tasks.evolve.runs import run_keys, run_path
from floqhpc.tasks.evolve.schedule import examples


class InfiniteTimeTask(Task):
    """A run is one diagonalisation on one rank."""

    name, source = "infinite_time", "evolve"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        self.runs = runs_of(given)

    @classmethod
    def is_wanted(cls, given: Input) -> bool:
        return cls.source in given.tables and given.tables[cls.source].infinite_time

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        self.runs = self.runs[number - 1 :: parts]
        return True

    def settings(self) -> dict[str, dict[str, Any]]:
        return {run_path(self.name, run): self._settings(run) for run in self.runs}

    @staticmethod
    def _settings(run: Evolution) -> dict[str, Any]:
        return {
            key: value for key, value in run_settings(run).items() if key not in ("every", "per_decade", "tolerance")
        }

    def forecasts(self, resources: Resources) -> list[Forecast]:
        lines = []
        for run, alike in examples(self.runs):
            try:
                cost = run.infinite_time_cost()
            except InputError as error:
                raise InputError(f"{error} (for evolve.infinite_time)") from None
            busy, what = (
                min(resources.ranks, len(self.runs)),
                f"{run.state.name}; dimension {run.start.group.dimension}",
            )
            seconds = cost.core_seconds * math.ceil(len(alike) / busy)
            lines.append(Forecast(self.name, run.sites, what, cost.bytes_per_rank, busy, seconds))
        return lines

    def _missing(self, record: Record) -> list[int]:
        return [k for k, run in enumerate(self.runs) if run_path(self.name, run) not in record.tables]

    def completion(self, record: Record) -> float:
        return 1 - len(self._missing(record)) / max(len(self.runs), 1)

    def run(self, job: Job) -> None:
        runs = [self.runs[k] for k in job.with_record(self._missing)]
        job.sweep(self.name, runs, self._changes, together)

    def _changes(self, planned: Evolution) -> list[Change]:
        run = replace(planned)  # so that what it works out is freed again
        with blas_threads(run.start.group.dimension):
            columns, profiles = run.infinite_time()
        del columns["norm"]
        tables = {self.name: columns} | ({"infinite_profile": profile_columns(run, {}, profiles)} if profiles else {})
        keys, settings = run_keys(run), self._settings(run)
        return [Change("put", run_path(name, run), Table(found, keys, settings)) for name, found in tables.items()]
