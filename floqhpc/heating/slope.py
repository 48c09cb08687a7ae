"""The estimator that needs no history: each crossing's energy comes from the slopes of its levels."""

from dataclasses import replace

import numpy as np

from floqhpc.heating.curve import FAR, Curve, Grid
from floqhpc.heating.validity import curve_from_terms, exchanging, frequencies, quanta, transition_weights
from floqhpc.spectroscopy.crossings import Crossings
from floqhpc.spectroscopy.thermal import occupation_difference


def _flow(crossings: Crossings) -> np.ndarray:
    """The transition weights per unit of ω. The detuning changes by ΔE/ω_c for each unit of ω."""
    kept = exchanging(crossings)
    jacobian = np.divide(quanta(crossings), crossings["transfer"], out=np.zeros(len(kept)), where=kept)
    return transition_weights(crossings) * jacobian


def slope_terms(crossings: Crossings, beta: float) -> np.ndarray:
    """At finite β the spectrum of G is taken to be that of H₀, stretched to the variance of G."""
    spectrum, transfer = crossings.energies, crossings["transfer"]
    if beta == 0 or np.ptp(spectrum) == 0:
        return _flow(crossings) * transfer**2 / (crossings.dimension * crossings["variance"])
    stretch = np.sqrt(crossings["variance"] / spectrum.var())
    low, high = ((crossings["energy"] + side * transfer / 2 - spectrum.mean()) / stretch for side in (-1, 1))
    return _flow(crossings) * (high - low) * occupation_difference(spectrum - spectrum.mean(), low, high, beta)


def slope(crossings: Crossings, grid: Grid, beta: float) -> Curve:
    """Γ(ω) = (π/2) Σ_c (Δ_c/T_c)² ΔE_c ω_c N(ω − ω_c; σ) / (D Var G) at β = 0."""
    curve = curve_from_terms(crossings, slope_terms(crossings, beta), grid)
    return replace(curve, valid=curve.valid & (not (beta and crossings.has_field)))


def absorption(crossings: Crossings, observable: str, grid: Grid) -> np.ndarray:
    """The change of ⟨observable⟩ per period and per site, divided by β, at high temperature."""
    centres = frequencies(crossings)
    terms = _flow(crossings) * crossings["transfer"] * crossings[f"transfer_{observable}"]
    rate = 2 * grid.tau * grid.broaden(centres, terms) / (crossings.dimension * crossings.sites)
    return np.where(grid.distance(centres[exchanging(crossings)]) <= FAR, rate, np.nan)
