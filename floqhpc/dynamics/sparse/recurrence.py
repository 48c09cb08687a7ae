"""What the compiled products share: fetching amplitudes, and a step of a Chebyshev series in the same pass.

The products read the amplitudes as an array of real numbers. They compute in double precision in any case.
"""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined
from floqhpc.base.simd import fused, gather, load_four, load_twice, prefetch, store_four, swap_parts


class Recurrence(NamedTuple):
    """new = scale·(operator − shift)·current − old, which then joins the `series` with its `weight`.

    If the series is empty, there is no old term either.
    """

    scale: float
    shift: float
    weight: complex
    series: np.ndarray


def plain_product(like: np.ndarray) -> Recurrence:
    """For vectors in the precision of this one."""
    return Recurrence(1.0, 0.0, 0j, like[:0])


@inlined
def diagonal_part(diagonal: np.ndarray, shift: float, amplitudes: np.ndarray, block: int) -> Any:
    return (load_twice(diagonal, 4 * block) + (-shift)) * load_four(amplitudes, block)


@inlined
def finish_rows(total: Any, scale: float, weight: complex, series: np.ndarray, result: np.ndarray, block: int) -> None:
    """`total` is (operator − shift)·current in a block of four rows, and `result` holds the old term."""
    total = total * scale
    if len(series):
        total = fused(load_four(result, block), -1.0, total)
        added = fused(total, weight.real, load_four(series, block))
        store_four(series, block, fused(swap_parts(total), (-weight.imag, weight.imag), added))
    store_four(result, block, total)


@inlined
def _unpack(columns: np.ndarray, at: int) -> Any:
    first, second, half = columns[np.uint64(at)], columns[np.uint64(at + 1)], np.uint64(32)
    return np.uint32(first), first >> half, np.uint32(second), second >> half


@inlined
def fetched(amplitudes: np.ndarray, columns: np.ndarray, at: int, later: int) -> Any:
    """The amplitudes of four rows, from the pairs of `columns` at `at`. Those of `later` pairs on are requested now."""
    a, b, c, d = _unpack(columns, at + later)
    prefetch(amplitudes, a)
    prefetch(amplitudes, b)
    prefetch(amplitudes, c)
    prefetch(amplitudes, d)
    a, b, c, d = _unpack(columns, at)
    return gather(amplitudes, a, b, c, d)
