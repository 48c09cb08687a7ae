"""How the slow quantities decay, and how they change the decay of the energy."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from floqhpc.heating.half_life import PERIODS
from floqhpc.heating.measurement import time_factors
from floqhpc.heating.spreading.exchange import Window
from floqhpc.heating.spreading.slow import SlowQuantity

_ENDLESS = 50
"""A decay time of over this many times the window cannot be told from none."""
_MOSTLY_GONE = 1.6
"""M = 2·(1 − C), so beyond this a quantity has kept under a fifth of itself, and its rate is only noise."""


def _exchanged(window: Window, slow: Sequence[SlowQuantity]) -> np.ndarray:
    """M at each mark, for Q and for the slow quantities without their shares of Q. Each then has the variance 1."""
    mixing = np.eye(len(slow) + 1, window.exchanged.shape[1])
    mixing[1:, 0] = [-quantity.energy_share for quantity in slow]
    mixing[0, 0] = window.variance**-0.5
    return mixing @ window.exchanged @ mixing.T


def memory(searched: Sequence[SlowQuantity], window: Window, count: int) -> tuple[float, float]:
    """Collective. The autocorrelation of the last quantity after 4·`count` periods, and its decay time or infinity.

    The first is the column `memory`. For a conserved quantity it is the Mazur weight, which never decays.

    One that was too fast to be followed in the `window` is judged by the `count` periods of the search.
    """
    if len(searched) >= window.exchanged.shape[1]:
        kept = max(searched[-1].kept, 1e-3)
        return kept**4, -count / np.log(kept)
    lost = _exchanged(window, searched)[:, -1, -1] / 2
    rate, error, _ = window.slope_of(lost)
    decays = rate > max(error, 1 / (_ENDLESS * window.marks[-1]))
    return window.vectors.comm.bcast(1 - lost[-1]), 1 / rate if decays else np.inf


def mode_factors(window: Window, slow: Sequence[SlowQuantity]) -> tuple[float, float]:
    """Collective. Heating upsets the slow quantities, which slow it in turn, so Q decays as a sum of exponentials.

    Their rates are the generalised eigenvalues of the matrix C at the two ends of the window. Returns the
    `time_factors` of that sum. A quantity counts only if its own decay is clear.
    """
    first, *_, last = exchanged = _exchanged(window, slow)
    decays = [window.slope_of(lost) for lost in exchanged.diagonal(0, 1, 2).T / 2]
    kept = [k for k, (rate, error, _) in enumerate(decays) if not k or (rate > 2 * error and last[k, k] < _MOSTLY_GONE)]
    before, lost = (matrix[np.ix_(kept, kept)] for matrix in (np.eye(len(first)) - first / 2, (last - first) / 2))
    if len(kept) < 2 or not min(decays[0].rate, lost[0, 0]) > 0 or np.linalg.eigvalsh(before)[0] <= 0:
        return 1.0, 1.0
    losses, modes = scipy.linalg.eigh(lost, before)
    # In the window, mode k loses the part losses[k]. The rates are scaled so that Q as a whole has its fitted one.
    rates = np.log1p(-np.clip(losses, 0, 0.99)) / np.log1p(-lost[0, 0] / before[0, 0]) * decays[0].rate
    rates = np.maximum(rates, decays[0].error)  # a slower mode cannot be told from this
    return time_factors(np.exp(-np.outer(PERIODS, rates)) @ (before @ modes)[0] ** 2, decays[0].rate)
