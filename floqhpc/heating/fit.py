"""The heating time of a real-time trace: a straight line through ln|energy|."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from floqhpc.base.values import column, count, endless, not_negative, optional, pair
from floqhpc.errors import InputError
from floqhpc.heating import verdict
from floqhpc.heating.half_life import EARLY, early_mean, half_life
from floqhpc.model.arguments import reads

_BLOCKS = 12
_FEWEST = 12
"""Samples in an automatic window."""
_DEPTH = 4.0
"""An automatic window ends after this many e-folds; the first third of it counts as transient."""
_CREEP = 10.0
"""A trace that has halved, and then falls this many times more slowly, has come to its plateau."""
_BEYOND = 1.25
"""A trace that is this many times as long as its window has shown that it does not come back at once."""


@dataclass(frozen=True)
class Fit:
    """The decay time in periods, fitted from period `first` to `last`, ends included.

    `error` includes the change of the rate across the window. `valid` is false unless the trace falls
    clearly further than it fluctuates; `verdict` then says what the trace shows instead. `half_life` needs no window.
    """

    heating_time: float
    error: float
    first: int
    last: int
    valid: bool
    verdict: str = "heating"
    half_life: float = np.nan


@reads(
    period=column,
    energy=partial(column, gaps=True),
    window=optional(pair(endless)),
    sites=optional(count),
    scale=not_negative,
)
def fit_decay(
    period: np.ndarray,
    energy: np.ndarray,
    window: tuple[int, int] | None = None,
    *,
    sites: int | None = None,
    scale: float = 0.0,
) -> Fit:
    """Fit the decay exp(−period/heating_time) to a real-time trace, and say whether the trace shows heating at all.

    Args:
        period: The numbers of the periods at which the trace was measured, in rising order.
        energy: The energy there, measured from its value at infinite temperature. Values that are NaN are left out.
        window: The first and the last period of the fit, ends included. By default they are chosen from the trace,
            and a fit that is not valid then gives NaN.
        sites: The number of spins ½, or log₂ of the dimension for other sites. With it,
            the verdict can tell the plateau of a finite system.
        scale: The standard deviation of H₀ for one site, in the unit of `energy`. With it, the verdict can tell a state
            that starts at infinite temperature.

    Returns:
        A `Fit`. It has the `heating_time` and its `error` in periods, the window from `first` to `last`, whether it is
        `valid`, a `verdict` in words, and the `half_life`, which needs no fit.

    Example:
        >>> period = np.arange(400)
        >>> fit = fit_decay(period, 0.3 * np.exp(-period / 80))
        >>> round(fit.heating_time), fit.verdict
        (80, 'heating')
    """
    period, energy = np.asarray(period), np.asarray(energy, float)
    if len(period) != len(energy) or (period[1:] <= period[:-1]).any():
        raise InputError("a fit needs one energy for each period, with the periods in rising order")
    period, energy = period[~np.isnan(energy)], energy[~np.isnan(energy)]
    if _thins_out(period):
        fit = _fit(period, energy, *window) if window else Fit(np.nan, np.nan, int(period[0]), int(period[-1]), False)
        return fit if fit.valid else replace(fit, verdict=verdict.TOO_SHORT if window else verdict.NEEDS_WINDOW)
    if window is not None:
        fit = _fit(period, energy, *window)
    else:
        last, heats = _window_end(period, energy)
        fit = _before_slowing(period, energy, last)
        heats = heats and not _creeps(fit, half_life(period, energy))
        if not (heats and fit.valid and np.count_nonzero((period >= fit.first) & (period <= fit.last)) >= _FEWEST):
            fit = Fit(np.nan, np.nan, fit.first, fit.last, False)
    if verdict.oscillates(period, energy, scale):
        unfitted = fit if window is not None else replace(fit, heating_time=np.nan, error=np.nan)
        return replace(unfitted, valid=False, verdict=verdict.OSCILLATING)
    found = verdict.HEATING if fit.valid else verdict.without_decay(period, energy, sites, scale)
    # A plateau above half may dip below it by chance.
    stays = found == verdict.PLATEAU and abs(energy[len(energy) // 2 :].mean()) > abs(early_mean(period, energy)) / 2
    return replace(
        fit, verdict=found, half_life=np.nan if stays or found == verdict.INFINITE else half_life(period, energy)
    )


def is_complete(period: np.ndarray, energy: np.ndarray, sites: int) -> bool:
    """Whether the automatic window has all the periods that it needs.

    That is so once the trace has stayed below the window's depth for a while, or for much longer if it has no fit. A
    plateau above that depth could be a prethermal one, until it has lasted as long as this size needs to show its own.
    Noise about zero is no such plateau, however far above the depth it reaches.
    """
    if len(period) < 4 * _FEWEST:
        return False
    last, heats = _window_end(period, energy)
    envelope = verdict.envelope(period, energy)
    if heats and _is_noise(energy, envelope):
        return True
    is_deep = envelope[period > period[-1] / _BEYOND].max() < _start(envelope) * np.exp(-_DEPTH)
    is_late = period[-1] >= 10 * last
    has_settled = heats and is_late and period[-1] >= verdict.settling_periods(sites)
    return bool(has_settled or (is_deep and (is_late or fit_decay(period, energy).verdict != verdict.UNEVEN)))


def _is_noise(energy: np.ndarray, envelope: np.ndarray) -> bool:
    """Whether the second half stays within its own jitter of zero. A slow passage through zero has little jitter."""
    half = len(energy) // 2
    return bool(envelope[half:].max() < np.std(energy[half + 2 :] - energy[half:-2]))


def _start(envelope: np.ndarray) -> float:
    return float(np.median(envelope[: min(len(envelope) // 4, 12)]))


def _thins_out(period: np.ndarray) -> bool:
    """As when spaced evenly in ln(period). A window would then end far too early, and one dip be a half-life."""
    steps = np.array_split(np.diff(period), 4)
    return len(period) > 4 and np.median(steps[-1]) > 2 * np.median(steps[0])


def _before_slowing(period: np.ndarray, energy: np.ndarray, last: int) -> Fit:
    """The fit over the last two thirds up to `last`, moved earlier while the decay is levelling off.

    A short chain can creep towards its plateau for much longer than it took to get near it. That is so
    if the trace has already fallen by an e-fold, and the window before was more than twice as fast.
    """
    while True:
        span = last - period[0]
        fit, earlier = (_fit(period, energy, period[0] + span // (3 * k), period[0] + span // k) for k in (1, 3))
        deep = earlier.valid and earlier.last - period[0] > earlier.heating_time
        if not (deep and 2 * earlier.heating_time < fit.heating_time):
            return fit
        last = period[0] + 4 * span // 5


def _creeps(fit: Fit, half_life: float) -> bool:
    """Whether the fit is of a plateau that still sinks a little. A much shorter half-life would be a transient."""
    is_slow = _CREEP * EARLY < half_life < fit.heating_time / _CREEP
    return bool(is_slow and fit.last - fit.first < fit.heating_time / 2)


def _window_end(period: np.ndarray, energy: np.ndarray) -> tuple[int, bool]:
    """Where the decay has gone far enough or nears its plateau, and whether it falls well above that."""
    if len(period) < _FEWEST:
        return int(period[-1]), False
    envelope = verdict.envelope(period, energy)
    start = _start(envelope)
    _, middle, tail = np.array_split(np.arange(len(period)), 3)
    earlier, (rate, residuals) = _line(period[middle], energy[middle])[0], _line(period[tail], energy[tail])
    # The last third is a plateau if it falls no further than it fluctuates, or has slowed down sharply.
    flat = rate * np.ptp(period[tail]) <= max(residuals.std(), 1e-6) or rate < earlier / 3
    plateau = np.sqrt(np.mean(energy[tail] ** 2)) if flat else 0.0
    floor = max(start * np.exp(-_DEPTH), min(4 * plateau, np.sqrt(start * plateau)))
    # Dips of the transient do not count: the window ends where the trace is above the floor for the last time.
    above = np.flatnonzero(envelope >= floor)
    return int(period[above[-1] if len(above) else -1]), bool(plateau < start / 4)


def _line(period: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """The decay rate, and the residuals of ln|values|."""
    logarithm, offset = np.log(np.maximum(abs(values), 1e-300)), period - period.mean()
    rate = -(offset @ logarithm) / (offset @ offset)
    residuals = logarithm + rate * offset
    for parity in np.unique(period % 2):  # period doubling is no fluctuation
        residuals[period % 2 == parity] -= residuals[period % 2 == parity].mean()
    return float(rate), residuals


def _fit(period: np.ndarray, energy: np.ndarray, first: int, last: int) -> Fit:
    inside = (period >= first) & (period <= last)
    period, energy = period[inside], energy[inside]
    if len(period) < 4:
        first, last = (int(min(max(end, -(2**62)), 2**62)) for end in (first, last))  # a window may be endless
        return Fit(np.nan, np.nan, first, last, False)
    rate, residuals = _line(period, energy)
    # Residuals are correlated in time, so the error comes from block means, and from the two halves.
    blocks = [block.mean() for block in np.array_split(residuals, min(_BLOCKS, len(period)))]
    scatter = np.std(blocks) / np.sqrt(len(blocks) - 2) / period.std()
    halves = [
        np.polyfit(t - t[0], r, 1)[0]
        for t, r in zip(np.array_split(period, 2), np.array_split(residuals, 2), strict=True)
    ]
    error = float(np.hypot(scatter, (halves[0] - halves[1]) / 2))
    fall = rate * (period[-1] - period[0])
    valid = fall > max(0.02, 4 * residuals.std()) and error < rate / 2
    times = (1 / rate, error / rate**2) if rate > 0 else (np.nan, np.nan)
    return Fit(*times, int(period[0]), int(period[-1]), bool(valid))
