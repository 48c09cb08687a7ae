"""The Hilbert space of a whole system, before any symmetry is used."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from floqhpc.hilbert.pauli import PauliSum
from floqhpc.hilbert.site import SPIN_HALF, Site


@dataclass(frozen=True)
class Hilbert:
    """The tensor product of so many `sites`, all of the kind `site`.

    A basis state is called a configuration. It is stored as one integer, whose digit i in the base `site.dimension`
    is the state of site i. For spin ½ that digit is a bit, which is 0 for up and 1 for down.
    """

    sites: int
    site: Site = SPIN_HALF

    @staticmethod
    def of_dimension(dimension: int, site: Site = SPIN_HALF) -> Hilbert:
        """The space that a list of so many amplitudes belongs to, or else the next larger one."""
        sites = 0
        while site.dimension**sites < dimension:
            sites += 1
        return Hilbert(sites, site)

    @property
    def dimension(self) -> int:
        return self.site.dimension ** int(self.sites)

    @property
    def greatest_entropy(self) -> float:
        """ln(dimension), which is the entropy at infinite temperature."""
        return self.sites * math.log(self.site.dimension)

    def part(self, sites: int) -> Hilbert:
        """The space of a subsystem of so many sites."""
        return Hilbert(sites, self.site)

    def configurations(self) -> np.ndarray:
        return np.arange(self.dimension)

    def charge(self, configurations: np.ndarray) -> np.ndarray:
        """The total charge of each configuration. For spin ½ that is the number of spins down."""
        total, rest = np.zeros_like(configurations), configurations
        for _ in range(self.sites):
            rest, digit = np.divmod(rest, self.site.dimension)
            total += np.take(self.site.charges, digit)
        return total

    def total(self, letter: str) -> PauliSum:
        """Σ_i σ_i, for the Pauli matrix x, y or z."""
        return PauliSum.total(PauliSum.word(letter, [site]) for site in range(self.sites))

    def product(self, letter: str) -> PauliSum:
        """∏_i σ_i, for the Pauli matrix x, y or z."""
        return PauliSum.word(letter * self.sites, range(self.sites))

    def mean(self, operator: PauliSum) -> float:
        """tr O / tr 1, the expectation value at infinite temperature."""
        return operator.constant

    def variance(self, operator: PauliSum) -> float:
        """tr O² / tr 1 − mean², the variance at infinite temperature. Different Pauli strings are orthogonal."""
        return sum(value**2 for value in operator.traceless.strings.values())

    def covariances(self, operators: list[PauliSum]) -> np.ndarray:
        """The matrix tr(A·B) / tr 1 − mean(A)·mean(B), at infinite temperature."""
        strings = sorted({string for operator in operators for string in operator.traceless.strings})
        rows = np.array([[operator.strings.get(string, 0.0) for string in strings] for operator in operators])
        return rows @ rows.T
