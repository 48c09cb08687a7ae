"""The compiled product of the operator with a vector, four rows at a time."""

from typing import NamedTuple

import numpy as np

from floqhpc.base.compiled import bare_kernel
from floqhpc.base.simd import fused, load_four, load_twice, prefetch_once, repeat, signed, swap_parts
from floqhpc.dynamics.sparse.recurrence import Recurrence, diagonal_part, fetched, finish_rows


class Pattern(NamedTuple):
    """What all operators share. The arrays are padded to whole blocks, and `columns` by `lead` more.

    columns[block, slot, row in the block] counts real numbers, which saves the product a multiplication. The further
    slots are those in which the four rows of every block read one other block, blocks[block, slot − those of columns].
    Without a symmetry that holds for most flips. Scattered amplitudes are requested `lead` blocks in advance.
    """

    columns: np.ndarray
    blocks: np.ndarray
    states: np.ndarray
    lead: int


class Couplings(NamedTuple):
    """One operator: its padded diagonal, and its other strings as runs of slots with equal coefficients.

    A row of `runs` is the first slot, the count, and where the run's `masks` start. A row of `values` is
    even, Re odd and Im odd, for the entry even + odd·(−1)^|row & mask|. If odd is 0 there are no masks.
    """

    diagonal: np.ndarray
    runs: np.ndarray
    values: np.ndarray
    masks: np.ndarray


@bare_kernel
def product(
    pattern: Pattern, couplings: Couplings, recurrence: Recurrence, amplitudes: np.ndarray, result: np.ndarray
) -> None:
    """On full-space `amplitudes`: those of the rank's own rows, then of other ranks'. `result` holds the old term."""
    scale, shift, weight, series = recurrence
    diagonal, runs, values, masks = couplings
    # Loads limit the speed, so each fetches two columns.
    columns, width = pattern.columns.reshape(-1).view(np.uint64), 2 * pattern.columns.shape[1]
    blocks, scattered, regular = pattern.blocks.reshape(-1), pattern.columns.shape[1], pattern.blocks.shape[1]
    later = pattern.lead * width
    for block in range(len(pattern.states) // 4):
        first, start = 4 * block, block * width
        for line in range(0, width, 8):
            prefetch_once(columns, start + line + 3 * later)
        prefetch_once(diagonal, first + 64)
        prefetch_once(series, first + 64)
        total = diagonal_part(diagonal, shift, amplitudes, block)
        for run in range(len(runs)):
            slot, count, first_mask = runs[run, 0], runs[run, 1], runs[run, 2]
            at, at_block = start + 2 * slot, block * regular + slot - scattered
            even = odd = repeat(diagonal, 0.0)
            if first_mask < 0:
                if slot < scattered:
                    for k in range(count):
                        even = even + fetched(amplitudes, columns, at + 2 * k, later)
                else:
                    for k in range(count):
                        even = even + load_four(amplitudes, blocks[np.uint64(at_block + k)])
            else:
                states = load_twice(pattern.states, first)
                if slot < scattered:
                    for k in range(count):
                        found = fetched(amplitudes, columns, at + 2 * k, later)
                        even, odd = even + found, odd + signed(found, states, masks[np.uint64(first_mask + k)])
                else:
                    for k in range(count):
                        found = load_four(amplitudes, blocks[np.uint64(at_block + k)])
                        even, odd = even + found, odd + signed(found, states, masks[np.uint64(first_mask + k)])
                total = fused(odd, values[run, 1], total)
                total = fused(swap_parts(odd), (-values[run, 2], values[run, 2]), total)
            total = fused(even, values[run, 0], total)
        finish_rows(total, scale, weight, series, result, block)
