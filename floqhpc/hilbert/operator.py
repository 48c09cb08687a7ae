"""Hermitian operators as real combinations of strings: Pauli strings for spin ½, and Hubbard strings otherwise."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from floqhpc.hilbert.hubbard import HubbardStrings
from floqhpc.hilbert.pauli import PauliStrings, String, Strings, letter_at, set_bits, string_on, support
from floqhpc.hilbert.site import SPIN_HALF, Site

ROUNDING = 4e-16
IDENTITY = (0, 0)
"""The string that acts on no site. It is the same in both bases, so a constant belongs to every kind of site."""


class StringBasis(Protocol):
    """What an operator needs to know of its strings, each of which is Hermitian."""

    def product_of(self, matrices: Sequence[np.ndarray], sites: Sequence[int]) -> list[tuple[String, complex]]:
        """Each matrix on its own one of the sites, as a complex combination of strings."""

    def commutator(self, left: Strings, right: Strings) -> Iterator[tuple[String, float]]:
        """The parts of i[left, right]. A string may come more than once."""

    def moved(self, strings: Strings, targets: tuple[int, ...], flip: bool) -> Strings:
        """After the site i has gone to targets[i], and perhaps the spin flip."""

    def letters(self, string: String) -> list[tuple[int, int]]:
        """Each site that it acts on, with a number for what it does there that no permutation of the sites changes."""

    def norms(self, strings: Strings) -> list[tuple[int, float]]:
        """For each local part of the operator: its sites, as the bits of a number, and a bound on its norm."""

    def flips(self, strings: Strings) -> list[int]:
        """A label for each entry that a row of the matrix can have, in ascending order. The diagonal has 0."""

    def is_diagonal(self, string: String) -> bool: ...

    def is_real(self, string: String) -> bool: ...


@cache
def hubbard_strings(site: Site) -> HubbardStrings:
    return HubbardStrings(site)


@cache
def basis_of(site: Site) -> StringBasis:
    return PauliStrings() if site.is_qubit else hubbard_strings(site)


@dataclass(frozen=True)
class Operator:
    """Σ c·P over the strings P of its kind of `site`. The methods from `word` on are for spin ½ alone."""

    strings: Strings = field(default_factory=dict)
    site: Site = field(default=SPIN_HALF, compare=False)

    @staticmethod
    def identity(factor: float = 1.0) -> Operator:
        return Operator({IDENTITY: factor})

    @staticmethod
    def on_sites(site: Site, matrices: Sequence[np.ndarray], sites: Sequence[int], factor: complex = 1.0) -> Operator:
        """The Hermitian part of `factor` times a product of one-site `matrices`."""
        parts = basis_of(site).product_of(matrices, sites)
        return Operator.collect(((string, (factor * value).real) for string, value in parts), site)

    @staticmethod
    def collect(parts: Iterable[tuple[String, float]], site: Site = SPIN_HALF) -> Operator:
        """Add up equal strings, and drop those that cancel to rounding."""
        total: dict[String, float] = {}
        size: dict[String, float] = {}
        for string, value in parts:
            total[string] = total.get(string, 0.0) + value
            size[string] = size.get(string, 0.0) + abs(value)
        return Operator({s: total[s] for s in sorted(total) if abs(total[s]) > ROUNDING * size[s]}, site)

    @staticmethod
    def total(operators: Iterable[Operator]) -> Operator:
        operators = list(operators)
        site = next((operator.site for operator in operators if not operator.site.is_qubit), SPIN_HALF)
        return Operator.collect((item for operator in operators for item in operator.strings.items()), site)

    def __add__(self, other: Operator) -> Operator:
        return Operator.total((self, other))

    def __mul__(self, factor: float) -> Operator:
        return Operator.collect(((string, factor * value) for string, value in self.strings.items()), self.site)

    def __sub__(self, other: Operator) -> Operator:
        return self + other * -1.0

    def __len__(self) -> int:
        """The number of strings. So an operator is false if it is zero."""
        return len(self.strings)

    def __hash__(self) -> int:
        return hash(frozenset(self.strings.items()))

    @property
    def basis(self) -> StringBasis:
        return basis_of(self.site)

    def commutator(self, other: Operator) -> Operator:
        """The Hermitian operator i[self, other]."""
        return Operator.collect(self.basis.commutator(self.strings, other.strings), self.site)

    def above(self, floor: float) -> Operator:
        """Only the strings whose coefficients are larger than `floor` in size."""
        return Operator({string: value for string, value in self.strings.items() if abs(value) > floor}, self.site)

    def common_strings(self, other: Operator) -> int:
        """How many strings both operators have."""
        return len(self.strings.keys() & other.strings.keys())

    @property
    def largest_coefficient(self) -> float:
        return max(map(abs, self.strings.values()), default=0.0)

    @property
    def flips(self) -> list[int]:
        """Each stands for one entry in a row of its matrix. For spin ½ they are the sets of spins that it flips."""
        return self.basis.flips(self.strings)

    @property
    def is_real(self) -> bool:
        """Whether its matrix is real."""
        return all(map(self.basis.is_real, self.strings))

    @property
    def is_stoquastic(self) -> bool:
        """Whether it moves bosons, and all its matrix elements off the diagonal are negative."""
        values = self.off_diagonal.strings.values()
        return self.site.kind == "boson" and self.is_real and max(values, default=0.0) < 0

    @property
    def constant(self) -> float:
        """The coefficient of the identity. Only for spin ½ is that the value at infinite temperature."""
        return self.strings.get(IDENTITY, 0.0)

    @property
    def traceless(self) -> Operator:
        """Without the `constant`."""
        return Operator({string: value for string, value in self.strings.items() if string != IDENTITY}, self.site)

    @property
    def is_diagonal(self) -> bool:
        return all(map(self.basis.is_diagonal, self.strings))

    @property
    def diagonal(self) -> Operator:
        is_diagonal = self.basis.is_diagonal
        return Operator({string: value for string, value in self.strings.items() if is_diagonal(string)}, self.site)

    @property
    def off_diagonal(self) -> Operator:
        is_diagonal = self.basis.is_diagonal
        return Operator({string: value for string, value in self.strings.items() if not is_diagonal(string)}, self.site)

    @cached_property
    def _norms(self) -> list[tuple[int, float]]:
        return self.basis.norms(self.strings)

    @property
    def norm_bound(self) -> float:
        """An upper bound on the largest absolute eigenvalue."""
        return sum(size for _, size in self._norms)

    @property
    def reach(self) -> int:
        """The most sites that one string acts on."""
        return max((sites.bit_count() for sites, _ in self._norms), default=0)

    @property
    def local_strength(self) -> float:
        """The largest sum of norms over the parts that act on one site."""
        last = max((sites.bit_length() for sites, _ in self._norms), default=0)
        return max((sum(size for sites, size in self._norms if sites >> i & 1) for i in range(last)), default=0.0)

    @property
    def coupled_pairs(self) -> set[tuple[int, ...]]:
        """The sites of each string that acts on just two."""
        return {tuple(set_bits(sites)) for sites, _ in self._norms if sites.bit_count() == 2}

    def by_sites(self) -> dict[tuple[int, ...], Operator]:
        """Its parts, each with the strings that act on the same sites."""
        parts: dict[tuple[int, ...], dict[String, float]] = {}
        for string, value in self.strings.items():
            parts.setdefault(tuple(site for site, _ in self.basis.letters(string)), {})[string] = value
        return {sites: Operator(strings, self.site) for sites, strings in parts.items()}

    def as_pi_pulse(self) -> Operator | None:
        """exp(−i·self) up to a phase, if that turns single spins ½ by π about the axes. It is then one Pauli string."""
        masks, x, z = [x | z for x, z in self.strings], 0, 0
        if not self.site.is_qubit or self.reach > 1 or self.is_diagonal or len(set(masks)) < len(masks):
            return None
        for (flip, sign), angle in self.strings.items():
            if flip | sign and abs(math.cos(angle)) > 1e-15:
                return None
            x, z = x | flip, z | sign
        return Operator({(x, z): 1.0})

    @staticmethod
    def word(letters: str, sites: Iterable[int], factor: float = 1.0) -> Operator:
        """One Pauli string, with each of the `letters` i, x, y and z on its own one of the `sites`."""
        return Operator({string_on(letters, sites): factor})

    @property
    def _pauli_strings(self) -> Strings:
        assert self.site.is_qubit, f"an operator of {self.site} has no Pauli strings"
        return self.strings

    def coefficient(self, letters: str, sites: Iterable[int]) -> float:
        """Of the Pauli string with these letters on these sites."""
        return self._pauli_strings.get(string_on(letters, sites), 0.0)

    def terms(self) -> Iterator[tuple[str, list[int], float]]:
        """Each string as its letters other than i, the sites that they act on, and its coefficient."""
        for string, value in self._pauli_strings.items():
            sites = support(string)
            yield "".join(letter_at(string, site) for site in sites), sites, value

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Masks x, z and complex values v, such that a string sends |s⟩ to v·(−1)^|s & z| |s ^ x⟩."""
        flips = np.array([x for x, _ in self._pauli_strings], dtype=np.int64)
        signs = np.array([z for _, z in self.strings], dtype=np.int64)
        values = [c * (1, 1j, -1, -1j)[(x & z).bit_count() % 4] for (x, z), c in self.strings.items()]
        return flips, signs, np.array(values, dtype=complex)
