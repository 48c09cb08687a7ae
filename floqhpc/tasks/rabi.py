"""`[rabi]`: the oscillation before, at and after the crossing nearest to a given τ."""

import warnings
from functools import partial
from typing import Annotated

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import Key
from floqhpc.base.values import Number
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.heating.validity import exchanging
from floqhpc.model.size import size_keys
from floqhpc.runner.common_keys import SizeKeys
from floqhpc.runner.dense import DenseTask
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.stored import size_path, stored_crossings
from floqhpc.runner.task import Forecast, Resources
from floqhpc.spectroscopy.rabi import rabi_oscillation
from floqhpc.storage.record import Record, Table, stacked


class RabiKeys(SizeKeys, total=False):
    tau: Annotated[Number, Key(values.not_negative, "The crossing nearest to this half period is shown.", default=0.0)]
    detuning: Annotated[
        Number, Key(values.positive, "How far before and after the crossing to look, in units of its gap.", default=1.0)
    ]


class RabiTask(DenseTask):
    name = "rabi"
    help = "The Rabi oscillation between two levels before, at and after one avoided crossing."
    keys = RabiKeys
    needs = ("crossings",)

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        searched = given.tables["crossings"]
        if not set(self.table.sites) <= set(searched.sites) or searched.method != "adaptive":
            raise InputError("rabi.sites: each size must also be in crossings.sites, with the adaptive search")

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return [self.forecast(s, self.given.tables["crossings"].tau_max, 6, 1, resources) for s in self.table.sites]

    def completion(self, record: Record) -> float:
        return float(np.mean([size_path(self.name, sites) in record.tables for sites in self.table.sites]))

    def run(self, job: Job) -> None:
        for sites in self.table.sites:
            job.with_record(partial(self._oscillate, sites))

    def _oscillate(self, sites: int, record: Record) -> None:
        path, options = size_path(self.name, sites), {"tau": self.table.tau, "detuning": self.table.detuning}
        crossings = stored_crossings(record, sites)
        usable = np.flatnonzero(exchanging(crossings))
        if not len(usable):
            warnings.warn(f"rabi: there is no resolved crossing on {sites} sites", FloqhpcWarning, stacklevel=1)
            record.supersede(
                path,
                Table(
                    {name: np.zeros(0) for name in ("tau", "period", "initial", "partner")}, size_keys(sites), options
                ),
            )
            return
        index = usable[np.argmin(abs(crossings["tau"][usable] - self.table.tau))]
        row = {name: values[index].item() for name, values in crossings.table.items()}
        notes = {"tau": row["tau"], "gap": row["gap"]}
        if path in record.tables and (record.tables[path].settings, record.tables[path].notes) == (options, notes):
            return
        rabi = rabi_oscillation(self.block(sites), row, self.table.detuning)
        parts = [
            {"tau": tau, "period": rabi.period, "initial": initial, "partner": partner}
            for tau, initial, partner in zip(rabi.tau, rabi.initial, rabi.partner, strict=True)
        ]
        record.supersede(path, Table(stacked(parts), size_keys(sites), options, notes))
