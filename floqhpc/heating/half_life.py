"""The half-life and the late time of a curve of energies: one definition for predictions and for real time."""

import numpy as np

EARLY = 10
"""The energy is measured against its mean over the periods from 1 to this one."""
MIDDLE = (1 + EARLY) / 2
_SPAN = 0.1
_LATE = (1.0, 3.0)
PERIODS = np.unique(np.append(0, np.round(1.08 ** np.arange(450)))).astype(np.int64)
"""Where predicted curves are given: every period up to 17, and then in steps of 8% up to 10¹⁵."""


def early_mean(period: np.ndarray, energy: np.ndarray) -> float:
    """NaN if none of the early periods was measured."""
    early = (period >= 1) & (period <= EARLY)
    return float(energy[early].mean()) if early.any() else np.nan


def early_scatter(period: np.ndarray, energy: np.ndarray) -> float:
    """The standard deviation over the early periods. Even and odd ones are taken apart, as period doubling is none."""
    early = (period >= 1) & (period <= EARLY)
    return float(np.sqrt(np.mean([energy[early & (period % 2 == parity)].var() for parity in (0, 1)])))


def running_mean(period: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The mean within ±10% of each period; NaN where that reaches past the last one."""
    first = np.searchsorted(period, (1 - _SPAN) * period * (1 - 1e-15))
    last = np.searchsorted(period, (1 + _SPAN) * period * (1 + 1e-15), side="right")
    sums = np.concatenate(([0.0], np.cumsum(energy)))
    return np.where(np.floor((1 + _SPAN) * period) <= period[-1], (sums[last] - sums[first]) / (last - first), np.nan)


def half_life(period: np.ndarray, energy: np.ndarray) -> float:
    """The first period from the tenth on at which the running mean is at half the early mean; NaN if there is none.

    `energy` is measured from its value at infinite temperature. Between sparse measurements it is interpolated.
    """
    start = early_mean(period, energy)
    if abs(start) < early_mean(period, abs(energy)) / 10:  # it only changes sign, as under period doubling
        return np.nan
    return float(np.ceil(_first_half(period, running_mean(period, energy), start)))


def smooth_from_early(energy: np.ndarray) -> np.ndarray:
    """A curve at the first of PERIODS holds the last early period as it was measured. This takes its running mean."""
    return np.where(PERIODS[: len(energy)] == EARLY, energy[EARLY - 1 : EARLY + 2].sum() / 3, energy)


def curve_half_life(energy: np.ndarray) -> float:
    """The same for a curve at the first of PERIODS that is smooth after the early ones. It is not rounded."""
    period = PERIODS[: len(energy)]
    return _first_half(period, smooth_from_early(energy), early_mean(period, energy))


def late_time(energy: np.ndarray) -> float:
    """The periods per e-fold of such a curve, between having lost one e-fold for good and having lost three."""
    period, start = PERIODS[: len(energy)], early_mean(PERIODS[: len(energy)], energy)
    if not abs(start) > 0 or len(energy) <= EARLY + 1:
        return np.nan
    still_to_come = np.maximum.accumulate(abs(energy[:EARLY:-1] / start))[::-1]
    fallen = -np.log(np.maximum(still_to_come, 1e-9))
    # The fall may have begun within the early periods; it is taken to start at their middle.
    fallen, period = np.append(min(fallen[0], 0), fallen), np.append(MIDDLE, period[EARLY + 1 :])
    first, last = np.interp(_LATE, fallen, period, right=np.nan)
    return float((last - first) / np.ptp(_LATE))


def _first_half(period: np.ndarray, smooth: np.ndarray, start: float) -> float:
    if not abs(start) > 0:
        return np.nan
    left = smooth / start
    below = np.flatnonzero((left <= 0.5) & (period >= EARLY))
    if not len(below):
        return np.nan
    pair = [below[0], below[0] - 1]
    between = np.interp(0.5, left[pair], period[pair]) if left[pair[1]] > 0.5 else period[pair[0]]
    return float(max(between, EARLY))
