"""The thermal state that the estimators assume."""

import numpy as np


def occupation_difference(spectrum: np.ndarray, low: np.ndarray, high: np.ndarray, beta: float) -> np.ndarray:
    """(P(low) − P(high)) / (E_∞ − E_β) for Boltzmann weights over `spectrum`.

    As β → 0 it tends to (high − low)/(D·Var), whatever the sign of β.
    """
    if np.ptp(spectrum) == 0:
        return np.full(np.shape(low), np.nan)
    if abs(beta) * np.ptp(spectrum) < 1e-7:
        return (high - low) / (len(spectrum) * spectrum.var())
    origin = spectrum.min() if beta > 0 else spectrum.max()
    weights = np.exp(-beta * (spectrum - origin))
    deficit = -weights @ (spectrum - spectrum.mean())
    return (np.exp(-beta * (low - origin)) - np.exp(-beta * (high - origin))) / deficit
