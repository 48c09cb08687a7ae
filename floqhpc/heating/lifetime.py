"""The lifetime of an observable: one definition for predictions and for real time.

The observable O is measured from its value O∞ at infinite temperature, and averaged over ±10% of the time elapsed. Its
lifetime is the first period from which that average stays at or below a given fraction of its size at period 0.
"""

from typing import NamedTuple

import numpy as np

from floqhpc.heating.half_life import EARLY, running_mean
from floqhpc.heating.trust import FAINT, FailedGuard

_OUTLASTS = 3
"""A curve has left its early oscillations once it stays above the fraction from some time to this multiple of it."""
_UNDECIDED = 1.5
"""A curve that keeps crossing the fraction for this factor in time has no lifetime worth the name."""
_CONFIRMED = 1.1
"""A curve must go on for this factor beyond its lifetime, to show that it stays below."""


class Passage(NamedTuple):
    """A curve stays below a fraction from the period `lifetime` on, which is NaN if it ends above.

    It came down to the fraction at the period `first`. That is earlier if it then swung back above for a while.
    """

    lifetime: float
    first: float


def smoothed(period: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, bool]:
    """The running mean of O − O∞, as far as the periods allow one, and whether it is that of the envelope.

    An observable that changes its sign with every period, as in a time crystal, has the envelope (−1)ⁿ·(O − O∞).
    """
    early, signs = slice(1, EARLY + 1), 1 - 2 * (period % 2)
    alternates = bool((signs * excess)[early].sum() * np.sign(excess[0]) > abs(excess[early].sum()))
    alternates &= len(set(signs[early])) > 1
    mean = running_mean(period, signs * excess if alternates else excess)
    return mean[np.isfinite(mean)], alternates


def passage(period: np.ndarray, left: np.ndarray, fraction: float) -> Passage:
    """`left` is the size of the running mean, over that at period 0. Between two periods it is interpolated."""
    is_above = np.append(True, left[1:] > fraction)
    ends = np.flatnonzero(is_above & ~np.append(is_above[1:], False))
    starts = np.flatnonzero(is_above & ~np.append(False, is_above[:-1]))
    is_lasting = (starts == 0) | (period[ends] >= _OUTLASTS * period[starts] + EARLY)

    def period_after(end: int) -> float:
        if end == len(left) - 1:
            return np.nan
        between = np.interp(fraction, left[[end + 1, end]], period[[end + 1, end]])
        return float(max(np.ceil(between - 1e-9), period[end] + 1))

    return Passage(period_after(ends[-1]), period_after(ends[is_lasting][-1]))


def start_doubt(excess: float, width: float) -> FailedGuard | None:
    """`excess` is O − O∞ at period 0, and `width` is √(Var O/L) at infinite temperature."""
    if abs(excess) > FAINT * width > 0:
        return None
    return FailedGuard("nothing to lose: the observable starts at its value at infinite temperature", True)


def passage_doubt(period: np.ndarray, curve: np.ndarray, found: Passage) -> FailedGuard | None:
    """Whether a lifetime is that of a decay. `curve` is the running mean of O − O∞."""
    lifetime, first = found
    if np.isnan(lifetime):
        return FailedGuard(f"not reached: the curve is still above this fraction at period {period[-1]:.3g}", True)
    if lifetime >= _UNDECIDED * first:
        kind = "early oscillations" if first <= _OUTLASTS * EARLY else "fluctuations"
        return FailedGuard(
            f"within the {kind}: the curve falls below this fraction at period {first:.0f}, and swings back above it "
            f"until period {lifetime:.0f}"
        )
    if curve[np.searchsorted(period, lifetime) - 1] * curve[0] < 0:
        return FailedGuard("the sign has changed: what decays lies on the other side of the final value than the start")
    if period[-1] < max(_CONFIRMED * lifetime, EARLY):
        return FailedGuard("not confirmed: the run ends too soon to show that the curve stays below this fraction")
    return None


def measured_lifetime(
    period: np.ndarray, excess: np.ndarray, fraction: float, width: float
) -> tuple[float, float, float, FailedGuard | None]:
    """Of a real-time run: the lifetime, the ends of its band, and any doubt.

    The band reaches from the measurement before the curve came down, to the one from which it stays down.
    """
    if doubt := start_doubt(excess[0], width):
        return np.nan, np.nan, np.nan, doubt
    curve, _ = smoothed(period, excess)
    period = period[: len(curve)]
    found = passage(period, abs(curve / curve[0]), fraction)
    doubt = passage_doubt(period, curve, found)
    if np.isnan(found.lifetime):
        return np.nan, float(period[-1]), np.inf, doubt
    low, high = period[np.searchsorted(period, found.first) - 1] + 1, period[np.searchsorted(period, found.lifetime)]
    if not doubt and high > 2 * _UNDECIDED * low:
        doubt = FailedGuard("too few measurements: the curve passes this fraction between two that are far apart")
    return found.lifetime, float(low), float(high), doubt
