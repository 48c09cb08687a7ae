"""The heating rate and the ladder from all levels of a small system. It needs no series for Q, so any drive will do."""

import numpy as np
import scipy.special

from floqhpc.heating.half_life import PERIODS
from floqhpc.heating.ladder import COLDNESS, MAGNETISATIONS, ladder_rows
from floqhpc.heating.measurement import Measurement, SizeRow, time_factors
from floqhpc.spectroscopy.flow.frame import WINDOW
from floqhpc.spectroscopy.flow.modes import NO_LOSS, SlowModes, decay_rate
from floqhpc.spectroscopy.flow.survey import FlowResult, LevelGains

_EARLY_PACE, _LATE_PACE = 0.9, 0.82
"""Real chains heat more slowly than the levels say, and more so after the first half-life. Part of it is the width of
the average, which reaches stronger resonances. Both were fitted to the tuning half of analysis/pool."""


def from_levels(survey: FlowResult, sites: int) -> Measurement:
    spectrum = copies, energies, spins, _, gains = survey.spectrum
    weights = copies / copies.sum()
    energies = energies - weights @ energies - spins * (weights @ (energies * spins)) / sites
    deviation = np.sqrt(weights @ energies**2 / sites) or 1.0
    loss = -(weights * energies) @ gains / (deviation**2 * sites)
    row = SizeRow("levels", 0.0, 0.0, memory=survey.memory[0], conserved=survey.memory[1], fragments=survey.fragments)
    row.lifetime, row.quantum = survey.lifetime, survey.quantum
    row.resonances, row.plateau = survey.resonances, survey.plateau
    if loss <= 100 * NO_LOSS:
        return Measurement(row, [])
    row.rate = float(decay_rate(loss))
    row.error = row.rate / np.sqrt(max(survey.resonances, 1))
    row.early_factor, row.late_factor = time_factors(_hot_curve(survey.modes, row.rate), row.rate)
    ladder = []
    for spin in MAGNETISATIONS.tolist() if spins.any() else [0.0]:
        thermal = _ensembles(spectrum, energies, COLDNESS / deviation, spin * sites)
        hottest = _ensembles(spectrum, energies, np.zeros(1), spin * sites)
        conserved, gained = ((thermal - hottest) @ values / (deviation * sites) for values in (energies, gains / loss))
        entropies = scipy.special.entr(thermal / copies) @ copies
        ladder.append(ladder_rows(spin, conserved, gained, (thermal @ spectrum.observed).T / sites, entropies))
    return Measurement(row, ladder)


def _hot_curve(modes: SlowModes, rate: float) -> np.ndarray:
    """The decay of a hot state at PERIODS, as the sum Σ_k a_k·exp(−γ_k·n) over the slow modes.

    The modes come from one sector only, so their rates γ_k are scaled to the mean `rate` of all sectors. Their weights
    belong to an energy that was averaged over a Gaussian of W = WINDOW periods. That average keeps the part
    erfcx(γW) of the variance of a mode, which is divided out to give a_k. The curve is then normalised by its own mean
    under that Gaussian, to which a mode adds a_k·erfcx(γW/√2).
    """
    rates = decay_rate(modes.losses) * rate / decay_rate(modes.weights @ modes.losses)
    amplitudes = modes.weights / scipy.special.erfcx(rates * WINDOW)
    averaged = amplitudes @ scipy.special.erfcx(rates * WINDOW / np.sqrt(2))
    fallen = -scipy.special.logsumexp(-np.outer(PERIODS, rates), b=amplitudes / averaged, axis=1)
    return np.exp((_EARLY_PACE - _LATE_PACE) * np.maximum(fallen - np.log(2), 0) - _EARLY_PACE * fallen)


def _ensembles(spectrum: LevelGains, energies: np.ndarray, betas: np.ndarray, spin: float) -> np.ndarray:
    """A row of occupations ∝ exp(−βQ + μΣσ) for each β, with the μ that gives the mean `spin`."""
    exponents = np.log(spectrum.copies) - np.outer(betas, energies)
    values = np.unique(spectrum.spins)
    if len(values) > 1:
        sums = np.transpose([scipy.special.logsumexp(exponents[:, spectrum.spins == v], axis=1) for v in values])
        potentials = np.zeros((len(betas), 1))
        for step in 256 * 0.5 ** np.arange(52):
            means = scipy.special.softmax(sums + potentials * values, axis=1) @ values
            potentials += step * np.sign(spin - means)[:, None]
        exponents += potentials * spectrum.spins
    return scipy.special.softmax(exponents, axis=1)
