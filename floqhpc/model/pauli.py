"""Hermitian operators as real combinations of Pauli strings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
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

    def __bool__(self) -> bool:
        return bool(self.strings)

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


def place(word: str, position: int, sites: int) -> String:
    """The string of `word` with its first letter on site `position`, wrapped round the ring."""
    return string_on(word, ((position + offset) % sites for offset in range(len(word))))
