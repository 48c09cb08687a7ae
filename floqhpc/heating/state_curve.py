"""The curve of one state: its short run, and then its way down the ladder of thermal states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from floqhpc.heating.half_life import EARLY, MIDDLE, PERIODS, curve_half_life, early_mean
from floqhpc.heating.hot import Times
from floqhpc.heating.ladder import Descent, descent

END = 5.0
"""A curve ends after this many e-folds."""
_MOST_OWN = 3.0
"""The state's own rate changes the thermal one by at most this factor."""
_DRIFT, _OWN_SCATTER = 0.005, 0.3
"""H₀ may drift by the first part of itself as the state thermalises, which is no heating. The second is how far the
rates of states at one energy usually differ, in ln(rate); a slope with a larger error than that counts little."""


@dataclass(frozen=True)
class StateCurve:
    """`energy` is ⟨H₀⟩/L − ε∞ at the first of PERIODS, of which the first `measured` are from the short run.

    In the early periods, Q is `distance` standard deviations per site from infinite temperature, and the state has
    this part of the greatest `entropy`. `own` is its rate in the run over the thermal one, as far as the run can tell.
    """

    energy: np.ndarray
    measured: int
    distance: float = np.nan
    entropy: float = np.nan
    own: float = 1.0

    @property
    def half_life(self) -> float:
        return curve_half_life(self.energy)

    @property
    def run_length(self) -> float:
        return float(PERIODS[self.measured - 1])

    @property
    def is_measured(self) -> bool:
        """Whether the run itself saw the half-life."""
        return bool(self.half_life <= self.run_length)


def hot_curve(times: Times, start: float) -> np.ndarray:
    progress = times.progress(PERIODS)
    return start * np.exp(-progress[: np.searchsorted(progress, END) + 1])


def state_curve(run: np.ndarray, spin: float, ladder: Mapping[str, np.ndarray] | None, times: Times) -> StateCurve:
    """`run` is the short run at the first of PERIODS, and `spin` the state's conserved magnetisation.

    The state is put on the rung that has its energy at the end of the run. From there it heats as the thermal states
    do, times its own factor, which fades with its energy.
    """
    if ladder is None or not np.isfinite(times.late):
        return StateCurve(run, len(run))
    last = PERIODS[len(run) - 1]
    # A run that ends within the early periods may still alternate.
    end, early = run[-1] if last > 2 * EARLY else run[-2:].mean(), early_mean(PERIODS[: len(run)], run)
    sign = 1.0 if (end if abs(end) > abs(early) / 4 else early) > 0 else -1.0
    way = descent(ladder, spin, sign)
    own = _own_rate(run * sign, way, times)
    hastened = np.clip(own, 1 / _MOST_OWN, _MOST_OWN) ** np.minimum(way.energies[1:] / (abs(end) or np.inf), 1)
    way = replace(way, progress=np.append(0, np.cumsum(np.diff(way.progress) / hastened)))
    start = way.progress_at(end)
    later = way.energy_at(start + times.progress(PERIODS[len(run) :]) - times.progress(last))
    later *= end / way.energy_at(np.array(start))  # for a state that is colder than the ladder reaches
    later = later[: np.count_nonzero(abs(later) > abs(early) * np.exp(-END)) + 1]
    distance, entropy = (
        float(np.interp(way.progress_at(early), way.progress, v)) for v in (way.distances, way.entropies)
    )
    return StateCurve(np.append(run, later), len(run), distance, entropy, own)


def _own_rate(run: np.ndarray, way: Descent, times: Times) -> float:
    """The slope of ln(energy) over the last two thirds of the run, over that of the thermal states."""
    period = PERIODS[: len(run)]
    period, energy = (values[(period > EARLY) & (3 * period >= period[-1])] for values in (period, run))
    if len(period) < 8 or energy.min() <= 0:
        return 1.0
    (slope, offset), length = np.polyfit(period, np.log(energy), 1), np.ptp(period)
    middle = way.progress_at(np.exp(offset + slope * period.mean()))
    thermal = np.log(way.energy_at(middle + times.progress(period) - times.progress(period).mean()))
    expected = np.polyfit(period, thermal, 1)[0]
    if not expected < 0:
        return 1.0
    # Neighbouring values share most of their periods, so only about three of them are independent.
    error = np.hypot(2 * np.std(np.log(energy) - offset - slope * period), _DRIFT) / length / -expected
    return float(np.clip(slope / expected, 1 / 20, 20) ** (1 / (1 + (error / _OWN_SCATTER) ** 2)))


def plateau_and_rate(energy: np.ndarray) -> tuple[float, float]:
    """Where the slow decay starts, and its slope there: a straight line through the start of that decay."""
    period, half_life = PERIODS[: len(energy)], np.nan_to_num(curve_half_life(energy), nan=PERIODS[len(energy) - 1])
    inside = (period >= max(1, half_life / 50)) & (period <= max(EARLY, half_life / 5))
    columns = np.transpose([np.ones(len(period)), period - MIDDLE, (period <= EARLY) * (-1.0) ** period])
    # The last column takes up what alternates with the period.
    plateau, rate, _ = np.linalg.lstsq(columns[inside] / [1, half_life, 1], energy[inside], rcond=None)[0]
    return float(plateau), float(rate / half_life)
