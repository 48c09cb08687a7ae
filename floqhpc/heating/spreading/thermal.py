"""The ladder of thermal states from vectors at infinite temperature, by Lanczos quadrature.

A few Lanczos steps with Q give f(Q)|v⟩ for any smooth f. With f = exp(−βQ/2), the random vector r becomes a typical
thermal state, and the vector [Q, Uⁿ]r gives the spreading of the energy in that state.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.interpolate

from floqhpc.dynamics.periods import PeriodMap
from floqhpc.heating.ladder import COLDNESS, HOTTEST, MAGNETISATIONS, ladder_rows
from floqhpc.heating.spreading.energy import ConservedEnergy
from floqhpc.heating.spreading.vectors import Vectors, combined
from floqhpc.numerics import lanczos
from floqhpc.numerics.lanczos import Multiply
from floqhpc.parallel.world import on_root

STEPS = 14


class Quadrature:
    """f(K)|v⟩ = Σ_k amplitudes[k]·f(energies[k])·|k⟩, for the Ritz vectors |k⟩ of an operator K."""

    def __init__(self, vectors: Vectors, operator: Multiply, vector: np.ndarray) -> None:
        length, basis = vectors.norm(vector), np.zeros((STEPS, len(vector)), complex)
        projected, _ = lanczos.tridiagonal(operator, vector / (length or 1.0), STEPS, vectors.comm, basis)
        basis = basis[: len(projected)]
        self.energies, rotation = on_root(vectors.comm, lambda: np.linalg.eigh(projected))
        self._vectors, self._basis, self._rotation, self._amplitudes = vectors, basis, rotation, length * rotation[0]

    def cooled(self, betas: np.ndarray) -> np.ndarray:
        """A row for each β: the amplitudes of exp(−βK/2)|v⟩."""
        return self._amplitudes * np.exp(-np.outer(betas, self.energies) / 2)

    def vector(self, beta: float) -> np.ndarray:
        return combined(self._vectors.comm.bcast(self._rotation @ self.cooled(np.array([beta]))[0]), self._basis)

    def sums(self, betas: np.ndarray, observable: Multiply) -> np.ndarray:
        """⟨v|exp(−βK/2)·observable·exp(−βK/2)|v⟩ for each β."""
        matrix = np.array([self._vectors.overlaps(self._basis, observable(row)) for row in self._basis])
        rows = self.cooled(betas) @ self._rotation.T
        return np.einsum("bi,ij,bj->b", rows, matrix, rows)

    def advance(self, periods: PeriodMap) -> None:
        """Apply one period to every f(K)|v⟩."""
        for row in self._basis:
            row[:] = periods.applied(row, 1) if self._vectors.norm(row) else row


class _Averages(NamedTuple):
    """For each β: ⟨Q⟩, the increase of M, ln Z and ⟨Σσ⟩. `observed` has such a row for each observable."""

    energy: np.ndarray
    spread: np.ndarray
    logarithm: np.ndarray
    spin: np.ndarray
    observed: np.ndarray

    @staticmethod
    def of(rows: np.ndarray) -> "_Averages":
        return _Averages(rows[0], rows[1], rows[2], rows[3], rows[4:])


def thermal_ladder(
    vectors: Vectors,
    periods: PeriodMap,
    energy: ConservedEnergy,
    observables: Sequence[Multiply],
    spin: Multiply | None,
    start: np.ndarray,
    differences: Sequence[np.ndarray],
) -> list[dict[str, np.ndarray]]:
    """The rows of the table `ladder`. The first of the `observables` is H₀, and `spin` is any conserved Σσ.

    `differences` are [Q, Uⁿ]·start at the two ends of a window. By detailed balance, a thermal state gains
    d⟨Q⟩/dn = (dM/dn)·tanh(βΩ/2)/Ω, where Ω is the quantum that the drive gives at a time.
    """
    sites, quantum, cycle = vectors.sites, energy.series.quantum, energy.series.cycle
    deviation = vectors.norm(energy.rough(start)) / np.sqrt(sites)
    betas = COLDNESS / deviation

    def averages(random: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The rows of `_Averages`."""
        early, late = ((Quadrature(vectors, energy.rough, v).cooled(betas) ** 2).sum(axis=1) for v in (first, last))
        states = Quadrature(vectors, energy.rough, random)
        weights = states.cooled(betas) ** 2
        partition = weights.sum(axis=1)
        spins = states.sums(betas, spin) if spin else 0 * betas
        observed = np.array([states.sums(betas, each) for each in observables])
        for _ in range(cycle - 1):  # they are measured in every period, also between the cycles of the pulses
            states.advance(periods)
            observed += [states.sums(betas, each) for each in observables]
        means = np.array([weights @ states.energies, late - early, spins, *observed / cycle]) / partition
        return np.insert(means, 2, np.log(partition), axis=0)

    ensembles = {0.0: (plain := _Averages.of(averages(start, *differences)))}
    entropies = {0.0: vectors.hilbert.greatest_entropy + plain.logarithm + betas * plain.energy}
    if spin:
        ensembles, entropies = _at_fixed_spin(vectors, spin, [start, *differences], averages, betas)
    # The rate of `hot` is (dM/dn)/(2 Var Q) at β = 0.
    unit = (plain.spread[HOTTEST] or np.inf) / (2 * deviation**2 * sites)
    return [
        ladder_rows(
            value,
            found.energy / (deviation * sites),
            found.spread * np.tanh(betas * quantum / 2) / quantum / (deviation * sites) / unit,
            found.observed / sites,
            entropies[value],
        )
        for value, found in ensembles.items()
    ]


def _at_fixed_spin(
    vectors: Vectors, spin: Multiply, rows: Sequence[np.ndarray], averages: Callable[..., np.ndarray], betas: np.ndarray
) -> tuple[dict[float, _Averages], dict[float, np.ndarray]]:
    """The averages and the entropies for each of MAGNETISATIONS, from ensembles exp(−βQ + μΣσ) at several μ."""
    sites, potentials = vectors.sites, np.arctanh(MAGNETISATIONS)
    tilts = [Quadrature(vectors, spin, row) for row in rows]
    found = np.array([averages(*(tilt.vector(-potential) for tilt in tilts)) for potential in potentials])
    energy, _, logarithm, spins, _ = _Averages.of(found.swapaxes(0, 1))
    entropy = vectors.hilbert.greatest_entropy + logarithm + betas * energy - potentials[:, None] * spins
    # At low temperatures the magnetisation may stay the same over several μ.
    rising = np.maximum.accumulate(spins / sites) + 1e-9 * potentials[:, None]
    columns = np.concatenate((found, entropy[:, None]), axis=1)
    fixed = [
        scipy.interpolate.PchipInterpolator(own, values)(np.clip(MAGNETISATIONS, own[0], own[-1]))
        for own, values in zip(rising.T, columns.transpose(2, 0, 1), strict=True)
    ]
    by_spin = dict(zip(MAGNETISATIONS.tolist(), np.transpose(fixed, (1, 2, 0)), strict=True))
    return {m: _Averages.of(values[:-1]) for m, values in by_spin.items()}, {
        m: values[-1] for m, values in by_spin.items()
    }
