"""Eigenangles against τ, and what is derived from all levels at one τ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from floqhpc.plots.style import ENERGY, angle_axis, colour, colour_bar, legend, literal, signed_scale
from floqhpc.results import Result, record_of, timebase_in

STAGES = ("eigenangles", "labelled levels", "distances", "refined minima")
_MOST_MARKED = 600
_MOST_DRAWN = 6
_MOST_DIPS = 50
"""More crossings than this would make the distances a tangle."""


def _levels(result: Result, sites: int) -> np.ndarray:
    """Shape (τ, level)."""
    rows = result.table(f"diagram/L{sites}")
    return rows.reshape(-1, rows["level"].max() + 1)


def _crossings_within(result: Result, sites: int, tau: np.ndarray) -> np.ndarray | None:
    if f"crossings/L{sites}" not in record_of(result).tables:
        return None
    rows = result.table(f"crossings/L{sites}")
    return rows[(rows["tau"] >= tau[0]) & (rows["tau"] <= tau[-1])]


def _mark_ends_of_search(result: Result, axes: Axes, sites: int, tau: np.ndarray) -> None:
    """So that the levels beyond do not look as if their crossings had been missed."""
    table = record_of(result).tables.get(f"crossings/L{sites}")
    ends = [] if table is None else [table.notes["tau_min"], table.notes["tau_max"]]
    for index, end in enumerate(end for end in ends if tau[0] < end < tau[-1]):
        axes.axvline(
            timebase_in(result).value(end),
            color="black",
            linestyle="--",
            linewidth=0.9,
            label=None if index else "end of the search",
        )


def diagram(result: Result, axes: Axes, sites: int, colour_by: str = "energy") -> None:
    """The Floquet diagram, with the crossings marked if the result has them."""
    rows = result.table(f"diagram/L{sites}")
    size = float(np.clip(40_000 / len(rows), 0.3, 9))
    points = axes.scatter(
        timebase_in(result).value(rows["tau"]),
        rows["angle"],
        size,
        rows[colour_by],
        linewidths=0,
        rasterized=True,
        **signed_scale(rows[colour_by]),
    )
    colour_bar(
        axes,
        points,
        {"energy": ENERGY, "spin_flip": "spin-flip parity ⟨∏σˣ⟩"}.get(colour_by, f"⟨{literal(colour_by)}⟩/L"),
    )
    found = _crossings_within(result, sites, rows["tau"])
    if found is not None and len(found := found[found["resolved"]]):
        few = len(found) <= _MOST_MARKED
        look: dict[str, Any] = {
            "facecolors": "none",
            "edgecolors": "black",
            "linewidths": 0.5 if few else 0.15,
            "rasterized": True,
        }
        axes.scatter(
            timebase_in(result).value(found["tau"]),
            found["angle"],
            12 if few else 1.5,
            label="avoided crossings",
            **look,
        )
        look["linewidths"] = 1.2
        axes.scatter(
            timebase_in(result).value(found["tau"][:1]), found["angle"][:1], 130, label="the first one", **look
        )
    _mark_ends_of_search(result, axes, sites, rows["tau"])
    angle_axis(axes, timebase_in(result))
    axes.set_title(f"L={sites}", loc="left")
    legend(axes, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.1)


def search_stage(result: Result, axes: Axes, sites: int, stage: str = "distances") -> None:
    """One of STAGES, on the diagram's τ values. Only the first few levels are coloured."""
    levels = _levels(result, sites)
    tau, angles = levels["tau"][:, 0], levels["angle"]
    along = (timebase := timebase_in(result)).value(tau)
    axes.set(xlabel=timebase.label, title=f"{STAGES.index(stage) + 1}. {stage}, L={sites}")
    if stage == "eigenangles":
        axes.plot(along, angles, ".", color="0.3", markersize=0.8, rasterized=True)
        angle_axis(axes, timebase_in(result))
        return
    distances = (np.roll(angles, -1, axis=1) - angles + 1e-9) % (2 * np.pi) - 1e-9
    distances[distances.sum(axis=1) < np.pi] = np.nan  # all levels meet, so which distance is 2π is not known
    lifted = np.unwrap(angles[:, :1], axis=0) + np.cumsum(distances, axis=1) - distances
    curves = lifted if stage == "labelled levels" else np.maximum(distances, 1e-16)
    coloured = np.unique(np.linspace(0, angles.shape[1] - 1, _MOST_DRAWN).astype(int))
    axes.plot(along, curves, color="0.8", linewidth=0.5, rasterized=True)
    found = _crossings_within(result, sites, tau)
    for index, level in enumerate(coloured):
        axes.plot(along, curves[:, level], color=colour(index), linewidth=1)
    axes.set_ylabel("lifted angle (rad)" if stage == "labelled levels" else "distance to the next level (rad)")
    if stage == "distances":
        if found is not None and len(found) > _MOST_DIPS:
            ends = timebase.value([tau[0], found["tau"][_MOST_DIPS]])
            axes.set_xlim(*np.sort(np.minimum(ends, along[np.isfinite(along)].max())))
        axes.set_ylim(0, min(2 * np.pi, 4 * 2 * np.pi / angles.shape[1]))
    if stage == "refined minima" and found is not None:
        _mark_ends_of_search(result, axes, sites, tau)
        legend(axes, loc="lower right")
        shades = [colour(coloured.tolist().index(level)) if level in coloured else "0.5" for level in found["level"]]
        axes.vlines(
            timebase.value(found["tau"]),
            np.maximum(found["gap"], 1e-13),
            [np.interp(r["tau"], tau, curves[:, r["level"]]) for r in found],
            shades,
            linewidth=0.5,
        )
        axes.scatter(timebase.value(found["tau"]), np.maximum(found["gap"], 1e-13), 10, shades, zorder=3)
        axes.set(yscale="log", ylim=(max(found["gap"][found["resolved"]].min(initial=1e-3) / 5, 5e-14), 10))


