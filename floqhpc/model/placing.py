"""Checked terms on a lattice: where each acts, how strongly, and its strings."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator, String, basis_of
from floqhpc.hilbert.site import Site
from floqhpc.model.couplings import Coupling, number
from floqhpc.model.draws import draws_in_order, draws_on_sites
from floqhpc.model.lattice import Lattice, Place
from floqhpc.model.terms import OPERATORS, Terms, distribution_of, parts_of, words_of
from floqhpc.model.words import conjugate, length_of, letters_of, monomials

Factor = Callable[["Placed", Place, int, Sequence[int]], complex]
"""A further factor for one monomial, from its term, its place, the number of its way, and what each site gains."""

_MOST_STRINGS = 200_000
"""Of one word at one place."""
_HERMITIAN = 1e-13


class Placed(NamedTuple):
    """One table of a term, with a coupling for each of its places."""

    word: str
    places: list[Place]
    couplings: list[complex]
    is_random: bool
    names_sites: bool
    spin: float
    """The letters x, y and z stand for this times a Pauli matrix."""


@dataclass(frozen=True)
class Placer:
    """The letters x, y and z stand for `spin` times a Pauli matrix. `disorder` is the seed and the realisation."""

    lattice: Lattice
    spin: float
    disorder: tuple[int, int] | None
    site: Site

    def placed(self, terms: Terms, key: str) -> Iterator[Placed]:
        for name, value in terms.items():
            words, tables = words_of(name), parts_of(value)
            draws = self._draws(words, tables, f"{key}.{name}")
            for word, (part, table) in itertools.product(words, enumerate(tables)):
                places = self._places(word, table, f"{key}.{name}")
                couplings = self._strengths(table, places, f"{key}.{name}")
                if kind := distribution_of(table):
                    couplings = [c + table[kind] * draw for c, draw in zip(couplings, draws[part], strict=True)]
                if "power" in table:
                    couplings = [
                        c * math.pow(p.distance, -table["power"]) for c, p in zip(couplings, places, strict=True)
                    ]
                if "axis" in table:
                    factors = _dipolar_factors(places, table["axis"], f"{key}.{name}.axis")
                    couplings = [c * factor for c, factor in zip(couplings, factors, strict=True)]
                spin = OPERATORS[table["operators"]] if "operators" in table else self.spin
                yield Placed(word, places, couplings, kind is not None, "on" in table, spin)

    def operators(self, terms: Terms, key: str, factor: Factor | None = None) -> dict[str, Operator]:
        """The Hermitian part of each word. The other parts must cancel."""
        strings: dict[str, list[tuple[String, complex]]] = {word: [] for name in terms for word in words_of(name)}
        for term in self.placed(terms, key):
            word, own_key = term.word, f"{key}.{term.word}"
            if term.spin != OPERATORS["spin"] and self.site.dimension > 2 and not self.site.has_particles:
                raise InputError(f'{own_key}: operators = "pauli" is for spin 1/2, and this is {self.site}')
            for which, monomial in enumerate(monomials(self.site, word, term.spin, own_key)):
                for place, coupling in zip(term.places, term.couplings, strict=True):
                    value = (coupling.conjugate() if monomial.is_conjugate else coupling) / len(place.ways)
                    for k, way in enumerate(place.ways):
                        own = value * factor(term, place, k, monomial.gains) if factor else value
                        parts = _expanded(self.site, word, term.spin, own_key, which, way)
                        strings[word] += [(string, part * own) for string, part in parts]
        _require_hermitian(strings, self.site, key)
        return {
            word: Operator.collect(((string, value.real) for string, value in found), self.site)
            for word, found in strings.items()
        }

    def usual_places(self, word: str) -> list[Place]:
        """Where the word acts without `on`, `shell` or `power`; nowhere if it does not fit the lattice."""
        try:
            return self._places(word, {}, word)
        except InputError:
            return []

    def _places(self, word: str, table: Mapping[str, Any], key: str) -> list[Place]:
        lattice, sites, length = self.lattice, self.lattice.sites, length_of(word)
        if "on" in table:
            if (largest := max(map(max, table["on"]))) >= sites:
                raise InputError(
                    f"{key}.on: site {largest} is out of range, since {sites} sites go from 0 to {sites - 1}"
                )
            return [Place((way,)) for way in table["on"]]
        if length > sites:
            raise InputError(f"{key}: the term is longer than the chain of {sites} sites")
        if "power" in table:
            return list(lattice.pairs())
        if length == 1 or (lattice.kind == "chain" and "shell" not in table):
            starts = range(sites if lattice.periodic[0] else sites - length + 1)
            return [Place((tuple((start + k) % sites for k in range(length)),)) for start in starts]
        if length > 2 or "i" in letters_of(word):
            raise InputError(
                f"{key}: the {lattice.kind} lattice has no consecutive sites; name them with on, or use shell"
            )
        if not (bonds := lattice.bonds(table.get("shell", 1))):
            raise InputError(f"{key}: no two sites of the {lattice} are in shell {table.get('shell', 1)}")
        return bonds

    def _strengths(self, table: Mapping[str, Any], places: list[Place], key: str) -> list[complex]:
        lattice, strength = self.lattice, table.get("strength", 0.0)
        if cell := table.get("repeat"):
            if lattice.kind != "chain":
                raise InputError(f"{key}.repeat: a cell repeats along a chain only; give a list, or name sites with on")
            if lattice.sites % len(cell):
                raise InputError(
                    f"{key}.repeat: a cell of {len(cell)} does not divide the chain of {lattice.sites} sites"
                )
            return [number(cell[place.ways[0][0] % len(cell)]) for place in places]
        if not isinstance(strength, tuple):
            return [number(strength)] * len(places)
        if len(strength) != len(places):
            raise InputError(
                f"{key}: {len(strength)} couplings given, but the term has {len(places)} positions "
                f"for {lattice.sites} sites ({lattice})"
            )
        return list(map(number, strength))

    def _draws(self, words: list[str], tables: list[Mapping[str, Any]], key: str) -> dict[int, list[float]]:
        """For each random table of a sum, by its number: a draw for each place, which all the `words` share."""
        kinds = {part: kind for part, table in enumerate(tables) if (kind := distribution_of(table))}
        if not kinds:
            return {}
        if self.disorder is None:
            raise InputError(
                f"{key}.{min(kinds.values())}: random couplings need [disorder], "
                "or in Python model.at(realisation=0, seed=1)"
            )
        found = draws_on_sites(words, tables, self.usual_places(words[0]), self.disorder)
        for part in kinds.keys() - found.keys():
            count = len(self._places(words[0], tables[part], key))
            found[part] = draws_in_order(words, part, kinds[part], self.disorder, count)
        return found


def _require_hermitian(strings: Mapping[str, list[tuple[String, complex]]], site: Site, key: str) -> None:
    others = {word: Operator.collect((s, v.imag) for s, v in found if v.imag) for word, found in strings.items()}
    floor = _HERMITIAN * max((abs(value) for found in strings.values() for _, value in found), default=0.0)
    if left := Operator.total(others.values()).above(floor):
        word = max(others, key=lambda word: left.common_strings(others[word]))
        cure = f"it needs '{conjugate(word)}' on the same sites, with the conjugate coupling"
        if conjugate(word) == word:
            cure = "its coupling must be real"
        elif site.is_fermionic:
            cure += ", and with the sign of reversing its fermions; the word hop does all that"
        raise InputError(f"{key}.{word}: the sum is not Hermitian; {cure}")


@lru_cache(4096)
def _expanded(
    site: Site, word: str, spin: float, key: str, which: int, way: tuple[int, ...]
) -> list[tuple[String, complex]]:
    """One of the `monomials` of a word on the sites `way`, as a complex combination of strings."""
    matrices, order, *_ = monomials(site, word, spin, key)[which]
    sizes = (np.count_nonzero(matrix - matrix[0, 0] * np.eye(len(matrix))) + bool(matrix[0, 0]) for matrix in matrices)
    if not site.is_qubit and math.prod(map(int, sizes)) > _MOST_STRINGS:
        raise InputError(f"{key}: on sites of {site} this word has over {_MOST_STRINGS} matrix elements, the limit")
    return basis_of(site).product_of(matrices, [way[k] for k in order])


def _dipolar_factors(places: list[Place], axis: Sequence[Coupling], key: str) -> list[float]:
    """1 − 3 cos²θ, where θ is the angle between a pair and the axis. A pair with several ways gets their mean."""
    direction = np.real(list(map(number, axis)))
    if not direction.any():
        raise InputError(f"{key}: the direction must not be zero")
    if not all(place.vectors for place in places):
        raise InputError(f"{key}: a graph has no directions; give model.positions too")

    def factor(vector: tuple[float, ...]) -> float:
        return 1 - 3 * np.dot(vector, direction[: len(vector)]) ** 2 / (
            np.dot(vector, vector) * (direction @ direction)
        )

    return [float(np.mean(list(map(factor, place.vectors)))) for place in places]
