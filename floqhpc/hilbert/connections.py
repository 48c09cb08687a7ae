"""The matrix elements of an operator between configurations. Every stored matrix of a sector is built from these."""

from collections.abc import Iterator

import numpy as np

from floqhpc.hilbert.orbits import signed_sum
from floqhpc.hilbert.pauli import PauliSum


def connections(operator: PauliSum, configurations: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of arrays (targets, elements), with operator·|s_k⟩ = Σ over the pairs of elements[k]·|targets[k]⟩.

    Here s_k are the `configurations`. There is one pair for each of the operator's `flips`, and an element may be 0.
    """
    flips, masks, values = operator.arrays()
    for flip in operator.flips:
        yield configurations ^ flip, signed_sum(configurations, masks[flips == flip], values[flips == flip])
