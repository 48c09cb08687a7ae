"""Exponentials of a Hermitian operator as Chebyshev series.

For an operator X with its spectrum in [−1, 1], the polynomials follow from T₀ = 1, T₁ = X and
T_{k+1} = 2X·T_k − T_{k−1}. So a function f(X) = Σ_k weights[k]·T_k(X) needs one product with X for each term.
"""

from collections.abc import Callable

import numpy as np
import scipy.special

from floqhpc.errors import InputError

_LONGEST = 1e7


def real_time_weights(centre: float, radius: float, tolerance: float) -> np.ndarray:
    """Of exp(−iA) = exp(−i·centre)·Σ_k (2 − δ_k0)·(−i)^k·J_k(radius)·T_k(X), where X = (A − centre)/radius.

    The weights that are left out add up to less than `tolerance`.
    """
    if radius > _LONGEST:
        raise InputError(
            f"tau: one step of the model would take {radius:.3g} matrix products; the limit is {_LONGEST:g}"
        )
    orders = np.arange(int(radius + 12 * radius ** (1 / 3) + 20))
    weights = (
        np.minimum(orders + 1, 2) * (-1j) ** (orders % 4) * scipy.special.jv(orders, radius) * np.exp(-1j * centre)
    )
    return weights[: max(2, np.count_nonzero(np.cumsum(abs(weights[::-1])) > tolerance))]


def imaginary_time_weights(time: float, terms: int) -> np.ndarray:
    """Of exp(−time·X) = Σ_k (2 − δ_k0)·I_k(−time)·T_k(X)."""
    orders = np.arange(terms)
    return np.minimum(orders + 1, 2) * scipy.special.iv(orders, -time)


def series(weights: np.ndarray, multiply: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
    """Σ_k weights[k]·T_k(X)·vector, where `multiply` applies X.

    The sparse engine has this recurrence fused into its product, in dynamics/sparse/recurrence.py.
    """
    previous, current = vector, multiply(vector)
    total = weights[0] * previous + weights[1] * current
    for weight in weights[2:]:
        previous, current = current, 2 * multiply(current) - previous
        total += weight * current
    return total
