"""From the stored pieces of a `Study` to the tables of the prediction."""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.half_life import MIDDLE, PERIODS
from floqhpc.heating.hot import Row
from floqhpc.heating.measurement import SizeRow
from floqhpc.heating.prediction import HOT, Predicted, Prediction, Run
from floqhpc.heating.raised import held_against, hot_change
from floqhpc.heating.sizes import bulk_model
from floqhpc.heating.state_trust import Limit
from floqhpc.heating.study import Study
from floqhpc.heating.trust import FailedGuard, warn_untrusted
from floqhpc.heating.variants import RAISED
from floqhpc.model.charges import site_deviation
from floqhpc.model.model import site_in
from floqhpc.model.size import size_in, size_keys
from floqhpc.model.timebase import Timebase
from floqhpc.model.traits import has_durations
from floqhpc.runner.lifetimes import PREDICTED_LIFETIMES, store_longest_period, store_predicted_lifetimes
from floqhpc.runner.schema import PIECE_TABLES
from floqhpc.runner.stored import size_path
from floqhpc.storage.record import Record, Table, stacked

PREDICTED = ("heating", "heating_curves", PREDICTED_LIFETIMES, "remaining")
CURVE_SUFFIXES = ("_low", "_high", "_trusted")
"""The columns of `heating_curves` that go with each observable."""
_UNKNOWN = Limit(FailedGuard("", True))
BY_SIZE = ("flow", "flow_curves")


def table_of(name: str, variant: str) -> str:
    """Where the variant of a study has one of the PIECE_TABLES. Only a raised cut-off runs a state a second time."""
    is_own = variant.endswith(RAISED) or (variant and name in PIECE_TABLES[:3])
    return f"variant_{name}/{variant}" if is_own else name


def by_key(record: Record, name: str) -> dict[Any, dict[int, dict[str, np.ndarray]]]:
    """The columns of a table for each of its `row_keys`, and within that for each size."""
    found: dict[Any, dict[int, dict[str, np.ndarray]]] = defaultdict(dict)
    for table in record.under(name):
        keys = row_keys(table)
        starts = [k for k in range(len(keys)) if not k or keys[k] != keys[k - 1]]
        for first, last in zip(starts, [*starts[1:], len(keys)], strict=False):
            found[keys[first]][size_in(table.keys)] = {key: column[first:last] for key, column in table.columns.items()}
    return found


def row_order(columns: Collection[str]) -> tuple[str, ...]:
    """The columns by which the rows of a table of the prediction are told apart and sorted."""
    return tuple(name for name in ("tau", "state", "observable") if name in columns)


def row_keys(table: Table) -> list[Any]:
    """For each row its τ, or a tuple with that and its state and its observable. Rows with one key are adjacent."""
    columns = [table[name].tolist() for name in row_order(table.columns)]
    return list(zip(*columns, strict=True)) if len(columns) > 1 else columns[0]


def _single(columns: dict[str, np.ndarray], sites: int) -> dict[str, Any]:
    return {name: values[0] for name, values in columns.items()} | {"sites": sites}


def stored_rates(record: Record, variant: str = "") -> dict[float, dict[int, Row]]:
    """The rows of `hot_rates`, by τ and size. For bosons the main ones also get their `cutoff_change`."""
    found = by_key(record, table_of("hot_rates", variant))
    rates = {tau: {s: _single(row, s) for s, row in sizes.items()} for tau, sizes in found.items()}
    for tau, raised in stored_rates(record, RAISED).items() if not variant else ():
        for row in rates.get(tau, {}).values():
            row["cutoff_change"] = hot_change(rates[tau], raised)
    return defaultdict(dict, rates)  # type: ignore[arg-type]


def known_rates(record: Record) -> dict[float, list[Row]]:
    """For each τ in rising order, its rows with the largest size first. A released result has them in `flow`."""
    rates = stored_rates(record)
    for (tau, state), sizes in by_key(record, "flow").items():
        if state == HOT and tau not in rates:
            rates[tau] = {sites: _from_flow(_single(row, sites)) for sites, row in sizes.items()}
    return {tau: [rates[tau][size] for size in sorted(rates[tau], reverse=True)] for tau in sorted(rates)}


def _from_flow(flow: Row) -> Row:
    rate = np.nan_to_num(1 / flow["heating_time"])
    early = (flow["half_life"] - MIDDLE) * rate / np.log(2)
    return vars(SizeRow("levels", rate, rate / np.sqrt(max(flow["resonances"], 1)), early, 1.0)) | dict(flow)


def add_rows(record: Record, path: str, table: Table) -> None:
    """Of each of the `row_keys` that the table at `path` lacks."""
    known = set(row_keys(record.tables[path])) if path in record.tables else set()
    new = np.array([key not in known for key in row_keys(table)], bool)
    record.extend(
        path, Table({name: values[new] for name, values in table.columns.items()}, table.keys), row_order(table.columns)
    )


def _replace_rows(record: Record, path: str, table: Table) -> None:
    """The stored rows of other τ and states stay."""
    both = Record({})
    for part in (table, *([record.tables[path]] if path in record.tables else [])):
        add_rows(both, path, part)
    record.put(path, both.tables[path])


