"""Predicted curves and half-lives, beside real time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from floqhpc.heating.half_life import EARLY, running_mean
from floqhpc.heating.lifetime import smoothed
from floqhpc.heating.prediction import HOT
from floqhpc.plots.style import (
    BEFORE_FIRST,
    ENERGY,
    MARKERS,
    TIME,
    distinct_colours,
    joined,
    laboratory_time,
    legend,
    literal,
    log_axis,
    trusted_line,
)
from floqhpc.results import Result, record_of, structured, timebase_in
from floqhpc.runner.comparisons import NOTABLE_LOSS, early_losses, real_time_remarks
from floqhpc.runner.predicted import by_key

_MOST_PANELS = 6


def curve_taus(result: Result) -> list[float]:
    """The half periods that `plot` shows: those with a real-time run, or else a few across the range."""
    curves = result.table("heating_curves")
    taus = np.unique(curves["tau"][curves["state"] != HOT] if (curves["state"] != HOT).any() else curves["tau"])
    checked = [tau for tau in taus if _runs(result, tau)]
    chosen = np.array(checked or taus)
    return chosen[
        np.unique(np.linspace(0, len(chosen) - 1, min(_MOST_PANELS, len(chosen))).round().astype(int))
    ].tolist()


def _runs(result: Result, tau: float) -> list[Any]:
    return [run for run in record_of(result).under("trace") if np.isclose(run.keys["tau"], tau, rtol=1e-9, atol=0)]


def _colours(result: Result) -> dict[str, str]:
    states = [state for state in dict.fromkeys(result.table("heating")["state"]) if state != HOT]
    return {HOT: "black"} | dict(zip(states, distinct_colours(len(states)), strict=True))


def _change(loss: float) -> str:
    return f"{loss:.0%} lost" if loss > 0 else f"{-loss:.0%} more"


def heating_curves(result: Result, axes: Axes, tau: float) -> None:
    """Each state's predicted energy, over the longest chain's real-time trace. A bar marks a trusted band."""
    times, curves, colours = result.table("heating"), result.table("heating_curves"), _colours(result)
    runs, losses = {run.keys["state"]: run for run in _runs(result, tau)}, early_losses(record_of(result))
    rows = times[(times["tau"] == tau) & ((times["state"] != HOT) | (len(colours) == 1))]
    for row in rows:
        state = row["state"]
        look: dict[str, Any] = {"color": colours[state]}
        curve = curves[(curves["tau"] == tau) & (curves["state"] == state) & np.isfinite(curves["energy"])]
        if run := runs.get(state):
            period, energy = run["period"], run["energy"]
            axes.plot(period, energy, linewidth=0.6, alpha=0.3, rasterized=True, **look)
            smooth = np.where(period > EARLY, running_mean(period, energy), np.nan)
            axes.plot(
                period,
                smooth,
                linewidth=4,
                alpha=0.35,
                label=f"{literal(state)}, real time, L={run.keys['sites']}",
                **look,
            )
        label = literal(state) + (", predicted" if row["trusted"] else f": {row['reason'].partition(':')[0]}")
        if abs(loss := losses.get((tau, state), 0.0)) > NOTABLE_LOSS:
            label += f", {_change(loss)} before the plateau"
        line = "o-" if row["trusted"] else "o:"
        axes.plot(curve["period"], curve["energy"], line, markevery=slice(1), markersize=4, label=label, **look)
        if len(curve) and row["trusted"]:
            level = np.interp(row["half_life"], curve["period"], curve["energy"])
            axes.plot([row["low"], row["high"]], [level, level], "|-", markersize=7, linewidth=1, **look)
    notes = {"bars: the half-life's band": rows["trusted"].any(), "dotted: not trusted": not rows["trusted"].all()}
    title = f"{timebase_in(result).text(tau)} ({joined(*(note for note, applies in notes.items() if applies))})"
    axes.set(xlabel=TIME, ylabel=ENERGY, title=title)
    _from_period_zero(result, axes, tau)


def _from_period_zero(result: Result, axes: Axes, tau: float) -> None:
    """Finish a plot of curves. Its axis is logarithmic from period 1 on, so that period 0 has a place."""
    axes.set_xscale("symlog", linthresh=1, linscale=BEFORE_FIRST)
    axes.set_xlim(left=-0.2)
    axes.grid(alpha=0.25)
    laboratory_time(axes, [tau], timebase_in(result))
    legend(axes)


def observable_curves(result: Result, axes: Axes, tau: float, observable: str) -> None:
    """Each state's predicted curve of one observable within its band, over the largest real-time run."""
    curves, runs = result.table("heating_curves"), {run.keys["state"]: run for run in _runs(result, tau)}
    for state, shade in _colours(result).items():
        curve = curves[(curves["tau"] == tau) & (curves["state"] == state) & np.isfinite(curves[observable])]
        if (run := runs.get(state)) and observable in run.columns:
            final = _final_value(result, tau, state, observable)
            mean, _ = smoothed(run["period"], run[observable] - final)
            label = f"{literal(state)}, real time, L={run.keys['sites']}"
            axes.plot(run["period"][: len(mean)], mean + final, linewidth=4, alpha=0.35, color=shade, label=label)
        if len(curve):
            names = {"value": "", "low": "_low", "high": "_high", "trusted": "_trusted"}
            rows = structured({name: curve[observable + suffix] for name, suffix in names.items()})
            trusted_line(axes, curve["period"], rows, "value", f"{literal(state)}, predicted", shade, marks=False)
    title = f"{timebase_in(result).text(tau)} (dotted: not trusted)"
    axes.set(xlabel=TIME, ylabel=f"⟨{literal(observable)}⟩/L, or its envelope", title=title)
    _from_period_zero(result, axes, tau)


