"""The `dense` engine: one diagonalisation of U, then a jump to any period."""

from typing import Any

import numpy as np
import scipy.sparse

from floqhpc.base.cost import Cost
from floqhpc.base.precision import DOUBLE
from floqhpc.dynamics.problem import Problem, shannon_entropy
from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.basis import Basis
from floqhpc.parallel.world import Share
from floqhpc.spectroscopy.factored import make_propagator
from floqhpc.spectroscopy.levels import distances
from floqhpc.spectroscopy.linalg import column_products, dagger, require_solvable

_BATCH = 256
_DEGENERATE = 100
"""Levels within this many rounding errors never dephase."""


class DenseEngine:
    """Not distributed: it runs on one rank. `position` is the period, and no state needs saving."""

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None:
        self.position = 0
        self._entropy = problem.entropy
        self._basis = basis = Basis(problem.group)
        self._operators = [basis.sparse(operator) for operator in problem.measured]
        propagator = make_propagator(problem.sample.drive.steps(problem.tau), basis)
        self._angles, self._vectors = propagator.eigensystem(problem.tau)
        self._degenerate = _DEGENERATE * propagator.rounding(problem.tau)
        state = amplitudes(basis.states) * np.sqrt(basis.sizes, dtype=float)
        self._weights = dagger(self._vectors) @ (state / np.linalg.norm(state))

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        return None if problem.precision == DOUBLE else "it works in double precision only"

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        require_solvable(problem.group.dimension)

    @staticmethod
    def cost(problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        size, steps = problem.group.dimension, len(problem.exponents)
        seconds = (4e-10 + 3.5e-10 * steps) * size**3 + samples * (2e-10 * size**2 + 1e-7 * size) + 0.005 * steps
        return Cost((90 + 12 * steps) * size**2, seconds, lookup_seconds=5e-9 * len(problem.group.elements) + 1e-7)

    def advance(self, counts: np.ndarray, brief: bool = False) -> np.ndarray:
        periods = self.position + np.cumsum(counts)
        self.position = int(periods[-1])
        batches = (self._states(periods[k : k + _BATCH]) for k in range(0, len(periods), _BATCH))
        return np.concatenate([self._rows(states, abs(states.T) ** 2) for states in batches])

    def _states(self, periods: np.ndarray) -> np.ndarray:
        return self._vectors @ (self._weights[:, None] * np.exp(-1j * np.outer(self._angles, periods)))

    def _rows(self, states: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        columns = [column_products(states, operator @ states).real for operator in self._operators]
        if self._entropy:
            columns.append(shannon_entropy(probabilities, self._basis.sizes))
        return np.transpose(columns)

    def diagonal_ensemble(self) -> tuple[np.ndarray, list[Share]]:
        """The mean of |ψ⟩⟨ψ| over all periods: its row, and the parts of ψ in the eigenspaces of U that make it up."""
        order = np.argsort(self._angles)
        is_apart = distances(self._angles[order]) > self._degenerate
        spaces = (np.cumsum(is_apart) - is_apart) % max(is_apart.sum(), 1)  # the last may join the first
        parts = scipy.sparse.csr_matrix((self._weights[order], (spaces, order))) @ self._vectors.T
        probabilities = np.zeros((len(parts), len(order)))
        probabilities[0] = (abs(parts) ** 2).sum(axis=0)
        return self._rows(parts.T, probabilities).sum(axis=0), [Share(part, 0, len(part)) for part in parts]

    def at_rest(self) -> Share:
        return Share(self._states(np.array([self.position]))[:, 0], 0, self._basis.dimension)

    def snapshot(self) -> np.ndarray:
        return self.at_rest().values

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._basis.locate(configurations)

    def share(self) -> Share:
        return Share(np.empty(0, complex), 0, 0)

    def close(self) -> None:
        pass
