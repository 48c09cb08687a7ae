"""One step of the drive as a dense matrix in a sector."""

import numpy as np

from floqhpc.hilbert.basis import Basis
from floqhpc.model.drives import Step
from floqhpc.spectroscopy.linalg import dagger, matmul


class DenseStep:
    """exp(−i(τ·rate + kick)). If only one of the two is there, it is diagonalised once for all τ."""

    def __init__(self, step: Step, basis: Basis) -> None:
        self._step, self._rate, self._kick = step, basis.sparse(step.rate), basis.sparse(step.kick)
        self.real = np.isrealobj(self._rate) and np.isrealobj(self._kick)
        self._values, self._vectors = np.linalg.eigh((self._rate if step.rate else self._kick).toarray())
        self.rates = self._values if step.rate else np.zeros_like(self._values)
        """The derivatives of the angles, if the step is `linear`."""
        self.speed = float(abs(self.rates).max())
        self.kick_size = step.kick.norm_bound
        self.traces = np.array([self._rate.diagonal().sum().real, self._kick.diagonal().sum().real])

    def eigensystem(self, tau: float) -> tuple[np.ndarray, np.ndarray]:
        if not self._step.linear:
            return np.linalg.eigh((tau * self._rate + self._kick).toarray())
        return self._values * (tau if self._step.rate else 1.0), self._vectors

    def power(self, tau: float, exponent: float = 1.0, block: np.ndarray | None = None) -> np.ndarray:
        """The step's unitary with its angles multiplied by `exponent`, times `block` if one is given."""
        angles, vectors = self.eigensystem(tau)
        inner = dagger(vectors) if block is None else matmul(dagger(vectors), block)
        return matmul(vectors, np.exp(-1j * exponent * angles)[:, None] * inner)

    def generator_on(self, tau: float, block: np.ndarray) -> np.ndarray:
        """generator(tau) @ block, which a linear step does with its sparse rate."""
        return self._rate @ block if self._step.linear else self.generator(tau) @ block

    def generator(self, tau: float) -> np.ndarray:
        """i E† dE/dτ for this step's unitary E: the rate, averaged along the step."""
        if self._step.linear:
            return self._rate.toarray()
        angles, vectors = self.eigensystem(tau)
        half = np.subtract.outer(angles, angles) / 2
        average = (dagger(vectors) @ (self._rate @ vectors)) * np.exp(1j * half) * np.sinc(half / np.pi)
        return matmul(vectors, dagger(matmul(vectors, average)))
