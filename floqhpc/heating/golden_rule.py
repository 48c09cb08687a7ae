"""Fermi's golden rule, summed over the harmonics of the drive."""

import numpy as np

from floqhpc.heating.curve import FAR, NEAR, Curve, broaden, nearest_distance, periods_to_heat
from floqhpc.model.drives import Drive
from floqhpc.spectroscopy.transitions import Transitions

_WEAK_KICK = 0.5
"""In radians. A drive that turns a spin further however short the period is no perturbation."""
_MOST_HARMONICS = 100_000


def golden_rule_curve(
    found: Transitions, drive: Drive, tau: np.ndarray, sigma: float, harmonics: int | None = None
) -> Curve:
    """Γ(ω) = 2π Σ_m Σ_{i<j} |⟨j|H_m|i⟩|² ω_ji² N(mω − ω_ji; σ) / (D Var H₀) at β = 0.

    It is valid if a transition is near, the drive's kicks are small, and heating takes more than a period.
    """
    used = found.weights.any(axis=(0, 1))
    frequency, weights, resonant = found.frequency[used], found.weights[..., used], found.frequency[found.counts > 0]
    rate, distance = np.zeros(len(tau)), np.full(len(tau), np.inf)
    for order in range(1, (harmonics or _MOST_HARMONICS) + 1):
        omega = order * np.pi / tau
        reached = np.flatnonzero(omega <= found.frequency[-1] + 2 * FAR * sigma)
        if not len(reached):
            break
        parts = np.array([drive.harmonic(order, half_period) for half_period in tau[reached]])
        if abs(parts).max() > 1e-15:
            spectra = broaden(frequency, weights, omega[reached], sigma)
            rate[reached] += 2 * np.pi * np.einsum("tk,klt,tl->t", parts, spectra, parts.conj()).real
            distance = np.minimum(distance, nearest_distance(resonant, omega) / sigma)
    times = periods_to_heat(rate, tau, distance)
    return Curve(tau, times, (distance <= NEAR) & (times > 1) & (drive.kick_angle < _WEAK_KICK))
