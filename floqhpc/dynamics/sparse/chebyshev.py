"""exp(−iA)·state by a Chebyshev series: no orthogonalisation, and one reduction per exponential."""

import numpy as np

from floqhpc.dynamics.sparse.recurrence import Recurrence
from floqhpc.dynamics.sparse.space import Shell, Space
from floqhpc.errors import ConvergenceError
from floqhpc.hilbert.amplitudes import gaussian_vector
from floqhpc.hilbert.operator import Operator
from floqhpc.numerics import lanczos
from floqhpc.numerics.chebyshev import real_time_weights
from floqhpc.parallel.memory import aligned_zeros
from floqhpc.parallel.world import on_root

_LANCZOS_STEPS = 30


class Chebyshev:
    """The series needs the range of the spectrum. A short one, from Lanczos, is checked on every use."""

    def __init__(self, space: Space, tolerance: float) -> None:
        self._space, self._tolerance = space, tolerance
        self._series = aligned_zeros(space.padded, space.precision.amplitude)
        self._known: dict[Operator, tuple[float, float, np.ndarray]] = {}

    def apply(self, shell: Shell, state: np.ndarray) -> None:
        centre, radius, weights = self._expansion(shell)
        space, series = self._space, self._series
        first = space.norm(state)
        space.amplitudes_of(state, space.buffers[0])
        space.buffers[1][: space.padded] = 0
        np.multiply(space.buffers[0][: space.padded], weights[0], out=series)
        for order, weight in enumerate(weights[1:].tolist()):
            shell.recur(order % 2, Recurrence(min(order + 1, 2) / float(radius), float(centre), weight, series))
        space.vector_of(space.buffers[(len(weights) - 1) % 2], state)
        last = space.norm(state)
        space.vector_of(series, state)
        # Within the range no polynomial exceeds 1, so the terms left out are as small as their weights.
        if not last <= 10 * first:
            raise ConvergenceError('the Chebyshev series left its range; use engine = "slepc" with solver = "krylov"')

    def _expansion(self, shell: Shell) -> tuple[float, float, np.ndarray]:
        """The centre and the radius of the spectrum, and the weights of the series. All ranks have those of rank 0."""
        if (key := shell.operator) not in self._known:
            centre, radius = self._range(shell)
            self._known[key] = on_root(
                self._space.rows.comm, lambda: (centre, radius, real_time_weights(centre, radius, self._tolerance))
            )
        return self._known[key]

    def _range(self, shell: Shell) -> tuple[float, float]:
        bound = shell.operator.norm_bound
        is_tight = bound < 5 and shell.operator.site.is_qubit  # the bounds of other sites lie far too high
        if is_tight or self._space.rows.total < 10 * _LANCZOS_STEPS:
            return 0.0, bound
        low, high = self._extremes(shell)
        radius = 0.51 * (high - low) + 1e-3 * bound
        return ((low + high) / 2, radius) if radius < bound else (0.0, bound)

    def _extremes(self, shell: Shell) -> tuple[float, float]:
        """The extreme Ritz values, moved outwards by their residuals."""
        space = self._space
        start = gaussian_vector(0, space.rows.states)
        start /= space.norm(start)

        def times(vector: np.ndarray) -> np.ndarray:
            return shell.times(vector.astype(space.precision.amplitude, copy=False)).astype(complex, copy=False)

        matrix, rest = lanczos.tridiagonal(times, start, _LANCZOS_STEPS, space.rows.comm)
        values, vectors = np.linalg.eigh(matrix)
        residuals = rest * abs(vectors[-1])
        return values[0] - residuals[0], values[-1] + residuals[-1]

    def close(self) -> None:
        del self._series
