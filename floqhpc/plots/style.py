"""One look for all plots."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from floqhpc.model.timebase import Timebase
from floqhpc.storage.record import Table

STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.4,
    "figure.constrained_layout.use": True,
}
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933")
"""Mostly the palette of Okabe and Ito, which colour-blind readers can tell apart."""
MARKERS = "osD^v<>P"
HEATING_TIME = "heating time (periods)"
TIME = "time (periods)"
BEFORE_FIRST = 0.4
"""On a logarithmic axis of time that also shows period 0: the room before period 1, in decades."""
ANGLE = "eigenangle θ (rad)"
GAP = "gap Δ (rad)"
ENERGY = "⟨H₀⟩/L (coupling units)"
_BUILT_IN = {
    "energy": ENERGY,
    "effective_energy": "⟨H_eff⟩/L (coupling units)",
    "entropy": "Shannon entropy (nats)",
    "entanglement": "entanglement entropy (nats)",
    "renyi2": "second Rényi entropy (nats)",
    "return": "probability of the initial state",
    "spin_flip": "spin-flip parity ⟨∏σˣ⟩",
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def distinct_colours(count: int) -> list[str]:
    """The palette while it lasts, and otherwise a scale from blue to red."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [mpl.colors.to_hex(shade) for shade in mpl.colormaps["turbo"](np.linspace(0.03, 0.97, count))]


def thinned(lines: Any, name: str, most: int = len(COLOURS)) -> tuple[Any, str]:
    """As many as can be told apart, and what a title says if that is not all."""
    shown = lines[:: -(-len(lines) // most)]
    return shown, f"{len(shown)} of {len(lines)} {name}" if len(shown) < len(lines) else ""


def joined(*parts: str) -> str:
    """A title of those parts that are not empty."""
    return "; ".join(filter(None, parts))


def literal(text: object) -> str:
    """Text from an input, kept from being read as mathematics, or as a hidden legend entry."""
    return str(text).replace("$", r"\$").lstrip("_")


def run_name(keys: Mapping[str, Any], timebase: Timebase) -> str:
    forms: dict[str, Any] = {"shape" if "shape" in keys else "sites": "L={}".format, "state": str, "tau": timebase.text}
    texts = [form(keys[key]) for key, form in forms.items() if key in keys]
    return literal(", ".join(texts + [f"{key}={keys[key]:.6g}" for key in keys if key not in (*forms, "sites")]))


def run_labels(runs: Sequence[Table], timebase: Timebase) -> tuple[str, list[str]]:
    """What all have in common, and what tells each from the others."""
    varying = {key for key in runs[0].keys if len({run.keys[key] for run in runs}) > 1}
    hidden = {"sites"} if "shape" in runs[0].keys else set()
    common = run_name({key: value for key, value in runs[0].keys.items() if key not in varying | hidden}, timebase)
    return common, [
        run_name({key: run.keys[key] for key in run.keys if key in varying - hidden}, timebase) for run in runs
    ]


def laboratory_time(axes: Axes, taus: Collection[float], timebase: Timebase) -> None:
    """Above an axis of periods, the same as a time. That needs units, and that all lines have one period."""
    if timebase.units and len(set(taus)) == 1 and (period := 2 * max(taus)):
        above, scale = axes.twiny(), axes.get_xscale()
        above.set_xscale(scale, **({"linthresh": period, "linscale": BEFORE_FIRST} if scale == "symlog" else {}))
        above.set(xlim=np.multiply(axes.get_xlim(), period), xlabel=f"time ({timebase.time_unit})")
        if scale == "symlog":  # its linear part has no room for ticks
            above.set_xticks([tick for tick in above.get_xticks() if period <= tick <= above.get_xlim()[1]])


def name_units(axes: Axes, timebase: Timebase) -> None:
    """The labels of a finished plot and of its colour bar get the model's unit of energy, if it has one."""
    for each in axes.figure.axes if timebase.units else ():
        each.set_ylabel(each.get_ylabel().replace("coupling units", timebase.energy_unit))


def time_axis(axes: Axes, runs: Sequence[Table], timebase: Timebase, first: float = 1.0) -> None:
    """Logarithmic from the `first` period on, if the runs were measured that way."""
    axes.set_xlabel(TIME)
    if any("per_decade" in run.settings for run in runs):
        axes.set_xscale("log")
        axes.set_xlim(left=max(first, 1.0))
    laboratory_time(axes, [run.keys["tau"] for run in runs], timebase)


def observable_label(run: Table, observable: str) -> str:
    is_built_in = run.settings["observables"].get(observable) is None
    return _BUILT_IN[observable] if is_built_in and observable in _BUILT_IN else f"⟨{literal(observable)}⟩/L"


def point_size(count: int) -> float:
    """Smaller dots for more of them, so that ten thousand stay apart."""
    return float(np.clip(9000 / max(count, 1), 1.5, 18))


def signed_scale(values: np.ndarray) -> dict[str, Any]:
    """Blue through grey to red, centred on zero. White would vanish on the page."""
    limit = float(abs(values).max(initial=0)) or 1.0
    shades = mpl.colors.LinearSegmentedColormap.from_list(
        "signed", ["#08306B", "#2B8CBE", "#BBBBBB", "#EF6548", "#7F0000"]
    )
    return {"cmap": shades, "vmin": -limit, "vmax": limit}


def colour_bar(axes: Axes, points: Any, label: str) -> None:
    axes.figure.colorbar(points, ax=axes, label=label, pad=0.02)


def angle_axis(axes: Axes, timebase: Timebase) -> None:
    axes.set_yticks(np.pi * np.array([-1, -0.5, 0, 0.5, 1]), ["−π", "−π/2", "0", "π/2", "π"])
    axes.set(xlabel=timebase.label, ylabel=ANGLE, ylim=(-3.3, 3.3))


def legend(axes: Axes, **options: Any) -> None:
    """With each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(entries.values(), entries.keys(), **options)


def trusted_line(
    axes: Axes, along: np.ndarray, rows: np.ndarray, column: str, label: str, shade: str, marks: bool = True
) -> None:
    """Solid within its band where trusted, and dotted with no band elsewhere. With `marks` those points get crosses."""
    trusted = rows["trusted"] if "trusted" in (rows.dtype.names or ()) else np.zeros(len(rows), bool)
    alone = trusted & ~np.append(False, trusted[:-1]) & ~np.append(trusted[1:], False)
    axes.fill_between(along, rows["low"], rows["high"], where=trusted.tolist(), color=shade, alpha=0.15, linewidth=0)
    axes.vlines(along[alone], rows["low"][alone], rows["high"][alone], color=shade, alpha=0.4, linewidth=3)
    axes.plot(along, np.where(trusted, rows[column], np.nan), ".-", markevery=alone.tolist(), color=shade, label=label)
    axes.plot(
        along,
        rows[column],
        ":x" if marks else ":",
        markevery=(~trusted).tolist(),
        markersize=4,
        linewidth=0.9,
        color=shade,
    )


def log_axis(axes: Axes, excuse: str = "") -> None:
    """Finish a plot of times. If it has none, it says so, with the `excuse`."""
    drawn = [line.get_ydata() for line in axes.lines] + [
        points.get_offsets() for points in axes.collections if excuse == "" and isinstance(points, PathCollection)
    ]
    if not any(np.isfinite(np.asarray(values, float)).any() for values in drawn):
        text = "no heating time to show\n" + textwrap.fill(literal(excuse), 60)
        axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
        axes.set_ylim(1, 10)
    axes.set_yscale("log")
    axes.grid(alpha=0.25)
    legend(axes)
