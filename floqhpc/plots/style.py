"""One look for all plots."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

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
TAU = "half period τ (ħ / coupling unit)"
HEATING_TIME = "heating time (periods)"
TIME = "time (periods)"
ANGLE = "eigenangle θ (rad)"
GAP = "gap Δ (rad)"
ENERGY = "⟨H₀⟩/L (coupling units)"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: object) -> str:
    """Text from an input, kept from being read as mathematics, or as a hidden legend entry."""
    return str(text).replace("$", r"\$").lstrip("_")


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


def angle_axis(axes: Axes) -> None:
    axes.set_yticks(np.pi * np.array([-1, -0.5, 0, 0.5, 1]), ["−π", "−π/2", "0", "π/2", "π"])
    axes.set(xlabel=TAU, ylabel=ANGLE, ylim=(-3.3, 3.3))


def legend(axes: Axes, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**options)
