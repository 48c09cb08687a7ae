"""`[rates]`: heating times from whatever the other tasks stored, and the flow of energy that the estimate stands on."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

from floqhpc.base import values
from floqhpc.base.keys import Key
from floqhpc.base.values import Number, Numbers
from floqhpc.heating.sizes import (
    FEWEST_SITES,
    LEVEL_SITES,
    SizePlan,
    is_within,
    level_sizes,
    qubits,
    size_cost,
    size_plan,
)
from floqhpc.heating.spacing import Spacing
from floqhpc.heating.study import require_energy
from floqhpc.heating.trust import JUDGED_SITES
from floqhpc.heating.variants import planned_study
from floqhpc.model.traits import is_finite
from floqhpc.runner.common_keys import PositiveTauKey
from floqhpc.runner.derived import SOURCES, store_derived, stored_choices
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.predicted import predictions
from floqhpc.runner.study import run_study, study_completion, study_forecasts
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Record, as_stored
from floqhpc.tasks.heating import HeatingTask

_OWN_SECONDS = 1200.0


class RatesKeys(TypedDict, total=False):
    tau: PositiveTauKey
    sigma: Annotated[
        Number,
        Key(
            values.positive,
            "The standard deviation in ω of the Gaussian that broadens each resonance. By default it is 3% of ω.",
            default=None,
        ),
    ]
    references: Annotated[
        Numbers,
        Key(
            values.sorted_set(values.swept(values.not_negative)),
            "The half periods that `backtrack` starts from; each τ uses the nearest. By default they are the "
            "commensurate points in the searched range, which include 0 unless the drive has a net kick. The search "
            "is extended to reach a reference outside its range.",
            default=None,
        ),
    ]
    beta: Annotated[
        Number,
        Key(
            values.real,
            "The inverse temperature of the state. 0 is the limit of high temperature, which `[correlation]` needs.",
            default=0.0,
        ),
    ]


class RatesTask(Task):
    name = "rates"
    help = "Heating times by every estimator that the other tasks have data for, and the one recommended `estimate`."
    keys = RatesKeys
    needs = ("crossings", "golden_rule", "correlation", "heating")

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        tables, longest = given.tables, self.table.tau[-1]
        checked = [sites for task in ("crossings", "correlation") if task in tables for sites in tables[task].sites]
        heating = HeatingTask(given) if "heating" in tables else None
        if heating:
            plan = heating.study.plan
            plan = SizePlan(plan.first[-2:]) if heating.study.is_small(plan.first[-1]) else plan
        else:
            plan = self._own_plan(max(checked)) if checked else SizePlan([])
        taus = Spacing(given.model, plan.first).points(self.table.tau, heating.table.tau if heating else ())
        self._taus, self._study = (
            taus if plan.first else [],
            planned_study(given.model, given.sector, lambda _: plan, longest),
        )

    def _own_plan(self, checked: int) -> SizePlan:
        """The default sizes, but in keeping with the input's own: it did not ask for a long calculation.

        An input of small chains gets the fewest spins that the guards can judge, which is quick.
        """
        model, longest = self.given.model, self.table.tau[-1]
        require_energy(model)
        if is_finite(model):
            return SizePlan([checked] if checked >= FEWEST_SITES and is_within(model, checked, longest) else [])
        spins = round(qubits(model, checked))
        plans = [size_plan(model, longest, like=[checked])] if spins >= JUDGED_SITES else []
        for most in range(min(LEVEL_SITES, max(JUDGED_SITES, spins + 2)), JUDGED_SITES - 1, -1):
            sizes = level_sizes(model, longest, most, [checked])
            plans.append(SizePlan([s for s in sizes if s >= FEWEST_SITES and is_within(model, s, longest)]))
        count = len(Spacing(model, [checked]).points(self.table.tau))
        seconds = (count * sum(size_cost(model, size, longest).core_seconds for size in plan.first) for plan in plans)
        return next((plan for plan, own in zip(plans, seconds, strict=True) if own <= _OWN_SECONDS), plans[-1])

    def sizes(self) -> dict[str, Sequence[int]]:
        return dict.fromkeys(("flow", "hot_rates"), self._study.plan.every)

    def _choices(self) -> dict[str, Any]:
        tables = self.given.tables
        choices = {"sigma": self.table.sigma, "beta": self.table.beta, "references": self.table.references}
        choices |= {task: tables[task].sites if task in tables else [] for task in SOURCES}
        choices["harmonics"] = tables["golden_rule"].harmonics if "golden_rule" in tables else None
        return as_stored(choices) | {"tau": self.table.tau}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return study_forecasts(self.name, self._study, self._taus, resources)

    def completion(self, record: Record) -> float:
        return study_completion(self._study, self._taus, record, stored_choices(record) == self._choices())

    def run(self, job: Job) -> None:
        def derive(record: Record) -> None:
            predictions(record, self._study, self._taus)
            store_derived(record, self.given.model, self._choices(), self.given.own_terms)

        run_study(job, "flow", self._study, self._taus)
        job.with_record(derive)
