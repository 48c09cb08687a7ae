"""Short real-time runs within one process. They load no PETSc, so that every installation gives the same numbers."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from floqhpc.dynamics.kicked.engine import KickedEngine
from floqhpc.dynamics.kicked.program import is_plain
from floqhpc.dynamics.problem import Amplitudes, Problem
from floqhpc.dynamics.series import chebyshev_weights
from floqhpc.model.pauli import PauliSum
from floqhpc.parallel.world import alone
from floqhpc.sector.basis import Basis

_TOLERANCE = 1e-8
_BATCH = 12


def growing_trace(problem: Problem, amplitudes: Amplitudes) -> Iterator[np.ndarray]:
    """The first observable from period 0 on, for a dozen periods more each time, without end."""
    values: list[float] = []
    for batch in (_kicked if is_plain(problem) else _sparse)(problem, amplitudes):
        values.extend(batch)
        yield np.array(values)


def short_cost(problem: Problem, periods: int) -> tuple[float, float]:
    """Bytes and seconds."""
    if is_plain(problem):
        cost = KickedEngine.cost(problem, periods, periods, 1)
        return cost.bytes_per_rank, cost.core_seconds
    entries = np.array([len({x for x, _ in e.strings}) for e in problem.series_exponents]) * problem.group.dimension
    orders = np.array([1.3 * exponent.norm_bound + 10 for exponent in problem.series_exponents])
    return 20.0 * entries.sum() + 60.0 * entries.max(), 0.05 + 3e-7 * entries.sum() + 2e-9 * periods * entries @ orders


def _kicked(problem: Problem, amplitudes: Amplitudes) -> Iterator[np.ndarray]:
    engine = KickedEngine(problem, amplitudes, alone())
    try:
        yield engine.advance(np.zeros(1, int))[:, 1]
        while True:
            yield engine.advance(np.ones(_BATCH, int))[:, 1]
    finally:
        engine.close()


def _sparse(problem: Problem, amplitudes: Amplitudes) -> Iterator[np.ndarray]:
    basis = Basis(problem.group)
    steps = [_Exponential(exponent, basis) for exponent in problem.series_exponents]
    observable = basis.sparse(problem.measured[1]).astype(complex)
    state = amplitudes(basis.states) * np.sqrt(basis.sizes, dtype=complex)
    state /= np.linalg.norm(state)
    while True:
        values = np.empty(_BATCH)
        for period in range(_BATCH):
            values[period] = np.vdot(state, observable @ state).real
            for step in steps:
                state = step.apply(state)
        yield values


class _Exponential:
    """exp(−i·exponent)."""

    def __init__(self, exponent: PauliSum, basis: Basis) -> None:
        matrix = basis.sparse(exponent).astype(complex)
        self._phases = np.exp(-1j * matrix.diagonal()) if exponent.is_diagonal else None
        radius = min(exponent.norm_bound, abs(matrix).sum(axis=0).max()) or 1.0
        self._doubled: scipy.sparse.csr_matrix = matrix * (2 / radius)
        self._weights = chebyshev_weights(0.0, radius, _TOLERANCE)

    def apply(self, state: np.ndarray) -> np.ndarray:
        if self._phases is not None:
            return self._phases * state
        previous, current = state, self._doubled @ state / 2
        total = self._weights[0] * previous + self._weights[1] * current
        for weight in self._weights[2:]:
            previous, current = current, self._doubled @ current - previous
            total += weight * current
        return total