def diagnostic(result: Result, axes: Axes, quantity: str = "spacing_ratio") -> None:
    """`spacing_ratio` or `participation`, at every size."""
    table = result.table("diagnostics")
    for index, sites in enumerate(np.unique(table["sites"])):
        rows = table[table["sites"] == sites]
        axes.plot(
            timebase_in(result).value(rows["tau"]), rows[quantity], color=colour(index), label=f"L={sites}", linewidth=1
        )
    if quantity == "spacing_ratio":
        for value, name, dashes in ((0.386, "Poisson", ":"), (0.527, "COE", "--"), (0.597, "CUE", "-.")):
            axes.axhline(value, color="0.4", linestyle=dashes, linewidth=0.8, label=name)
    axes.set(
        xlabel=timebase_in(result).label,
        ylabel="mean level-spacing ratio" if quantity == "spacing_ratio" else "participation ratio / dimension",
    )
    legend(axes, ncols=2)


def commensurate(result: Result, axes: Axes, sites: int) -> None:
    """Each degenerate subspace at its τ and angle, labelled with its dimension."""
    rows = result.table(f"commensurate/L{sites}")
    axes.plot(timebase_in(result).value(rows["tau"]), rows["angle"], "o", color=colour(0))
    for row in rows:
        axes.annotate(
            str(row["dimension"]),
            (timebase_in(result).value(row["tau"]), row["angle"]),
            (5, -10),
            textcoords="offset points",
            fontsize=8,
        )
    angle_axis(axes, timebase_in(result))
    axes.set_title(f"L={sites}: commensurate points, with subspace dimensions")


def floquet_energies(result: Result, axes: Axes, sites: int) -> None:
    """⟨H_Fl⟩/L beside ⟨H₀⟩/L in each product state, at the smallest τ."""
    rows = result.table(f"floquet_hamiltonian/L{sites}")
    rows = rows[rows["tau"] == rows["tau"].min()]
    places = np.arange(len(rows))
    for index, (column, label) in enumerate((("energy", "H₀"), ("floquet_energy", "Floquet Hamiltonian"))):
        bars = axes.bar(places + 0.4 * index - 0.2, rows[column], 0.4, color=colour(index), label=label)
        axes.bar_label(bars, [f"{round(value, 4) + 0:.4f}" for value in rows[column]], fontsize=6)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xticks(places, [literal(state) for state in rows["state"]])
    axes.set(
        xlabel="product state",
        ylabel="energy per site (coupling units)",
        title=f"L={sites}, {timebase_in(result).text(rows['tau'][0])}",
    )
    legend(axes)
