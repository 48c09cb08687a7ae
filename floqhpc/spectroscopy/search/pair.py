"""A pair of neighbouring levels at any τ, at O(D²) per iteration from a nearby diagonalisation."""

from dataclasses import dataclass

import numpy as np

from floqhpc.spectroscopy.levels import TURN, Levels, lift
from floqhpc.spectroscopy.linalg import dagger, diagonalise_unitary, matmul
from floqhpc.spectroscopy.panel import Panel
from floqhpc.spectroscopy.propagator import Propagator, Tabulated

_SMALL = 20
"""Up to this dimension a full diagonalisation is the cheaper way to follow a pair."""


@dataclass(frozen=True)
class Pair:
    """Two neighbouring levels, from index `first` on. A lasting degeneracy counts as one level."""

    first: int
    lower: int = 1
    upper: int = 1

    @property
    def indices(self) -> np.ndarray:
        """May run past D − 1: index D is level 0, one turn higher."""
        return np.arange(self.first, self.first + self.lower + self.upper)


@dataclass(frozen=True)
class PairState:
    """A pair at one τ. `velocity` is the block of i S† dS/dτ between the `vectors`."""

    pair: Pair
    tau: float
    angles: np.ndarray
    vectors: np.ndarray
    velocity: np.ndarray

    @property
    def distance(self) -> float:
        return float(self.angles[-1] - self.angles[0])

    @property
    def slope(self) -> float:
        return float((self.velocity[-1, -1] - self.velocity[0, 0]).real)

    @property
    def speed(self) -> float:
        """The slope of the distance far from the crossing, in the two-level model."""
        extremes = np.linalg.eigvalsh(self.velocity + dagger(self.velocity))
        return float(extremes[-1] - extremes[0]) / 2


def diagonalised(propagator: Propagator, panel: Panel, pair: Pair, tau: float) -> PairState:
    """The pair from a full diagonalisation."""
    tabulated = Tabulated(*panel.at(tau, 1))
    angles, vectors = diagonalise_unitary(tabulated.matrix, propagator.symmetric)
    angles, order = lift(angles, propagator.total_angle(tau))
    turns, index = np.divmod(pair.indices, len(angles))
    angles, vectors = angles[index] + TURN * turns, vectors[:, order[index]]
    return PairState(pair, tau, angles, vectors, tabulated.velocity(angles, vectors))


class Follower:
    """Follows the few levels `window` from a nearby diagonalisation, by preconditioned iteration.

    The eigenbasis of `start` almost diagonalises S(τ), so dividing the residual by the differences
    of the eigenvalues in that basis is close to a Newton step.
    """

    def __init__(self, propagator: Propagator, panel: Panel, start: Levels, pair: Pair, window: range) -> None:
        self._propagator, self._panel, self._start, self._pair = propagator, panel, start, pair
        turns, self._window = np.divmod(np.array(window), propagator.dimension)
        self._inside = pair.indices - window.start
        angles = start.motion[0, self._window] + TURN * turns
        self._centre, self._drift = angles.mean(), start.motion[1, self._window].mean()
        self._vectors = start.vectors[:, self._window]
        self._whole = propagator.dimension <= max(_SMALL, len(window)) or angles[-1] - angles[0] > 1.5

    def __call__(self, tau: float) -> PairState | None:
        """The pair at `tau`, or None if the iteration strays or stalls."""
        if self._whole:
            return diagonalised(self._propagator, self._panel, self._pair, tau)
        action = self._propagator.action(self._panel, tau)
        start, real = self._start, self._propagator.symmetric
        basis, step = start.vectors, tau - start.tau
        centre = self._centre + step * self._drift
        turn = np.exp(1j * centre)
        outside = np.exp(-1j * (start.motion[0] + step * start.motion[1]))[:, None]
        outside[self._window] = np.inf
        vectors, previous = self._vectors, np.inf
        for _ in range(40):
            moved = action.apply(vectors)
            block = turn * (dagger(vectors) @ moved)
            sines, rotation = np.linalg.eigh(-block.imag if real else 0.5j * (block - dagger(block)))
            angles = centre + np.arcsin(np.clip(sines, -1, 1))
            vectors, values = vectors @ rotation, np.exp(-1j * angles)
            residual = moved @ rotation - vectors * values
            correction = (matmul(basis.T, residual) if real else (basis.T @ residual.conj()).conj()) / (
                values - outside
            )
            size = abs(correction).max()
            if size < 1e-9:
                break
            if not size < min(0.5, 2 * previous):
                return None
            vectors, previous = (_orthonormal(vectors + basis @ (correction.real.copy() if real else correction)), size)
        else:
            return None
        if np.linalg.norm(dagger(basis[:, self._window]) @ vectors) ** 2 < len(angles) - 0.3:
            return None
        self._vectors = vectors
        angles, vectors = angles[self._inside], vectors[:, self._inside]
        return PairState(self._pair, tau, angles, vectors, action.velocity(angles, vectors))


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    return vectors @ dagger(np.linalg.inv(np.linalg.cholesky(dagger(vectors) @ vectors)))
