"""A symmetry group with one character per element, and perhaps a magnetisation: all that defines a sector."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import Symmetry

ANY = -1
"""For kernels, in place of the number of spins down."""


def momentum_character(turns: Fraction) -> complex:
    """exp(−2πi·turns), and exactly real where it can be, so that real models keep real matrices."""
    turn = float(turns % 1)
    return {0.0: 1.0, 0.5: -1.0}.get(turn) or cmath.exp(-2j * cmath.pi * turn)


def image_table(elements: Sequence[Symmetry]) -> np.ndarray:
    """For kernels: table[element, k, byte k of a configuration] is that byte's part of the image."""
    sites = elements[0].sites
    targets = np.pad(1 << np.array([g.targets for g in elements], np.int64), ((0, 0), (0, -sites % 8)))
    table = targets.reshape(len(elements), -1, 8) @ (np.arange(256) >> np.arange(8)[:, None] & 1)
    table[[g.flip for g in elements], 0] ^= (1 << sites) - 1
    return table


@dataclass(frozen=True)
class Group:
    """The sector holds the states with g|ψ⟩ = character(g)·|ψ⟩, and `down` spins down. The identity comes first."""

    elements: tuple[Symmetry, ...]
    characters: tuple[complex, ...]
    down: int | None = None

    @staticmethod
    def invariant(elements: Sequence[Symmetry], down: int | None = None) -> Group:
        """The sector of the states that every element leaves unchanged."""
        return Group(tuple(elements), (1.0,) * len(elements), down)

    @property
    def sites(self) -> int:
        return self.elements[0].sites

    @property
    def hilbert(self) -> Hilbert:
        """The space that the sector is a part of."""
        return Hilbert(self.sites)

    @property
    def down_or_any(self) -> int:
        return ANY if self.down is None else self.down

    @cached_property
    def dimension(self) -> int:
        """The trace of the sector's projector, so no basis is built."""
        traces = (g.fixed_configurations(self.down) for g in self.elements)
        return round(sum(c.real * t for c, t in zip(self.characters, traces, strict=True)) / len(self.elements))

    def weight_of_product(self, spinors: np.ndarray) -> float:
        """The part of a product state, given as (sites, 2) amplitudes, that lies in the sector."""
        total = 0j
        for g, character in zip(self.elements, self.characters, strict=True):
            arrived = spinors[:, ::-1] if g.flip else spinors
            overlaps = spinors[list(g.targets)].conj() * arrived
            by_down = np.ones(1)  # the overlap of the whole states, split by the number of spins down
            for up_and_down in overlaps:
                by_down = np.convolve(by_down, up_and_down)
            total += np.conj(character) * (by_down.sum() if self.down is None else by_down[self.down])
        return total.real / len(self.elements)

    @cached_property
    def table(self) -> np.ndarray:
        return image_table(self.elements)

    @cached_property
    def phases(self) -> np.ndarray:
        return np.array(self.characters, dtype=complex)
