"""A matrix function of τ, replaced on a short range by a polynomial that equals it to rounding."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev


class Panel:
    """Chebyshev interpolation of a product of exponentials whose derivative is bounded by `speed`.

    Its n-th coefficient is below 2(speed·radius/2)ⁿ/n!, which fixes the degree. Values and derivatives
    then cost O(D²) for any drive.
    """

    def __init__(self, function: Callable[[float], np.ndarray], start: float, stop: float, speed: float) -> None:
        self._centre = (start + stop) / 2
        # Differentiating on a very short range would amplify rounding.
        self._radius = max((stop - start) / 2, 0.02 / speed)
        terms = 4
        while 2 * (speed * self._radius / 2) ** terms / math.factorial(terms) > 1e-17:
            terms += 1
        taus = self._centre + self._radius * chebyshev.chebpts1(terms)
        values = np.array([function(tau) for tau in taus], dtype=complex)
        self._shape = values.shape[1:]
        # Taking out one value first keeps its rounding out of the derivatives.
        middle = values[terms // 2].copy()
        values -= middle
        transform = np.linalg.inv(chebyshev.chebvander((taus - self._centre) / self._radius, terms - 1))
        self._coefficients = transform @ values.reshape(terms, -1).view(float)
        self._coefficients[0] += middle.reshape(-1).view(float)
        self._degrees = np.arange(terms)
        self._derivatives = np.zeros((3, terms, terms))
        for order in range(3):
            self._derivatives[order, : terms - order] = chebyshev.chebder(np.eye(terms), order, 1 / self._radius)

    def _weights(self, tau: float, derivatives: int) -> np.ndarray:
        x = (tau - self._centre) / self._radius
        polynomials = [1.0, x]
        for _ in self._degrees[2:]:
            polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
        return np.array(polynomials) @ self._derivatives[: derivatives + 1]

    def at(self, tau: float, derivatives: int) -> np.ndarray:
        """The matrix and its first `derivatives` (at most 2) derivatives, stacked on the first axis."""
        return (self._weights(tau, derivatives) @ self._coefficients).view(complex).reshape(-1, *self._shape)

    def at_each(self, taus: np.ndarray) -> np.ndarray:
        weights = chebyshev.chebvander((taus - self._centre) / self._radius, self._degrees[-1])
        return (weights @ self._coefficients).view(complex).reshape(-1, *self._shape)

    def apply(self, tau: float, vectors: np.ndarray) -> np.ndarray:
        """The matrix and its derivative times real `vectors`, for a symmetric matrix."""
        stack = self._coefficients.reshape(len(self._degrees), self._shape[0], -1)
        products = (vectors.T @ stack).reshape(len(stack), -1)
        rows = (self._weights(tau, 1) @ products).view(complex).reshape(2, vectors.shape[1], -1)
        return rows.transpose(0, 2, 1)
