"""Two shapes that most dense tasks have: rows for each τ, or tables for each size."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.model.size import size_keys
from floqhpc.parallel.threads import blas_threads
from floqhpc.runner.dense import DenseTask
from floqhpc.runner.job import Job
from floqhpc.runner.stored import size_path
from floqhpc.runner.task import Forecast, Resources
from floqhpc.spectroscopy.block import Block
from floqhpc.storage.record import Change, Record, Table, stacked

MAX_ROWS = 50_000_000


class TauLoop(DenseTask):
    """Fills `<name>/L<sites>` with the rows of each τ that it lacks. Ranks split the τ values."""

    work_per_tau = 1.0
    """In diagonalisations."""

    @property
    def taus(self) -> list[float]:
        return self.table.tau

    def options(self) -> dict[str, Any]:
        """What the rows depend on besides the system and τ. Stored rows with other options are refused."""
        return self.table.values("sites", "tau")

    def rows_per_tau(self, dimension: int) -> int:
        return 1

    @abstractmethod
    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        """A function from τ to the other columns."""

    def settings(self) -> dict[str, dict[str, Any]]:
        return {size_path(self.name, sites): self.options() for sites in self.table.sites}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        count = len(self.taus)
        if (rows := count * self.rows_per_tau(max(self.dimensions.values()))) > MAX_ROWS:
            raise InputError(
                f"{self.name}: {rows} rows are above the limit of {MAX_ROWS}; use fewer tau values or sites"
            )
        return [self.forecast(s, self.taus[-1], count * self.work_per_tau, count, resources) for s in self.table.sites]

    def _missing(self, sites: int, record: Record) -> list[float]:
        stored = record.tables.get(size_path(self.name, sites))
        return self.taus if stored is None else np.setdiff1d(self.taus, stored["tau"]).tolist()

    def completion(self, record: Record) -> float:
        return 1 - float(np.mean([len(self._missing(sites, record)) for sites in self.table.sites])) / len(self.taus)

    def run(self, job: Job) -> None:
        for sites in self.table.sites:
            if missing := job.with_record(partial(self._missing, sites)):
                with blas_threads(self.dimensions[sites]):
                    work = partial(_with_tau, self.rows(self.block(sites)))
                    job.sweep(f"{self.name} L={sites}", missing, work, partial(self._changes, sites))

    def _changes(self, sites: int, parts: list[dict[str, Any]]) -> list[Change]:
        table = Table(stacked(parts), size_keys(sites), self.options())
        return [Change("extend", size_path(self.name, sites), table, ("tau",))]


def _with_tau(rows: Callable[[float], dict[str, Any]], tau: float) -> dict[str, Any]:
    return {"tau": tau, **rows(tau)}


class SizeLoop(DenseTask):
    """Computes `<stored>/L<sites>` whole, and again if its options change. Ranks split the sizes."""

    def options(self) -> dict[str, Any]:
        """What the tables depend on besides the system."""
        return self.table.values("sites")

    @abstractmethod
    def compute(self, block: Block) -> dict[str, np.ndarray]: ...

    def _missing(self, record: Record) -> list[int]:
        stored = {sites: record.tables.get(size_path(self.stored, sites)) for sites in self.table.sites}
        return [sites for sites, table in stored.items() if table is None or table.settings != self.options()]

    def completion(self, record: Record) -> float:
        return 1 - len(self._missing(record)) / len(self.table.sites)

    def run(self, job: Job) -> None:
        def work(sites: int) -> Table:
            with blas_threads(self.dimensions[sites]):
                return Table(self.compute(self.block(sites)), size_keys(sites), self.options())

        def changes(tables: list[Table]) -> list[Change]:
            return [Change("supersede", size_path(self.stored, table.keys["sites"]), table) for table in tables]

        sizes = job.with_record(self._missing)[::-1]
        job.sweep(self.name, sizes, work, changes, [float(self.dimensions[sites]) ** 3 for sites in sizes])
