"""Where a sum over isolated crossings can be trusted, judged from the crossings alone."""

import numpy as np

from floqhpc.heating.curve import NEAR, Curve, broaden, nearest_distance, periods_to_heat
from floqhpc.spectroscopy.crossings import Crossings

SATURATED = 0.15
"""The rms gap, in mean level spacings, above which neighbouring crossings overlap and the sum stalls."""
_COVERED = 3.0
"""The search must reach this many σ beyond a point, or part of its Gaussian is missing."""


def exchanging(crossings: Crossings) -> np.ndarray:
    """The resolved crossings that exchange a drive quantum. The others are wiggles, the paper's ghosts."""
    return crossings["resolved"] & (crossings["transfer"] > np.pi / (4 * crossings["tau"]))


def saturation(crossings: Crossings, tau: np.ndarray, sigma: float) -> np.ndarray:
    """The rms gap under the Gaussian over the mean level spacing 2π/D; 0 where there is no crossing."""
    kept = crossings["resolved"]
    moments = np.array([np.ones(kept.sum()), crossings["gap"][kept] ** 2])
    count, squares = broaden(np.pi / crossings["tau"][kept], moments, np.pi / tau, sigma)
    return np.sqrt(squares / np.maximum(count, 1e-300)) * crossings.dimension / (2 * np.pi)


def covered(crossings: Crossings, tau: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    omega, reach = np.pi / tau, _COVERED * sigma
    return ((omega + reach) * crossings.tau_min <= np.pi) & ((omega - reach) * crossings.tau_max >= np.pi)


def curve_from_terms(crossings: Crossings, terms: np.ndarray, tau: np.ndarray, sigma: float) -> Curve:
    """Γ(ω) = Σ_c terms[c]·N(ω − ω_c; σ), with its validity."""
    centres, omega = np.pi / crossings["tau"], np.pi / tau
    distance = nearest_distance(centres[terms > 0], omega) / sigma
    times = periods_to_heat(broaden(centres, terms, omega, sigma), tau, distance)
    near = nearest_distance(centres[(terms > 0) & exchanging(crossings)], omega) <= NEAR * sigma
    valid = near & covered(crossings, tau, sigma) & (saturation(crossings, tau, sigma) < SATURATED)
    return Curve(tau, times, valid & np.isfinite(times))


def transition_weights(crossings: Crossings) -> np.ndarray:
    """(π/2)(Δ/T)² for each resolved crossing. Two multiplets cross once for each member of the smaller."""
    copies = np.minimum(crossings["lower"], crossings["upper"]) * crossings["resolved"]
    return np.pi / 2 * (crossings["gap"] / (2 * crossings["tau"])) ** 2 * copies
