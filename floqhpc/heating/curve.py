"""A heating curve, and the Gaussian broadening that makes one from discrete resonances."""

from dataclasses import dataclass

import numpy as np

from floqhpc.errors import InputError

NEAR, FAR = 2.0, 5.0
"""In units of σ. Without a resonance within NEAR a value is not valid; without one within FAR there is none."""
_REACH = 9.0


@dataclass(frozen=True)
class Curve:
    """Heating times in periods at the half periods `tau`; NaN where there is no number to give."""

    tau: np.ndarray
    heating_time: np.ndarray
    valid: np.ndarray


def checked_grid(tau: object, sigma: float) -> np.ndarray:
    taus = np.atleast_1d(np.asarray(tau, float))
    if taus.ndim != 1 or not np.all((taus > 0) & np.isfinite(taus)):
        raise InputError("rates.tau: half periods must be positive and finite")
    if not 0 < sigma < np.inf:
        raise InputError(f"rates.sigma: must be positive and finite, got {sigma!r}")
    return taus


def broaden(centres: np.ndarray, weights: np.ndarray, omega: np.ndarray, sigma: float) -> np.ndarray:
    """Σ_c weights[..., c]·N(ω − centres[c]; σ), with the values of ω on the last axis."""
    order = np.argsort(centres, kind="stable")
    centres, weights = centres[order], weights[..., order]
    sums = np.zeros((*weights.shape[:-1], len(omega)), weights.dtype)
    windows = np.searchsorted(centres, np.add.outer(omega, [-_REACH * sigma, _REACH * sigma]))
    for k, (first, last) in enumerate(windows):
        sums[..., k] = weights[..., first:last] @ np.exp(-0.5 * ((omega[k] - centres[first:last]) / sigma) ** 2)
    return sums / (sigma * np.sqrt(2 * np.pi))


def nearest_distance(centres: np.ndarray, omega: np.ndarray) -> np.ndarray:
    padded = np.concatenate(([-np.inf], np.sort(centres), [np.inf]))
    above = np.searchsorted(padded, omega)
    return np.minimum(padded[above] - omega, omega - padded[above - 1])


def periods_to_heat(rate: np.ndarray, tau: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """1/(TΓ), or NaN where the nearest resonance is more than FAR widths away."""
    usable = (distance <= FAR) & (rate > 0)
    return np.divide(1, 2 * tau * rate, out=np.full(len(tau), np.nan), where=usable)
