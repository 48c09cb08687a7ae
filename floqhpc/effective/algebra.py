"""The strings that nested commutators with a drive's own strings can reach, and those commutators."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from floqhpc.base.compiled import count_bits, kernel
from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator, String, hubbard_strings
from floqhpc.hilbert.site import Site

MOST_STRINGS, MOST_PAIRS = 1_000_000, 40_000_000
_HUBBARD_LIMITS = 100_000, 500_000
"""The same for Hubbard strings, whose commutators are not compiled."""


class Algebra:
    """`strings` has rows (x, z). Up to d commutators reach the first `counts[d]`, which start with the generators.

    A row (source, generator, target, factor) of `pairs` says that −i[generator, source] holds factor·target. The
    sources ascend.
    """

    def __init__(self, generators: Sequence[String], order: int, site: Site) -> None:
        most, most_pairs = (MOST_STRINGS, MOST_PAIRS) if site.is_qubit else _HUBBARD_LIMITS
        limits = max(most, len(generators)), most_pairs
        if site.is_qubit:
            self.strings, self.pairs, self.counts = _closure(
                np.array(generators, np.int64).reshape(-1, 2), order, *limits
            )
        else:
            self.strings, self.pairs, self.counts = _hubbard_closure(tuple(generators), order, *limits, site)
        if len(self.counts) <= order:
            raise InputError(
                f"order {order} has over {limits[0]:,} strings or {limits[1]:,} commutators here; "
                f"order {len(self.counts) - 1} is the highest that fits"
            )

    def commutator(self, generators: np.ndarray, operator: np.ndarray, order: int) -> np.ndarray:
        """−i[A, X] at each node, from coefficients of shape (strings, nodes). X is of `order` − 1."""
        result = np.zeros((self.counts[order], operator.shape[1]))
        _add_commutators(self.pairs, generators, generators.any(axis=1), operator, result)
        return result


@kernel
def _closure(generators: np.ndarray, order: int, most: int, most_pairs: int) -> tuple[np.ndarray, ...]:
    """It ends after the last order that fits. The large arrays take memory only as far as they are filled."""
    strings, pairs = np.empty((most, 2), np.int64), np.empty((most_pairs, 4), np.int32)
    strings[: len(generators)] = generators
    numbers = {(generators[k, 0], generators[k, 1]): k for k in range(len(generators))}
    counts, used, done = np.full(order + 1, len(generators)), 0, 0
    for depth in range(1, order + 1):
        for source in range(done, counts[depth - 1]):
            x2, z2 = strings[source]
            for generator in range(len(generators)):
                x1, z1 = generators[generator]
                if not count_bits(x1 & z2 ^ z1 & x2) & 1:
                    continue
                x, z = x1 ^ x2, z1 ^ z2
                target = numbers.setdefault((x, z), len(numbers))
                if target == most or used == most_pairs:
                    return strings[:0], pairs[:0], counts[:depth]
                turns = count_bits(x1 & z1) + count_bits(x2 & z2) - count_bits(x & z) + 2 * count_bits(z1 & x2)
                strings[target, 0], strings[target, 1] = x, z
                pairs[used, 0], pairs[used, 1], pairs[used, 2], pairs[used, 3] = (
                    source,
                    generator,
                    target,
                    4 - turns % 4 * 2,
                )
                used += 1
        done, counts[depth] = counts[depth - 1], len(numbers)
    return strings[: len(numbers)], pairs[:used], counts


@lru_cache(2)
def _hubbard_closure(
    generators: tuple[String, ...], order: int, most: int, most_pairs: int, site: Site
) -> tuple[np.ndarray, ...]:
    """The same. Two strings commute unless a ket or a bra of one agrees with one of the other on their common sites."""
    basis, numbers = hubbard_strings(site), {string: k for k, string in enumerate(generators)}
    masks = {basis.masks(string)[0] for string in generators}

    @cache
    def partners(mask: int, shared: int) -> dict[int, set[int]]:
        found = defaultdict(set)
        for k, string in enumerate(generators):
            for digits in string if basis.masks(string)[0] == mask else ():
                found[digits & shared].add(k)
        return found

    pairs, counts, done = list[tuple[int, int, int, int]](), [len(generators)], 0
    for _ in range(order):
        for source, string in enumerate(list(numbers)[done:], done):
            overlaps = [(mask, shared) for mask in masks if (shared := mask & basis.masks(string)[0])]
            matching = {
                k for m, shared in overlaps for digits in string for k in partners(m, shared).get(digits & shared, ())
            }
            for k in sorted(matching):
                found = Operator.collect(basis.commutator({string: 1.0}, {generators[k]: 1.0})).strings
                pairs += [
                    (source, k, numbers.setdefault(t, len(numbers)), round(factor)) for t, factor in found.items()
                ]
            if len(numbers) > most or len(pairs) > most_pairs:
                return np.zeros(0), np.zeros(0), np.array(counts)
        done, counts = counts[-1], [*counts, len(numbers)]
    return np.array(list(numbers), np.int64), np.array(pairs, np.int32).reshape(-1, 4), np.array(counts)


@kernel
def _add_commutators(
    pairs: np.ndarray, generators: np.ndarray, is_on: np.ndarray, operator: np.ndarray, result: np.ndarray
) -> None:
    for k in range(len(pairs)):
        source, generator, target, factor = pairs[k]
        if source >= len(operator):
            break
        if is_on[generator]:
            for node in range(operator.shape[1]):
                result[target, node] += factor * generators[generator, node] * operator[source, node]
