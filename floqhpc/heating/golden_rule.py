"""Fermi's golden rule, summed over the harmonics of the drive."""

from typing import NamedTuple

import numpy as np

from floqhpc.errors import InputError
from floqhpc.heating.curve import FAR, NEAR, Curve, Grid
from floqhpc.model.drives import WEAK_KICK, Drive
from floqhpc.spectroscopy.transitions import Transitions

_MOST_HARMONICS = 100_000


class GoldenRule(NamedTuple):
    """What the golden rule needs at one size. It sums the drive's harmonics up to the order `harmonics`, or all."""

    sites: int
    transitions: Transitions
    drive: Drive
    harmonics: int | None


def golden_rule_curve(data: GoldenRule, grid: Grid) -> Curve:
    """Γ(ω) = 2π Σ_m Σ_{i<j} |⟨j|H_m|i⟩|² ω_ji² N(mω − ω_ji; σ) / (D Var H₀) at β = 0.

    It is valid if a transition is near, the drive's kicks are small, and heating takes more than a period.
    """
    _, found, drive, harmonics = data
    if grid.sigma.min(initial=np.inf) < 3 * found.frequency[1]:
        raise InputError(f"rates.sigma: the golden rule's bins need {3 * found.frequency[1]:.2g} or more at every tau")
    used = found.weights.any(axis=(0, 1))
    frequency, weights, resonant = (found.frequency[used], found.weights[..., used], found.frequency[found.counts > 0])
    rate, distance = np.zeros(len(grid.tau)), np.full(len(grid.tau), np.inf)
    sizes = np.array([part.norm_bound for part in drive.parts])
    for order in range(1, (harmonics or _MOST_HARMONICS) + 1):
        reached = np.flatnonzero(order * grid.omega <= found.frequency[-1] + 2 * FAR * grid.sigma)
        if not len(reached):
            break
        parts = np.array([drive.harmonic(order, tau) for tau in grid.tau[reached]])
        if (abs(parts) @ sizes * grid.tau[reached]).max() > 1e-15:  # the angle by which this harmonic turns a level
            overtone = Grid(grid.tau[reached] / order, grid.sigma[reached])
            spectra = overtone.broaden(frequency, weights)
            rate[reached] += 2 * np.pi * np.einsum("tk,klt,tl->t", parts, spectra, parts.conj()).real
            distance[reached] = np.minimum(distance[reached], overtone.distance(resonant))
    times = grid.periods_to_heat(rate, distance)
    return Curve(grid.tau, times, (distance <= NEAR) & (times > 1) & (drive.kick_angle < WEAK_KICK))
