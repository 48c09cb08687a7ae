"""Doing and storing a `Study`, for `[heating]` and for the estimate of `[rates]`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from floqhpc.dynamics.short import short_cost
from floqhpc.heating.prediction import prediction
from floqhpc.heating.sizes import flow_cost
from floqhpc.heating.study import HOT, TABLES, Piece, Study
from floqhpc.heating.trust import warn_untrusted
from floqhpc.model.model import Model
from floqhpc.model.size import size_in, size_keys
from floqhpc.runner.job import Job
from floqhpc.runner.stored import size_path
from floqhpc.runner.task import Forecast, Resources
from floqhpc.storage.record import Change, Record, Table, stacked

Outcome = tuple[Piece, dict[str, list[dict[str, Any]]]]
PREDICTED = ("heating", "heating_curves")


def study_forecasts(task: str, study: Study, taus: Sequence[float], resources: Resources) -> list[Forecast]:
    if not taus:
        return []
    lines, busy = [], min(resources.ranks, len(taus))
    for sites, sample in study.samples.items():
        memory, once, each = flow_cost(sample, study.longest)
        what = f"the flow of energy in all {2**sites} states, at {len(taus)} tau"
        lines.append(Forecast(task, sites, what, memory, busy, once + each * math.ceil(len(taus) / busy)))
    for sites in sorted(set(study.runs.values())):
        names = [name for name, length in study.runs.items() if length == sites]
        memory, seconds = np.transpose([short_cost(*study.run_problem(name, taus[-1])) for name in names])
        busy = min(resources.ranks, len(taus) * len(names))
        what = f"{len(taus) * len(names)} short real-time runs"
        lines.append(Forecast(task, sites, what, memory.max(), busy, seconds.sum() * len(taus) / busy, dense=False))
    return lines


def missing_pieces(study: Study, taus: Sequence[float], record: Record) -> dict[Piece, list[str]]:
    """Each with the states whose rows the record lacks."""
    stored = {path: set(_keys(table)) for path, table in record.tables.items() if path.split("/")[0] in TABLES}

    def lacking(piece: Piece) -> list[str]:
        name, states = ("short_runs", [piece.state]) if piece.state else ("flow", [HOT, *study.states_at(piece.sites)])
        return [state for state in states if (piece.tau, state) not in stored.get(size_path(name, piece.sites), ())]

    return {piece: states for piece in study.pieces(taus) if (states := lacking(piece))}


def run_study(job: Job, label: str, study: Study, taus: Sequence[float]) -> None:
    """One list holds all sizes and runs, so that a few τ still keep many ranks busy."""
    missing = job.with_record(partial(missing_pieces, study, taus))

    def work(piece: Piece) -> Outcome:
        tables = study.do(piece).items()
        return piece, {name: [row for row in rows if row["state"] in missing[piece]] for name, rows in tables}

    @cache
    def seconds(sites: int, state: str | None) -> float:
        if state is None:
            return flow_cost(study.samples[sites], study.longest)[2]
        return short_cost(*study.run_problem(state, study.longest))[1]

    job.sweep(label, list(missing), work, study_changes, [seconds(piece.sites, piece.state) for piece in missing])
    study.release()


def study_changes(outcomes: list[Outcome]) -> list[Change]:
    parts: dict[tuple[str, int], list[dict[str, Any]]] = defaultdict(list)
    for piece, tables in outcomes:
        for name, rows in tables.items():
            parts[name, piece.sites] += rows
    return [
        Change("extend", size_path(name, sites), Table(stacked(rows), size_keys(sites)), ("tau", "state"))
        for (name, sites), rows in parts.items()
    ]


def add_rows(record: Record, path: str, table: Table) -> None:
    """Of each τ and state that the table at `path` lacks."""
    known = set(_keys(record.tables[path])) if path in record.tables else set()
    new = np.array([key not in known for key in _keys(table)], bool)
    record.extend(
        path, Table({name: values[new] for name, values in table.columns.items()}, table.keys), ("tau", "state")
    )


def _keys(table: Table) -> list[tuple[float, str]]:
    return list(zip(table["tau"].tolist(), table["state"].tolist(), strict=True))


def stored_sizes(record: Record, name: str) -> dict[int, dict[str, np.ndarray]]:
    return {size_in(table.keys): table.columns for table in record.under(name)}


def prediction_choices(record: Record) -> dict[str, Any] | None:
    """What the stored prediction was made with."""
    table = record.tables.get("heating")
    return None if table is None else table.settings | {"tau": np.unique(table["tau"]).tolist()}


def store_prediction(record: Record, model: Model, choices: dict[str, Any]) -> None:
    """`choices` has `tau`, `states`, the `sites` of the flow, and the length of each state's short run as `runs`."""
    tables = {name: stored_sizes(record, name) for name in TABLES}
    for name in ("flow", "flow_curves"):
        tables[name] = {sites: columns for sites, columns in tables[name].items() if int(sites) in choices["sites"]}
    found = prediction(model, tables, choices["tau"], choices["states"], choices["runs"])
    for name, columns in zip(PREDICTED, found, strict=True):
        record.supersede(name, Table(columns, settings={key: value for key, value in choices.items() if key != "tau"}))
    warn_untrusted("heating", found[0])
