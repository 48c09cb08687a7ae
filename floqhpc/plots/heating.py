"""Heating times and absorption rates against τ."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from floqhpc.plots.style import HEATING_TIME, MARKERS, TAU, colour, legend, literal
from floqhpc.results import Result, record_of


def _curve(axes: Axes, rows: np.ndarray, label: str, **look: Any) -> None:
    """Solid where valid, dotted elsewhere."""
    marker = "." if len(rows) < 15 else None
    axes.plot(rows["tau"], np.where(rows["valid"], rows["heating_time"], np.nan), label=label, marker=marker, **look)
    axes.plot(rows["tau"], rows["heating_time"], ":", linewidth=0.9, **look)


def _comparisons(result: Result, axes: Axes) -> None:
    if "rates" in result.tables:
        rates = result.table("rates")
        golden = rates[rates["method"] == "golden_rule"]
        if len(golden):
            sites = golden["sites"].max()
            mine = golden[golden["sites"] == sites]
            _curve(
                axes, mine, f"golden rule, L={sites}" + " (dotted: not valid)" * (not mine["valid"].all()), color="0.5"
            )
    if "fits" in result.tables:
        fits = result.table("fits")
        for index, (sites, state) in enumerate(np.unique(fits[["sites", "state"]]).tolist()):
            mine = fits[(fits["sites"] == sites) & (fits["state"] == state)]
            good, marker = mine[mine["valid"]], MARKERS[index % len(MARKERS)]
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
            axes.errorbar(good["tau"], good["heating_time"], good["error"], fmt=marker, label=label, **look)


def _finish(result: Result, axes: Axes, title: str) -> None:
    for table in record_of(result).under("rates"):
        title += f", β = {table.settings['beta']:g}" * bool(table.settings["beta"])
    axes.set(xlabel=TAU, ylabel=HEATING_TIME, title=title)
    if not any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.lines):
        axes.text(0.5, 0.5, "no heating time to show", ha="center", transform=axes.transAxes)
        axes.set_ylim(1, 10)
    axes.set_yscale("log")
    axes.grid(alpha=0.25)
    legend(axes)


def heating_times(result: Result, axes: Axes) -> None:
    """The estimate with its band, coloured by the method and size of each stretch, beside the checks."""
    if "estimate" in result.tables:
        table = result.table("estimate")
        sources: dict[Any, str] = {}
        axes.fill_between(table["tau"], table["low"], table["high"], color="0.88", linewidth=0, label="error band")
        for source, group in groupby(range(len(table)), lambda k: (table["method"][k], table["sites"][k])):
            indices = list(group)
            if source[1]:
                rows = table[indices[0] : indices[-1] + 2]
                label = None if source in sources else "estimate, from {} at L={}".format(*source)
                look: dict[str, Any] = {"color": sources.setdefault(source, colour(len(sources))), "linewidth": 2.2}
                axes.plot(
                    rows["tau"], rows["heating_time"], label=label, marker="." if len(table) < 15 else None, **look
                )
    _comparisons(result, axes)
    _finish(result, axes, "Estimated heating time")


def estimator(result: Result, axes: Axes, method: str = "slope") -> None:
    """One method at every size: solid where valid, dotted elsewhere."""
    rates = result.table("rates")
    for index, sites in enumerate(np.unique(rates["sites"])):  # a size has one colour under every method
        if len(rows := rates[(rates["sites"] == sites) & (rates["method"] == method)]):
            _curve(axes, rows, f"L={sites}", color=colour(index))
    _comparisons(result, axes)
    _finish(result, axes, f"{method} (dotted: not valid)")


def absorption(result: Result, axes: Axes, observable: str = "energy") -> None:
    """How fast an observable changes at high temperature. Negative rates are dashed."""
    table = result.table("absorption")
    table = table[table["observable"] == observable]
    for index, sites in enumerate(np.unique(table["sites"])):
        rows = table[table["sites"] == sites]
        rate = np.where(rows["valid"], rows["rate"], np.nan)
        axes.plot(rows["tau"], np.where(rate > 0, rate, np.nan), color=colour(index), label=f"L={sites}")
        axes.plot(rows["tau"], np.where(rate < 0, -rate, np.nan), "--", color=colour(index))
    axes.set(
        xlabel=TAU,
        ylabel="|change| per period and site, over β",
        title=f"Absorption of {literal(observable)} (dashed: negative)",
    )
    if (abs(table["rate"][table["valid"]]) > 0).any():
        axes.set_yscale("log")
    legend(axes)
