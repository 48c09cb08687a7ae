"""The Hilbert space of a whole system, perhaps at fixed charges, before any symmetry of the sites is used."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from floqhpc.hilbert.counting import Counting, digit_sums, listed, make_counting
from floqhpc.hilbert.hubbard import elements
from floqhpc.hilbert.moments import mean_products
from floqhpc.hilbert.operator import Operator, hubbard_strings
from floqhpc.hilbert.site import SPIN_HALF, Site

_ABSENT = 1e-28
"""A probability that is only the square of a rounding error."""
_PROJECTED = 1e-13
"""A component along a charge is rounding if it is less than this part of the operator."""


@dataclass(frozen=True)
class Hilbert:
    """So many `sites` of the kind `site`, with so many `particles` and steps `down` in all, as far as those are given.

    A basis state is called a configuration. It is stored as one integer, in which site i has the i-th group of
    `site.bits` bits for its digit. For spin ½ that is one bit, which is 0 for up and 1 for down.
    """

    sites: int
    site: Site = SPIN_HALF
    particles: int | None = None
    down: int | None = None

    def __str__(self) -> str:
        """Its charges; empty if none is fixed."""
        particles = [] if self.particles is None else [f"{self.particles} particles"]
        return ", ".join(particles + ([] if self.down is None else [f"magnetisation {self.magnetisation:g}"]))

    @staticmethod
    def of_dimension(dimension: int, site: Site = SPIN_HALF) -> Hilbert:
        """The space that a list of so many amplitudes belongs to, or else the next larger one."""
        sites = 0
        while site.dimension**sites < dimension:
            sites += 1
        return Hilbert(sites, site)

    @property
    def whole(self) -> Hilbert:
        """With no charge fixed."""
        return Hilbert(self.sites, self.site)

    def part(self, sites: int) -> Hilbert:
        """The whole space of a subsystem of so many sites."""
        return Hilbert(sites, self.site)

    @property
    def highest_spin(self) -> float:
        """The Sᶻ with nothing `down`."""
        return self.site.highest_spin * ((self.particles or 0) if self.site.has_particles else self.sites)

    @property
    def magnetisation(self) -> float:
        return self.highest_spin - (self.down or 0)

    @property
    def can_reach_cutoff(self) -> bool:
        """Whether a higher cut-off would add states."""
        return self.site.has_cutoff and (self.particles is None or self.particles >= self.site.dimension)

    @property
    def counting(self) -> Counting:
        return _counting(self)

    @cached_property
    def dimension(self) -> int:
        if self.particles is None and self.down is None:
            return self.site.dimension ** int(self.sites)
        return int(self.counting.ways[-1, -1])

    @property
    def greatest_entropy(self) -> float:
        """ln(dimension), which is the entropy at infinite temperature."""
        return math.log(self.dimension)

    @property
    def qubits(self) -> float:
        """How many spins ½ have as large a space. Limits on sizes are in this unit."""
        return math.log2(self.dimension)

    def configurations(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """In ascending order, from one place in that order up to another."""
        stop = self.dimension if stop is None else min(stop, self.dimension)
        if self.dimension == 1 << self.sites * self.site.bits:
            return np.arange(start, stop)
        return listed(start, stop, self.counting)

    def whole_index(self, configurations: np.ndarray) -> np.ndarray:
        """Their places in the `whole` space, where site i counts as digit i in the base `site.dimension`."""
        if self.site.dimension == 1 << self.site.bits:
            return configurations
        values = np.outer(self.site.dimension ** np.arange(self.sites), np.arange(self.site.dimension))
        return digit_sums(configurations, values, self.site.bits)

    def packed(self, digits: Iterable[int]) -> int:
        """The configuration that has these digits, from site 0 on."""
        return sum(int(digit) << site * self.site.bits for site, digit in enumerate(digits))

    def charges(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The particles and the downs of each."""
        particles, downs = (
            digit_sums(configurations, np.tile(charges, (self.sites, 1)), self.site.bits)
            for charges in (self.site.particles, self.site.downs)
        )
        return particles, downs

    def charge_weights(self, configurations: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """The `probabilities` of these configurations, added up in an array [particles, downs]."""
        rows, columns = (self.sites * max(charges) + 1 for charges in (self.site.particles, self.site.downs))
        particles, downs = self.charges(configurations)
        return np.bincount(particles * columns + downs, probabilities, rows * columns).reshape(rows, columns)

    def product_weights(self, factors: np.ndarray) -> np.ndarray:
        """The same for the product state that has a row of amplitudes for each site."""
        weights = self.charge_weights(np.zeros(1, np.int64), np.ones(1))
        for row in abs(factors) ** 2:
            shifts = zip(self.site.particles, self.site.downs, strict=True)
            weights = np.tensordot(row, [np.roll(weights, shift, (0, 1)) for shift in shifts], 1)
        return weights

    def dimensions_by_charge(self) -> np.ndarray:
        """How many of its configurations have each number of particles and downs, in the same array."""
        counts = self.product_weights(np.ones((self.sites, self.site.dimension)))
        particles, downs = np.indices(counts.shape)
        for charges, fixed in ((particles, self.particles), (downs, self.down)):
            counts *= fixed is None or charges == fixed
        return counts

    def parts_of(self, weights: np.ndarray) -> dict[Hilbert, float]:
        """The probability of each value of the charges that it fixes, for a state with these `charge_weights`."""
        found: dict[Hilbert, float] = {}
        for n, k in np.argwhere(weights > _ABSENT).tolist():
            part = Hilbert(
                self.sites, self.site, None if self.particles is None else n, None if self.down is None else k
            )
            found[part] = found.get(part, 0.0) + float(weights[n, k])
        return found

    def holding(self, weights: np.ndarray) -> Hilbert:
        """The space of a state with these `charge_weights`. It keeps those fixed charges that the state has sharply."""
        particles, downs = (np.flatnonzero(weights.sum(axis=axis) > _ABSENT).tolist() for axis in (1, 0))
        if self.particles is not None and len(particles) > 1:
            return self.whole
        down = downs[0] if self.down is not None and len(downs) == 1 else None
        return replace(self, particles=None if self.particles is None else particles[0], down=down)

    def holds(self, configurations: np.ndarray) -> np.ndarray:
        """Which of them have its charges."""
        charges, ways, bits = self.counting
        return digit_sums(configurations, np.tile(charges, (self.sites, 1)), bits) == ways.shape[1] - 1

    def splits(self, sites: int) -> list[tuple[Hilbert, Hilbert]]:
        """Each way to share its charges between so many `sites` and the others."""
        shares = [
            [(None, None)] if total is None else [(part, total - part) for part in range(total + 1)]
            for total in (self.particles, self.down)
        ]
        pairs = (
            (
                Hilbert(sites, self.site, particles[0], down[0]),
                Hilbert(self.sites - sites, self.site, particles[1], down[1]),
            )
            for particles, down in itertools.product(*shares)
        )
        return [pair for pair in pairs if pair[0].dimension and pair[1].dimension]

    def summed(self, matrix: np.ndarray) -> Operator:
        """A Hermitian matrix of one site, summed over the sites."""
        return _summed(self.whole, tuple(map(tuple, matrix.tolist())))

    def total(self, letter: str) -> Operator:
        """Σ_i of a letter. For x, y and z that is twice the total spin."""
        return self.summed(self.site.matrices[letter])

    def product(self, letter: str) -> Operator:
        """∏_i σ_i, for the Pauli matrix x, y or z."""
        assert self.site.is_qubit
        return Operator.word(letter * self.sites, range(self.sites))

    def keeps(self, operator: Operator) -> bool:
        """Whether an operator of Hubbard strings leaves the fixed charges as they are."""
        return all(map(self.is_kept_by, operator.strings))

    def is_kept_by(self, string: tuple[int, int]) -> bool:
        particles, downs = hubbard_strings(self.site).charge_change(string)
        return not (particles and self.particles is not None) and not (downs and self.down is not None)

    def hops(self, operator: Operator) -> dict[tuple[int, int], complex]:
        """Its elements off the diagonal that stay within the fixed charges, by their Hubbard strings."""
        return {string: value for string, value in elements(operator.off_diagonal.strings) if self.is_kept_by(string)}

    def string_rows(self, strings: Iterable[tuple[int, int]]) -> np.ndarray:
        """Hubbard strings for kernels."""
        return hubbard_strings(self.site).arrays([(string, 0.0) for string in strings])[0]

    def within(self, operators: Iterable[Operator]) -> Hilbert:
        """With only those charges fixed that all `operators` of Hubbard strings conserve."""
        operators = list(operators)
        if not all(map(replace(self, down=None).keeps, operators)):
            return self.whole
        return self if all(map(self.keeps, operators)) else replace(self, down=None)

    def along(self, charges: list[Operator], operator: Operator) -> Operator:
        """The part of `operator` that is a combination of the `charges`, which must be orthogonal."""
        covariances = self.covariances([operator.diagonal, *charges])
        shares = covariances[0, 1:] / covariances.diagonal()[1:]
        floor = _PROJECTED * operator.largest_coefficient
        return Operator.total(
            charge.traceless * share
            for charge, share in zip(charges, shares.tolist(), strict=True)
            if abs(share) > floor
        )

    @property
    def _is_orthonormal(self) -> bool:
        """Different Pauli strings are orthogonal in the full space."""
        assert not self.site.is_qubit or self.down is None
        return self.site.is_qubit

    def mean(self, operator: Operator) -> float:
        """tr O / tr 1, the expectation value at infinite temperature."""
        if self._is_orthonormal:
            return operator.constant
        varying = operator.diagonal.traceless
        return operator.constant + float(mean_products([Operator.identity(), varying], self.site, self.counting)[0, 1])

    def variance(self, operator: Operator) -> float:
        """tr O² / tr 1 − mean², the variance at infinite temperature."""
        if self._is_orthonormal:
            return sum(value**2 for value in operator.traceless.strings.values())
        squares = mean_products([Operator.identity(), operator.traceless], self.site, self.counting)
        variance = float(squares[1, 1] - squares[0, 1] ** 2)
        return variance if variance > _PROJECTED * squares[1, 1] else 0.0

    def covariances(self, operators: list[Operator]) -> np.ndarray:
        """The matrix tr(A·B) / tr 1 − mean(A)·mean(B), at infinite temperature."""
        operators = [operator.traceless for operator in operators]
        if self._is_orthonormal:
            strings = sorted({string for operator in operators for string in operator.strings})
            rows = np.array([[operator.strings.get(string, 0.0) for string in strings] for operator in operators])
            return rows @ rows.T
        products = mean_products([Operator.identity(), *operators], self.site, self.counting)
        return products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:])

    def extent(self, operator: Operator) -> float:
        """About half the width of the spectrum. For spin ½ it is a bound.

        Other sites have bounds that lie far too high, since they hold for the rare configurations with the most
        particles side by side. So they get L times the standard deviation of one site at infinite temperature.
        """
        return operator.norm_bound if self.site.is_qubit else math.sqrt(self.sites * self.variance(operator))

    def local_strength(self, operator: Operator) -> float:
        """The same for the terms that act on one site."""
        return operator.local_strength if self.site.is_qubit else self.extent(operator) / self.sites


@lru_cache(256)
def _counting(hilbert: Hilbert) -> Counting:
    """Two fixed charges are counted as one number, in which a particle weighs more than all downs together."""
    site, stride = hilbert.site, 1
    charges, total = np.zeros(site.dimension, np.int64), 0
    if hilbert.down is not None:
        charges, total, stride = (
            charges + site.downs,
            hilbert.down,
            max(hilbert.sites * max(site.downs), hilbert.down) + 1,
        )
    if hilbert.particles is not None:
        charges, total = charges + stride * np.array(site.particles), total + stride * hilbert.particles
    return make_counting(charges, total, int(hilbert.sites), site.bits)


@lru_cache(64)
def _summed(hilbert: Hilbert, matrix: tuple[tuple[complex, ...], ...]) -> Operator:
    return Operator.total(Operator.on_sites(hilbert.site, [np.array(matrix)], [i]) for i in range(hilbert.sites))
