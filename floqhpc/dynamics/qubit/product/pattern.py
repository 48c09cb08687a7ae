"""The columns of Pauli strings: every row has one for each set of spins that is flipped."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from floqhpc.dynamics.qubit.product.columns import find_columns, regular_slots
from floqhpc.dynamics.qubit.product.kernel import Couplings, Pattern, product
from floqhpc.hilbert.numbering import renumber
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.rows import Rows
from floqhpc.parallel.memory import huge_zeros

_IN_FLIGHT = 300
"""About as many amplitudes as the product uses while one arrives from memory."""


def flip_masks(operators: Iterable[Operator]) -> list[int]:
    """Those that have the same coefficients in every operator stand together, which gives the product long runs."""
    uses: dict[int, list[tuple[int, bool, float]]] = {}
    for index, operator in enumerate(operators):
        for (x, z), value in operator.off_diagonal.strings.items():
            uses.setdefault(x, []).append((index, z != 0, value))
    return sorted(uses, key=lambda x: (sorted(uses[x]), x))


class FlipColumns:
    """The `Columns` of spin ½. A matrix element follows from the row's configuration, so none is stored."""

    def __init__(self, rows: Rows, operators: Sequence[Operator]) -> None:
        self._flips, self._count, group = flip_masks(operators), len(rows.states), rows.group
        count, lead = self._count, max(1, _IN_FLIGHT // (4 * len(self._flips) + 1))
        columns = huge_zeros(((count + 3) // 4 + lead, len(self._flips), 4), np.uint32)
        most, flips = min(rows.total, count * (len(self._flips) + 1)), np.array(self._flips, np.int64)
        self.foreign = find_columns(rows.states, flips, group.table, group.down_or_any, most, columns)
        self._pattern = Pattern(columns, np.zeros((0, 0), np.uint32), np.pad(rows.states, (0, -count % 4)), lead)

    def renumber(self, numbers: np.ndarray) -> None:
        columns = self._pattern.columns
        renumber(columns, numbers)
        columns[self._count // 4, :, self._count % 4 :] = numbers[-1]
        is_regular = regular_slots(columns[: -self._pattern.lead])
        if is_regular.any():
            self._flips = [self._flips[slot] for slot in np.argsort(is_regular, kind="stable")]
            blocks = np.ascontiguousarray(columns[: -self._pattern.lead, is_regular, 0] // 8)
            self._pattern = self._pattern._replace(columns=np.ascontiguousarray(columns[:, ~is_regular]), blocks=blocks)
        self.bytes = self._pattern.columns.nbytes + self._pattern.blocks.nbytes

    def covers(self, operator: Operator) -> bool:
        return set(operator.flips) <= {0, *self._flips}

    def product(self, operator: Operator, diagonal: np.ndarray) -> Callable[..., None]:
        return partial(
            product, self._pattern, Couplings(diagonal, *_runs(operator, self._flips, self._pattern.columns.shape[1]))
        )


def _runs(operator: Operator, flips: list[int], scattered: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `Couplings` besides the diagonal. No run goes beyond the first `scattered` slots into the others."""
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
        if not (runs and values[-1] == coefficients and sum(runs[-1][:2]) == slot and slot != scattered):
            runs.append([slot, 0, len(masks) if mask else -1])
            values.append(coefficients)
        runs[-1][1] += 1
        masks += [mask] if mask else []
    return np.array(runs, np.int64).reshape(-1, 3), np.array(values).reshape(-1, 3), np.array(masks, np.int64)
