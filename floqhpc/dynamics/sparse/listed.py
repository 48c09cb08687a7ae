"""The columns of Hubbard strings: each row lists the entries that it has, and which string each comes from."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from floqhpc.base.compiled import bare_kernel
from floqhpc.base.simd import fused, gather, prefetch_once, swap_parts
from floqhpc.dynamics.sparse.recurrence import Recurrence, diagonal_part, fetched, finish_rows
from floqhpc.errors import InputError
from floqhpc.hilbert.entries import block_starts, find_entries
from floqhpc.hilbert.numbering import renumber
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.rows import Rows

_MOST_STRINGS = 2**15
"""With its sign, the number of a string must fit in two bytes."""
_LEAD = 256
"""An amplitude is requested this many entries before it is used."""


class ListedColumns:
    """The `Columns` of every site but spin ½. An entry takes six bytes, and an operator one value for each string."""

    def __init__(self, rows: Rows, operators: Sequence[Operator]) -> None:
        self._hilbert = hilbert = rows.group.hilbert
        self._strings = sorted({string for operator in operators for string in hilbert.hops(operator)})
        if len(self._strings) > _MOST_STRINGS:
            raise InputError(
                f"the terms and observables have {len(self._strings)} different matrix elements off the diagonal, and "
                f"the limit is {_MOST_STRINGS}; lower the cut-off or effective_order, or use shorter words"
            )
        strings = hilbert.string_rows(self._strings)
        self._starts = block_starts(rows.states, strings)
        most = min(rows.total, len(rows.states) + self._starts[-1])
        self._columns = np.full(self._starts[-1] + _LEAD, most, np.uint32)
        self._kinds = np.zeros(len(self._columns), np.uint16)
        self.bytes = self._columns.nbytes + self._kinds.nbytes
        self.foreign = find_entries(
            rows.states, strings, rows.group.moves, self._starts, most, self._columns, self._kinds
        )

    def renumber(self, numbers: np.ndarray) -> None:
        renumber(self._columns, numbers)

    def covers(self, operator: Operator) -> bool:
        return self._hilbert.hops(operator).keys() <= set(self._strings)

    def product(self, operator: Operator, diagonal: np.ndarray) -> Callable[..., None]:
        hops = self._hilbert.hops(operator)
        values = np.outer([hops.get(string, 0j) for string in self._strings], (1, -1)).reshape(-1)
        # Each table has the two factors for the real and the imaginary part of an amplitude.
        real, imaginary = values.real * (1 + 1j), values.imag * (-1 + 1j)
        tables = real, imaginary if imaginary.any() else imaginary[:0]
        return partial(_product, self._starts, self._columns, self._kinds, *tables, diagonal)


@bare_kernel
def _product(
    starts: np.ndarray,
    columns: np.ndarray,
    kinds: np.ndarray,
    real: np.ndarray,
    imaginary: np.ndarray,
    diagonal: np.ndarray,
    recurrence: Recurrence,
    amplitudes: np.ndarray,
    result: np.ndarray,
) -> None:
    """`columns` count real numbers. `imaginary` is empty for a real operator."""
    scale, shift, weight, series = recurrence
    # Loads limit the speed, so each fetches two columns or two kinds.
    pairs, kind_pairs = columns.view(np.uint64), kinds.view(np.uint32)
    for block in range(len(starts) - 1):
        prefetch_once(diagonal, 4 * block + 64)
        prefetch_once(series, 4 * block + 64)
        total = diagonal_part(diagonal, shift, amplitudes, block)
        for at in range(starts[block] // 2, starts[block + 1] // 2, 2):
            prefetch_once(pairs, at + 2 * _LEAD)
            prefetch_once(kind_pairs, at + 2 * _LEAD)
            found = fetched(amplitudes, pairs, at, _LEAD // 2)
            first, second, half = kind_pairs[np.uint64(at)], kind_pairs[np.uint64(at + 1)], np.uint32(16)
            a, b, c, d = np.uint16(first), first >> half, np.uint16(second), second >> half
            total = fused(found, gather(real, a, b, c, d), total)
            if len(imaginary):
                total = fused(swap_parts(found), gather(imaginary, a, b, c, d), total)
        finish_rows(total, scale, weight, series, result, block)
