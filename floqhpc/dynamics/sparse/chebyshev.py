"""exp(−iA)·state by a Chebyshev series: no orthogonalisation, and one reduction per exponential."""

from typing import Any

import numpy as np
import scipy.linalg

from floqhpc.dynamics.initial.amplitudes import random_amplitudes
from floqhpc.dynamics.series import chebyshev_weights
from floqhpc.dynamics.sparse.product import Recurrence
from floqhpc.dynamics.sparse.shell import Shell
from floqhpc.dynamics.sparse.space import Space
from floqhpc.errors import ConvergenceError
from floqhpc.model.symmetry import Symmetry
from floqhpc.model.values import MAX_SITES
from floqhpc.parallel.memory import aligned_zeros
from floqhpc.parallel.world import on_root
from floqhpc.sector.group import ANY, image_table

_LANCZOS_STEPS = 30


class Chebyshev:
    """The series needs the range of the spectrum. A short one, from Lanczos, is checked on every use."""

    def __init__(self, space: Space, tolerance: float) -> None:
        self._space, self._tolerance = space, tolerance
        self._series = aligned_zeros(space.padded)
        self._known: dict[tuple[Any, ...], tuple[float, float, np.ndarray]] = {}

    def apply(self, shell: Shell, state: np.ndarray) -> None:
        centre, radius, weights = self._expansion(shell)
        space, series = self._space, self._series
        space.amplitudes_of(state, space.buffers[0])
        space.buffers[1][: space.padded] = 0
        np.multiply(space.buffers[0][: space.padded], weights[0], out=series)
        for order, weight in enumerate(weights[1:].tolist()):
            shell.recur(order % 2, Recurrence(min(order + 1, 2) / float(radius), float(centre), weight, series))
        space.vector_of(space.buffers[(len(weights) - 1) % 2], state)
        last = space.norm(state)
        space.vector_of(series, state)
        # Within the range no polynomial exceeds 1, so the terms left out are as small as their weights.
        if not last < 10:
            raise ConvergenceError('the Chebyshev series left its range; use evolve.solver = "krylov"')

    def _expansion(self, shell: Shell) -> tuple[float, float, np.ndarray]:
        """The centre and the radius of the spectrum, and the weights of the series. All ranks have those of rank 0."""
        if (key := tuple(shell.operator.strings.items())) not in self._known:
            centre, radius = self._range(shell)
            self._known[key] = on_root(
                self._space.rows.comm, lambda: (centre, radius, chebyshev_weights(centre, radius, self._tolerance))
            )
        return self._known[key]

    def _range(self, shell: Shell) -> tuple[float, float]:
        bound = shell.operator.norm_bound
        if bound < 5 or self._space.rows.total < 10 * _LANCZOS_STEPS:
            return 0.0, bound
        low, high = self._extremes(shell)
        radius = 0.51 * (high - low) + 1e-3 * bound
        return ((low + high) / 2, radius) if radius < bound else (0.0, bound)

    def _extremes(self, shell: Shell) -> tuple[float, float]:
        """The extreme Ritz values, moved outwards by their residuals."""
        space, identity = self._space, image_table([Symmetry.identity(MAX_SITES)])
        previous, current, product = (
            space.vector(),
            random_amplitudes(0, identity, ANY, space.rows.states),
            space.vector(),
        )
        current /= space.norm(current)
        diagonal: list[float] = []
        couplings = [0.0]
        while len(diagonal) < _LANCZOS_STEPS:
            shell.multiply(current, product)
            diagonal.append(space.dot(product, current))
            product -= diagonal[-1] * current + couplings[-1] * previous
            couplings.append(space.norm(product))
            if couplings[-1] < 1e-9 * shell.operator.norm_bound:
                break
            product /= couplings[-1]
            previous, current, product = current, product, previous
        values, vectors = scipy.linalg.eigh(np.diag(diagonal) + np.diag(couplings[1:-1], -1))
        residuals = couplings[-1] * abs(vectors[-1])
        return values[0] - residuals[0], values[-1] + residuals[-1]

    def close(self) -> None:
        del self._series
