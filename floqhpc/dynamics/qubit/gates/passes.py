"""Passes over a tile, each on two of its column spins."""

from typing import Any

import numpy as np

from floqhpc.base.compiled import inlined, kernel
from floqhpc.base.simd import fused, lanes, load, prefetch_far, repeat, store, swap_parts, total, transposed
from floqhpc.dynamics.qubit.matrix.tile import SUMMED, Access, at_column, deliver, fetch, list_sources

APPLY, MEASURE, MEASURE_DIAGONAL, SWAP = range(4)
"""SWAP exchanges the two spins with the lowest two that tell a tile's rows apart."""


@inlined
def _corners(square: int, first: int, second: int) -> Any:
    """Where the four columns lie that differ in the two spins, and have the others as in `square`."""
    low, high = min(first, second), max(first, second)
    square += square >> low << low
    at = at_column(square + (square >> high << high))
    return at, at + at_column(1 << first), at + at_column(1 << second), at + at_column(1 << first | 1 << second)


@inlined
def _load_four(tile: np.ndarray, at: Any) -> Any:
    return load(tile, at[0]), load(tile, at[1]), load(tile, at[2]), load(tile, at[3])


@inlined
def _store_four(tile: np.ndarray, at: Any, four: Any) -> None:
    for k in range(4):
        store(tile, at[k], four[k])


@inlined
def _factors(gate: np.ndarray, at: int) -> Any:
    """One entry, for a vector and for that with its parts swapped."""
    return gate[2 * at], (-gate[2 * at + 1], gate[2 * at + 1])


@inlined
def _row(gate: np.ndarray, at: int) -> Any:
    return _factors(gate, at), _factors(gate, at + 1), _factors(gate, at + 2), _factors(gate, at + 3)


@inlined
def _times(row: Any, four: Any) -> Any:
    result = fused(swap_parts(four[0]), row[0][1], four[0] * row[0][0])
    for k in range(1, 4):
        result = fused(swap_parts(four[k]), row[k][1], fused(four[k], row[k][0], result))
    return result


@kernel
def apply_gate(
    tile: np.ndarray, length: int, first: int, second: int, gate: np.ndarray, memory: np.ndarray, wanted: np.ndarray
) -> None:
    """The 4×4 `gate` is given as its 32 real numbers. Meanwhile the idle memory is asked for the entries `wanted`."""
    a, b, c, d = _row(gate, 0), _row(gate, 4), _row(gate, 8), _row(gate, 12)
    for square in range(length // 4):
        at = _corners(square, first, second)
        old = _load_four(tile, at)
        if square < len(wanted):
            prefetch_far(memory, wanted[np.uint64(square)])
        _store_four(tile, at, (_times(a, old), _times(b, old), _times(c, old), _times(d, old)))


@inlined
def _add_products(sums: Any, left: Any, right: Any) -> Any:
    return (
        fused(left[0], right[0], sums[0]),
        fused(left[1], right[1], sums[1]),
        fused(left[2], right[2], sums[2]),
        fused(left[3], right[3], sums[3]),
    )


@kernel
def add_density(tile: np.ndarray, squares: Any, first: int, second: int, density: np.ndarray) -> None:
    """Add Σ conj(ψ_i)·ψ_j: its real part to density[i, j] for i ≤ j, and its imaginary part to density[j, i]."""
    zero = repeat(tile, 0.0)
    row0 = row1 = row2 = row3 = (zero, zero, zero, zero)
    for square in range(*squares):
        a, b, c, d = _load_four(tile, _corners(square, first, second))
        p, q, r = swap_parts(b), swap_parts(c), swap_parts(d)
        row0 = _add_products(row0, (a, a, a, a), (a, b, c, d))
        row1 = _add_products(row1, (a, b, b, b), (p, b, c, d))
        row2 = _add_products(row2, (a, b, c, c), (q, q, c, d))
        row3 = _add_products(row3, (a, b, c, d), (r, r, r, d))
    for i, row in enumerate((row0, row1, row2, row3)):
        for j in range(4):
            density[4 * i + j] += total(row[j] * (1.0, -1.0 if j < i else 1.0))


@kernel
def add_diagonal(tile: np.ndarray, squares: Any, first: int, second: int, density: np.ndarray) -> None:
    """The diagonal of `add_density`, for a quarter of its work."""
    zero = repeat(tile, 0.0)
    sums = (zero, zero, zero, zero)
    for square in range(*squares):
        four = _load_four(tile, _corners(square, first, second))
        sums = _add_products(sums, four, four)
    for i in range(4):
        density[5 * i] += total(sums[i])


@kernel
def visit(access: Access, length: int, passes: np.ndarray, numbers: np.ndarray) -> None:
    """A row of `passes` has the kind and the two spins. Its row of `numbers` is the gate, or takes the density."""
    tile, sources = access.tile, np.zeros(length, np.int64)
    for start in range(0, access.rows, lanes(tile)):
        fetch(access, start)
        list_sources(access, start + lanes(tile), sources)
        wanted = sources
        for k, (kind, first, second) in enumerate(passes):
            if kind == APPLY:
                apply_gate(tile, length, first, second, numbers[k], access.memory, wanted)
                wanted = wanted[length // 4 :]
            elif kind == SWAP:
                for square in range(length // 4):
                    at = _corners(square, first, second)
                    _store_four(tile, at, transposed(_load_four(tile, at)))
            else:
                for begin in range(0, length // 4, 4 * SUMMED):
                    squares = begin, min(begin + 4 * SUMMED, length // 4)
                    if kind == MEASURE:
                        add_density(tile, squares, first, second, numbers[k])
                    else:
                        add_diagonal(tile, squares, first, second, numbers[k])
        deliver(access, start)
