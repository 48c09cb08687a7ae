"""Pauli strings, which are the basis of the operators of spin ½."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from floqhpc.hilbert.site import PAULI

String = tuple[int, int]
"""Bit masks (x, z): site i carries X if only x has bit i, Z if only z has it, and Y if both do."""
Strings = Mapping[String, float]


class PauliStrings:
    """The methods are those of `StringBasis`. In a configuration, bit i is 0 where site i points up."""

    def product_of(self, matrices: Sequence[np.ndarray], sites: Sequence[int]) -> list[tuple[String, complex]]:
        """Each matrix is Σ_a c_a·σᵃ, with c_a = tr(σᵃ·matrix)/2."""
        expansions = [
            [(letter, factor) for letter, pauli in PAULI.items() if (factor := complex(np.vdot(pauli, matrix)) / 2)]
            for matrix in matrices
        ]
        return [
            (string_on("".join(letter for letter, _ in chosen), sites), math.prod(factor for _, factor in chosen))
            for chosen in itertools.product(*expansions)
        ]

    def commutator(self, left: Strings, right: Strings) -> Iterator[tuple[String, float]]:
        for (x1, z1), first in left.items():
            for (x2, z2), second in right.items():
                if ((x1 & z2).bit_count() + (z1 & x2).bit_count()) % 2:
                    x, z = x1 ^ x2, z1 ^ z2
                    turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
                    turns += 2 * (z1 & x2).bit_count() + 1
                    yield (x, z), (2 if turns % 4 == 0 else -2) * first * second

    def moved(self, strings: Strings, targets: tuple[int, ...], flip: bool) -> Strings:
        return {
            (moved_bits(x, targets), moved_bits(z, targets)): -value if flip and z.bit_count() % 2 else value
            for (x, z), value in strings.items()
        }

    def letters(self, string: String) -> list[tuple[int, int]]:
        return [(site, (string[0] >> site & 1) + 2 * (string[1] >> site & 1)) for site in support(string)]

    def norms(self, strings: Strings) -> list[tuple[int, float]]:
        return [(x | z, abs(value)) for (x, z), value in strings.items()]

    def flips(self, strings: Strings) -> list[int]:
        """The sets of spins that are flipped."""
        return sorted({x for x, _ in strings})

    def is_diagonal(self, string: String) -> bool:
        return not string[0]

    def is_real(self, string: String) -> bool:
        """That needs an even number of σʸ."""
        return not (string[0] & string[1]).bit_count() % 2


def string_on(word: str, sites: Iterable[int]) -> String:
    """The string with each letter of `word` on its own one of `sites`."""
    x = z = 0
    for letter, site in zip(word, sites, strict=True):
        x |= (letter in "xy") << site
        z |= (letter in "yz") << site
    return x, z


def letter_at(string: String, site: int) -> str:
    return "ixzy"[(string[0] >> site & 1) + 2 * (string[1] >> site & 1)]


def support(string: String) -> list[int]:
    """The sites on which it acts."""
    return set_bits(string[0] | string[1])


def set_bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def moved_bits(mask: int, targets: Sequence[int]) -> int:
    """Bit i goes to targets[i]."""
    image = 0
    while mask:
        highest = mask.bit_length() - 1
        image |= 1 << targets[highest]
        mask ^= 1 << highest
    return image
