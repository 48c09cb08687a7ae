"""How the curve of an observable goes on beyond its run.

If the observable has reached its thermal value by the end of the run, it keeps that value as the state heats. If it has
not, as a locked magnetisation or a time crystal, what it has in excess of that value decays as it did in the run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from floqhpc.heating.decay import Decay
from floqhpc.heating.half_life import EARLY, PERIODS
from floqhpc.heating.state_curve import END
from floqhpc.heating.state_trust import Limit
from floqhpc.heating.trust import TOO_SLOW, FailedGuard

_THERMAL = 0.2
"""An observable is thermal if it differs from its thermal value by less than this part of itself."""
_REACH, _SHAPE_ERROR = 8.0, 0.25
"""A decay of its own is trusted up to the first factor beyond its run. It may be no exponential, and that gives its
times the second error."""


class Energy(NamedTuple):
    """What an observable takes from the energy's curve. It may follow that after `handover` points of its run.

    `time_error` is given at all PERIODS, and `limits` are those that come from the heating beyond the run.
    `bound_after` is that of its `Decay`.
    """

    handover: int
    time_error: np.ndarray
    limits: Sequence[Limit]
    bound_after: float


def _late(count: int) -> slice:
    """The second half of a run that has so many of PERIODS, but no fewer than four points."""
    return slice(min(int(np.searchsorted(PERIODS, PERIODS[count - 1] / 2)), count - 4), count)


def _scatter(run: np.ndarray) -> float:
    """Of the late points of a run about a parabola. They share most of their periods, so it is doubled."""
    late = _late(len(run))
    time = PERIODS[late] / PERIODS[late][-1]
    return 2 * float(np.std(run[late] - np.polyval(np.polyfit(time, run[late], 2), time)))


def level_error(curve: np.ndarray, measured: int, plateau_error: float = 0.0, mismatch: float = 0.0) -> np.ndarray:
    """At each point of a curve whose first points are `measured`. Beyond them it shrinks with the curve.

    `plateau_error` is relative to the height of the curve, or to its fall from the start if that is less.
    `mismatch` is how far the run ends from its thermal value. It may keep that or lose it.
    """
    period, last = PERIODS[: len(curve)], abs(curve[measured - 1])
    size = plateau_error * np.minimum(abs(curve), abs(curve[0] - curve))
    noise = np.where(period > EARLY, _scatter(curve[:measured]), 0.0)
    left = np.where(np.arange(len(curve)) < measured, 1.0, np.minimum(abs(curve) / (last or np.inf), 1))
    beyond = np.maximum(1 - PERIODS[measured - 1] / np.maximum(period, 1), 0)
    return np.hypot(size, left * np.hypot(noise, beyond * mismatch / 2))


def observed_decay(run: Mapping[str, Any], thermal: np.ndarray, energy: Energy, run_error: float) -> Decay:
    """`run` has its rows of `observed_runs`, and `thermal` its thermal value along the energy's curve.

    `run_error` is that of a time which the run measured. The limits that hold for the whole run are left to the caller.
    """
    values, nothing = run["value"], np.zeros(0)
    decay = Decay(values, run["final"][0], run["width"][0], nothing, nothing, [])
    last = len(thermal) - 1
    thermal = np.pad(thermal * (not run["envelope"][0]), (0, len(PERIODS) - len(thermal)), "edge")
    for count in (min(energy.handover, len(values)), len(values)):
        late = _late(count)
        if abs(values[late] - thermal[late]).max() < _THERMAL * abs(values[late]).min():
            curve = np.append(values[:count], thermal[count : last + 1] * values[count - 1] / thermal[count - 1])
            errors = level_error(curve, count, mismatch=abs(values[count - 1] - thermal[count - 1]))
            limits = [limit._replace(after=max(limit.after, PERIODS[count - 1])) for limit in energy.limits]
            time_error, decay = energy.time_error[: len(curve)], replace(decay, bound_after=energy.bound_after)
            return replace(decay, excess=curve, time_error=time_error, level_error=errors, limits=limits)
    return _own_decay(decay, thermal, energy, run_error)


def _own_decay(run: Decay, thermal: np.ndarray, energy: Energy, run_error: float) -> Decay:
    """O(n) = O_thermal(n) + X·exp(−λ·(n − n₀)), for a run that ends at the period n₀ with the excess X.

    The rate λ is the slope of ln X over the second half of the run.
    """
    count = len(run.excess)
    late, end = _late(count), PERIODS[count - 1]
    own = run.excess[late] - thermal[late]
    limits = [Limit(FailedGuard(f"not thermal: its own decay was only followed for {end} periods"), _REACH * end)]
    if abs(thermal[count - 1]) > _THERMAL * abs(run.excess[-1]):
        limits += [limit._replace(after=max(limit.after, end)) for limit in energy.limits]
    curve, error = run.excess, 0.0
    if own.min() * own.max() > 0:  # one that still changes its sign has no rate, and its curve ends with the run
        logarithm = np.log(abs(own))
        slope, offset = np.polyfit(PERIODS[late], logarithm, 1)
        uncertainty = max(4 * np.std(logarithm - offset - slope * PERIODS[late]), 1e-6) / np.ptp(PERIODS[late])
        rate, error = max(-slope, 2 * uncertainty), uncertainty / max(-slope, 2 * uncertainty)
        if rate > -slope:
            reason = f"{TOO_SLOW}: it is not thermal, and its run of {end} periods shows no clear decay"
            limits.insert(0, Limit(FailedGuard(reason, True), 2 * end))
            run = replace(run, bound_after=end)
        later = thermal[count:] + own[-1] * np.exp(-rate * (PERIODS[count:] - end))
        is_there = abs(later) > abs(run.excess).max() * np.exp(-END)
        curve = np.append(curve, later[: np.flatnonzero(np.append(True, is_there))[-1] + 1])
    beyond = np.maximum(1 - end / np.maximum(PERIODS[: len(curve)], 1), 0)
    time_error = np.hypot(run_error, beyond * np.hypot(error, _SHAPE_ERROR))
    return replace(run, excess=curve, time_error=time_error, level_error=level_error(curve, count), limits=limits)


def of_two_sizes(first: Decay, second: Decay) -> Decay:
    """The curve of the larger size, with its difference from the other as a further error.

    Two curves may cross by chance, so each period takes the greatest difference since a third of that time.
    """
    smaller, larger = sorted((first, second), key=lambda decay: decay.sites)
    size = abs(larger.excess)
    common = min(len(size), len(smaller.excess))
    apart = np.pad(abs(larger.excess[:common] - smaller.excess[:common]), (0, len(size) - common), "edge")
    period = PERIODS[: len(size)]
    since = np.searchsorted(period, np.minimum(period, np.maximum(period / 3, EARLY)))
    widest = np.array([apart[start : k + 1].max() for k, start in enumerate(since)])
    return replace(larger, level_error=np.hypot(larger.level_error, np.minimum(widest, size)))
