"""One-site work on a range of a tile's columns. A pass does the three spins of one level."""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined, kernel
from floqhpc.base.precision import Precision
from floqhpc.base.simd import fused, load, prefetch_far, repeat, store, swap_parts, total
from floqhpc.dynamics.qubit.matrix.tile import SUMMED, at_column

_LEAST_SCALE = {"double": 1e-6, "single": 0.05}
"""A pass whose cosines make less than this multiplies them in at once, so that nothing overflows."""


class Rotation(NamedTuple):
    """[[c, −s], [s, c]] on every spin. With c pulled out, that is one multiply-add per number.

    A row of `passes` has a level's three tangents and a scale. Without their cosines, the levels from k on make
    the amplitudes growths[k] times too large.
    """

    passes: np.ndarray
    growths: np.ndarray


def lowest_spins(spins: int) -> np.ndarray:
    """Of each level. The last level may overlap the one before it."""
    return np.minimum(np.arange(0, spins, 3), spins - 3)


def by_level(values: np.ndarray, filler: float) -> np.ndarray:
    """A value for each spin → three for each level, with `filler` for the spins that belong to the level before."""
    spins = lowest_spins(len(values))[:, None] + np.arange(3)
    return np.where(spins // 3 == np.arange(len(spins))[:, None], values[spins], filler)


def make_rotation(cosines: np.ndarray, sines: np.ndarray, precision: Precision) -> Rotation:
    """The cosines follow the tangents as those are rounded, so that the norm stays."""
    tangents = (sines / np.maximum(cosines, precision.rounding / 2)).astype(precision.real).astype(float)
    scales = by_level(1 / np.hypot(1, tangents), 1.0).prod(axis=1)
    at_once = np.where(scales < _LEAST_SCALE[precision.name], scales, 1.0)
    passes = np.column_stack((by_level(tangents, 0.0), at_once))
    return Rotation(passes, np.append(np.cumprod((at_once / scales)[::-1])[::-1], 1.0))


@inlined
def _corner(cube: int, low: int) -> int:
    """Where the column lies that has the level's three spins up, and the others as in `cube`."""
    return at_column(cube >> low << low + 3 | cube & (1 << low) - 1)


@inlined
def _strides(low: int) -> Any:
    return at_column(1 << low), at_column(2 << low), at_column(4 << low)


@inlined
def _load_four(tile: np.ndarray, at: int, near: int, middle: int) -> Any:
    return load(tile, at), load(tile, at + near), load(tile, at + middle), load(tile, at + near + middle)


@inlined
def _turn(up: Any, down: Any, tangent: float) -> Any:
    return fused(down, -tangent, up), fused(up, tangent, down)


@inlined
def _turn_two(four: Any, first: float, second: float) -> Any:
    a, b = _turn(four[0], four[1], first)
    c, d = _turn(four[2], four[3], first)
    a, c = _turn(a, c, second)
    b, d = _turn(b, d, second)
    return a, b, c, d


@inlined
def _finish(tile: np.ndarray, at: int, far: int, up: Any, down: Any, tangent: float) -> None:
    up, down = _turn(up, down, tangent)
    store(tile, at, up)
    store(tile, at + far, down)


@kernel
def rotate(
    tile: np.ndarray, start: int, stop: int, low: int, turns: np.ndarray, memory: np.ndarray, wanted: np.ndarray
) -> None:
    """One of a rotation's `passes`, on the spins from `low` on.

    Memory would be idle meanwhile, so it is asked for one of the entries `wanted` for every eight columns.
    """
    (near, middle, far), first, second, third, scale = _strides(low), turns[0], turns[1], turns[2], turns[3]
    for cube in range(start // 8, stop // 8):
        prefetch_far(memory, wanted[np.uint64(cube - start // 8)])
        at = _corner(cube, low)
        up = _turn_two(_load_four(tile, at, near, middle), first, second)
        down = _turn_two(_load_four(tile, at + far, near, middle), first, second)
        _finish(tile, at, far, up[0], down[0], third)
        _finish(tile, at + near, far, up[1], down[1], third)
        _finish(tile, at + middle, far, up[2], down[2], third)
        _finish(tile, at + near + middle, far, up[3], down[3], third)
    for column in range(start, stop if scale != 1 else start):
        store(tile, at_column(column), load(tile, at_column(column)) * scale)


@inlined
def _add_products(sums: Any, up: Any, down: Any) -> Any:
    return sums + fused(up[0], down[0], up[1] * down[1]) + fused(up[2], down[2], up[3] * down[3])


@inlined
def _swapped(four: Any) -> Any:
    return swap_parts(four[0]), swap_parts(four[1]), swap_parts(four[2]), swap_parts(four[3])


@kernel
def add_coherences(
    tile: np.ndarray, start: int, stop: int, low: int, weights: Any, is_imaginary: bool, sums: np.ndarray
) -> None:
    """Add one part of Σ weight·conj(amplitude with the spin up)·(that with it down), for the spins from `low` on."""
    near, middle, far = _strides(low)
    weights = weights * (1.0, -1.0 if is_imaginary else 1.0)
    for begin in range(start // 8, stop // 8, SUMMED):
        first = second = third = repeat(tile, 0.0)
        for cube in range(begin, min(begin + SUMMED, stop // 8)):
            at = _corner(cube, low)
            u, v = _load_four(tile, at, near, middle), _load_four(tile, at + far, near, middle)
            p, q = (_swapped(u), _swapped(v)) if is_imaginary else (u, v)
            first = _add_products(first, (u[0], u[2], v[0], v[2]), (p[1], p[3], q[1], q[3]))
            second = _add_products(second, (u[0], u[1], v[0], v[1]), (p[2], p[3], q[2], q[3]))
            third = _add_products(third, u, q)
        sums[0] += total(first * weights)
        sums[1] += total(second * weights)
        sums[2] += total(third * weights)
