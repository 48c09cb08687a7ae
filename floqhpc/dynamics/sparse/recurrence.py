"""The step of a Chebyshev series that every compiled product does in the same pass, four rows at a time."""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined
from floqhpc.base.simd import fused, load, load_twice, repeat, store, swap_parts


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