def _final_value(result: Result, tau: float, state: str, observable: str) -> float:
    stored = by_key(record_of(result), "observed_runs")[tau, state, observable]
    return next((float(columns["final"][0]) for columns in stored.values()), 0.0)


def half_lives(result: Result, axes: Axes) -> None:
    """Each state's half-life with its band, and the real-time values as markers."""
    times, colours, losses = result.table("heating"), _colours(result), early_losses(record_of(result))
    for state, shade in colours.items():
        rows = times[times["state"] == state]
        label = literal(state) + (
            f" ({rows['reason'][0].partition(':')[0]})" if np.isnan(rows["half_life"]).all() else ""
        )
        if (
            loss := max((losses.get((tau, state), 0.0) for tau in rows["tau"][rows["trusted"]]), default=0.0)
        ) > NOTABLE_LOSS:
            label += f", from a plateau with up to {_change(loss)}"
        trusted_line(axes, timebase_in(result).value(rows["tau"]), rows, "half_life", label, shade)
    fits = result.table("fits") if "fits" in result.tables else None
    if fits is not None and "half_life" in (fits.dtype.names or ()):
        if remarks := real_time_remarks(record_of(result), result.model):
            axes.scatter([], [], 30, "white", edgecolors="silver", label="grey edge: no check; see floqhpc show")
        sizes = fits["sites" if result.model.lattice == "chain" else "shape"]
        for sites, marker in zip(dict.fromkeys(sizes[::-1].tolist()), MARKERS, strict=False):
            mine = fits[(sizes == sites) & np.isfinite(fits["half_life"])]
            shades = [colours.get(state, "white") for state in mine["state"]]
            edges = ["silver" if key in remarks else "black" for key in mine[["sites", "state", "tau"]].tolist()]
            axes.scatter(
                timebase_in(result).value(mine["tau"]),
                mine["half_life"],
                30,
                shades,
                marker=marker,
                edgecolors=edges,
                zorder=5,
            )
            axes.scatter([], [], 30, "white", marker=marker, edgecolors="black", label=f"real time, L={sites}")
    axes.set(
        xlabel=timebase_in(result).label,
        ylabel="half-life (periods)",
        title="Half-life of the energy" + (" (dotted: not trusted)" if not times["trusted"].all() else ""),
    )
    log_axis(axes, times["reason"][0])
