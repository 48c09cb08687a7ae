"""Compiled interpolation of all levels between two diagonalisations, with error bounds.

Position t runs from 0 to 1 across the interval. A lone level is a quintic through its angle, slope and
curvature at both ends. Two levels that come close have kinks, but their mean and their squared distance
stay smooth however narrow the gap is, so such a *couple* is interpolated through those instead.

A curve is a row of 7 numbers: 6 coefficients, and E, where E·t²(1−t)² bounds the difference between
the quintic and the cubic that ignores the curvatures. The cubic's error stands in for the quintic's,
which is two orders higher.
"""

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.spectroscopy.levels import TURN

ERROR = 6
"""Where a curve keeps E."""
SLOPE_ERROR = 0.2
"""Bounds the slope of t²(1−t)², and so turns E into the error of a slope."""


@kernel
def _quintic(left: np.ndarray, right: np.ndarray, noise: float, curve: np.ndarray) -> None:
    rise = right[0] - left[0]
    expected = (left[1] + right[1]) / 2 - (right[2] - left[2]) / 12
    if abs(rise - expected) < noise:
        # On a very short interval the rise is mostly rounding, and the derivatives know it better.
        rise = expected
    square, cube = 3 * rise - 2 * left[1] - right[1], left[1] + right[1] - 2 * rise
    start, end = left[2] / 2 - square, right[2] / 2 - square - 3 * cube
    tilt = end - start
    curve[0], curve[1], curve[2] = left[0], left[1], square + start
    curve[3], curve[4], curve[5] = cube - 2 * start + tilt, start - 2 * tilt, tilt
    curve[ERROR] = max(abs(start), abs(end))


@kernel
def evaluate(curve: np.ndarray, t: float) -> tuple[float, float]:
    """The value and the slope."""
    value, slope = curve[5], 0.0
    for power in range(4, -1, -1):
        slope = slope * t + value
        value = value * t + curve[power]
    return value, slope


@kernel
def _pair_motion(motion: np.ndarray, lower: int, mean: np.ndarray, square: np.ndarray) -> None:
    upper = (lower + 1) % motion.shape[1]
    for order in range(3):
        square[order] = motion[order, upper] - motion[order, lower] + (TURN if order == upper == 0 else 0.0)
        mean[order] = motion[order, lower] + square[order] / 2
    distance, slope, curvature = square[0], square[1], square[2]
    square[0], square[1], square[2] = distance**2, 2 * distance * slope, 2 * (slope**2 + distance * curvature)


@kernel
def interpolate(
    left: np.ndarray, right: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From the motion (3, levels) at both ends, in units of t: centres, squares, coupled, slope errors.

    Pair p joins levels p and p+1. If it is coupled, both levels have their mean in `centres`, and
    `squares[p]` is their squared distance. Otherwise `centres` holds the level itself.
    """
    count = left.shape[1]
    centres, means, squares = np.empty((count, 7)), np.empty((count, 7)), np.empty((count, 7))
    errors, pair_errors = np.empty(count), np.empty(count)
    ends = np.empty((4, 3))
    for p in range(count):
        for order in range(3):
            ends[0, order], ends[1, order] = left[order, p], right[order, p]
        _quintic(ends[0], ends[1], noise, centres[p])
        errors[p] = SLOPE_ERROR * centres[p, ERROR]
        _pair_motion(left, p, ends[0], ends[2])
        _pair_motion(right, p, ends[1], ends[3])
        widest = np.sqrt(max(ends[2, 0], ends[3, 0]))
        _quintic(ends[0], ends[1], noise, means[p])
        _quintic(ends[2], ends[3], 2 * widest * noise, squares[p])
        pair_errors[p] = SLOPE_ERROR * means[p, ERROR] + 0.25 * squares[p, ERROR] / widest

    coupled = np.zeros(count, np.bool_)
    gain = np.array([min(errors[p], errors[(p + 1) % count]) - 2 * pair_errors[p] for p in range(count)])
    for p in range(count):
        before, after = (p - 1) % count, (p + 1) % count
        if gain[p] > 0 and gain[p] >= gain[before] and gain[p] >= gain[after] and not coupled[after]:
            coupled[p] = not coupled[before]
    for p in range(count):
        before, after = (p - 1) % count, (p + 1) % count
        coupled[p] = coupled[p] or (gain[p] > 0 and not coupled[before] and not coupled[after])
        if coupled[p]:
            for k in range(7):
                centres[p, k] = centres[after, k] = means[p, k]
            centres[after, 0] -= TURN if after == 0 else 0.0
            errors[p] = errors[after] = pair_errors[p]
    return centres, squares, coupled, errors


@kernel
def closest_approach(square: np.ndarray) -> float:
    """Where a couple's squared distance is least."""
    best = 0.0
    for k in range(1, 17):
        if evaluate(square, k / 16)[0] < evaluate(square, best)[0]:
            best = k / 16
    low, high = max(best - 1 / 16, 0.0), min(best + 1 / 16, 1.0)
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (middle, high) if evaluate(square, middle)[1] < 0 else (low, middle)
    return low
