"""Heating times and absorption rates against τ."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.estimate import checks
from floqhpc.plots.style import HEATING_TIME, MARKERS, colour, legend, literal, log_axis, trusted_line
from floqhpc.results import Result, record_of, timebase_in
from floqhpc.runner.derived import stored_choices, stored_readings


def _curve(result: Result, axes: Axes, rows: np.ndarray, label: str, **look: Any) -> None:
    """Solid where valid, dotted elsewhere."""
    along, marker = timebase_in(result).value(rows["tau"]), "." if len(rows) < 15 else None
    axes.plot(along, np.where(rows["valid"], rows["heating_time"], np.nan), label=label, marker=marker, **look)
    axes.plot(along, rows["heating_time"], ":", linewidth=0.9, **look)


def _comparisons(result: Result, axes: Axes) -> None:
    if "rates" in result.tables:
        rates = result.table("rates")
        golden = rates[rates["method"] == "golden_rule"]
        if len(golden):
            sites = golden["sites"].max()
            mine = golden[golden["sites"] == sites]
            _curve(
                result,
                axes,
                mine,
                f"golden rule, L={sites}" + (" (dotted: not valid)" if not mine["valid"].all() else ""),
                color="0.5",
            )
    if "fits" in result.tables:
        fits = result.table("fits")
        size = "sites" if result.model.lattice == "chain" else "shape"
        for index, (sites, state) in enumerate(np.unique(fits[[size, "state"]]).tolist()):
            mine = fits[(fits[size] == sites) & (fits["state"] == state)]
            good, marker = mine[mine["valid"]], MARKERS[(index + 2) % len(MARKERS)]
            label = f"real time, L={sites}, {literal(state)}"
            if len(good) < len(mine):
                label += f" ({len(mine) - len(good)} without a fit)"
            look: dict[str, Any] = {
                "color": "black",
                "markerfacecolor": "white",
                "markersize": 5,
                "linewidth": 0.8,
                "zorder": 5,
            }
            axes.errorbar(
                timebase_in(result).value(good["tau"]),
                good["heating_time"],
                good["error"],
                fmt=marker,
                label=label,
                **look,
            )


def _finish(result: Result, axes: Axes, title: str, excuse: str = "") -> None:
    for table in record_of(result).under("rates"):
        title += f", β = {table.settings['beta']:g}" if table.settings["beta"] else ""
    axes.set(xlabel=timebase_in(result).label, ylabel=HEATING_TIME, title=title)
    log_axis(axes, excuse)


def heating_times(result: Result, axes: Axes) -> None:
    """The estimate with its band, beside the checks. Without `[rates]` it comes from the stored flow alone."""
    title, excuse = "Estimated heating time", ""
    if "estimate" in result.tables or "heating" in result.tables:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FloqhpcWarning)  # the title says what is not trusted
            table = result.table("estimate") if "estimate" in result.tables else result.estimate()
        trusted_line(
            axes, timebase_in(result).value(table["tau"]), table, "heating_time", "estimate, with its band", "black"
        )
        if "trusted" not in (table.dtype.names or ()):
            title += " (dotted: not checked; run the input again)"
        elif not table["trusted"].all():
            title, excuse = f"{title} (dotted: not trusted)", table["reason"][~table["trusted"]][0]
        _checks(result, axes, np.sort(table, order="tau"))
    _comparisons(result, axes)
    _finish(result, axes, title, excuse)


def _checks(result: Result, axes: Axes, table: np.ndarray) -> None:
    """What the crossings and the correlation say, as the estimate sees it: filled where they agree with it."""
    readings = stored_readings(
        record_of(result), result.model, stored_choices(record_of(result)) | {"tau": table["tau"]}
    )
    said = [(row, check) for point, row in enumerate(table) if row["sites"] for check in checks(readings, point)]
    for index, (method, name) in enumerate({"slope": "crossings", "correlation": "correlation"}.items()):
        points = np.array(
            [
                (timebase_in(result).value(r["tau"]), np.exp(v.value), r["low"], r["high"])
                for r, v in said
                if v.method == method
            ]
        )
        if len(points):
            along, time, low, high = points.T
            inside = (low <= time) & (time <= high)
            look: dict[str, Any] = {"color": colour(index), "markersize": 3.5}
            axes.plot(along[inside], time[inside], MARKERS[index], label=f"{name} (hollow: outside the band)", **look)
            axes.plot(along[~inside], time[~inside], MARKERS[index], markerfacecolor="none", **look)


def estimator(result: Result, axes: Axes, method: str = "slope") -> None:
    """One method at every size: solid where valid, dotted elsewhere."""
    rates = result.table("rates")
    for index, sites in enumerate(np.unique(rates["sites"])):  # a size has one colour under every method
        if len(rows := rates[(rates["sites"] == sites) & (rates["method"] == method)]):
            _curve(result, axes, rows, f"L={sites}", color=colour(index))
    _comparisons(result, axes)
    _finish(result, axes, f"{method} (dotted: not valid)")


def absorption(result: Result, axes: Axes, observable: str = "energy") -> None:
    """How fast an observable changes at high temperature. Negative rates are dashed."""
    table = result.table("absorption")
    table = table[table["observable"] == observable]
    for index, sites in enumerate(np.unique(table["sites"])):
        rows = table[table["sites"] == sites]
        along, rate = timebase_in(result).value(rows["tau"]), np.where(rows["valid"], rows["rate"], np.nan)
        axes.plot(along, np.where(rate > 0, rate, np.nan), color=colour(index), label=f"L={sites}")
        axes.plot(along, np.where(rate < 0, -rate, np.nan), "--", color=colour(index))
    axes.set(
        xlabel=timebase_in(result).label,
        ylabel="|change| per period and site, over β",
        title=f"Absorption of {literal(observable)} (dashed: negative)",
    )
    if (abs(table["rate"][table["valid"]]) > 0).any():
        axes.set_yscale("log")
    legend(axes)
