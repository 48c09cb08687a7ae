"""`[rates]`: heating times from whatever the other tasks stored, worked out on one rank."""

from typing import Any

from floqhpc.jobs.derived import SOURCES, store_derived, stored_choices
from floqhpc.jobs.job import Job
from floqhpc.jobs.task import Forecast, Resources, Task
from floqhpc.storage.record import Record, as_stored


class RatesTask(Task):
    name = "rates"

    def _choices(self) -> dict[str, Any]:
        tables = self.given.tables
        choices = {"sigma": self.table.sigma, "beta": self.table.beta, "references": self.table.references}
        choices |= {task: tables[task].sites if task in tables else [] for task in SOURCES}
        choices["harmonics"] = tables["golden_rule"].harmonics if "golden_rule" in tables else None
        return as_stored(choices) | {"tau": self.table.tau}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return []

    def completion(self, record: Record) -> float:
        return float("rates" in record.tables and stored_choices(record) == self._choices())

    def run(self, job: Job) -> None:
        job.with_record(lambda record: store_derived(record, self.given.model, self._choices()))
