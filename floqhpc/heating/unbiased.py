"""The `slope` sum as `estimate` uses it: without the bias of broadening, and with its errors."""

from collections.abc import Mapping, Sequence

import numpy as np

from floqhpc.heating.curve import NEAR, Curve, Grid
from floqhpc.heating.estimate import Reading
from floqhpc.heating.hot import Row, leading, thorough
from floqhpc.heating.slope import slope, slope_terms
from floqhpc.heating.validity import SATURATED, covered, frequencies, saturation
from floqhpc.spectroscopy.crossings import Crossings
from floqhpc.spectroscopy.flow.survey import GHOST_BOUND

_STEEPEST = 3.0
"""Of κσ. Beyond it the tilt would rest on the few crossings at the Gaussian's edge."""
_UNSURE = 1 / 3
"""The part of the tilt's correction that counts as an error, since the trend is no exact exponential."""
_STRAIN = 0.4
"""The error in ln(heating time) at the edge of validity."""


def tilted_sum(terms: np.ndarray, offsets: np.ndarray) -> tuple[float, float, float]:
    """Σ terms·N(offsets; 1) with the local exponential trend divided out, the effective number of terms, and κ.

    A Gaussian inflates a rate that falls as exp(−κx) by exp(κ²/2). Multiplying each term by exp(κx)
    undoes that exactly. κ is where the tilted terms balance about 0, under a window twice as wide,
    whose weighted mean would otherwise lie at −4κ. The sum is NaN if the trend is too steep for that.
    """
    wide, tilt = terms * np.exp(-(offsets**2) / 8), 0.0
    for _ in range(12):
        tilted = wide * np.exp(tilt * offsets)
        tilt = float(np.clip(tilt - (tilted @ offsets) / tilted.sum() / 4, -_STEEPEST, _STEEPEST))
    if abs(tilt) == _STEEPEST:
        return np.nan, 1.0, tilt
    weights = terms * np.exp(tilt * offsets - offsets**2 / 2)
    return weights.sum() / np.sqrt(2 * np.pi), weights.sum() ** 2 / (weights @ weights), tilt


def slope_reading(crossings: Crossings, grid: Grid, beta: float, rates: Mapping[float, Sequence[Row]]) -> Reading:
    """The table `hot_rates` knows the drive's quantum, and so finds the ghosts that a share of ω lets through."""
    quantum = np.zeros(len(crossings))
    if rates:
        known = [sum(row["quantum"] for row in thorough(leading(rows))[:1]) for rows in rates.values()]
        quantum = np.interp(crossings["tau"], list(rates), np.nan_to_num(known))
    terms = slope_terms(crossings, beta) * (crossings["transfer"] > GHOST_BOUND * quantum)
    valid = slope(crossings, grid, beta).valid & (grid.distance(frequencies(crossings)[terms > 0]) <= NEAR)
    times, counts, tilts = np.full(len(valid), np.nan), np.ones(len(valid)), np.zeros(len(valid))
    for point, (near, offsets) in zip(
        np.flatnonzero(valid), grid[valid].neighbours(frequencies(crossings)), strict=True
    ):
        total, counts[point], tilts[point] = tilted_sum(terms[near] / terms.max(), offsets)
        times[point] = grid.sigma[point] / (2 * grid.tau[point] * total * terms.max())
    strain = np.hypot(_STRAIN * saturation(crossings, grid) / SATURATED, _UNSURE * tilts**2 / 2)
    return Reading(
        "slope",
        crossings.sites,
        Curve(grid.tau, times, np.isfinite(times)),
        counts**-0.5,
        strain,
        covered(crossings, grid),
    )
