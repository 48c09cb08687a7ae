"""The tables `lifetimes`, `remaining` and `longest_period`, from predicted curves and from real-time traces."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from floqhpc.dynamics.readout import REAL_TIME
from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.lifetime import measured_lifetime
from floqhpc.heating.longest import longest_period
from floqhpc.heating.prediction import HOT, Predicted
from floqhpc.heating.trust import FailedGuard, warn_untrusted
from floqhpc.model.charges import final_energy, knows_final, noted_charges, site_deviation
from floqhpc.model.cutoff import hot_weight, weight_doubt
from floqhpc.model.model import Model
from floqhpc.model.observables import resolve
from floqhpc.model.sample import Sample
from floqhpc.model.size import size_in, size_keys
from floqhpc.model.states import stored_state
from floqhpc.model.timebase import Timebase
from floqhpc.runner.common_keys import USUAL_FRACTIONS
from floqhpc.storage.record import Record, Table, stacked

PREDICTED_LIFETIMES, MEASURED_LIFETIMES = "lifetimes/predicted", "lifetimes/real_time"
_NO_FINAL = FailedGuard("no final value: the model conserves a total spin, which is not known for this state", True)


def _row(method: str, sites: int, keys: Mapping[str, Any], found: Mapping[str, Any]) -> dict[str, Any]:
    """With the columns in their order. Off the chain, the `shape` of the size goes last."""
    return {"method": method, "sites": sites, **keys, **found, **size_keys(sites)}


def store_predicted_lifetimes(
    record: Record, found: Sequence[tuple[dict[str, Any], Predicted]], settings: dict[str, Any], timebase: Timebase
) -> None:
    """`settings` are those of the prediction, which hold any `fractions` and `lasting` that the input gives."""
    lifetimes, remaining, lasting = [], [], settings.get("lasting")
    for keys, predicted in found:
        for name, decay in predicted.decays.items():
            for fraction in settings.get("fractions", USUAL_FRACTIONS):
                own = keys | {"observable": name, "fraction": fraction}
                lifetimes.append(_row("prediction", decay.sites, own, decay.lifetime(fraction)))
            remaining += [keys | {"observable": name, "lasting": lasting} | decay.remaining(lasting)] if lasting else []
    record.supersede(PREDICTED_LIFETIMES, Table(table := stacked(lifetimes), settings=settings))
    record.supersede("remaining", Table(stacked(remaining), settings=settings) if lasting else None)
    if settings.keys() & {"fractions", "observables"} and not lasting:
        warn_untrusted("a lifetime", table, timebase)
    store_longest_period(record)


def store_longest_period(record: Record) -> None:
    """From the stored tables of the prediction, if that was made with `lasting`."""
    if "remaining" not in record.tables:
        record.supersede("longest_period", None)
        return
    lifetimes, remaining = record.tables[PREDICTED_LIFETIMES], record.tables["remaining"]
    rows, lasting = [], remaining.settings["lasting"]

    def part(table: Table, keys: Mapping[str, Any]) -> dict[str, np.ndarray]:
        is_mine = np.all([table[name] == value for name, value in keys.items()], axis=0)
        return {name: values[is_mine] for name, values in table.columns.items()}

    kinds = zip(*(lifetimes[name].tolist() for name in ("state", "observable", "fraction")), strict=True)
    for state, name, fraction in dict.fromkeys(kinds):
        curve = {"state": state, "observable": name}
        found = longest_period(
            part(lifetimes, curve | {"fraction": fraction}), part(remaining, curve), fraction, lasting
        )
        rows.append(curve | {"fraction": fraction, "lasting": lasting} | found)
        if found["reason"] and (state != HOT or not remaining.settings["states"]):
            message = f"longest_period is not trusted, {name} of {state} to {fraction:g}: {found['reason']}"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)
    record.supersede("longest_period", Table(stacked(rows), settings=remaining.settings))


def asked_lifetimes(record: Record, rows: np.ndarray) -> np.ndarray:
    """Which `rows` of `lifetimes` a summary or a plot shows.

    None if the input left all at its defaults and names no observable for the prediction. `hot` only if it is alone.
    """
    settings = [table.settings for table in record.under("lifetimes")]
    is_asked = any(
        own.keys() & {"lasting", "observables"} or own.get("fractions", USUAL_FRACTIONS) != USUAL_FRACTIONS
        for own in settings
    )
    is_hot = rows["state"] == HOT
    return (~is_hot | is_hot[rows["method"] == "prediction"].all()) & is_asked


def store_measured_lifetimes(record: Record, model: Model, fractions: Sequence[float]) -> None:
    """Of every real-time run that has ended, whichever input asked for it."""
    ended = [record.tables.get(f"trace{path.removeprefix('fits')}") for path in record.tables if path[:5] == "fits/"]
    traces = sorted(filter(None, ended), key=lambda trace: tuple(trace.keys.values()))
    rows = list(_measured_rows(model, traces, fractions))
    record.supersede(MEASURED_LIFETIMES, Table(stacked(rows), settings={"fractions": fractions}) if rows else None)


def _cutoff_doubt(sample: Sample, trace: Table) -> FailedGuard | None:
    """A lifetime also depends on the value at infinite temperature, and so on the weight at the cut-off there."""
    reasons = [trace.notes.get("cutoff")]
    for particles, *_ in trace.notes["charges"] if sample.site.has_cutoff else ():
        hilbert = replace(sample.hilbert, particles=particles)
        reasons.append(weight_doubt(hilbert, hot_weight(hilbert), "at infinite temperature"))
    return next((FailedGuard(reason) for reason in reasons if reason), None)


def _measured_rows(model: Model, traces: Sequence[Table], fractions: Sequence[float]) -> Iterator[dict[str, Any]]:
    """Only sums of terms have a value at infinite temperature that follows from the model."""
    sample_at = cache(model.sample)
    for trace in traces:
        sites, tau, state = size_in(trace.keys), trace.keys["tau"], stored_state(trace.keys["state"])
        sample, down, defined = sample_at(sites, tau), noted_charges(trace.notes), trace.settings["observables"]
        cutoff = _cutoff_doubt(sample, trace)
        named = {name: terms for name, terms in defined.items() if terms or name not in (*REAL_TIME, "spin_flip")}
        for name, operator in ({"energy": sample.average} | resolve(model, sites, named, per_site=False)).items():
            excess = trace[name] - final_energy(replace(sample, average=operator), tau, state, down)
            width = sample.deviation(operator)
            for fraction in fractions if width else ():
                *times, doubt = measured_lifetime(
                    trace["period"], excess, fraction, site_deviation(sample, tau) if name == "energy" else width
                )
                doubt = doubt or cutoff
                if not knows_final(sample, tau, state, down):
                    times, doubt = [np.nan] * 3, _NO_FINAL
                found: dict[str, Any] = dict(zip(("periods", "low", "high"), times, strict=True))
                found |= {"trusted": doubt is None, "reason": doubt.reason if doubt else ""}
                keys = {"tau": tau, "state": trace.keys["state"], "observable": name, "fraction": fraction}
                yield _row("real time", sites, keys, found)
