"""Following a few levels away from a diagonalisation, at O(D²) per iteration."""

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.spectroscopy.levels import TURN, Levels
from floqhpc.spectroscopy.linalg import dagger, thin_product
from floqhpc.spectroscopy.newton import Guide
from floqhpc.spectroscopy.propagator import Propagator
from floqhpc.spectroscopy.search.pair import Pair, PairState, diagonalised
from floqhpc.spectroscopy.stretch import Stretch

_SMALL = 20
"""Up to this dimension a full diagonalisation is the cheaper way to follow a pair."""


class Follower:
    """Follows the few levels `window`, which hold the `pair`, by steps that the eigenbasis of `start` guides."""

    def __init__(self, propagator: Propagator, stretch: Stretch, start: Levels, pair: Pair, window: range) -> None:
        self._propagator, self._stretch, self._start, self._pair = propagator, stretch, start, pair
        turns, levels = np.divmod(np.array(window), propagator.dimension)
        self._inside = slice(pair.first - window.start, pair.first + pair.lower + pair.upper - window.start)
        angles = start.motion[0, levels] + TURN * turns
        self._centre, self._drift = angles.sum() / len(window), start.motion[1, levels].sum() / len(window)
        self._window = start.order[levels]
        self._first = self._vectors = start.vectors.take(self._window, axis=1)
        self._whole = propagator.dimension <= max(_SMALL, len(window)) or angles[-1] - angles[0] > 1.5

    def __call__(self, tau: float) -> PairState | None:
        """The pair at `tau`, or None if the iteration strays or stalls."""
        if self._whole:
            return diagonalised(self._propagator, self._stretch, self._pair, tau)
        action, start, step = self._stretch.action(tau), self._start, tau - self._start.tau
        basis, duals, slopes = start.rough
        halves = np.exp(-0.5j * (start.angles + step * slopes))
        guide = Guide(self._window, self._centre + step * self._drift, halves, duals)
        vectors, previous = self._vectors, np.inf
        for _ in range(40):
            angles, vectors, correction = action.estimate(vectors, guide)
            size = abs(correction).max()
            if size < 1e-9:
                break
            if not size < min(0.5, 2 * previous):
                return None
            vectors, previous = _orthonormal(vectors + thin_product(basis, correction)), size
        else:
            return None
        overlaps = dagger(self._first) @ vectors
        if np.vdot(overlaps, overlaps).real < len(angles) - 0.3:
            return None
        self._vectors = vectors
        angles, vectors = angles[self._inside], vectors[:, self._inside]
        return PairState(self._pair, tau, angles, vectors, action.velocity(angles, vectors))


@kernel
def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    """Gram–Schmidt in place, for columns that are nearly orthonormal already."""
    for a in range(vectors.shape[1]):
        for b in range(a + 1):
            overlap = 0 * vectors[0, 0]
            for i in range(len(vectors)):
                overlap += np.conj(vectors[i, b]) * vectors[i, a]
            share = overlap if b < a else 1 - 1 / np.sqrt(overlap.real)
            for i in range(len(vectors)):
                vectors[i, a] -= share * vectors[i, b]
    return vectors
