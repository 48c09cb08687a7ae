"""Expectation values of strings that flip spins on several sites. They pair up rows, so the state must be at rest."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from floqhpc.base.compiled import kernel, sign
from floqhpc.dynamics.qubit.matrix.state import StateMatrix
from floqhpc.hilbert.operator import Operator


def partial_expectations(matrix: StateMatrix, operators: Sequence[Operator]) -> np.ndarray:
    """This rank's part of ⟨operator⟩ for symmetric operators. It receives only the rows that its own flip into."""
    (rows, columns), (configurations, weights), values = matrix.sides, matrix.rows, matrix.values
    strings = defaultdict(list)
    for index, operator in enumerate(operators):
        for x, z, value in zip(*(array.tolist() for array in operator.arrays()), strict=True):
            strings[rows.pack(x)].append((index, rows.pack(z), columns.pack(x), columns.pack(z), value))
    row_flips = list(strings)
    flipped = configurations[:, None] ^ np.array(row_flips, np.int64)
    partners, places = rows.orbit[flipped], columns.place[columns.images]
    sums = np.zeros(len(operators), complex)
    for number, partner in matrix.borrowed(np.unique(partners)):
        for j, k in np.argwhere(partners == number):
            place = places[rows.to_representative[flipped[j, k]]]
            for index, row_signs, flip, signs, value in strings[row_flips[k]]:
                overlap = _overlap(values[j], partner, columns.order, place, flip, signs)
                sums[index] += value * weights[j] * sign(configurations[j] & row_signs) * overlap
    return sums.real


@kernel
def _overlap(
    row: np.ndarray, partner: np.ndarray, order: np.ndarray, partner_place: np.ndarray, flip: int, signs: int
) -> complex:
    """Σ_c conj(partner at c ^ flip)·(−1)^|c & signs|·(row at c), for rows as they are stored."""
    total = 0j
    for k, column in enumerate(order):
        total += np.conj(partner[partner_place[column ^ flip]]) * row[k] * sign(np.int64(column) & signs)
    return total
