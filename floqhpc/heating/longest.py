"""The inverse question: the longest period at which an observable keeps a fraction for a given number of periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from floqhpc.heating.half_life import EARLY

Columns = Mapping[str, np.ndarray]
_COARSE = 1.5
"""Between two given periods that are further apart than this factor, the answer is not trusted."""
_BETWEEN = 0.15
"""The error of the interpolation, as a part of the distance between the two given periods."""


class _Margins:
    """By how much each half period `tau` lasts or fails, in two measures that are both positive where it lasts.

    Where heating decides, ln(lifetime) is nearly linear in the frequency. Where the early loss decides, the lifetime
    jumps as the plateau passes the fraction. What is `left` after the `lasting` periods then still changes smoothly.
    """

    def __init__(self, tau: np.ndarray, lifetime: np.ndarray, left: np.ndarray, fraction: float, lasting: int) -> None:
        self._tau, self._lifetime = tau, lifetime
        self._in_time = np.log(np.maximum(lifetime, 1e-300) / (lasting - 0.5))
        self._in_loss = np.log(np.log(fraction) / np.log(np.clip(left, 1e-9, 1 - 1e-4 * (1 - fraction))))
        margin = np.where(np.isnan(lifetime), self._in_loss, self._in_time)
        self.lasts, self.fails = margin > 0, margin <= 0

    def bracket(self, start: int) -> tuple[int | None, int | None]:
        """The first half period that fails from the place `start` on, and before it the last one that lasts."""
        failing = next((k for k in np.flatnonzero(self.fails).tolist() if k >= start), None)
        return next(iter(np.flatnonzero(self.lasts[:failing])[::-1].tolist()), None), failing

    def root(self, start: int) -> float:
        """It is 0 if no half period before the first failure lasts, and infinite if none fails."""
        lasting, failing = self.bracket(start)
        if lasting is None or failing is None:
            return 0.0 if lasting is None else np.inf
        pair = [failing, lasting]
        has_loss = self._in_loss[failing] <= 0 < self._in_loss[lasting]
        if np.isfinite(self._in_time[pair]).all() and (self._lifetime[failing] > 3 * EARLY or not has_loss):
            return float(1 / np.interp(0, self._in_time[pair], 1 / self._tau[pair]))
        if has_loss:
            return float(np.exp(np.interp(0, self._in_loss[pair], np.log(self._tau[pair]))))
        return float(self._tau[pair].mean())


def longest_period(lifetimes: Columns, remaining: Columns, fraction: float, lasting: int) -> dict[str, Any]:
    """The columns of `longest_period` from `tau` on. Both tables have a row for each half period, in rising order.

    Lifetimes need not fall as the period grows. The answer is where they first drop below `lasting`, so that every
    shorter period lasts too. `again` is the first longer half period that lasts once more.
    """
    tau = lifetimes["tau"]
    # Where heating is too slow to resolve, the lower bound may be enough.
    times = np.where(np.isnan(lifetimes["periods"]) & (lifetimes["low"] >= lasting), np.inf, lifetimes["periods"])
    best = _Margins(tau, times, remaining["fraction"], fraction, lasting)
    start = int(np.argmax(best.lasts))
    before, after = best.bracket(start)
    again = next(iter(tau[after:][best.lasts[after:]]), np.nan) if after is not None else np.nan

    def row(found: float, low: float, high: float, reason: str) -> dict[str, Any]:
        return {"tau": found, "low": low, "high": high, "trusted": not reason, "reason": reason, "again": again}

    if before is None and after is None:
        return row(np.nan, np.nan, np.nan, next(filter(None, (*lifetimes["reason"], *remaining["reason"]))))
    if before is None:
        return row(np.nan, 0.0, tau[np.argmax(best.fails)], "no given period lasts: add shorter ones")
    if after is None:
        beyond = lifetimes["reason"][before + 1 :].tolist()
        return row(
            np.nan, tau[before], np.inf, beyond[0] if beyond else "the longest given period lasts: add longer ones"
        )

    found, step = best.root(start), _BETWEEN * (tau[after] - tau[before])
    unknown = np.isnan(lifetimes["periods"]) & (lifetimes["low"] < lasting)  # its bound says nothing
    low, high = (
        _Margins(tau, np.where(unknown, np.nan, lifetimes[end]), remaining[end], fraction, lasting).root(start)
        for end in ("low", "high")
    )
    doubts = [lifetimes["reason"][k] for k in (before, after) if not (lifetimes["trusted"] | remaining["trusted"])[k]]
    if best.fails[:start].any():
        doubts.append("shorter periods fail: this is only the end of a window of periods that last")
    if tau[after] > _COARSE * tau[before]:
        doubts.append("the given periods are too far apart: add some near this one")
    low, high = max(found - np.hypot(found - min(low, found), step), 0), found + np.hypot(max(high - found, 0), step)
    return row(found, low, high, next(iter(doubts), ""))
