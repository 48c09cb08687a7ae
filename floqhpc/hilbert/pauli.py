"""Hermitian operators as real combinations of Pauli strings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

String = tuple[int, int]
"""Bit masks (x, z): site i carries X if only x has bit i, Z if only z has it, and Y if both do."""

ROUNDING = 4e-16


@dataclass(frozen=True)
class PauliSum:
    """Σ c·P over Pauli strings P. In a spin configuration, bit i is 0 where site i points up."""

    strings: Mapping[String, float] = field(default_factory=dict)

    @staticmethod
    def identity(factor: float = 1.0) -> PauliSum:
        return PauliSum({(0, 0): factor})

    @staticmethod
    def word(letters: str, sites: Iterable[int], factor: float = 1.0) -> PauliSum:
        """One Pauli string, with each of the `letters` i, x, y and z on its own one of the `sites`."""
        return PauliSum({string_on(letters, sites): factor})

    @staticmethod
    def collect(parts: Iterable[tuple[String, float]]) -> PauliSum:
        """Add up equal strings, and drop those that cancel to rounding."""
        total: dict[String, float] = {}
        size: dict[String, float] = {}
        for string, value in parts:
            total[string] = total.get(string, 0.0) + value
            size[string] = size.get(string, 0.0) + abs(value)
        return PauliSum({s: total[s] for s in sorted(total) if abs(total[s]) > ROUNDING * size[s]})

    @staticmethod
    def total(operators: Iterable[PauliSum]) -> PauliSum:
        return PauliSum.collect(item for operator in operators for item in operator.strings.items())

    def __add__(self, other: PauliSum) -> PauliSum:
        return PauliSum.total((self, other))

    def __mul__(self, factor: float) -> PauliSum:
        return PauliSum.collect((string, factor * value) for string, value in self.strings.items())

    def __sub__(self, other: PauliSum) -> PauliSum:
        return self + other * -1.0

    def __len__(self) -> int:
        """The number of strings. So an operator is false if it is zero."""
        return len(self.strings)

    def __hash__(self) -> int:
        return hash(frozenset(self.strings.items()))

    def coefficient(self, letters: str, sites: Iterable[int]) -> float:
        """Of the Pauli string with these letters on these sites."""
        return self.strings.get(string_on(letters, sites), 0.0)

    def terms(self) -> Iterator[tuple[str, list[int], float]]:
        """Each string as its letters other than i, the sites that they act on, and its coefficient."""
        for string, value in self.strings.items():
            sites = support(string)
            yield "".join(letter_at(string, site) for site in sites), sites, value

    def above(self, floor: float) -> PauliSum:
        """Only the strings whose coefficients are larger than `floor` in size."""
        return PauliSum({string: value for string, value in self.strings.items() if abs(value) > floor})

    def common_strings(self, other: PauliSum) -> int:
        """How many strings both operators have."""
        return len(self.strings.keys() & other.strings.keys())

    @property
    def largest_coefficient(self) -> float:
        return max(map(abs, self.strings.values()), default=0.0)

    @property
    def flips(self) -> list[int]:
        """The different sets of spins that its strings flip, in ascending order.

        Each is one entry in a matrix's row.
        """
        return sorted({x for x, _ in self.strings})

    @property
    def is_real(self) -> bool:
        """Whether its matrix is real, which needs an even number of σʸ in each string."""
        return not any((x & z).bit_count() % 2 for x, z in self.strings)

    @property
    def coupled_pairs(self) -> set[tuple[int, ...]]:
        """The sites of each string that acts on just two."""
        return {tuple(support(string)) for string in self.strings if (string[0] | string[1]).bit_count() == 2}

    def as_pi_pulse(self) -> PauliSum | None:
        """exp(−i·self) up to a phase, if that turns single spins by π about the axes. It is then one Pauli string."""
        masks, x, z = [x | z for x, z in self.strings], 0, 0
        if self.reach > 1 or self.is_diagonal or len(set(masks)) < len(masks):
            return None
        for (flip, sign), angle in self.strings.items():
            if flip | sign and abs(math.cos(angle)) > 1e-15:
                return None
            x, z = x | flip, z | sign
        return PauliSum({(x, z): 1.0})

    @property
    def constant(self) -> float:
        """The coefficient of the identity: the value at infinite temperature."""
        return self.strings.get((0, 0), 0.0)

    @property
    def traceless(self) -> PauliSum:
        """Without the constant."""
        return PauliSum({string: value for string, value in self.strings.items() if string != (0, 0)})

    @property
    def norm_bound(self) -> float:
        """An upper bound on the largest absolute eigenvalue."""
        return sum(map(abs, self.strings.values()))

    @property
    def reach(self) -> int:
        """The most sites that one string acts on."""
        return max(((x | z).bit_count() for x, z in self.strings), default=0)

    @property
    def local_strength(self) -> float:
        """The largest sum of absolute coefficients over the strings that act on one site."""
        supports = [(x | z, abs(value)) for (x, z), value in self.strings.items()]
        sites = range(max((support.bit_length() for support, _ in supports), default=0))
        return max((sum(size for support, size in supports if support >> i & 1) for i in sites), default=0.0)

    @property
    def is_diagonal(self) -> bool:
        return not any(x for x, _ in self.strings)

    @property
    def diagonal(self) -> PauliSum:
        return PauliSum({(x, z): value for (x, z), value in self.strings.items() if not x})

    @property
    def off_diagonal(self) -> PauliSum:
        return PauliSum({(x, z): value for (x, z), value in self.strings.items() if x})

    def commutator(self, other: PauliSum) -> PauliSum:
        """The Hermitian operator i[self, other]."""
        parts = []
        for (x1, z1), first in self.strings.items():
            for (x2, z2), second in other.strings.items():
                if ((x1 & z2).bit_count() + (z1 & x2).bit_count()) % 2:
                    x, z = x1 ^ x2, z1 ^ z2
                    turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
                    turns += 2 * (z1 & x2).bit_count() + 1
                    parts.append(((x, z), (2 if turns % 4 == 0 else -2) * first * second))
        return PauliSum.collect(parts)

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Masks x, z and complex values v, such that a string sends |s⟩ to v·(−1)^|s & z| |s ^ x⟩."""
        flips = np.array([x for x, _ in self.strings], dtype=np.int64)
        signs = np.array([z for _, z in self.strings], dtype=np.int64)
        values = [c * (1, 1j, -1, -1j)[(x & z).bit_count() % 4] for (x, z), c in self.strings.items()]
        return flips, signs, np.array(values, dtype=complex)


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
    mask = string[0] | string[1]
    return [site for site in range(mask.bit_length()) if mask >> site & 1]
