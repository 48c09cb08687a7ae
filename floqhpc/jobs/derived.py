"""The tables that follow from stored ones without diagonalising: rates, the estimate and absorption."""

import warnings
from typing import Any

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.heating.correlation import correlation_reading
from floqhpc.heating.curve import Curve, Grid
from floqhpc.heating.estimate import Reading, estimate
from floqhpc.heating.estimators import ESTIMATORS
from floqhpc.heating.golden_rule import golden_rule_curve
from floqhpc.heating.slope import absorption, slope
from floqhpc.heating.unbiased import slope_reading
from floqhpc.jobs.stored import size_path, stored_crossings, stored_transitions
from floqhpc.model.model import Model
from floqhpc.storage.record import Record, Table, stacked

DERIVED = ("rates", "estimate", "absorption")
SOURCES = {"crossings": "references", "correlation": "correlation", "golden_rule": "transitions"}
"""Each task that feeds the rates, and the table that shows a size of it to be there."""


def store_derived(record: Record, model: Model, choices: dict[str, Any]) -> None:
    tables = derived_tables(record, model, choices)
    for name in DERIVED:
        record.supersede(name, tables.get(name))


def finished_sizes(record: Record) -> dict[str, Any]:
    return {task: [table.keys["sites"] for table in record.under(name)] for task, name in SOURCES.items()}


def stored_choices(record: Record) -> dict[str, Any]:
    """What the stored rates were made with; without any, the defaults and all finished sizes."""
    if "rates" in record.tables:
        return record.tables["rates"].settings | {"tau": np.unique(record.tables["rates"]["tau"]).tolist()}
    return {"sigma": None, "beta": 0.0, "harmonics": None, **finished_sizes(record)}


def derived_tables(record: Record, model: Model, choices: dict[str, Any]) -> dict[str, Table]:
    """`rates`, and as far as there is data for them, `estimate` and `absorption`."""
    grid, beta = Grid.of(choices["tau"], choices["sigma"]), choices["beta"]
    curves: list[tuple[str, int, Curve]] = []
    readings: list[Reading] = []
    absorbed = []
    for sites in choices["crossings"]:
        crossings = stored_crossings(record, sites)
        methods = {name: rule for name, rule in ESTIMATORS.items() if crossings.references or name != "backtrack"}
        curves += [(name, sites, rule(crossings, grid, beta)) for name, rule in methods.items()]
        readings.append(slope_reading(crossings, grid, beta))
        valid = slope(crossings, grid, 0.0).valid
        for name in ("energy", *record.tables[size_path("crossings", sites)].settings["observables"]):
            rate = absorption(crossings, name, grid)
            absorbed.append({"observable": name, "sites": sites, "tau": grid.tau, "rate": rate, "valid": valid})
    for sites in choices["correlation"] if beta == 0 else ():
        readings.append(correlation_reading(sites, record.tables[size_path("correlation", sites)].columns, grid.tau))
        curves.append(("correlation", sites, readings[-1].curve))
    for sites in choices["golden_rule"]:
        table = record.tables[size_path("transitions", sites)]
        if table.settings["beta"] != beta:
            message = f"the golden rule was stored at beta = {table.settings['beta']:g}, so it is left out"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)
            continue
        curve = golden_rule_curve(stored_transitions(table), model.chain(sites).drive, grid, choices["harmonics"])
        curves.append(("golden_rule", sites, curve))
    if not curves:
        raise InputError("this result has no finished crossings, correlations or golden rule to give rates")
    rows = [{"method": m, "sites": s, **vars(curve)} for m, s, curve in sorted(curves, key=lambda item: item[:2])]
    columns = {"rates": stacked(rows), "estimate": estimate(readings), "absorption": stacked(absorbed)}
    settings = {key: value for key, value in choices.items() if key != "tau"}
    return {name: Table(found, settings=settings) for name, found in columns.items() if found}
