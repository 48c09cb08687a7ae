"""What a real-time trace shows, if it is no decay that can be fitted."""

import numpy as np
import scipy.optimize

from floqhpc.heating.half_life import EARLY
from floqhpc.heating.trust import FAINT
from floqhpc.hilbert.space import Hilbert

HEATING = "heating"
TOO_SHORT = "too short to say"
INFINITE = "already at infinite temperature"
PLATEAU = "at its finite-size plateau"
OSCILLATING = "oscillating"
UNEVEN = "fell too fast or unevenly to fit"
NEEDS_WINDOW = "unevenly spaced: give a window"
NO_FINAL = "its energy at infinite temperature is not known"
NO_ENERGY = "a circuit of kicks alone has no energy"
TOO_FEW = "too few measurements"

_FEWEST = 18
_MOST_SAMPLES = 4096


def envelope(period: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """|running mean| over a tenth of the time so far. Even and odd periods are averaged apart."""
    index = np.arange(len(period))
    reach = np.maximum(index // 20, 2)
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(period))
    total, parities = np.zeros(len(period)), np.zeros(len(period))
    for parity in (0, 1):
        counts, sums = (np.concatenate(([0], np.cumsum(v * (period % 2 == parity)))) for v in (1, energy))
        total += abs(sums[high] - sums[low]) / np.maximum(counts[high] - counts[low], 1)
        parities += counts[high] > counts[low]
    return total / parities


def without_decay(period: np.ndarray, energy: np.ndarray, sites: int | None, scale: float) -> str:
    """The verdict on a trace that neither oscillates nor has a valid fit. The arguments are those of `fit_decay`."""
    if len(period) < _FEWEST:
        return TOO_SHORT if period[-1] - period[0] < _FEWEST else TOO_FEW
    sizes, (_, middle, tail) = envelope(period, energy), np.array_split(np.arange(len(period)), 3)
    # Period 0 does not show the prethermal value, which H₀ takes within a few periods.
    first = period - period[0] <= EARLY
    early = envelope(period[first][1:], energy[first][1:]).mean() if first.sum() > 1 else abs(energy[0])
    late = sizes[tail].mean()
    noise = np.sqrt(np.mean([energy[tail][period[tail] % 2 == parity].var() for parity in set(period[tail] % 2)]))
    if max(early, abs(energy[0]) / 2, late) <= max(1.5 * noise, FAINT * scale):
        return INFINITE
    start = max(early, abs(energy[0])) if late <= 1.5 * noise else early
    if np.hypot(late, noise) < start / 4:
        return UNEVEN
    is_level = abs(sizes[middle].mean() - late) <= max(noise, 0.1 * abs(early - late), 1e-9 * early)
    has_fallen = late < 2 / 3 * early
    if sites is None:
        return PLATEAU if is_level and has_fallen and period[-1] >= 10 * EARLY else TOO_SHORT
    # A chain resolves its single levels after about as many periods as it has; a cold state feels that sooner.
    enough = settling_periods(sites) if has_fallen else max(10 * EARLY, Hilbert(sites).dimension)
    return PLATEAU if is_level and period[-1] >= enough else TOO_SHORT


def settling_periods(sites: int) -> float:
    """After which a level trace that has fallen is taken to be at its finite-size plateau."""
    return max(10 * EARLY, Hilbert(sites).dimension / (100 * sites))


def oscillates(period: np.ndarray, energy: np.ndarray, scale: float) -> bool:
    """Whether most of the energy comes back, or one undamped cosine explains the trace where no decay does."""
    if len(period) < 8 or not np.ptp(energy) > 0.02 * abs(energy).max() > 1e-12 * scale:
        return False
    return _returns(period, energy) or _is_cosine(period[:_MOST_SAMPLES], energy[:_MOST_SAMPLES])


def _returns(period: np.ndarray, energy: np.ndarray) -> bool:
    """From below a quarter of the early value to above three quarters. The transient and noise do not count."""
    sizes, later = envelope(period, energy), period - period[0] > 2 * EARLY
    early = sizes[:EARLY].mean()
    has_been_low = np.logical_or.accumulate(later & (sizes < early / 4))
    is_clear = np.median(abs(energy[2:] - energy[:-2])) < early / 4 and np.ptp(sizes[:EARLY]) < early / 2
    return bool(is_clear and (has_been_low & (sizes > 0.75 * early)).any())


def _is_cosine(period: np.ndarray, energy: np.ndarray) -> bool:
    time = (period - period[0]) / (period[-1] - period[0])
    steady = [np.ones(len(time)), period % 2 == 1]

    def misfit(*shapes: np.ndarray) -> float:
        columns = np.transpose([*steady, *shapes])
        return float(np.std(energy - columns @ np.linalg.lstsq(columns, energy, rcond=None)[0]))

    def cosine(turns: float) -> float:
        return misfit(np.cos(2 * np.pi * turns * time), np.sin(2 * np.pi * turns * time))

    even = (energy[1:] + energy[:-1]) / 2  # period doubling is no oscillation of the energy
    peak = np.argmax(abs(np.fft.rfft(even - even.mean(), 8 * len(even)))) / 8
    bounds = (peak - 0.5 if peak > 1.5 else 0.01), peak + 0.5
    best = scipy.optimize.minimize_scalar(cosine, bounds=bounds, method="bounded")
    swing = misfit()
    if best.x >= 1:
        return bool(best.fun < 0.3 * swing and swing > 0.15 * abs(energy).max())
    # Less than one turn can be told from a decay only without any transient, and if it includes a turning point.
    decay = min(misfit(np.exp(-rate * time)) for rate in np.geomspace(0.01, 100, 60))
    slopes = np.polyval(np.polyder(np.polyfit(time, energy, 4)), time)
    turns = slopes.min() * slopes.max() < 0 or abs(slopes).min() < 0.05 * abs(slopes).max()
    return bool(turns and best.fun < min(0.005 * swing, 0.1 * decay) and decay > 0.03 * swing)
