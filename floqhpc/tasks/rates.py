"""`[rates]`: heating times from whatever the other tasks stored, and the flow of energy that the estimate stands on."""

from collections.abc import Sequence
from typing import Any

from floqhpc.config.input import Input
from floqhpc.heating.sizes import FEWEST_SITES, USUAL_SITES, bulk_model, default_sites, flow_cost, is_affordable
from floqhpc.heating.spacing import Spacing
from floqhpc.heating.study import Study
from floqhpc.model.model import is_finite
from floqhpc.runner.derived import SOURCES, store_derived, stored_choices
from floqhpc.runner.flows import missing_pieces, run_study, study_forecasts
from floqhpc.runner.job import Job
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Record, as_stored
from floqhpc.tasks.heating import HeatingTask

_LEAST_SITES = 10
"""An input of small chains gets a flow of this size, which is quick and still enough for the guards."""
_OWN_SECONDS = 400.0


class RatesTask(Task):
    name = "rates"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        tables, longest = given.tables, self.table.tau[-1]
        checked = [sites for task in ("crossings", "correlation") if task in tables for sites in tables[task].sites]
        heating = HeatingTask(given) if "heating" in tables else None
        sites = heating.study.sites[-2:] if heating else self._own_sites(max(checked)) if checked else []
        self._taus = Spacing(given.model, sites).points(self.table.tau, heating.table.tau if heating else ())
        self._study = Study(given.model, given.sector, sites, [], longest)

    def _own_sites(self, checked: int) -> list[int]:
        """The default sizes, but in keeping with the input's own: it did not ask for a long calculation."""
        model, longest = self.given.model, self.table.tau[-1]
        count = len(Spacing(model, [checked]).points(self.table.tau))
        for most in range(min(USUAL_SITES, max(_LEAST_SITES, checked + 2)), _LEAST_SITES - 1, -1):
            sites = [
                s
                for s in ([checked] if is_finite(model) else default_sites(model, longest, most=most, like=[checked]))
                if s >= FEWEST_SITES and is_affordable(model, s, longest)
            ]
            if sum(flow_cost(bulk_model(model).sample(s), longest)[2] for s in sites) * count <= _OWN_SECONDS:
                break
        return sites

    def sizes(self) -> dict[str, Sequence[int]]:
        return {"flow": self._study.sites}

    def _choices(self) -> dict[str, Any]:
        tables = self.given.tables
        choices = {"sigma": self.table.sigma, "beta": self.table.beta, "references": self.table.references}
        choices |= {task: tables[task].sites if task in tables else [] for task in SOURCES}
        choices["harmonics"] = tables["golden_rule"].harmonics if "golden_rule" in tables else None
        return as_stored(choices) | {"tau": self.table.tau}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return study_forecasts(self.name, self._study, self._taus, resources)

    def completion(self, record: Record) -> float:
        is_derived = stored_choices(record) == self._choices()
        left = len(missing_pieces(self._study, self._taus, record)) + (not is_derived)
        return 1 - left / (len(self._study.pieces(self._taus)) + 1)

    def run(self, job: Job) -> None:
        run_study(job, "flow", self._study, self._taus)
        job.with_record(lambda record: store_derived(record, self.given.model, self._choices()))
