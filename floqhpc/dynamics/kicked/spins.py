"""One-site work on a row of 2ⁿ amplitudes (n ≥ 5), three spins per pass over the row.

The two lowest spins lie within one vector, and are done by shuffles in the first pass.
"""

from typing import Any

import numpy as np

from floqhpc.compiled import inlined, kernel
from floqhpc.dynamics.simd import flip_spin0, flip_spin1, fused, load, repeat, store, swap_parts, total

MIN_SPINS = 5


@inlined
def _load_eight(row: np.ndarray, at: int, stride: int) -> Any:
    return (
        (load(row, at), load(row, at + stride), load(row, at + 2 * stride), load(row, at + 3 * stride)),
        (
            load(row, at + 4 * stride),
            load(row, at + 5 * stride),
            load(row, at + 6 * stride),
            load(row, at + 7 * stride),
        ),
    )


@inlined
def _turn(up: Any, down: Any, tangent: float) -> Any:
    return fused(down, repeat((-tangent,)), up), fused(up, repeat((tangent,)), down)


@inlined
def _turn_two(four: Any, first: float, second: float) -> Any:
    a, b = _turn(four[0], four[1], first)
    c, d = _turn(four[2], four[3], first)
    a, c = _turn(a, c, second)
    b, d = _turn(b, d, second)
    return a, b, c, d


@inlined
def _turn_within(vector: Any, first: float, second: float) -> Any:
    vector = fused(flip_spin0(vector), repeat((-first, -first, first, first)), vector)
    signed = repeat((-second, -second, -second, -second, second, second, second, second))
    return fused(flip_spin1(vector), signed, vector)


@inlined
def _finish(row: np.ndarray, at: int, far: int, up: Any, down: Any, turns: Any, within: bool) -> None:
    up, down = _turn(up, down, turns[0])
    if within:
        up, down = _turn_within(up, turns[2], turns[3]), _turn_within(down, turns[2], turns[3])
    store(row, at, up * repeat((turns[1],)))
    store(row, at + far, down * repeat((turns[1],)))


@kernel
def rotate(row: np.ndarray, cosines: np.ndarray, sines: np.ndarray) -> None:
    """Apply [[c, −s], [s, c]] to every spin. With c pulled out, that is one multiply-add per number.

    A large tangent costs no accuracy, since each pass multiplies its cosines back in.
    """
    spins = len(cosines)
    for first in range(2, spins, 3):
        low = min(first, spins - 3)  # the last pass may overlap the one before it
        t0 = sines[low] / cosines[low] if low == first else 0.0
        t1 = sines[low + 1] / cosines[low + 1] if low + 1 >= first else 0.0
        scale = 1.0
        for spin in range(0 if first == 2 else first, low + 3):
            scale *= cosines[spin]
        turns = sines[low + 2] / cosines[low + 2], scale, sines[0] / cosines[0], sines[1] / cosines[1]
        stride = 1 << low
        for block in range(0, len(row), 8 * stride):
            for at in range(block, block + stride, 4):
                up, down = _load_eight(row, at, stride)
                up, down = _turn_two(up, t0, t1), _turn_two(down, t0, t1)
                _finish(row, at, 4 * stride, up[0], down[0], turns, first == 2)
                _finish(row, at + stride, 4 * stride, up[1], down[1], turns, first == 2)
                _finish(row, at + 2 * stride, 4 * stride, up[2], down[2], turns, first == 2)
                _finish(row, at + 3 * stride, 4 * stride, up[3], down[3], turns, first == 2)


@inlined
def _add_overlaps(sums: Any, up: Any, down: Any) -> Any:
    """Add four vector pairs to the lane-wise sums for the real and imaginary part of conj(up)·down."""
    real = fused(up[0], down[0], up[1] * down[1]) + fused(up[2], down[2], fused(up[3], down[3], sums[0]))
    early = fused(up[0], swap_parts(down[0]), up[1] * swap_parts(down[1]))
    return real, early + fused(up[2], swap_parts(down[2]), fused(up[3], swap_parts(down[3]), sums[1]))


@inlined
def _overlap(sums: Any, lanes: Any) -> complex:
    return total(sums[0] * lanes) + 1j * total(sums[1] * lanes * repeat((1.0, -1.0)))


@kernel
def add_coherences(row: np.ndarray, weight: float, coherences: np.ndarray) -> None:
    """Add weight·Σ conj(amplitude with the spin up)·(amplitude with it down), for every spin."""
    spins, zero, every = len(coherences), repeat((0.0,)), repeat((weight,))
    first_sums = second_sums = (zero, zero)
    for at in range(0, len(row), 16):
        a, b, c, d = load(row, at), load(row, at + 4), load(row, at + 8), load(row, at + 12)
        flipped = flip_spin0(a), flip_spin0(b), flip_spin0(c), flip_spin0(d)
        first_sums = _add_overlaps(first_sums, (a, b, c, d), flipped)
        flipped = flip_spin1(a), flip_spin1(b), flip_spin1(c), flip_spin1(d)
        second_sums = _add_overlaps(second_sums, (a, b, c, d), flipped)
    coherences[0] += _overlap(first_sums, repeat((weight, weight, 0.0, 0.0)))
    coherences[1] += _overlap(second_sums, repeat((weight, weight, weight, weight, 0.0, 0.0, 0.0, 0.0)))
    for first in range(2, spins, 3):
        low = min(first, spins - 3)
        stride = 1 << low
        first_sums = second_sums = third_sums = (zero, zero)
        for block in range(0, len(row), 8 * stride):
            for at in range(block, block + stride, 4):
                u, v = _load_eight(row, at, stride)
                first_sums = _add_overlaps(first_sums, (u[0], u[2], v[0], v[2]), (u[1], u[3], v[1], v[3]))
                second_sums = _add_overlaps(second_sums, (u[0], u[1], v[0], v[1]), (u[2], u[3], v[2], v[3]))
                third_sums = _add_overlaps(third_sums, u, v)
        if low == first:
            coherences[low] += _overlap(first_sums, every)
        if low + 1 >= first:
            coherences[low + 1] += _overlap(second_sums, every)
        coherences[low + 2] += _overlap(third_sums, every)
