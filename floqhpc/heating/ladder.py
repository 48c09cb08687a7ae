"""The ladder of thermal states, and the path along it that a heating state follows.

A rung is the thermal state exp(−βQ) of the conserved energy Q. On each rung we know the distance x = ⟨Q⟩_β − ⟨Q⟩_0
from infinite temperature, and the rate γ(x) = −(dx/dn)/(Γx) relative to the rate Γ of a hot state. A state that stays
thermal as it heats obeys dx/dn = −Γ·γ(x)·x. So it comes from x₀ to x after n periods, where

    s = Γn = ∫ d ln(x₀/x) / γ(x).

This s is called the progress. It counts the e-folds that a hot state would have lost in the same time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_COLDNESS = np.geomspace(0.02, 2.5, 24)
COLDNESS = np.concatenate((-_COLDNESS[::-1], [0.0], _COLDNESS))
"""The rungs: the inverse temperature β, times the standard deviation of Q for one spin."""
HOTTEST = len(_COLDNESS)
"""The place of β = 0 among them."""
MAGNETISATIONS = np.array([-0.85, -0.6, -0.3, 0.0, 0.3, 0.6, 0.85])
"""If ⟨σ⟩ along some axis is conserved, there is a ladder for each of these values."""

_END = 6.0
"""A path ends after this many e-folds of Q."""


def ladder_rows(
    spin: float, conserved: np.ndarray, gains: np.ndarray, observed: np.ndarray, entropies: np.ndarray
) -> dict[str, np.ndarray]:
    """The columns of the table `ladder` for one magnetisation, from a value for each of COLDNESS.

    `conserved` is ⟨Q⟩/L over the standard deviation for one spin. `gains` is its change in a period, over the rate of
    `hot`. `observed` has a row with ⟨H₀⟩/L, and one for each further observable. Those come back as `values`.
    """
    rungs = np.arange(len(COLDNESS)) != HOTTEST
    distances = (conserved - conserved[HOTTEST])[rungs]
    excess = (observed - observed[:, [HOTTEST]])[:, rungs]
    return {
        "mean_spin": np.full(len(distances), spin),
        "distance": distances,
        "energy": excess[0],
        "values": excess[1:],
        "relative_rate": -gains[rungs] / np.where(distances, distances, np.inf),
        "entropy": entropies[rungs] / entropies[HOTTEST],
    }


@dataclass(frozen=True)
class HeatingPath:
    """The rungs on one side of infinite temperature, from the coldest on.

    `efolds` is what Q has lost since the coldest rung, and `progress` what a hot state would have lost meanwhile.
    `energies` are |⟨H₀⟩/L − ε∞|.
    """

    efolds: np.ndarray
    progress: np.ndarray
    energies: np.ndarray
    distances: np.ndarray
    entropies: np.ndarray

    def progress_at(self, energy: float) -> float:
        """Where a thermal state has this energy. Colder ones count as the coldest."""
        return float(np.interp(-np.log(abs(energy) + 1e-300), -np.log(self.energies), self.progress))

    def entropy_at(self, energy: float) -> float:
        """The entropy is concave in the energy, so beyond the coldest rung it falls at least as steeply as before."""
        entropy = float(np.interp(self.progress_at(energy), self.progress, self.entropies))
        if (beyond := abs(energy) - self.energies[0]) > 0 and (step := self.energies[0] - self.energies[1]) > 0:
            entropy -= beyond / step * max(self.entropies[1] - self.entropies[0], 0.0)
        return max(entropy, 0.0)

    def energy_at(self, progress: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(progress, self.progress, np.log(self.energies)))


def _one_side(ladder: Mapping[str, np.ndarray], names: Sequence[str], spin: float, sign: float) -> list[np.ndarray]:
    """Columns at the magnetisation `spin`, from the coldest rung on, and where the energy has this `sign`."""
    spins = np.unique(ladder["mean_spin"])
    weights = [np.interp(spin, spins, spins == value) for value in spins]
    energies, *columns = (weights @ ladder[name].reshape(len(spins), -1) for name in ("energy", *names))
    side = slice(HOTTEST) if energies[HOTTEST - 1] * sign > 0 else slice(None, HOTTEST - 1, -1)
    return [column[side] for column in columns]


def thermal_values(ladder: Mapping[str, np.ndarray], spin: float, energies: np.ndarray) -> np.ndarray:
    """The column `value` of a ladder in the thermal states that have these `energies`, both from β = 0."""
    found = np.zeros(len(energies))
    for sign in (1.0, -1.0):
        rungs, values = (np.append(0, column[::-1]) for column in _one_side(ladder, ("energy", "value"), spin, sign))
        found += np.interp(np.maximum(sign * energies, 0), np.maximum.accumulate(sign * rungs), values)
    return found


def heating_path(ladder: Mapping[str, np.ndarray], spin: float, sign: float) -> HeatingPath:
    """The integral s(x) for one size and τ, at the magnetisation `spin`, and where the energy has this `sign`."""
    names = "distance", "energy", "relative_rate", "entropy"
    distances, energies, rates, entropies = _one_side(ladder, names, spin, sign)
    # H₀ may turn round at low temperatures, where it then says nothing about the rung.
    distances, energies = (
        np.maximum.accumulate(np.maximum(v[::-1], 1e-30))[::-1] for v in (abs(distances), sign * energies)
    )
    rungs = np.log(distances[0] / distances)
    efolds = np.append(np.linspace(0, rungs[-1], 300), rungs[-1] + 100 * _END)
    # Past the last rung the state is hot: its rate is constant, and H₀ is proportional to Q.
    inverse_rates = np.exp(-np.interp(efolds, rungs, np.log(np.maximum(rates, 1e-3))))
    progress = np.append(0, np.cumsum(np.diff(efolds) * (inverse_rates[1:] + inverse_rates[:-1]) / 2))
    energy_left = np.exp(np.interp(efolds, rungs, np.log(energies) + rungs) - efolds)
    return HeatingPath(
        efolds, progress, energy_left, distances[0] * np.exp(-efolds), np.interp(efolds, rungs, entropies)
    )


def energy_overlap(rungs: Mapping[str, np.ndarray], width: float) -> float:
    """Cov(H₀, Q)² / (Var H₀·Var Q), from the ladder of one magnetisation. `width` is √(Var H₀/L).

    At high temperature ⟨H₀⟩ = −β·Cov(H₀, Q) and ⟨Q⟩ = −β·Var Q, so the hottest rung gives their ratio.
    """
    return float((rungs["energy"][HOTTEST] / (rungs["distance"][HOTTEST] * width or np.nan)) ** 2)
