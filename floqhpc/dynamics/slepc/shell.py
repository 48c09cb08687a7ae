"""One symmetric operator on a `Space`, known by its product with a PETSc vector."""

from typing import Any

import numpy as np

from floqhpc.dynamics.slepc.product import Couplings, product
from floqhpc.dynamics.slepc.space import Space
from floqhpc.model.pauli import PauliSum


class Shell:
    def __init__(self, space: Space, operator: PauliSum) -> None:
        self._space, self.operator = space, operator
        self._couplings = Couplings(space.diagonal(operator), *_runs(operator, space.flips))

    def multiply(
        self, vector: Any, result: Any, scale: float = 1.0, shift: float = 0.0, subtract: bool = False
    ) -> None:
        """result = scale·(operator − shift)·vector, less the old result if `subtract`."""
        amplitudes = self._space.gather(vector)
        product(self._space.pattern, self._couplings, amplitudes, float(scale), float(shift), subtract, result.array)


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