def predictions(record: Record, study: Study, taus: Sequence[float]) -> list[tuple[dict[str, Any], Predicted]]:
    """For each τ, `hot` and then each state, with its keys. Their rows for each size go into the record."""
    rows: dict[tuple[float, str], Predicted] = {}
    for each in (*study.others, study):  # `hot` is that of the last
        own = _predicted(record, each, taus)
        if site_in(each.model).has_cutoff:
            before, after = (
                _predicted(record, s, taus, False) if each.raised and s else {} for s in (each, each.raised)
            )
            own = {key: held_against(each.model, own[key], before.get(key), after.get(key)) for key in own}
        rows |= own
    names = [HOT, *sorted({name for _, name in rows} - {HOT})]
    found = [({"tau": tau, "state": name}, rows[tau, name]) for tau in taus for name in names]
    for sites in {sites for _, predicted in found for sites in predicted.sizes}:
        for k, name in enumerate(BY_SIZE):
            parts = [keys | predicted.sizes[sites][k] for keys, predicted in found if sites in predicted.sizes]
            _replace_rows(record, size_path(name, sites), Table(stacked(parts), size_keys(sites)))
    return found


def _predicted(
    record: Record, study: Study, taus: Sequence[float], with_further: bool = True
) -> dict[tuple[float, str], Predicted]:
    """Of one study without its variants, by τ and state. It may leave out the further sizes of its plan."""
    rates, found = stored_rates(record, study.variant), dict[tuple[float, str], Predicted]()
    ladders, thermal, starts, runs, observed = (by_key(record, table_of(n, study.variant)) for n in PIECE_TABLES[1:])
    for tau in taus:
        if not found or has_durations(study.model):
            sample = bulk_model(study.model).sample(study.plan.first[-1], tau)
            final, width = (
                sample.final_energy,
                site_deviation(sample.heating_part, tau if has_durations(study.model) else study.longest),
            )
        sizes = [size for size in study.sizes_at(rates[tau]) if with_further or size not in study.plan.further]
        rows = [rates[tau][size] for size in sorted(sizes, reverse=True)]
        own = {row["sites"]: ladders[tau][row["sites"]] for row in rows if row["sites"] in ladders[tau]}
        for sites, name in itertools.product(own, study.observables):
            own[sites][f"value of {name}"] = thermal[tau, name][sites]["value"]
        prediction = Prediction(study.model, rows, own, final, width)
        found[tau, HOT] = prediction.hot()
        for name in study.runs:
            own_runs = [
                Run(
                    _single(starts[tau, name][sites], sites),
                    runs[tau, name][sites]["energy"],
                    {observable: observed[tau, name, observable][sites] for observable in study.observables},
                )
                for state, sites in study.all_runs
                if state == name
            ]
            found[tau, name] = prediction.state(name, *own_runs)
    return found


def prediction_choices(record: Record) -> dict[str, Any] | None:
    """What the stored prediction was made with."""
    table = record.tables.get("heating")
    return None if table is None else table.settings | {"tau": np.unique(table["tau"]).tolist()}


def store_prediction(record: Record, study: Study, choices: dict[str, Any], timebase: Timebase) -> None:
    """`choices` has `tau`, and the settings of the tables."""
    found = predictions(record, study, choices["tau"])
    settings = {key: value for key, value in choices.items() if key != "tau"}
    times = stacked(keys | predicted.row for keys, predicted in found)
    record.supersede("heating", Table(times, settings=settings))
    names = ["energy", *study.observables]
    curves = stacked(keys | _curve_columns(predicted, names) for keys, predicted in found)
    record.supersede("heating_curves", Table(curves, settings=settings))
    warn_untrusted("heating", times, timebase)
    store_predicted_lifetimes(record, found, settings, timebase)


def _curve_columns(predicted: Predicted, names: Sequence[str]) -> dict[str, np.ndarray]:
    """The curves of one state. Those that end before the others, or that the state lacks, go on as NaN."""
    columns: dict[str, np.ndarray] = {}
    for name in names:
        decay = predicted.decays.get(name, replace(predicted.decays["energy"], limits=[_UNKNOWN]))
        columns |= decay.columns(name)
    # The energy keeps its early periods as they were measured, and has a curve only if it has a half-life.
    energy = columns["energy"] = predicted.curve["energy"]
    columns |= {f"energy{suffix}": columns[f"energy{suffix}"][: len(energy)] for suffix in CURVE_SUFFIXES}
    length = max(map(len, columns.values()))
    padded = {
        name: np.append(values, np.full(length - len(values), False if values.dtype == bool else np.nan))
        for name, values in columns.items()
    }
    return {"period": PERIODS[:length]} | {name: padded[name] for name in names} | padded


def join_predictions(merged: Record, records: Sequence[Record]) -> None:
    """Store the prediction of the last record that has one, at every τ at which a record made it in the same way."""
    predicted = [record for record in records if "heating" in record.tables]
    alike = [r for r in predicted if r.tables["heating"].settings == predicted[-1].tables["heating"].settings]
    source = {tau: record for record in alike for tau in record.tables["heating"]["tau"].tolist()}
    if left_out := sorted({tau for r in predicted for tau in r.tables["heating"]["tau"].tolist()} - source.keys()):
        message = f"heating has other sizes or states at {len(left_out)} tau from {left_out[0]:g} to {left_out[-1]:g}"
        warnings.warn(
            f"{message}, which are left out; run one input with all tau on the merged file",
            FloqhpcWarning,
            stacklevel=2,
        )
    for name in (name for name in PREDICTED if alike and all(name in record.tables for record in alike)):
        tables = [(source[tau].tables[name], tau) for tau in sorted(source)]
        columns = stacked({key: values[t["tau"] == tau] for key, values in t.columns.items()} for t, tau in tables)
        merged.supersede(name, Table(columns, settings=tables[0][0].settings))
    if alike:
        warn_untrusted("heating", merged.tables["heating"].columns)
        store_longest_period(merged)
