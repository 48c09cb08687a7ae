"""One symmetric operator on a `Space`, known by its product with a vector."""

import numpy as np

from floqhpc.dynamics.qubit.product.kernel import Couplings, Recurrence, product
from floqhpc.dynamics.qubit.product.space import Space
from floqhpc.hilbert.pauli import PauliSum

_PLAIN = Recurrence(1.0, 0.0, 0j, np.zeros(0, complex))


class Shell:
    def __init__(self, space: Space, operator: PauliSum) -> None:
        self._space, self.operator = space, operator
        self._couplings = Couplings(space.diagonal(operator), *_runs(operator, space.flips))

    def multiply(self, vector: np.ndarray, result: np.ndarray) -> None:
        space = self._space
        space.amplitudes_of(vector, space.buffers[0])
        self.recur(0, _PLAIN)
        space.vector_of(space.buffers[1], result)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The product, as a new vector."""
        self.multiply(vector, result := np.empty_like(vector))
        return result

    def recur(self, buffer: int, recurrence: Recurrence) -> None:
        """From this buffer of the space to the other."""
        space = self._space
        space.fetch(buffer)
        product(space.pattern, self._couplings, recurrence, space.buffers[buffer], space.buffers[1 - buffer])


def _runs(operator: PauliSum, flips: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    slot_of = {flip: slot for slot, flip in enumerate(flips)}
    terms: dict[tuple[int, int], tuple[float, float, float]] = {}
    for flip, mask, value in sorted(zip(*(a.tolist() for a in operator.off_diagonal.arrays()), strict=True)):
        if mask:
            # A row needs ⟨row|string|flipped row⟩, the conjugate of what the string does to the row.
            terms[slot_of[flip], mask] = terms.pop((slot_of[flip], 0), (0.0,))[0], value.real, -value.imag
        else:
            terms[slot_of[flip], 0] = value.real, 0.0, 0.0
    runs: list[list[int]] = []
    values: list[tuple[float, float, float]] = []
    masks: list[int] = []
    for coefficients, slot, mask in sorted((found, *key) for key, found in terms.items()):
        if not (runs and values[-1] == coefficients and sum(runs[-1][:2]) == slot):
            runs.append([slot, 0, len(masks) if mask else -1])
            values.append(coefficients)
        runs[-1][1] += 1
        masks += [mask] if mask else []
    return np.array(runs, np.int64).reshape(-1, 3), np.array(values).reshape(-1, 3), np.array(masks, np.int64)
