"""Decide, for each pair of neighbouring levels, whether its distance has a minimum in an interval.

A verdict counts only if it stays the same when the interpolated levels are moved by their error
bounds, and no further level can touch the pair. Every other pair stays open, and the search splits
the interval.

A pair is `coupled` if curves.py interpolates it as a couple. It is `isolated` if that interpolation can
be trusted: an uncoupled pair stays clear of zero, and a couple's error is small beside its square.
"""

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.spectroscopy.levels import TURN
from floqhpc.spectroscopy.search.curves import ERROR, SLOPE_ERROR, closest_approach, evaluate, interpolate

NONE, MINIMUM, OPEN = 0, 1, 2
_SAFETY = 2.0
_CLEARANCE = 40.0
"""Turns the margin of a slope into one of the distance, with room to spare: E·t²(1−t)² is 5·margin·t²(1−t)²."""
_EVEN = np.concatenate((np.array([0, 1e-3, 1 / 64]), np.arange(1, 16) / 16, np.array([63 / 64, 1 - 1e-3, 1])))


@kernel
def _separation(
    centres: np.ndarray, squares: np.ndarray, coupled: np.ndarray, lifts: np.ndarray, p: int, t: float
) -> tuple[float, float]:
    """The distance of an uncoupled pair and its slope. `lifts` is added to each couple's square."""
    count = len(coupled)
    upper = (p + 1) % count
    low, low_slope = evaluate(centres[p], t)
    high, high_slope = evaluate(centres[upper], t)
    distance, slope = high - low + (TURN if upper == 0 else 0.0), high_slope - low_slope
    for neighbour in ((p - 1) % count, upper):
        if coupled[neighbour]:
            square, square_slope = evaluate(squares[neighbour], t)
            width = np.sqrt(max(square + lifts[neighbour], 1e-300))
            distance, slope = distance - width / 2, slope - square_slope / (4 * width)
    return distance, slope


@kernel
def _may_dip(values: np.ndarray, flat: float) -> bool:
    """Whether a sampled curve turns back so near zero that it could reach it between samples."""
    for k in range(1, len(values) - 1):
        before, after = values[k - 1] - values[k], values[k + 1] - values[k]
        turns_back = before * values[k] >= 0 and after * values[k] >= 0
        if turns_back and flat < max(abs(before), abs(after)) > 2 * abs(values[k]):
            return True
    return False


@kernel
def _sign_changes(t: np.ndarray, slopes: np.ndarray, margin: float, flat: float) -> tuple[int, int, int]:
    """Rises and falls through zero of slopes + margin·4t(1−t), and the sample that ends the last rise."""
    rises = falls = where = 0
    previous = 0.0
    for k in range(len(t)):
        slope = slopes[k] + margin * 4 * t[k] * (1 - t[k])
        if abs(slope) > flat:
            if previous < 0 < slope:
                rises, where = rises + 1, k
            falls += slope < 0 < previous
            previous = slope
    return rises, falls, where


@kernel
def _samples(approach: np.ndarray, sharpness: np.ndarray, coupled: np.ndarray, p: int) -> np.ndarray:
    """Even samples, and geometric ones towards the kink that a neighbouring couple makes."""
    t = np.empty(len(_EVEN) + 200)
    used = len(_EVEN)
    for k in range(used):
        t[k] = _EVEN[k]
    for neighbour in ((p - 1) % len(coupled), (p + 1) % len(coupled)):
        step = sharpness[neighbour] / 2
        while coupled[neighbour] and step < 0.25:
            for point in (approach[neighbour] - step, approach[neighbour] + step):
                if 0 < point < 1:
                    k = used
                    while t[k - 1] > point:
                        t[k], k = t[k - 1], k - 1
                    t[k], used = point, used + 1
            step *= 1.5
    return t[:used]


@kernel
def _mark_overrun(end: np.ndarray, direction: float, loose: np.ndarray, isolated: np.ndarray) -> None:
    """Clear `isolated` wherever a level of a `loose` pair could get to, flying straight on from this end.

    One level passing up through a pair and another passing down leave no trace in that pair's own data.
    """
    count = len(loose)
    reach = _SAFETY * (end[1].max() - end[1].min())
    for a in range(count):
        if loose[a] or loose[(a - 1) % count]:
            for way in (1, -1):
                passed = 0
                for steps in range(1, count):
                    turns, b = divmod(a + way * steps, count)
                    apart = way * (end[0, b] + TURN * turns - end[0, a])
                    if apart > reach:
                        break
                    if apart < _SAFETY * way * direction * (end[1, a] - end[1, b]):
                        passed = steps
                for step in range(passed):
                    isolated[(a + step if way > 0 else a - 1 - step) % count] = False


