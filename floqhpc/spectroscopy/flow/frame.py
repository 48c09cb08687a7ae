"""Operators in the eigenbasis of U, where an average over time is a product entry by entry."""

from typing import Any

import numpy as np

from floqhpc.spectroscopy.levels import wrap
from floqhpc.spectroscopy.linalg import dagger, matmul
from floqhpc.spectroscopy.propagator import Propagator

WINDOW = 8.0
"""The standard deviation, in periods, of the Gaussian over which an operator is averaged to keep its slow part."""
_ROWS = 48


class FloquetBasis:
    """`differences[a, b]` is θ_a − θ_b in (−π, π]: the angle by which that entry of any operator turns in a period."""

    def __init__(self, propagator: Propagator, tau: float) -> None:
        self._steps, self._tau = propagator.steps, tau
        self.angles, self.vectors = propagator.eigensystem(tau)
        self.adjoint = np.ascontiguousarray(dagger(self.vectors))
        self.differences = wrap(np.subtract.outer(self.angles, self.angles))

    def of(self, operator: Any) -> np.ndarray:
        """From a dense or sparse matrix in the sector's basis."""
        return matmul(self.adjoint, operator @ self.vectors)

    def generator(self) -> np.ndarray:
        """G = (i/2) U† dU/dτ: the sum of the steps' generators, each between the vectors as they then are."""
        moved, total = self.vectors, np.zeros(self.differences.shape, complex)
        for step in self._steps:
            if step.speed:
                total += dagger(moved) @ step.generator_on(self._tau, moved)
            if step is not self._steps[-1]:
                moved = step.power(self._tau, block=moved)
        return total / 2

    def band(self, operator: Any, mask: np.ndarray) -> np.ndarray:
        """of(operator)[mask], without the blocks that a mask near the diagonal leaves out."""
        product, entries = np.ascontiguousarray((operator @ self.vectors).T), []
        for first in range(0, len(mask), _ROWS):
            rows = slice(first, first + _ROWS)
            columns = np.flatnonzero(mask[rows].any(axis=0))
            entries.append((self.adjoint[rows] @ product[columns].T)[mask[rows, columns]])
        return np.concatenate(entries)

    def averaged(self, operator: np.ndarray, periods: float = WINDOW) -> np.ndarray:
        return operator * np.exp(-0.5 * (periods * self.differences) ** 2)
