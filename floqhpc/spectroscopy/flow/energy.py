"""The energy Q that a drive nearly conserves, found by unfolding the eigenangles.

Up to heating, U^q = exp(−iqQ) for a local Q and a small whole q, which is 2 for pulses near π. The time average of G is
a first guess at Q, up to a factor. It is good enough to say which multiple of 2π/q each eigenangle has lost.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph

from floqhpc.spectroscopy.flow.frame import FloquetBasis
from floqhpc.spectroscopy.levels import TURN, wrap
from floqhpc.spectroscopy.linalg import column_products, dagger, matmul

_MOST_PERIODS = 6
_BIN, _BINS = 0.004, 2**15
"""Levels are binned in units of their standard deviation, which gives that of Q to 0.05 rad."""
_WIDEST = 15.0
"""In radians: the largest standard deviation of Q that is tried. A drive that slow heats within a period."""
_UNLINKED = 1e-8
_AS_GOOD = 0.8
"""A multiple of q fits as well as q itself, so the smallest q within this factor of the best is taken."""


@dataclass(frozen=True)
class EnergyLevels:
    """The eigenvalues of an energy, its eigenvectors in a `FloquetBasis`, and their conserved Σσ, or else 0."""

    energies: np.ndarray
    vectors: np.ndarray
    spins: np.ndarray

    def groups(self) -> list[np.ndarray]:
        """A mask for each value of the spin. A field along it shifts the angles of each by an amount of its own."""
        return [self.spins == value for value in np.unique(self.spins)]

    def returns(self, frame: FloquetBasis, periods: int) -> np.ndarray:
        """⟨i|U^periods|i⟩ for each level."""
        return matmul(abs(self.vectors.T) ** 2, np.exp(-1j * periods * frame.angles)[:, None])[:, 0]

    def fragments(self, operator: np.ndarray) -> float:
        """Into how many blocks `operator` splits a spin sector: one over the mean share of a level's block."""
        links = abs(dagger(self.vectors) @ operator @ self.vectors)
        _, blocks = scipy.sparse.csgraph.connected_components(links > _UNLINKED * links.max(), directed=False)
        return len(blocks) / sum((np.bincount(blocks[group]) ** 2).sum() / group.sum() for group in self.groups())


def levels_of(energy: np.ndarray, spin: np.ndarray | None) -> EnergyLevels:
    if spin is None:
        values, vectors = scipy.linalg.eigh(energy, check_finite=False, driver="evd")
        return EnergyLevels(values, vectors, np.zeros(len(energy)))
    # This field sets the values of the spin further apart than the spectrum is wide.
    field = 1.5 * abs(energy).sum(axis=0).max() or 1.0
    values, vectors = scipy.linalg.eigh(energy + field * spin, check_finite=False, driver="evd")
    spins = np.round(column_products(vectors, spin @ vectors).real)
    return EnergyLevels(values - field * spins, vectors, spins)


@dataclass(frozen=True)
class Clock:
    """U^periods turns a level of the guessed energy E by about periods·scale·E. `fidelity` is 1 if that is exact."""

    periods: int
    scale: float
    fidelity: float

    @property
    def quantum(self) -> float:
        """What Q gains from the drive at a time."""
        return TURN / self.periods


def find_clock(frame: FloquetBasis, guess: EnergyLevels) -> Clock:
    """The q and κ that maximise |Σ_i ⟨i|U^q|i⟩ exp(iqκE_i)|."""
    width = _BIN * (guess.energies.std() or 1.0)
    bins = np.round(guess.energies / width).astype(int) % _BINS
    clocks = []
    for periods in range(1, _MOST_PERIODS + 1):
        returns, fidelity = guess.returns(frame, periods), np.zeros(_BINS)
        for group in guess.groups():
            binned = np.zeros(_BINS, complex)
            np.add.at(binned, bins[group], returns[group])
            fidelity += abs(np.fft.ifft(binned)) * _BINS / len(bins)
        scales = TURN * np.fft.fftfreq(_BINS, width) / periods
        best = int(np.argmax(fidelity * (abs(scales) * width <= _WIDEST * _BIN)))
        clocks.append(Clock(periods, scales[best], fidelity[best]))
    return next(clock for clock in clocks if clock.fidelity >= _AS_GOOD * max(c.fidelity for c in clocks))


def unfolded(frame: FloquetBasis, guess: EnergyLevels, clock: Clock) -> np.ndarray:
    """Q in radians per period: within each level of the guess, every eigenangle is moved to the nearest branch."""
    periods, expected = clock.periods, clock.scale * guess.energies
    phases, offsets = guess.returns(frame, periods) * np.exp(1j * periods * expected), np.zeros(len(expected))
    for group in guess.groups():
        offsets[group] = np.angle(phases[group].sum())
    branches = expected + wrap(periods * np.subtract.outer(frame.angles, expected) + offsets) / periods
    energy = (guess.vectors * branches) @ dagger(guess.vectors)
    return (energy + dagger(energy)) / 2
