"""The curve of one state: its short run, and then its way down the ladder of thermal states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from floqhpc.heating.half_life import EARLY, MIDDLE, PERIODS, curve_half_life, early_mean
from floqhpc.heating.hot import DecayTimes
from floqhpc.heating.ladder import HeatingPath, heating_path

END = 5.0
"""A curve ends after this many e-folds."""
RATE_PART = 0.2
"""The rate on the plateau is taken up to this part of the half-life."""
_EDGE = 0.35
"""Of the greatest entropy. Colder states feel single resonances, in real time too."""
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
    def is_at_edge(self) -> bool:
        """Whether the state starts so near an end of the spectrum that the thermal states say little about its rate."""
        return self.entropy < _EDGE

    @property
    def is_measured(self) -> bool:
        """Whether the run itself saw the half-life."""
        return bool(self.half_life <= self.run_length)


def hot_curve(times: DecayTimes, start: float) -> np.ndarray:
    progress = times.progress(PERIODS)
    return start * np.exp(-progress[: np.searchsorted(progress, END) + 1])


def state_curve(run: np.ndarray, spin: float, ladder: Mapping[str, np.ndarray] | None, times: DecayTimes) -> StateCurve:
    """Continue a short `run`, which is given at the first of PERIODS. `spin` is the state's conserved magnetisation.

    Let s(n) be the e-folds that a hot state has lost after n periods, and E(s) the energy of the thermal states along
    their `HeatingPath`. If the run ends at the period n₀ with the energy e₀, the curve goes on as

        e(n) = E(s₀ + s(n) − s(n₀)),    where E(s₀) = e₀.

    A state may heat f times as fast as a thermal one with its energy. That factor is taken to fade as the state
    thermalises, so each step ds along the path is shortened to ds / f^min(E/e₀, 1).
    """
    if ladder is None or not np.isfinite(times.late):
        return StateCurve(run, len(run))
    last_period = PERIODS[len(run) - 1]
    plateau = early_mean(PERIODS[: len(run)], run)
    # A run that ends within the early periods may still alternate.
    last_energy = run[-1] if last_period > 2 * EARLY else run[-2:].mean()
    # Near infinite temperature the last energy is noise, so the plateau tells from which side the state comes.
    sign = 1.0 if (last_energy if abs(last_energy) > abs(plateau) / 4 else plateau) > 0 else -1.0
    path = heating_path(ladder, spin, sign)

    factor = _rate_over_thermal(run * sign, path, times)
    fading = np.minimum(path.energies[1:] / (abs(last_energy) or np.inf), 1)
    speeds = np.clip(factor, 1 / _MOST_OWN, _MOST_OWN) ** fading
    path = replace(path, progress=np.append(0, np.cumsum(np.diff(path.progress) / speeds)))

    start = path.progress_at(last_energy)
    later = path.energy_at(start + times.progress(PERIODS[len(run) :]) - times.progress(last_period))
    later *= last_energy / path.energy_at(np.array(start))  # the sign, and a state colder than the ladder reaches
    later = later[: np.count_nonzero(abs(later) > abs(plateau) * np.exp(-END)) + 1]
    distance = float(np.interp(path.progress_at(plateau), path.progress, path.distances))
    return StateCurve(np.append(run, later), len(run), distance, path.entropy_at(plateau), factor)


def _rate_over_thermal(run: np.ndarray, path: HeatingPath, times: DecayTimes) -> float:
    """The factor f: the slope of ln(energy) over the last two thirds of the run, over that of the thermal states.

    A ratio r with the relative error δ counts as f = r^(1/(1 + δ²/_OWN_SCATTER²)), so a noisy one gives nearly 1.
    """
    period = PERIODS[: len(run)]
    period, energy = (values[(period > EARLY) & (3 * period >= period[-1])] for values in (period, run))
    if len(period) < 8 or energy.min() <= 0:
        return 1.0
    (slope, offset), length = np.polyfit(period, np.log(energy), 1), np.ptp(period)
    middle = path.progress_at(np.exp(offset + slope * period.mean()))
    thermal = np.log(path.energy_at(middle + times.progress(period) - times.progress(period).mean()))
    expected = np.polyfit(period, thermal, 1)[0]
    if not expected < 0:
        return 1.0
    # Neighbouring values share most of their periods, so only about three of them are independent.
    error = np.hypot(2 * np.std(np.log(energy) - offset - slope * period), _DRIFT) / length / -expected
    return float(np.clip(slope / expected, 1 / 20, 20) ** (1 / (1 + (error / _OWN_SCATTER) ** 2)))


def plateau_and_rate(energy: np.ndarray, half_life: float | None = None) -> tuple[float, float]:
    """Where the slow decay starts, and its slope there: a straight line through the start of that decay.

    If the `half_life` is given, `energy` may end long before it. The line then goes up to that end.
    """
    period = PERIODS[: len(energy)]
    if half_life is None:
        half_life = float(np.nan_to_num(curve_half_life(energy), nan=period[-1]))
    else:
        half_life = float(np.fmin(half_life, period[-1] / RATE_PART))
    inside = (period >= max(1, half_life / 50)) & (period <= max(EARLY, RATE_PART * half_life))
    columns = np.transpose([np.ones(len(period)), period - MIDDLE, (period <= EARLY) * (-1.0) ** period])
    # The last column takes up what alternates with the period.
    plateau, rate, _ = np.linalg.lstsq(columns[inside] / [1, half_life, 1], energy[inside], rcond=None)[0]
    return float(plateau), float(rate / half_life)