@kernel
def screen(left: np.ndarray, right: np.ndarray, noise: float, flat: float) -> tuple[np.ndarray, ...]:
    """For each pair: the verdict, the minimum's position t, d(distance·slope)/dt there, and `coupled`.

    `left` and `right` hold the motion in units of t. `noise` is the rounding of an angle; a slope
    below `flat` has no sign.
    """
    centres, squares, coupled, errors = interpolate(left, right, noise)
    count = len(coupled)
    approach, sharpness = np.zeros(count), np.ones(count)
    lifts = np.zeros((3, count))  # each couple's gap: as interpolated, at its narrowest, at its widest
    for p in range(count):
        if coupled[p]:
            at = approach[p] = closest_approach(squares[p])
            least = evaluate(squares[p], at)[0]
            most = max(squares[p, 0], evaluate(squares[p], 1.0)[0])
            doubt = _SAFETY * squares[p, ERROR] * (at * (1 - at)) ** 2
            lifts[0, p] = max(0.0, 1e-12 * most - least)
            lifts[1, p] = max(-doubt, 1e-12 * most - least)
            lifts[2, p] = lifts[0, p] + doubt
            sharpness[p] = np.sqrt((least + lifts[1, p]) / most)

    verdicts, isolated = np.full(count, NONE), np.ones(count, np.bool_)
    positions, stiffness = np.zeros(count), np.zeros(count)
    for p in range(count):
        upper = (p + 1) % count
        t = _samples(approach, sharpness, coupled, p)
        values, slopes = np.empty(len(t)), np.empty(len(t))
        first, last = left[1, upper] - left[1, p], right[1, upper] - right[1, p]
        margin, floor = _SAFETY * (errors[p] + errors[upper]), flat
        rises = falls = where = 0
        for variant in range(3 if coupled[(p - 1) % count] or coupled[upper] else 1):
            for k in range(len(t)):
                if coupled[p]:
                    values[k], slopes[k] = evaluate(squares[p], t[k])
                else:
                    values[k], slopes[k] = _separation(centres, squares, coupled, lifts[variant], p, t[k])
                    isolated[p] &= values[k] > _CLEARANCE * margin * (t[k] * (1 - t[k])) ** 2
            if coupled[p]:
                margin = _SAFETY * SLOPE_ERROR * squares[p, ERROR]
                floor = 2 * flat * np.sqrt(max(min(values[0], values[-1]), 0.0))
                isolated[p] = margin < 0.1 * max(values[0], values[-1])
            else:
                slopes[0], slopes[-1] = first, last
                isolated[p] &= not _may_dip(values, 0.0)
            if variant == 0:
                rises, falls, where = _sign_changes(t, slopes, 0.0, floor)
            for shift in (-margin, margin):
                other = _sign_changes(t, slopes, shift, floor)
                if other[0] != rises or other[1] != falls:
                    verdicts[p] = OPEN
            if rises > 1 or _may_dip(slopes, floor):
                verdicts[p] = OPEN
        if rises == 1 and verdicts[p] != OPEN:
            verdicts[p] = MINIMUM
            positions[p], stiffness[p] = _locate(centres, squares, coupled, lifts[0], p, t[where - 1], t[where])

    loose = ~isolated  # a copy, so that the pairs which get overrun do not spread it further
    _mark_overrun(left, 1.0, loose, isolated)
    _mark_overrun(right, -1.0, loose, isolated)
    for p in range(count):
        below, above = 1 + coupled[(p - 1) % count], 1 + coupled[(p + 1) % count]
        for other_pair in range(p - below, p + above + 1):
            if not isolated[other_pair % count]:
                verdicts[p] = OPEN
    return verdicts, positions, stiffness, coupled


@kernel
def _locate(
    centres: np.ndarray, squares: np.ndarray, coupled: np.ndarray, lifts: np.ndarray, p: int, low: float, high: float
) -> tuple[float, float]:
    """Bisect distance·slope to its zero, and return that with the derivative there."""

    def pull(t: float) -> float:
        if coupled[p]:
            return evaluate(squares[p], t)[1] / 2
        distance, slope = _separation(centres, squares, coupled, lifts, p, t)
        return distance * slope

    for _ in range(48):
        middle = (low + high) / 2
        low, high = (middle, high) if pull(middle) < 0 else (low, middle)
    return low, (pull(low + 1e-6) - pull(low - 1e-6)) / 2e-6
