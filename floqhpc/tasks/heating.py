"""`[heating]`: the predicted curve of each state, from the rates of thermal states and a short real-time run."""

import hashlib
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, TypedDict

from floqhpc.base import values
from floqhpc.base.keys import Key, Options
from floqhpc.base.values import Sizes, Words
from floqhpc.effective.series import USUAL_ORDER, read_order
from floqhpc.heating.sizes import size_plan
from floqhpc.heating.study import Study, require_energy
from floqhpc.model.states import Vector, state_name
from floqhpc.runner.common_keys import PositiveTauKey, read_sizes
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.predicted import prediction_choices, store_prediction
from floqhpc.runner.study import run_study, study_completion, study_forecasts
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Record, Table, stacked

METHOD = "ladder"
"""A setting of the table `heating`. One without it was made from the levels alone, and is never joined with this."""


MAX_CURVES = 100_000


def _states_besides_hot(value: Any) -> list[str]:
    """`hot` is always predicted, so naming it changes nothing."""
    return [state_name(name) for name in values.each(values.text, 0)(value) if values.word(name) != "hot"]


class HeatingKeywords(TypedDict, total=False):
    """The keys that `floqhpc.predict_heating` takes by name. A new key belongs here."""

    sites: Annotated[
        Sizes | None,
        Key(read_sizes, "The sizes on which the heating rate is measured. By default they are chosen.", default=None),
    ]
    effective_order: Annotated[
        int, Key(read_order, "The order of the effective Hamiltonian for the state `effective_ground`.", USUAL_ORDER)
    ]


class HeatingKeys(HeatingKeywords, total=False):
    tau: PositiveTauKey
    states: Annotated[
        Words,
        Key(values.sorted_set(_states_besides_hot), "The initial states. `hot` is always predicted too.", default=[]),
    ]


class HeatingTask(Task):
    name = "heating"
    help = "The predicted heating curve and half-life of a large system, for each initial state."
    keys = HeatingKeys

    @staticmethod
    def check_keys(options: Options) -> None:
        if len(options.tau) * (len(options.states) + 1) > MAX_CURVES:
            raise ValueError(f"tau × states is above the limit of {MAX_CURVES} curves")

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
