"""The `dense` engine: one diagonalisation of U, then a jump to any period."""

from typing import Any

import numpy as np

from floqhpc.dynamics.problem import Amplitudes, Problem, shannon_entropy
from floqhpc.dynamics.protocol import Cost
from floqhpc.parallel.world import Share
from floqhpc.sector.basis import Basis
from floqhpc.spectroscopy.factored import make_propagator
from floqhpc.spectroscopy.linalg import column_products, dagger, require_solvable

_BATCH = 256


class DenseEngine:
    """Not distributed: it runs on one rank. `position` is the period, and no state needs saving."""

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None:
        self.position = 0
        self._entropy = problem.entropy
        basis = Basis(problem.group)
        self._sizes = basis.sizes
        self._operators = [basis.sparse(operator) for operator in problem.measured]
        propagator = make_propagator(problem.sample.drive.steps(problem.tau), basis)
        self._angles, self._vectors = propagator.eigensystem(problem.tau)
        state = amplitudes(basis.states) * np.sqrt(basis.sizes, dtype=float)
        self._weights = dagger(self._vectors) @ (state / np.linalg.norm(state))

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        return None

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        require_solvable(problem.group.dimension)

    @staticmethod
    def cost(problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        size, steps = problem.group.dimension, len(problem.exponents)
        seconds = (4e-10 + 3.5e-10 * steps) * size**3 + samples * (2e-10 * size**2 + 1e-7 * size) + 0.005 * steps
        return Cost(0, (90 + 12 * steps) * size**2, seconds)

    def measure(self) -> np.ndarray:
        return self.advance(np.zeros(1, int))[0]

    def advance(self, counts: np.ndarray) -> np.ndarray:
        periods = self.position + np.cumsum(counts)
        self.position = int(periods[-1])
        return np.concatenate([self._rows(periods[k : k + _BATCH]) for k in range(0, len(periods), _BATCH)])

    def _rows(self, periods: np.ndarray) -> np.ndarray:
        states = self._vectors @ (self._weights[:, None] * np.exp(-1j * np.outer(self._angles, periods)))
        columns = [column_products(states, operator @ states).real for operator in self._operators]
        if self._entropy:
            columns.append(shannon_entropy(abs(states.T) ** 2, self._sizes))
        return np.transpose(columns)

    def share(self) -> Share:
        return Share(np.empty(0, complex), 0, 0)

    def close(self) -> None:
        pass
