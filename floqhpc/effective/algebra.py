"""The Pauli strings that nested commutators with a drive's own strings can reach, and those commutators."""

from collections.abc import Sequence

import numpy as np

from floqhpc.base.compiled import count_bits, kernel
from floqhpc.errors import InputError
from floqhpc.hilbert.pauli import String

MOST_STRINGS, MOST_PAIRS = 1_000_000, 40_000_000


class Algebra:
    """`strings` has rows (x, z). Up to d commutators reach the first `counts[d]`, which start with the generators.

    A row (source, generator, target, sign) of `pairs` says that −i[generator, source] = 2·sign·target. The sources
    ascend.
    """

    def __init__(self, generators: Sequence[String], order: int) -> None:
        given = np.array(generators, np.int64).reshape(-1, 2)
        self.strings, self.pairs, self.counts = _closure(given, order, max(MOST_STRINGS, len(given)), MOST_PAIRS)
        if len(self.counts) <= order:
            raise InputError(
                f"order {order} has over {MOST_STRINGS:,} Pauli strings or {MOST_PAIRS:,} commutators here; "
                f"order {len(self.counts) - 1} is the highest that fits"
            )

    def commutator(self, generators: np.ndarray, operator: np.ndarray, order: int) -> np.ndarray:
        """−i[A, X] at each node, from coefficients of shape (strings, nodes). X is of `order` − 1."""
        result = np.zeros((self.counts[order], operator.shape[1]))
        _add_commutators(self.pairs, 2 * generators, generators.any(axis=1), operator, result)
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
                    2 - turns % 4,
                )
                used += 1
        done, counts[depth] = counts[depth - 1], len(numbers)
    return strings[: len(numbers)], pairs[:used], counts


@kernel
def _add_commutators(
    pairs: np.ndarray, generators: np.ndarray, is_on: np.ndarray, operator: np.ndarray, result: np.ndarray
) -> None:
    for k in range(len(pairs)):
        source, generator, target, sign = pairs[k]
        if source >= len(operator):
            break
        if is_on[generator]:
            for node in range(operator.shape[1]):
                result[target, node] += sign * generators[generator, node] * operator[source, node]
