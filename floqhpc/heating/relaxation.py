"""From the flow of energy in one short chain to the curve ⟨H₀⟩(n) of a long one, for each state."""

from dataclasses import dataclass

import numpy as np
import scipy.special

from floqhpc.heating.half_life import PERIODS, curve_half_life, late_time
from floqhpc.spectroscopy.flow.frame import WINDOW
from floqhpc.spectroscopy.flow.modes import NO_LOSS, decay_rate
from floqhpc.spectroscopy.flow.survey import Spectrum, Survey

_BETAS = np.geomspace(40.0, 1e-3, 200)
"""In units of one over the standard deviation of Q."""
_HOT = 0.01
"""The curve of `hot` starts at this β, in the same units."""
_END = 5.0
_EARLY_PACE, _LATE_PACE = 0.9, 0.82
"""Real chains heat more slowly than the flow says, and more so after the first half-life. Part of it is the width of
the average, which reaches stronger resonances. Both were fitted to the tuning half of analysis/pool."""
_OWN, _MOST_OWN, _OWN_LASTS = 0.8, 3.0, 30.0
"""The flow of a state's own levels over the thermal one counts with this power at the start, up to this factor. It
fades with the energy, and after this many lifetimes of the next slowest mode. The first and last were fitted as
above."""


@dataclass(frozen=True)
class Relaxation:
    """`energy` is ⟨H₀⟩/L − `final` at the first of PERIODS, up to five e-folds. `final` leaves out conserved fields
    and the constant.

    `width` is the standard deviation of H₀ for one site, and `distance` says how many of its own Q starts from infinite
    temperature. `entropy` is the part of the greatest entropy that the state has once thermal, and `own` the flow of
    its own levels over the thermal flow.
    """

    energy: np.ndarray
    final: float
    half_life: float
    heating_time: float
    width: float
    distance: float = 1.0
    entropy: float = 1.0
    own: float = 1.0


class Bath:
    """The thermal states of Q on `sites` spins, and the pace at which the hot ones decay."""

    def __init__(self, survey: Survey, sites: int) -> None:
        self._spectrum, self._sites = survey.spectrum, sites
        copies, energies, spins, observed, gains, _ = survey.spectrum
        weights = copies / copies.sum()
        energies = energies - weights @ energies - spins * (weights @ (energies * spins)) / sites
        self._energies = energies / (width := np.sqrt(weights @ energies**2) or 1.0)
        self._gains = gains / width
        self._width = np.sqrt(weights @ (observed - weights @ observed) ** 2 / sites) or 1.0
        self._loss = -(weights * self._energies) @ self._gains
        self.heats = self._loss > 100 * NO_LOSS
        if self.heats:
            # The modes come from one sector, and with the ghosts; their pace comes from the flow of all.
            losses, shares = survey.modes.losses, survey.modes.weights
            rates = decay_rate(losses) * decay_rate(self._loss) / decay_rate(shares @ losses)
            amplitudes = shares / scipy.special.erfcx(rates * WINDOW)
            averaged = amplitudes @ scipy.special.erfcx(rates * WINDOW / np.sqrt(2))
            fallen = -scipy.special.logsumexp(-np.outer(PERIODS, rates), b=amplitudes / averaged, axis=1)
            self._progress = _EARLY_PACE * fallen - (_EARLY_PACE - _LATE_PACE) * np.maximum(fallen - np.log(2), 0)
            """The e-folds that a hot state has lost at each of PERIODS, from its average about period 0."""
            self._own_power = _OWN / (1 + rates[:2].max() / decay_rate(self._loss) / _OWN_LASTS)

    def hot(self) -> Relaxation:
        start, end = _ensembles(self._spectrum, self._energies, np.array([_HOT, 0.0]), 0.0)
        final = end @ self._spectrum.observed / self._sites
        if not self.heats:
            return Relaxation(np.zeros(0), final, np.nan, np.nan, self._width)
        left = np.exp(-self._progress[: np.searchsorted(self._progress, _END) + 1])
        energy = (start - end) @ self._spectrum.observed / self._sites * left
        return Relaxation(energy, final, curve_half_life(left), late_time(left), self._width)

    def state(self, column: int) -> Relaxation:
        """The state runs down the ladder of thermal states, at the pace of a hot one times its relative flow."""
        spectrum, sites = self._spectrum, self._sites
        occupations = spectrum.occupations[:, column]
        spin = occupations @ spectrum.spins
        end = _ensembles(spectrum, self._energies, np.zeros(1), spin)[0]
        final, start = end @ spectrum.observed / sites, (occupations - end) @ self._energies
        thermal = _ensembles(spectrum, self._energies, -np.sign(start) * _BETAS, spin)
        energies = (thermal - end) @ self._energies
        if not self.heats or abs(start) < 2 * abs(energies[-1]) or not abs(energies[-1]) > 1e-9:
            return Relaxation(np.zeros(0), final, np.nan, np.nan, self._width, distance=0.0)
        gains, observed = (thermal - end) @ self._gains, (thermal - end) @ spectrum.observed / sites
        spent = np.maximum.accumulate(np.log(min(abs(start), abs(energies[0])) / abs(energies)))
        own = (occupations - end) @ self._gains / (np.interp(0, spent, gains) or np.inf)
        pace = np.maximum(-gains / energies / self._loss, 1e-12)
        pace *= np.clip(own, 1 / _MOST_OWN, _MOST_OWN) ** (self._own_power * np.exp(-np.maximum(spent, 0)))
        progress = np.concatenate(([0], np.cumsum(np.diff(spent) * (1 / pace[1:] + 1 / pace[:-1]) / 2)))
        progress -= np.interp(0, spent, progress)
        # Past the last rung the state is hot, and its pace is constant.
        reached = np.interp(self._progress, progress, spent) + np.maximum(self._progress - progress[-1], 0) * pace[-1]
        reached = reached[: np.searchsorted(reached, _END) + 1]
        energy = np.interp(reached, spent, observed * np.exp(spent)) * np.exp(-reached)
        entropies = scipy.special.entr(np.vstack((thermal, end)) / spectrum.copies) @ spectrum.copies
        return Relaxation(
            energy,
            final,
            curve_half_life(energy),
            late_time(energy),
            self._width,
            distance=abs(start) / np.sqrt(sites),
            entropy=np.interp(0, spent, entropies[:-1]) / entropies[-1],
            own=own,
        )


def _ensembles(spectrum: Spectrum, energies: np.ndarray, betas: np.ndarray, spin: float) -> np.ndarray:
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
