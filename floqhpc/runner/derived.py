"""The tables that follow from stored ones without diagonalising: rates, the estimate and absorption."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.heating.correlation import Correlation
from floqhpc.heating.curve import Grid
from floqhpc.heating.estimate import Reading, estimate
from floqhpc.heating.estimators import ESTIMATORS
from floqhpc.heating.golden_rule import GoldenRule
from floqhpc.heating.slope import absorption, slope
from floqhpc.heating.trust import warn_untrusted
from floqhpc.model.model import Model
from floqhpc.model.size import size_in, size_keys
from floqhpc.model.timebase import Timebase
from floqhpc.runner.predicted import known_rates
from floqhpc.runner.stored import size_path, stored_crossings, stored_transitions
from floqhpc.sector.choice import as_sector
from floqhpc.storage.record import Record, Table, stacked

DERIVED = ("rates", "estimate", "absorption")
SOURCES = {"crossings": "references", "correlation": "correlation", "golden_rule": "transitions"}
"""Each task that feeds the rates, and the table that shows a size of it to be there."""


_FORMULA = "backtrack"
"""A setting of `rates` for drives that scale with the frequency. Rows without it have the formula of other drives."""


def store_derived(record: Record, model: Model, choices: dict[str, Any], timebase: Timebase | None = None) -> None:
    tables = derived_tables(record, model, choices)
    for name in DERIVED:
        record.supersede(name, tables.get(name))
    if "estimate" in tables:
        warn_untrusted("estimate", tables["estimate"].columns, timebase)


def finished_sizes(record: Record) -> dict[str, Any]:
    return {task: [table.keys["sites"] for table in record.under(name)] for task, name in SOURCES.items()}


def stored_choices(record: Record) -> dict[str, Any]:
    """What the stored rates were made with; without any, the defaults and all finished sizes."""
    if table := record.tables.get("rates") or record.tables.get("estimate"):
        choices = {key: value for key, value in table.settings.items() if key != _FORMULA}
        return choices | {"tau": np.unique(table["tau"]).tolist()}
    return {"sigma": None, "beta": 0.0, "harmonics": None, **finished_sizes(record)}


def _stored_data(record: Record, model: Model, choices: dict[str, Any], task: str) -> list[Any]:
    """What the estimators of a task work from, at each of its chosen sizes."""
    if task == "crossings":
        return [stored_crossings(record, sites) for sites in choices[task]]
    tables = [record.tables[size_path(SOURCES[task], sites)] for sites in choices[task]]
    if task == "correlation":  # it holds at high temperature only
        return [Correlation(size_in(table.keys), table.columns) for table in tables if not choices["beta"]]
    found = []
    for table in tables:
        if table.settings["beta"] != choices["beta"]:
            message = f"the golden rule was stored at beta = {table.settings['beta']:g}, so it is left out"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)
            continue
        sites = size_in(table.keys)
        drive = model.sample(sites).heating_part.drive
        found.append(GoldenRule(sites, stored_transitions(table), drive, choices["harmonics"]))
    return found


def _readings(record: Record, data: Callable[[str], list[Any]], choices: dict[str, Any]) -> list[Reading]:
    grid, beta, flows = Grid.of(choices["tau"], choices["sigma"]), choices["beta"], known_rates(record)
    return [e.check(found, grid, beta, flows) for e in ESTIMATORS.values() if e.check for found in data(e.task)]


def stored_readings(record: Record, model: Model, choices: dict[str, Any]) -> list[Reading]:
    """What the estimate is checked against."""
    return _readings(record, partial(_stored_data, record, model, choices), choices)


def _shape(sites: int) -> dict[str, str]:
    return {key: value for key, value in size_keys(sites).items() if key == "shape"}


def derived_tables(record: Record, model: Model, choices: dict[str, Any]) -> dict[str, Table]:
    """`rates`, and as far as there is data for them, `estimate` and `absorption`."""
    grid, beta = Grid.of(choices["tau"], choices["sigma"]), choices["beta"]
    data, flows = cache(partial(_stored_data, record, model, choices)), known_rates(record)
    readings, absorbed = _readings(record, data, choices), []
    curves = [
        (name, found.sites, estimator.curve(found, grid, beta))
        for name, estimator in ESTIMATORS.items()
        for found in filter(estimator.applies, data(estimator.task))
    ]
    for crossings in data("crossings"):
        sites, valid = crossings.sites, slope(crossings, grid, 0.0).valid
        for name in ("energy", *record.tables[size_path("crossings", sites)].settings["observables"]):
            rate = absorption(crossings, name, grid)
            absorbed.append(
                {"observable": name, "sites": sites, "tau": grid.tau, "rate": rate, "valid": valid} | _shape(sites)
            )
    if not curves and not flows:
        raise InputError("this result has no finished crossings, correlations or golden rule to give rates")
    rows = [
        {"method": m, "sites": s, **vars(curve), **_shape(s)}
        for m, s, curve in sorted(curves, key=lambda item: item[:2])
    ]
    columns = {"rates": stacked(rows), "absorption": stacked(absorbed)}
    sector = as_sector(record.system["sector"])
    columns["estimate"] = estimate(model, grid.tau, flows, readings, beta, sector) if readings or flows else {}
    settings = {key: value for key, value in choices.items() if key != "tau"}
    tables = {name: Table(found, settings=settings) for name, found in columns.items() if found}
    if choices["crossings"] and model.drive_scaling == "frequency":
        tables["rates"].settings[_FORMULA] = "with Var H_Fl"
    return tables
