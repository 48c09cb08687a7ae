"""A symmetry group with one character per element, on a space with some fixed charges: all that defines a sector."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from floqhpc.hilbert.operator import hubbard_strings
from floqhpc.hilbert.orbits import ANY, Moves, image_table, sign_table
from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import Symmetry, site_orbits


def momentum_character(turns: Fraction) -> complex:
    """exp(−2πi·turns), and exactly real where it can be, so that real models keep real matrices."""
    turn = float(turns % 1)
    return {0.0: 1.0, 0.5: -1.0}.get(turn) or cmath.exp(-2j * cmath.pi * turn)


def moved_configuration(symmetry: Symmetry, hilbert: Hilbert, configuration: int) -> tuple[int, int]:
    """t and the sign in g|s⟩ = sign·|t⟩."""
    basis = hubbard_strings(hilbert.site)
    return basis.moved_digits(configuration, range(hilbert.sites), symmetry.targets, symmetry.flip)


@dataclass(frozen=True)
class Group:
    """The sector holds the states of `hilbert` with g|ψ⟩ = character(g)·|ψ⟩. The identity comes first."""

    elements: tuple[Symmetry, ...]
    characters: tuple[complex, ...]
    hilbert: Hilbert

    @staticmethod
    def invariant(elements: Sequence[Symmetry], hilbert: Hilbert) -> Group:
        """The sector of the states that every element leaves unchanged."""
        return Group(tuple(elements), (1.0,) * len(elements), hilbert)

    @property
    def sites(self) -> int:
        return self.elements[0].sites

    @property
    def down_or_any(self) -> int:
        """For the kernels of spin ½."""
        return ANY if self.hilbert.down is None else self.hilbert.down

    def at_any_magnetisation(self) -> Group:
        return replace(self, hilbert=replace(self.hilbert, down=None))

    def for_real_time(self) -> Group:
        """The permutations that an engine can use: those with the character 1, and for other sites than spin ½ also −1.

        A state of fermions often has −1 under half its symmetries.
        """
        allowed = (1,) if self.hilbert.site.is_qubit else (1, -1)
        pairs = zip(self.elements, self.characters, strict=True)
        kept = {g: complex(character).real for g, character in pairs if character in allowed and not g.flip}
        return Group(tuple(kept), tuple(kept.values()), self.hilbert)

    @cached_property
    def dimension(self) -> int:
        """The trace of the sector's projector, so no basis is built."""
        traces = (_trace(self.hilbert, _cycle_lengths(g), g.flip) for g in self.elements)
        return round(sum(c.real * t for c, t in zip(self.characters, traces, strict=True)) / len(self.elements))

    def weight_of_product(self, factors: np.ndarray) -> float:
        """The part of a product state that lies in the sector. `factors` has a row of amplitudes for each site."""
        hilbert, total = self.hilbert, 0j
        charges, wanted = hilbert.counting.charges, hilbert.counting.ways.shape[1] - 1
        # Each factor has a definite parity of fermions, so all configurations of the state have the same sign.
        likeliest = hilbert.packed(abs(factors).argmax(axis=1))
        for g, character in zip(self.elements, self.characters, strict=True):
            arrived = factors[:, list(hilbert.site.flipped)] if g.flip else factors
            by_charge = np.ones(1)  # the overlap of the whole states, split by their total charge
            for overlaps in factors[list(g.targets)].conj() * arrived:
                by_charge = np.convolve(by_charge, overlaps @ np.eye(charges.max() + 1)[charges])
            total += np.conj(character) * moved_configuration(g, hilbert, likeliest)[1] * by_charge[wanted]
        return total.real / len(self.elements)

    @cached_property
    def moves(self) -> Moves:
        site = self.hilbert.site
        return Moves(image_table(self.elements, site), sign_table(self.elements, site), self.phases)

    @property
    def table(self) -> np.ndarray:
        return self.moves.table

    @cached_property
    def phases(self) -> np.ndarray:
        return np.array(self.characters, dtype=complex)


@lru_cache(4096)
def _cycle_lengths(symmetry: Symmetry) -> tuple[int, ...]:
    return tuple(sorted(map(len, site_orbits([symmetry], symmetry.sites))))


@lru_cache(4096)
def _trace(hilbert: Hilbert, cycles: tuple[int, ...], flip: bool) -> int:
    """Of a symmetry with cycles of these lengths. It is a sum of signs over the configurations that stay as they are.

    Those have one digit all along each cycle, or with the `flip` two digits in turn. They are counted by their charge.
    """
    site, (charges, ways, _) = hilbert.site, hilbert.counting
    counts = ways[0]
    for length in cycles:
        before, counts = counts, np.zeros_like(counts)
        for digit in range(site.dimension):
            other = site.flipped[digit] if flip else digit
            charge = length * (charges[digit] + charges[other]) // 2
            if (other == digit or length % 2 == 0) and charge < len(counts):
                swaps = 0
                if site.is_fermionic:  # one fermion passes the others on its cycle, and the flip swaps each pair
                    swaps = length - 1 if site.particles[digit] == 1 else length * (flip and site.particles[digit] == 2)
                counts[charge:] += (-1) ** swaps * before[: len(counts) - charge]
    return int(counts[-1])
