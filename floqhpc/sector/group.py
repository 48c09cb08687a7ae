"""A symmetry group with one character per element: all that defines a sector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from floqhpc.model.symmetry import Symmetry


@dataclass(frozen=True)
class Group:
    """The sector holds the states with g|ψ⟩ = character(g)·|ψ⟩. The identity comes first."""

    elements: tuple[Symmetry, ...]
    characters: tuple[complex, ...]

    @staticmethod
    def invariant(elements: Sequence[Symmetry]) -> Group:
        """The sector of the states that every element leaves unchanged."""
        return Group(tuple(elements), (1.0,) * len(elements))

    @property
    def sites(self) -> int:
        return self.elements[0].sites

    @cached_property
    def dimension(self) -> int:
        """The trace of the sector's projector, so no basis is built."""
        traces = (g.fixed_configurations for g in self.elements)
        return round(sum(c.real * t for c, t in zip(self.characters, traces, strict=True)) / len(self.elements))

    def weight_of_product(self, spinors: np.ndarray) -> float:
        """The part of a product state, given as (sites, 2) amplitudes, that lies in the sector."""
        total = 0j
        for g, character in zip(self.elements, self.characters, strict=True):
            targets = spinors[[g.site(site) for site in range(self.sites)]]
            total += np.conj(character) * np.prod((targets.conj() * spinors[:, :: -1 if g.flip else 1]).sum(axis=1))
        return total.real / len(self.elements)

    @cached_property
    def table(self) -> np.ndarray:
        """For kernels, shape (elements, 3): shift, reflect, and the mask that the flip toggles."""
        everything = (1 << self.sites) - 1
        return np.array([(g.shift, g.reflect, everything * g.flip) for g in self.elements], dtype=np.int64)

    @cached_property
    def phases(self) -> np.ndarray:
        return np.array(self.characters, dtype=complex)
