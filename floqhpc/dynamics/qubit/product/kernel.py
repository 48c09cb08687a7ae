"""The compiled product of the operator with a vector, four rows at a time."""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import bare_kernel, inlined, kernel
from floqhpc.dynamics.qubit.simd import (
    fused,
    gather,
    load,
    load_twice,
    prefetch,
    prefetch_once,
    repeat,
    signed,
    store,
    swap_parts,
)


class Pattern(NamedTuple):
    """What all operators share. The arrays are padded to whole blocks, and `columns` by `lead` more.

    columns[block, slot, row in the block] counts doubles, which saves the product a multiplication.
    Amplitudes are requested `lead` blocks before they are used.
    """

    columns: np.ndarray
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


class Recurrence(NamedTuple):
    """new = scale·(operator − shift)·current − old, which then joins the `series` with its `weight`.

    If the series is empty, there is no old term either.
    """

    scale: float
    shift: float
    weight: complex
    series: np.ndarray


@kernel
def rescale(vector: np.ndarray, roots: np.ndarray, inverse: bool, result: np.ndarray, count: int) -> None:
    """The first `count` entries times `roots`, or over them."""
    for row in range(count):
        scale = 1 / roots[row] if inverse else roots[row]
        result[row] = complex(vector[row].real * scale, vector[row].imag * scale)


@bare_kernel
def product(
    pattern: Pattern, couplings: Couplings, recurrence: Recurrence, amplitudes: np.ndarray, result: np.ndarray
) -> None:
    """On full-space `amplitudes`: those of the rank's own rows, then of other ranks'. `result` holds the old term."""
    scale, shift, weight, series = recurrence
    diagonal, runs, values, masks = couplings
    # Loads limit the speed, so each fetches two columns.
    columns, width = pattern.columns.reshape(-1).view(np.uint64), 2 * pattern.columns.shape[1]
    doubles, later = amplitudes.view(np.float64), pattern.lead * width
    for first in range(0, len(pattern.states), 4):
        block = first // 4 * width
        for line in range(0, width, 8):
            prefetch_once(columns, block + line + 3 * later)
        prefetch_once(diagonal, first + 64)
        prefetch_once(series, first + 64)
        total = (load_twice(diagonal, first) + repeat((-shift,))) * load(amplitudes, first)
        for run in range(len(runs)):
            at, count = block + 2 * runs[run, 0], runs[run, 1]
            even = odd = repeat((0.0,))
            if runs[run, 2] < 0:
                for k in range(count):
                    even = even + _fetch(doubles, columns, at + 2 * k, later)
            else:
                states = load_twice(pattern.states, first)
                for k in range(count):
                    found = _fetch(doubles, columns, at + 2 * k, later)
                    even, odd = even + found, odd + signed(found, states, masks[np.uint64(runs[run, 2] + k)])
                total = fused(odd, repeat((values[run, 1],)), total)
                total = fused(swap_parts(odd), repeat((-values[run, 2], values[run, 2])), total)
            total = fused(even, repeat((values[run, 0],)), total)
        total = total * repeat((scale,))
        if len(series):
            total = fused(load(result, first), repeat((-1.0,)), total)
            added = fused(total, repeat((weight.real,)), load(series, first))
            store(series, first, fused(swap_parts(total), repeat((-weight.imag, weight.imag)), added))
        store(result, first, total)


@inlined
def _unpack(columns: np.ndarray, at: int) -> Any:
    first, second, half = columns[np.uint64(at)], columns[np.uint64(at + 1)], np.uint64(32)
    return np.uint32(first), first >> half, np.uint32(second), second >> half


@inlined
def _fetch(doubles: np.ndarray, columns: np.ndarray, at: int, later: int) -> Any:
    a, b, c, d = _unpack(columns, at + later)
    prefetch(doubles, a)
    prefetch(doubles, b)
    prefetch(doubles, c)
    prefetch(doubles, d)
    a, b, c, d = _unpack(columns, at)
    return gather(doubles, a, b, c, d)
