"""Results across the points of a sweep: maps over τ and a parameter, and means over the realisations."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from floqhpc.model.schedule import fixes_period
from floqhpc.model.timebase import Timebase
from floqhpc.plots.style import (
    colour,
    colour_bar,
    joined,
    legend,
    literal,
    log_axis,
    observable_label,
    thinned,
    time_axis,
)
from floqhpc.results import Result, record_of, timebase_in
from floqhpc.runner.points import point_keys


class Quantity(NamedTuple):
    """A column that depends on τ. Times are averaged in their logarithm. `flag` says which rows hold."""

    table: str
    column: str
    name: str
    is_time: bool
    flag: str | None = None


QUANTITIES = {
    "half_life": Quantity("heating", "half_life", "predicted half-life (periods)", True, "trusted"),
    "estimate": Quantity("estimate", "heating_time", "estimated heating time (periods)", True, "trusted"),
    "real_time": Quantity("fits", "half_life", "half-life in real time (periods)", True),
    "spacing_ratio": Quantity("diagnostics", "spacing_ratio", "mean level-spacing ratio", False),
}


def parameters_of(result: Result) -> list[str]:
    return [name for name in point_keys(record_of(result).system) if name != "realisation"]


def point_text(keys: Mapping[str, Any], timebase: Timebase) -> str:
    """Such as "L=12, x+, τ=1.3, h=0.4"."""
    names = {"sites": "L=", "state": "", "shape": ""}
    shown = {key: value for key, value in keys.items() if key != "sites" or "shape" not in keys}

    def text(key: str, value: Any) -> str:
        number = value if isinstance(value, str) else f"{value:.6g}"
        return timebase.text(value) if key == "tau" else names.get(key, f"{key}=") + number

    return literal(", ".join(text(*item) for item in shown.items()))


def _kinds(result: Result, quantity: Quantity, axes: list[str]) -> tuple[np.ndarray, list[str]]:
    """The rows, and the columns besides `axes` that tell them apart, the realisation aside."""
    rows = result.table(quantity.table)
    sizes = ("sites", "shape") if quantity.table in ("fits", "diagnostics") else ()
    # Where the durations fix the period, it only follows from the parameters.
    names = (*sizes, "state", *(() if fixes_period(result.model.steps) else ("tau",)), *parameters_of(result))
    return rows, [name for name in names if name in (rows.dtype.names or ()) and name not in axes]


def _mean(rows: np.ndarray, quantity: Quantity) -> tuple[float, float, float]:
    """With the ends of its standard error. NaN if any realisation has no value, since the others would be biased."""
    values = np.log(rows[quantity.column]) if quantity.is_time else rows[quantity.column]
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0.0
    found = values.mean() + error * np.array([0, -1, 1])
    return tuple(np.exp(found) if quantity.is_time else found)


def _holds(rows: np.ndarray, quantity: Quantity) -> bool:
    return quantity.flag is None or bool(rows[quantity.flag].all())


def map_panels(result: Result, name: str) -> list[dict[str, Any]]:
    """For each parameter and state that has a map."""
    rows = result.table(QUANTITIES[name].table)
    states = list(dict.fromkeys(rows["state"].tolist())) if "state" in (rows.dtype.names or ()) else [None]
    has_taus = np.ptp(rows["tau"]) and not fixes_period(result.model.steps)
    swept = [key for key in parameters_of(result) if np.ptp(rows[key]) and has_taus]
    return [{"quantity": name, "parameter": key, "state": state} for key in swept for state in states]


def has_axis(result: Result, name: str) -> bool:
    """Whether there is more than one τ, or value of a parameter, to draw the means against."""
    rows = result.table(QUANTITIES[name].table)
    return any(np.ptp(rows[key]) for key in ("tau", *parameters_of(result)))


def has_values(result: Result, name: str) -> bool:
    """Runs that end before their half-life have none, for instance."""
    return bool(np.isfinite(result.table(QUANTITIES[name].table)[QUANTITIES[name].column]).any())


def heating_map(result: Result, axes: Axes, quantity: str, parameter: str, state: str | None) -> None:
    """Over τ and one parameter, at the largest size and the last value of any other parameter."""
    shown = QUANTITIES[quantity]
    rows, others = _kinds(result, shown, ["tau", parameter])
    fixed = {}
    for name in others:
        fixed[name] = state if name == "state" else np.unique(rows[name])[-1].item()
        rows = rows[rows[name] == fixed[name]]
    (taus, column), (values, line) = (np.unique(rows[name], return_inverse=True) for name in ("tau", parameter))
    means = np.full((len(values), len(taus)), np.nan)
    doubted = np.zeros(means.shape, bool)
    for cell in set(zip(line.tolist(), column.tolist(), strict=True)):
        mine = rows[(line == cell[0]) & (column == cell[1])]
        means[cell], doubted[cell] = _mean(mine, shown)[0], not _holds(mine, shown)
    taus = timebase_in(result).value(taus)
    scale = LogNorm() if shown.is_time and np.isfinite(means).any() else None
    colour_bar(axes, axes.pcolormesh(taus, values, means, shading="nearest", norm=scale, rasterized=True), shown.name)
    lines, columns = np.nonzero(doubted)
    axes.plot(taus[columns], values[lines], "x", color="0.75", markersize=3, markeredgewidth=0.7)
    notes = (["crosses: not trusted"] if doubted.any() else []) + (["white: no value"] if np.isnan(means).any() else [])
    axes.set(
        xlabel=timebase_in(result).label,
        ylabel=literal(parameter),
        title=point_text(fixed, timebase_in(result)) + (f" ({'; '.join(notes)})" if notes else ""),
    )


def longest_axis(result: Result, rows: np.ndarray, parameters: Sequence[str]) -> str:
    """Of τ and the columns of the `parameters`, that with the most values."""
    names = parameters if parameters and fixes_period(result.model.steps) else ["tau", *parameters]
    return max(names, key=lambda name: len(np.unique(rows[name])))


def means(result: Result, axes: Axes, quantity: str) -> None:
    """Against τ, or against a parameter that has more values. Bars are standard errors over the realisations."""
    shown = QUANTITIES[quantity]
    table = result.table(shown.table)
    along = longest_axis(result, table, parameters_of(result))
    rows, others = _kinds(result, shown, [along])
    kinds, share = thinned(np.unique(rows[others]), "lines")
    common = [name for name in others if len(np.unique(rows[name])) == 1]
    for index, kind in enumerate(kinds):
        mine = rows[rows[others] == kind]
        places = np.unique(mine[along])
        groups = [mine[mine[along] == place] for place in places]
        mean, low, high = np.transpose([_mean(group, shown) for group in groups])
        places = timebase_in(result).value(places) if along == "tau" else places
        label = point_text({name: kind[name].item() for name in others if name not in common}, timebase_in(result))
        axes.errorbar(
            places, mean, (mean - low, high - mean), fmt=".-", color=colour(index), label=label or None, capsize=2
        )
        doubted = ~np.array([_holds(group, shown) for group in groups])
        axes.plot(places[doubted], mean[doubted], "x", color=colour(index))
    title = joined(point_text({name: rows[name][0].item() for name in common}, timebase_in(result)), share)
    title += " (crosses: not trusted)" if not _holds(rows, shown) else ""
    axes.set(xlabel=timebase_in(result).label if along == "tau" else literal(along), ylabel=shown.name, title=title)
    if shown.is_time:
        log_axis(axes, "at each point, some realisation has none" if has_values(result, quantity) else "")
    else:
        legend(axes)


def mean_trace(result: Result, axes: Axes, observable: str = "energy") -> None:
    """Each mean over the realisations, within its standard error."""
    traces = [table for table in record_of(result).under("mean_trace") if observable in table.columns]
    varying = [key for key in traces[0].keys if len({trace.keys[key] for trace in traces}) > 1]
    shown, share = thinned(traces, "lines")
    for index, trace in enumerate(shown):
        period, mean, error = trace["period"], trace[observable], trace[f"{observable}_error"]
        axes.plot(
            period,
            mean,
            color=colour(index),
            linewidth=1,
            label=point_text({k: trace.keys[k] for k in varying}, timebase_in(result)) or None,
        )
        axes.fill_between(period, mean - error, mean + error, color=colour(index), alpha=0.25, linewidth=0)
    common = point_text(
        {key: value for key, value in traces[0].keys.items() if key not in varying}, timebase_in(result)
    )
    title = f"{common}: mean of {max(trace['realisations'].max() for trace in traces)} realisations, with its error"
    axes.set(ylabel=observable_label(traces[0], observable), title=joined(title.lstrip(": "), share))
    time_axis(axes, traces, timebase_in(result))
    legend(axes)
