"""The predicted curve of one observable, with its band, and the lifetimes that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from floqhpc.heating.bands import COVERAGE
from floqhpc.heating.half_life import EARLY, PERIODS
from floqhpc.heating.lifetime import passage, passage_doubt, start_doubt
from floqhpc.heating.state_trust import Limit, doubt_at
from floqhpc.heating.trust import FailedGuard, most_serious

_WIDEST = 2.5
"""A lifetime is not trusted if an end of its band is further from it than this factor."""
_GONE = 0.05
"""A curve that ends below this part of its start has decayed. Any other is not known beyond its end."""


@dataclass(frozen=True)
class Decay:
    """`excess` is the running mean of ⟨O⟩/L − `final` at the first of PERIODS. `width` is √(Var O/L).

    Each point has two standard deviations: its `time_error`, in ln(period), and its `level_error`, in the value.
    """

    excess: np.ndarray
    final: float
    width: float
    time_error: np.ndarray
    level_error: np.ndarray
    limits: Sequence[Limit]
    sites: int = 0
    """The most spins that went into it."""
    bound_after: float = np.inf
    """After this period the rate is too slow to resolve, and the curve falls as fast as that allows."""
    exact_until: int = EARLY
    """Up to this period the curve is as it was measured. It swings there, so its band does not shift it in time."""

    @property
    def _period(self) -> np.ndarray:
        return PERIODS[: len(self.excess)]

    @cached_property
    def _band(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest size of `excess`."""
        period, size, exact = self._period, abs(self.excess), self.exact_until
        factor = np.exp(COVERAGE * np.nan_to_num(self.time_error, nan=0.0).clip(0, 3))
        times = (np.where(period > exact, np.maximum(period * factor**power, exact), period) for power in (-1, 1))
        shifted: np.ndarray = np.array([size, *(np.interp(time, period, size) for time in times)]) - size
        down, up = (np.hypot(change, COVERAGE * self.level_error) for change in (shifted.min(0), shifted.max(0)))
        return np.maximum(size - down, 0), size + up

    def columns(self, name: str) -> dict[str, np.ndarray]:
        """Of `heating_curves`. They end where the curve is no longer known."""
        fatal = [limit.after for limit in self.limits if limit.guard.fatal]
        known = self._period <= min(fatal, default=np.inf)
        ends = np.where(self.excess < 0, -1, 1) * np.array(self._band) + self.final
        trusted = np.full(len(known), True)
        for limit in self.limits:
            trusted &= ~limit.holds(self._period)
        found = {"": self.excess + self.final, "_low": ends.min(0), "_high": ends.max(0), "_trusted": trusted}
        return {name + suffix: values[known] for suffix, values in found.items()}

    def _always(self) -> FailedGuard | None:
        """What holds from period 0 on."""
        return most_serious(doubt_at(self.limits, 0), start_doubt(self.excess[0], self.width))

    def lifetime(self, fraction: float) -> dict[str, Any]:
        """The columns of `lifetimes` from `periods` on."""
        if (doubt := self._always()) and doubt.fatal:
            return _row("periods", np.nan, np.nan, np.nan, doubt)
        period, start = self._period, abs(self.excess[0])
        found, soonest, latest = (passage(period, size / start, fraction) for size in (abs(self.excess), *self._band))
        time = np.nan_to_num(found.lifetime, nan=np.inf)
        low, high = np.nan_to_num(soonest.lifetime, nan=period[-1]), np.nan_to_num(latest.lifetime, nan=np.inf)
        wide = FailedGuard(
            "too flat to tell: the curve stays near this fraction, so a small error of it changes the lifetime much"
        )
        is_wide = high > _WIDEST * time or low < time / _WIDEST
        doubt = most_serious(
            doubt_at(self.limits, np.inf if time > self.bound_after else time),
            passage_doubt(period, self.excess, found),
            wide if is_wide else None,
        )
        if doubt and doubt.fatal:
            time, high = np.nan, np.inf
        return _row("periods", time, low, high, doubt)

    def remaining(self, lasting: int) -> dict[str, Any]:
        """The columns of `remaining` from `fraction` on: the largest fraction that lasts so many periods."""
        doubt, period = most_serious(self._always(), doubt_at(self.limits, lasting)), self._period
        if not doubt and lasting > period[-1] and abs(self.excess[-1]) > _GONE * abs(self.excess[0]):
            doubt = FailedGuard(f"not reached: the curve ends at period {period[-1]:.3g}", True)
        if doubt and doubt.fatal:
            return _row("fraction", np.nan, np.nan, np.nan, doubt)
        left, low, high = (
            np.append(size[period > lasting], np.interp(lasting, period, size)).max() / abs(self.excess[0])
            for size in (abs(self.excess), *self._band)
        )
        return _row("fraction", left, low, high, doubt)


def _row(name: str, value: float, low: float, high: float, doubt: FailedGuard | None) -> dict[str, Any]:
    return {name: value, "low": low, "high": high, "trusted": doubt is None, "reason": doubt.reason if doubt else ""}
