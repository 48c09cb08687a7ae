"""The heating time from the decay of G's autocorrelation. It needs no isolated crossings."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from floqhpc.heating.curve import Curve
from floqhpc.heating.estimate import Reading
from floqhpc.parallel.threads import blas_threads
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.correlation import autocorrelation, longest_lag

_NO_DECAY = np.nan, np.inf, np.inf, np.inf, 0.0
_SHORTEST = 8.0
_SPENT = 0.5
"""The part of its way to the plateau that C may have gone by the middle of the window."""
_EXHAUSTED = 0.8
"""Beyond this even the shortest window sees mostly the plateau."""
_DEPTH = 1 / 3
"""The e-folds that C may have fallen by then. What is left later is a slow tail, not the bulk of the weight."""
_AGREEMENT = np.log(3.0)
"""A rate that changes more than this when the window is halved is a transient or noise."""
_MIXED = 0.2
"""The least part of C that the chain must lose for good. Less may be slow beats, with no heating at all."""
_TRANSIENT = 0.2
"""The error in ln(rate) for each e-fold by which the transient outweighs the decay, whose tail it may be."""


def _local_rate(values: np.ndarray, last: float) -> tuple[float, float, float]:
    """−C′/C and C at the middle of the lags from last/4 to last, and that middle.

    The smooth weight keeps oscillations out, by suppressing all but the slowest frequencies.
    """
    lags = np.arange(len(values))
    weights = np.sin(np.pi * np.clip((lags - last / 4) / (0.75 * last), 0, 1)) ** 2
    middle, level = weights @ lags / weights.sum(), weights @ values / weights.sum()
    slope = (weights * (lags - middle)) @ values / (weights @ (lags - middle) ** 2)
    return (-slope / level if level > 0 else np.nan), level, middle


def decay(values: np.ndarray, plateau: float) -> tuple[float, ...]:
    """The decay rate per period, and four reasons to doubt it. The rate is NaN if nothing decays.

    Late lags are free of transients, but a finite chain slows down as it nears its plateau. So this
    takes the latest window in which it has not gone far. The doubts are: the change of ln(rate) to a
    window half or twice as long, the part of the way to the plateau that is spent, the weight
    lost in the transient over the weight that has decayed, and the part of C that is ever lost.
    """
    even = (values[1:] + values[:-1]) / 2  # removes what alternates with the period
    for last in np.geomspace(len(even), _SHORTEST, 40) if len(even) >= 2 * _SHORTEST else ():
        rate, level, middle = _local_rate(even, last)
        if not rate * middle > 1e-10:
            continue
        start = level * np.exp(min(rate * middle, 50))
        spent = (start - level) / (start - plateau) if start > plateau else np.inf
        if (spent <= _SPENT and rate * middle <= _DEPTH) or last == _SHORTEST:
            others = [_local_rate(even, n)[0] for n in (last / 2, 2 * last) if _SHORTEST <= n <= len(even)]
            change = min((abs(np.log(rate / other)) for other in others if other > 0), default=np.inf)
            return rate, change, spent, max(even[0] - start, 0) / (start - level), 1 - plateau / start
    return _NO_DECAY


class Correlation(NamedTuple):
    """The autocorrelation of G at one size. `table` has the columns tau, value and plateau, sorted by τ and lag."""

    sites: int
    table: Mapping[str, np.ndarray]


def correlation_reading(correlation: Correlation, tau: np.ndarray) -> Reading:
    sites, table = correlation
    found = np.tile(_NO_DECAY, (len(tau), 1))
    first, last = (np.searchsorted(table["tau"], tau * factor) for factor in (1 - 1e-12, 1 + 1e-12))
    for point in np.flatnonzero(last > first):
        found[point] = decay(table["value"][first[point] : last[point]], table["plateau"][first[point]])
    rate, change, spent, transient, lost = found.T
    valid = (change < _AGREEMENT) & (spent < _EXHAUSTED) & (lost > _MIXED)
    scatter = np.hypot(change / 2, _TRANSIENT * np.log1p(transient))
    return Reading("correlation", sites, Curve(tau, 1 / rate, valid), scatter, spent / 2, last > first)


def correlation_at(block: Block, tau: np.ndarray) -> Reading:
    """The same without a stored table: one diagonalisation for each τ."""
    block.sample.timing.require(tau.min(), "tau")
    propagator, points, lags = block.propagator(tau.max()), np.unique(tau), longest_lag(block.dimension) + 1
    with blas_threads(block.dimension):
        values, plateaus = zip(*(autocorrelation(block, propagator, point) for point in points), strict=True)
    table = {"tau": np.repeat(points, lags), "value": np.concatenate(values), "plateau": np.repeat(plateaus, lags)}
    return correlation_reading(Correlation(block.sites, table), tau)
