"""One recommended curve with an error band, by one rule for all models. docs/estimators.md derives it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floqhpc.heating.bands import COVERAGE
from floqhpc.heating.curve import Curve
from floqhpc.heating.hot import Row
from floqhpc.heating.sizes import growing
from floqhpc.heating.spacing import HotTime, Spacing
from floqhpc.heating.trust import FailedGuard
from floqhpc.model.model import Model, ensemble_of, site_in
from floqhpc.model.size import cells_of, label
from floqhpc.model.traits import is_finite
from floqhpc.sector.choice import Sector, sector_space

FLOOR = 0.3
"""In ln(heating time): what no size removes, chiefly that real states are not at infinite temperature."""
_UNCHECKED = 0.3
"""Stands in for the spread between sizes when only one size is valid."""
_CONTRADICTS = np.log(5.0)
"""A check this far off, and three times as far as its error allows, takes the trust from a row."""
_NO_FLOW = FailedGuard("not checked: there is no flow at this tau to show that the system thermalises")
_NO_METHOD = FailedGuard("no method applies: no sum over crossings is valid here", fatal=True)


@dataclass(frozen=True)
class Reading:
    """One method at one size. Its errors are standard deviations of ln(heating time).

    `scatter` comes from having few resonances, and `strain` from nearing the edge of validity.
    `searched` is false where the method was not run far enough in τ.
    """

    method: str
    sites: int
    curve: Curve
    scatter: np.ndarray
    strain: np.ndarray
    searched: np.ndarray


class LogTime(NamedTuple):
    """What one method says at one τ: ln(heating time), and its standard deviation."""

    method: str
    sites: int
    value: float
    error: float


def estimate(
    model: Model,
    tau: np.ndarray,
    rates: Mapping[float, Sequence[Row]],
    readings: Sequence[Reading],
    beta: float = 0.0,
    sector: Sector | None = None,
) -> dict[str, np.ndarray]:
    """The columns of the `estimate` table. `rates` are the rows of `hot_rates` at each τ, in rising order.

    `sector` is the one that was asked for, and in which the `readings` were made.
    """
    readings = sorted(readings, key=lambda reading: -reading.sites)
    spacing = Spacing(model, [rows[0]["sites"] for rows in rates.values()])
    rows = [_row(model, spacing.hot_at(rates, at), readings, point, beta) for point, at in enumerate(tau)]
    names = "heating_time", "low", "high", "method", "sites", "advice", "trusted", "reason"
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    if other := other_charges(model, sector, {reading.sites for reading in readings}):
        columns |= {"trusted": (False,) * len(tau), "reason": tuple(reason or other for reason in columns["reason"])}
    if model.lattice != "chain":
        columns["shape"] = tuple(label(sites) if sites else "" for sites in columns["sites"])
    return {"tau": tau} | {name: np.array(values) for name, values in columns.items()}


def other_charges(model: Model, sector: Sector | None, sizes: Collection[int]) -> str:
    """Why the flow is not that of the `sector` at these sizes; empty if it is."""
    if sector is None:
        return ""
    if site_in(model).is_qubit and abs(sector.magnetisation or 0) > 0.5:  # infinite temperature has next to none
        return (
            f"another magnetisation: the flow is that of all sectors together, and not of Sz = {sector.magnetisation:g}"
        )
    for size in sorted(sizes) if not site_in(model).is_qubit else ():
        flow, own = ensemble_of(model, size), sector_space(model.sample(size), sector)
        if own.particles != flow.particles or (
            own.down is not None and abs(own.magnetisation - flow.magnetisation) > 0.5
        ):
            return (
                f"other charges: on {label(size)} sites the flow has {flow}, but [sector] has {str(own) or 'all'}; "
                "give model.filling and model.magnetisation"
            )
    return ""


def checks(readings: Sequence[Reading], point: int) -> list[LogTime]:
    """The time that each method gives at its largest size, if that is valid.

    A smaller size does not stand in, since it may just miss what spoils the method.
    """
    times = []
    for method in dict.fromkeys(reading.method for reading in readings):
        first, *smaller = sorted(
            (r for r in readings if r.method == method), key=lambda r: (r.searched[point], r.sites)
        )[::-1]
        if first.curve.valid[point]:
            values = [np.log(r.curve.heating_time[point]) for r in (first, *smaller) if r.curve.valid[point]]
            spread = abs(values[0] - values[1]) / 2 if len(values) > 1 else _UNCHECKED
            error = np.linalg.norm([first.scatter[point], first.strain[point], spread])
            times.append(LogTime(method, first.sites, values[0], float(error)))
    return times


def _row(model: Model, hot: HotTime | None, readings: Sequence[Reading], point: int, beta: float) -> tuple:
    """The flow gives the time, and the other methods can only widen its band. Without it, or at β ≠ 0, they give it."""
    times = checks(readings, point)
    doubt = hot.doubt if hot else _NO_FLOW
    flows = [LogTime("flow", hot.sites, hot.value, hot.error)] if hot else []
    if (doubt and doubt.fatal) or not (times or (flows and not beta)):
        doubt = doubt if doubt and doubt.fatal else _NO_METHOD
        lead, error = LogTime("none", 0, np.nan, np.nan), np.nan
    else:
        lead, others = (flows[0], times) if flows and not beta else (_averaged(times), flows)
        error, contradiction = _held_against(lead, others)
        doubt = doubt or contradiction
    band = np.exp(lead.value + COVERAGE * np.hypot(FLOOR, error) * np.array([0, -1, 1]))
    advice = _advice(model, hot, doubt, times, readings, point)
    return *band, lead.method, lead.sites, advice, doubt is None, doubt.reason if doubt else ""


def _held_against(lead: LogTime, others: Sequence[LogTime]) -> tuple[float, FailedGuard | None]:
    """The error of `lead`, with half of what the errors of both leave unexplained of each difference."""
    variance, doubt = lead.error**2, None
    for other in others:
        apart, allowed = abs(other.value - lead.value), np.linalg.norm([other.error, lead.error, FLOOR])
        variance += np.maximum(apart**2 - allowed**2, 0) / 4
        if apart > max(_CONTRADICTS, 3 * allowed):
            both = " and ".join(f"{time.method} on {time.sites} sites" for time in (lead, other))
            doubt = FailedGuard(f"the methods disagree: {both} differ by over a factor 5")
    return np.sqrt(variance), doubt


def _averaged(times: Sequence[LogTime]) -> LogTime:
    """In ln(time), under the name of the heavier one."""
    values, variances = np.array([(time.value, time.error**2) for time in times]).T
    weights = 1 / (variances + (FLOOR / 2) ** 2)
    weights /= weights.sum()
    mean = weights @ values
    error = np.sqrt(weights**2 @ variances + weights @ (values - mean) ** 2)
    return times[int(np.argmax(weights))]._replace(value=mean, error=error)


def _typed(sites: int) -> str:
    return f'"{label(sites)}"' if "x" in label(sites) else label(sites)


def _larger(model: Model, sites: int, more: int) -> str:
    return _typed(next((size for size in growing(model, cells_of(sites)) if size >= sites + more), sites))


def _advice(
    model: Model,
    hot: HotTime | None,
    doubt: FailedGuard | None,
    times: list[LogTime],
    readings: Sequence[Reading],
    point: int,
) -> str:
    """The next run that would help most."""
    if not hot:
        return "add [heating] at this tau"
    if doubt and doubt.larger and not is_finite(model):
        return f"run [heating] with sites = [{_typed(hot.sites)}, {_larger(model, hot.sites, 2)}]"
    if times or (doubt and doubt is not _NO_METHOD):
        return "check with [evolve]"
    slope, correlation = (next((r for r in readings if r.method == m), None) for m in ("slope", "correlation"))
    if slope is None:
        return "add [crossings]"
    if not slope.searched[point]:
        return "widen the tau range of [crossings]"
    if not slope.strain[point]:  # no crossing is near, let alone an overlap
        return f"add {_larger(model, slope.sites, 2)} to crossings.sites"
    return (
        f"add {_larger(model, correlation.sites, 2)} to correlation.sites"
        if correlation
        else "add [correlation]"
        + (" with sites = [12, 14]" if model.lattice == "chain" and site_in(model).is_qubit else "")
    )
