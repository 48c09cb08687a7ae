"""`[heating]`: the predicted curve of each state, from the rates of thermal states and a short real-time run."""

import hashlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from floqhpc.config.input import Input
from floqhpc.heating.sizes import size_plan
from floqhpc.heating.study import Study, require_energy
from floqhpc.model.states import Vector
from floqhpc.runner.flows import run_study, study_completion, study_forecasts
from floqhpc.runner.job import Job
from floqhpc.runner.predicted import prediction_choices, store_prediction
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Record, Table, stacked

METHOD = "ladder"
"""A setting of the table `heating`. One without it was made from the levels alone, and is never joined with this."""


class HeatingTask(Task):
    name = "heating"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        table, model = self.table, given.model
        require_energy(model)
        plan = size_plan(model, table.tau[-1], table.sites or None, given.sizes)
        self.study = Study(
            model, given.sector, plan, table.tau[-1], table.states, table.effective_order, table.sites, given.folder
        )
        self.choices: dict[str, Any] = {
            "sites": plan.first,
            "states": table.states,
            "runs": self.study.runs,
            "method": METHOD,
            "tau": table.tau,
        }

    def settings(self) -> dict[str, dict[str, Any]]:
        """Short runs are stored by the state's name alone, so tables of their own note what a name stands for."""
        states = self.study.states
        files = {name: state.digest for name, state in states.items() if isinstance(state, Vector)}
        found: dict[str, dict[str, Any]] = {
            f"state_files/{hashlib.sha256(name.encode()).hexdigest()[:16]}": {f"hash of {name}": digest}
            for name, digest in files.items()
        }
        return found | (
            {"flow_order": {"effective_order": self.table.effective_order}} if "effective_ground" in states else {}
        )

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return study_forecasts(self.name, self.study, self.table.tau, resources)

    def sizes(self) -> dict[str, Sequence[int]]:
        rates, runs = self.study.plan.every, list(self.study.runs.values())
        return {"flow": rates, "hot_rates": rates, "short_runs": runs}

    def prepare(self, job: Job) -> None:
        self.study.try_states()

    def completion(self, record: Record) -> float:
        return study_completion(self.study, self.table.tau, record, prediction_choices(record) == self.choices)

    def run(self, job: Job) -> None:
        for path, settings in self.settings().items():
            ((key, value),) = settings.items()
            columns = {"order": value} if path == "flow_order" else {"state": key.removeprefix("hash of ")}
            table = Table(stacked([columns]), settings=settings)
            job.with_record(partial(Record.put, path=path, table=table))
        run_study(job, self.name, self.study, self.table.tau)
        job.with_record(lambda record: store_prediction(record, self.study, self.choices))
