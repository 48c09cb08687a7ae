"""The matrix elements of an operator between configurations. Every stored matrix of a sector is built from these."""

from collections.abc import Iterator

import numpy as np

from floqhpc.base.compiled import kernel, sign
from floqhpc.hilbert.hubbard import elements
from floqhpc.hilbert.operator import Operator, hubbard_strings
from floqhpc.hilbert.orbits import signed_sum

_BLOCK = 512


def connections(operator: Operator, configurations: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of arrays (targets, elements), with operator·|s_k⟩ = Σ over the pairs of elements[k]·|targets[k]⟩.

    Here s_k are the `configurations`. There is one pair for each of the operator's `flips`, and an element may be 0.
    """
    if operator.site.is_qubit:
        flips, masks, values = operator.arrays()
        for flip in operator.flips:
            yield configurations ^ flip, signed_sum(configurations, masks[flips == flip], values[flips == flip])
    else:
        basis = hubbard_strings(operator.site)
        for _, layer in sorted(basis.layers(operator.strings).items()):
            yield _through_layer(configurations, *basis.arrays(layer))


def diagonal_of(operator: Operator, configurations: np.ndarray) -> np.ndarray:
    """⟨s|operator|s⟩ for each configuration s."""
    if operator.site.is_qubit:
        _, masks, values = operator.diagonal.arrays()
        return signed_sum(configurations, masks, values.real.copy())
    rows, values = hubbard_strings(operator.site).arrays(elements(operator.diagonal.strings))
    return _matching_sum(configurations, rows, values.real.copy())


@kernel
def _through_layer(states: np.ndarray, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    targets, found = states.copy(), np.zeros(len(states), np.complex128)
    for i, state in enumerate(states):
        for k in range(len(rows)):
            if state & rows[k, 2] == rows[k, 1]:
                targets[i] = state ^ rows[k, 0] ^ rows[k, 1]
                found[i] += values[k] * sign(state & rows[k, 3])
    return targets, found


@kernel
def _matching_sum(states: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A block of states at a time, so that the innermost loop runs in vector registers."""
    total = np.zeros(len(states))
    for first in range(0, len(states), _BLOCK):
        block, sums = states[first : first + _BLOCK], total[first : first + _BLOCK]
        for k in range(len(rows)):
            digits, mask, value = rows[k, 1], rows[k, 2], values[k]
            for i in range(len(block)):
                sums[i] += value if block[i] & mask == digits else 0.0
    return total
