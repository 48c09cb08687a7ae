"""What the compiled products share: fetching amplitudes, and a step of a Chebyshev series in the same pass."""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined
from floqhpc.base.simd import fused, gather, load, load_twice, prefetch, repeat, store, swap_parts


class Recurrence(NamedTuple):
    """new = scale·(operator − shift)·current − old, which then joins the `series` with its `weight`.

    If the series is empty, there is no old term either.
    """

    scale: float
    shift: float
    weight: complex
    series: np.ndarray


PLAIN_PRODUCT = Recurrence(1.0, 0.0, 0j, np.zeros(0, complex))


@inlined
def diagonal_part(diagonal: np.ndarray, shift: float, amplitudes: np.ndarray, first: int) -> Any:
    return (load_twice(diagonal, first) + repeat((-shift,))) * load(amplitudes, first)


@inlined
def finish_rows(total: Any, scale: float, weight: complex, series: np.ndarray, result: np.ndarray, first: int) -> None:
    """`total` is (operator − shift)·current in the rows from `first` on, and `result` holds the old term."""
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
def fetched(doubles: np.ndarray, columns: np.ndarray, at: int, later: int) -> Any:
    """The amplitudes of four rows, from the pairs of `columns` at `at`. Those of `later` pairs on are requested now."""
    a, b, c, d = _unpack(columns, at + later)
    prefetch(doubles, a)
    prefetch(doubles, b)
    prefetch(doubles, c)
    prefetch(doubles, d)
    a, b, c, d = _unpack(columns, at)
    return gather(doubles, a, b, c, d)
