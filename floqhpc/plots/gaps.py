"""The gaps of the avoided crossings against τ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from floqhpc.model.units import radians_per_unit
from floqhpc.plots.style import GAP, colour, colour_bar, legend, literal, point_size, signed_scale
from floqhpc.results import Result, record_of, timebase_in

_FLOOR = 1e-13
"""Unresolved gaps are drawn here."""


def gaps(result: Result, axes: Axes, sites: int, colour_by: str | None = None) -> None:
    """Coloured by the transfer from the slopes, or by that of an observable; with the overlapping range shaded."""
    from floqhpc.heating.validity import overlapping

    rows = result.table(f"crossings/L{sites}")
    resolved, exact = rows[rows["resolved"]], rows[~rows["resolved"]]
    scale: dict[str, Any]
    if colour_by is None:
        values, label, scale = resolved["transfer"], "energy transfer ΔE (coupling units)", {"vmin": 0}
    else:
        values, label = resolved[f"transfer_{colour_by}"], f"transfer of {literal(colour_by)}"
        scale = signed_scale(values) if values.min(initial=0) < -0.02 * values.max(initial=0) else {"vmin": 0}
    points = axes.scatter(
        timebase_in(result).value(resolved["tau"]),
        resolved["gap"],
        point_size(len(rows)),
        values,
        linewidths=0,
        rasterized=True,
        **scale,
    )
    colour_bar(axes, points, label)
    if len(exact):
        axes.plot(
            timebase_in(result).value(exact["tau"]),
            np.full(len(exact), _FLOOR),
            "|",
            color="0.3",
            markersize=4,
            label="exact or unresolved",
        )
    dimension = record_of(result).tables[f"crossings/L{sites}"].notes["dimension"]
    axes.axhline(2 * np.pi / dimension, color="black", linestyle="--", linewidth=0.9, label="mean spacing 2π/D")
    if f"references/L{sites}" in record_of(result).tables:
        crossings = result.crossings(sites)
        tau = np.linspace(crossings.tau_min, crossings.tau_max, 401)[1:]
        if (invalid := overlapping(crossings, tau)).any():
            shade: dict[str, Any] = {
                "color": "0.9",
                "linewidth": 0,
                "zorder": 0,
                "transform": axes.get_xaxis_transform(),
            }
            axes.fill_between(
                timebase_in(result).value(tau), 0, 1, invalid.tolist(), label="crossings overlap", **shade
            )
    axes.set(xlabel=timebase_in(result).label, ylabel=GAP, yscale="log", title=f"L={sites}: {len(rows)} crossings")
    legend(axes, loc="lower right", bbox_to_anchor=(1, 0.06))


def grid_gaps(result: Result, axes: Axes, sites: int, points: int) -> None:
    """What a uniform grid reports, beside the refined gaps."""
    refined, grid = result.table(f"crossings/L{sites}"), result.table(f"grid_crossings/L{sites}_{points}")
    size = point_size(len(refined))
    rings: dict[str, Any] = {"s": 2 * size, "facecolors": "none", "edgecolors": colour(0), "linewidths": 0.6}
    dots: dict[str, Any] = {"s": size / 2, "color": colour(1), "linewidths": 0}
    for rows, name, look in ((refined, "refined", rings), (grid, "grid", dots)):
        label = f"{name} ({len(rows)})"
        axes.scatter(
            timebase_in(result).value(rows["tau"]),
            np.maximum(rows["gap"], _FLOOR),
            label=label,
            rasterized=True,
            **look,
        )
    axes.axhline(_FLOOR, color="0.8", linewidth=0.5, zorder=0)
    axes.set(
        xlabel=timebase_in(result).label, ylabel=GAP, yscale="log", title=f"L={sites}: a grid of {points:,} points"
    )
    legend(axes, loc="lower right", bbox_to_anchor=(1, 0.08))


def matrix_elements(result: Result, axes: Axes, sites: int) -> None:
    """Perturbation theory's Δ/T = g_m·|V_ij| for each harmonic m, and the gaps that were found."""
    predicted = result.table(f"matrix_elements/L{sites}")
    size = 2 * point_size(len(predicted))
    for index, (first, label) in enumerate(((True, "g₁|V_ij|"), (False, "higher harmonics"))):
        rows = predicted[(predicted["harmonic"] == 1) == first]
        if len(rows):
            axes.scatter(
                timebase_in(result).value(rows["tau"]),
                rows["element"],
                size,
                facecolors="none",
                edgecolors=colour(2 * index),
                linewidths=0.6,
                label=label,
            )
    if f"crossings/L{sites}" in record_of(result).tables:
        rows = result.table(f"crossings/L{sites}")
        rows = rows[rows["resolved"]]
        elements = rows["gap"] / (2 * rows["tau"] * radians_per_unit(result.model.units))
        axes.scatter(
            timebase_in(result).value(rows["tau"]), elements, size / 4, color=colour(1), linewidths=0, label="gaps Δ/T"
        )
    axes.set(
        xlabel=timebase_in(result).label,
        ylabel="matrix element (coupling units)",
        title=f"L={sites}, drive strength {result.model.drive_strength:g}",
    )
    if axes.collections and len(predicted):
        axes.set_yscale("log")
    legend(axes, loc="upper left")
