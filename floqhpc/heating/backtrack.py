"""The published estimator: energies are followed through the history of swaps from a reference point."""

import numpy as np

from floqhpc.heating.curve import Curve, Grid
from floqhpc.heating.validity import curve_from_terms, exchanging, overlapping, quanta, transition_weights
from floqhpc.spectroscopy.crossings import Crossings, Reference
from floqhpc.spectroscopy.thermal import occupation_difference


def backtracked_energies(crossings: Crossings, reference: Reference) -> np.ndarray:
    """The lower and higher energy of the two states at each crossing, shape (2, crossings)."""
    taus, result = crossings["tau"], np.zeros((2, len(crossings)))
    earlier = np.flatnonzero(taus < reference.tau - reference.offset)[::-1]
    later = np.flatnonzero(taus > reference.tau + reference.offset)
    for labels, history, below in zip(reference.energies.copy(), (earlier, later), ("upper", "lower"), strict=True):
        for c in history:
            members = np.arange(crossings["lower"][c] + crossings["upper"][c])
            members = (members + crossings["level"][c]) % crossings.dimension
            result[:, c] = labels[members[[0, -1]]]
            labels[members] = np.roll(labels[members], -crossings[below][c])
    return np.sort(result, axis=0)


def backtrack(crossings: Crossings, grid: Grid, beta: float) -> Curve:
    """Γ(ω) = (π/2) Σ_c (Δ_c/T_c)² ΔE_c² N(ω − ω_c; σ) / (D Var H₀) at β = 0. Each τ uses the nearest reference.

    For a drive that scales with the frequency, ΔE_c²/Var H₀ becomes |ΔE_c| ω_c/Var H_Fl, as in the paper's Fig. 10.
    """
    tau = grid.tau
    times, valid = np.full(len(tau), np.nan), np.zeros(len(tau), bool)
    if not crossings.references:
        return Curve(tau, times, valid)
    nearest = np.argmin([abs(tau - reference.tau) for reference in crossings.references], axis=0)
    for index in np.unique(nearest):
        reference, mine = crossings.references[index], nearest == index
        low, high = backtracked_energies(crossings, reference)
        if crossings.floquet_variance:
            absorbed = quanta(crossings) * crossings.energies.var() / crossings.floquet_variance
        else:
            absorbed = high - low
        terms = transition_weights(crossings) * absorbed * occupation_difference(crossings.energies, low, high, beta)
        curve = curve_from_terms(crossings, terms, grid[mine])
        times[mine] = curve.heating_time
        valid[mine] = reference.trusted & curve.valid & _history_holds(crossings, reference, tau[mine])
    return Curve(tau, times, valid & (not crossings.has_field))


def _history_holds(crossings: Crossings, reference: Reference, tau: np.ndarray) -> np.ndarray:
    """Labels are lost in a stretch of overlapping crossings, and where three or more levels meet."""
    probes = crossings["tau"][exchanging(crossings)]
    probes = probes[:: len(probes) // 1000 + 1]
    breaks = np.concatenate((probes[overlapping(crossings, probes)], crossings.meetings))
    below = breaks[breaks < reference.tau - reference.offset].max(initial=-np.inf)
    above = breaks[breaks > reference.tau + reference.offset].min(initial=np.inf)
    return (below < tau) & (tau < above)
