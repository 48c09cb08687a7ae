"""Traces of Hubbard strings over the configurations that have a given total charge.

They are not orthogonal, as Pauli strings are in the full space. But the chance that k given sites have given digits
depends only on k and on the charge q of those digits: it is ways[L − k, total − q] / ways[L, total].
"""

import numpy as np

from floqhpc.base.compiled import kernel, sign
from floqhpc.hilbert.counting import Counting
from floqhpc.hilbert.hubbard import elements
from floqhpc.hilbert.operator import Operator, hubbard_strings
from floqhpc.hilbert.site import Site


def mean_products(operators: list[Operator], site: Site, counting: Counting) -> np.ndarray:
    """The matrix Re tr(A·B) / tr 1."""
    owners: dict[tuple[int, int], list[tuple[int, complex]]] = {}
    for number, operator in enumerate(operators):
        for string, value in elements(operator.strings):
            owners.setdefault(string, []).append((number, value))
    strings = sorted(owners, key=lambda string: string[0] ^ string[1])
    flat = [(string, value) for string in strings for _, value in owners[string]]
    numbers = np.array([number for string in strings for number, _ in owners[string]], np.int64)
    return _pair_sums(*hubbard_strings(site).arrays(flat), numbers, len(operators), counting)


@kernel
def _pair_sums(rows: np.ndarray, values: np.ndarray, numbers: np.ndarray, count: int, counting: Counting) -> np.ndarray:
    """Σ_s conj⟨t|A|s⟩·⟨t|B|s⟩ has terms only from elements that change the same bits. Those stand together."""
    sums, ways, bits, first = np.zeros((count, count)), counting.ways, counting.bits, 0
    for a in range(len(rows)):
        if rows[a, 0] ^ rows[a, 1] != rows[first, 0] ^ rows[first, 1]:
            first = a
        for b in range(first, a + 1):
            if (rows[a, 1] ^ rows[b, 1]) & rows[a, 2] & rows[b, 2]:
                continue  # no configuration suits both
            digits, mask = rows[a, 1] | rows[b, 1], rows[a, 2] | rows[b, 2]
            sites, charge = len(ways) - 1, ways.shape[1] - 1
            term = (np.conj(values[a]) * values[b]).real * sign(digits & (rows[a, 3] ^ rows[b, 3]))
            while mask:
                if mask & 1:
                    sites, charge = sites - 1, charge - counting.charges[digits & (1 << bits) - 1]
                digits, mask = digits >> bits, mask >> bits
            term *= ways[sites, charge] / ways[-1, -1] if charge >= 0 else 0.0
            sums[numbers[a], numbers[b]] += term
            sums[numbers[b], numbers[a]] += term if a != b else 0.0
    return sums
