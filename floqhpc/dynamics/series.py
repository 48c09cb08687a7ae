"""The Chebyshev series of an exponential."""

import numpy as np
import scipy.special


def chebyshev_weights(centre: float, radius: float, tolerance: float) -> np.ndarray:
    """exp(−iA) = Σ_k weights[k]·T_k((A − centre)/radius), for a spectrum within `radius` of `centre`."""
    orders = np.arange(int(radius + 12 * radius ** (1 / 3) + 20))
    weights = (
        np.minimum(orders + 1, 2) * (-1j) ** (orders % 4) * scipy.special.jv(orders, radius) * np.exp(-1j * centre)
    )
    return weights[: max(2, np.flatnonzero(abs(weights) > tolerance)[-1] + 1)]
