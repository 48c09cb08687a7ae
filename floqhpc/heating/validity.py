"""Where a sum over isolated crossings can be trusted, judged from the crossings alone."""

import numpy as np

from floqhpc.heating.curve import NEAR, Curve, Grid
from floqhpc.model.units import radians_per_unit
from floqhpc.spectroscopy.crossings import Crossings

SATURATED = 0.2
"""The rms gap, in mean level spacings, above which neighbouring crossings overlap and the sum stalls."""
_UNRESOLVED = 0.01
"""The most that unresolved gaps, such as those of a coarse grid, may have to add to the sum of squares."""
_COVERED = 3.0
"""The search must reach this many σ beyond a point, or part of its Gaussian is missing."""


def frequencies(crossings: Crossings) -> np.ndarray:
    return np.pi / crossings["tau"]


def quanta(crossings: Crossings) -> np.ndarray:
    """The frequencies as energies, in the unit of the couplings."""
    return frequencies(crossings) / radians_per_unit(crossings.units)


def _ghosts(crossings: Crossings) -> np.ndarray:
    """The paper's name for wiggles: minima that exchange no quantum of the drive."""
    return crossings["transfer"] <= quanta(crossings) / 4


def exchanging(crossings: Crossings) -> np.ndarray:
    return crossings["resolved"] & ~_ghosts(crossings)


def saturation(crossings: Crossings, grid: Grid) -> np.ndarray:
    """The rms gap under the Gaussian, without ghosts, over the mean level spacing 2π/D; 0 if there is none."""
    real = exchanging(crossings)
    count, squares = grid.broaden(frequencies(crossings), np.array([real, real * crossings["gap"] ** 2]))
    return np.sqrt(squares / np.maximum(count, 1e-300)) * crossings.dimension / (2 * np.pi)


def overlapping(crossings: Crossings, tau: np.ndarray) -> np.ndarray:
    """At the default σ, and only where there are crossings that could overlap."""
    grid = Grid.of(tau, None)
    near = grid.distance(frequencies(crossings)[exchanging(crossings)]) <= NEAR
    return near & (saturation(crossings, grid) >= SATURATED)


def covered(crossings: Crossings, grid: Grid) -> np.ndarray:
    reach = _COVERED * grid.sigma
    return ((grid.omega + reach) * crossings.tau_min <= np.pi) & ((grid.omega - reach) * crossings.tau_max >= np.pi)


def curve_from_terms(crossings: Crossings, terms: np.ndarray, grid: Grid) -> Curve:
    """Γ(ω) = Σ_c terms[c]·N(ω − ω_c; σ), with its validity."""
    centres = frequencies(crossings)
    times = grid.periods_to_heat(grid.broaden(centres, terms), grid.distance(centres[terms > 0]))
    near = grid.distance(centres[(terms > 0) & exchanging(crossings)]) <= NEAR
    squares = crossings["gap"] ** 2 * ~_ghosts(crossings)
    known, unknown = grid.broaden(centres, np.array([crossings["resolved"], ~crossings["resolved"]]) * squares)
    valid = (
        near & (unknown <= _UNRESOLVED * known) & covered(crossings, grid) & (saturation(crossings, grid) < SATURATED)
    )
    return Curve(grid.tau, times, valid & np.isfinite(times))


def transition_weights(crossings: Crossings) -> np.ndarray:
    """(π/2)(Δ/T)² for each resolved crossing. Two multiplets cross once for each member of the smaller."""
    copies = np.minimum(crossings["lower"], crossings["upper"]) * crossings["resolved"]
    return np.pi / 2 * (crossings["gap"] / (2 * crossings["tau"])) ** 2 * copies
