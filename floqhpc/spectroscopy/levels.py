"""Eigenangles with labels that need no history, and their first two derivatives in τ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.spectroscopy.linalg import dagger
from floqhpc.spectroscopy.propagator import Propagator
from floqhpc.spectroscopy.stretch import Stretch

TURN = 2 * np.pi


def lift(angles: np.ndarray, total: float) -> tuple[np.ndarray, np.ndarray]:
    """Angles φ₀ ≤ … ≤ φ_{D−1} ≤ φ₀ + 2π that sum to `total`, and the index each came from.

    Only one cyclic shift of the sorted angles has the sum that the determinant demands. So label a is
    the same continuous curve at every τ, whichever rank computes it.
    """
    order = np.argsort(angles, kind="stable")
    position = np.arange(len(angles)) + round((total - angles.sum()) / TURN)
    order = order[position % len(angles)]
    return angles[order] + TURN * (position // len(angles)), order


def wrap(angles: np.ndarray) -> np.ndarray:
    """Into (−π, π]."""
    return angles - TURN * np.ceil(angles / TURN - 0.5)


def distances(lifted: np.ndarray) -> np.ndarray:
    """From each level to the next, along the last axis; the last level's neighbour is the first."""
    return np.diff(lifted, append=lifted[..., :1] + TURN)


@dataclass(frozen=True)
class Levels:
    """`motion` has shape (3, D): lifted angles, slopes and curvatures. Level a is column order[a] of the `Modes`."""

    tau: float
    motion: np.ndarray
    order: np.ndarray
    angles: np.ndarray
    vectors: np.ndarray
    images: np.ndarray

    @cached_property
    def apart(self) -> np.ndarray:
        """The distance from each level to the next, and its slope."""
        return np.array([distances(self.motion[0]), np.diff(self.motion[1], append=self.motion[1, 0])])

    @cached_property
    def rough(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The vectors and the adjoint of their images in single precision, and the slopes in their order."""
        kind = np.float32 if np.isrealobj(self.vectors) else np.complex64
        slopes = self.motion[1, np.argsort(self.order)]
        return self.vectors.astype(kind), dagger(self.images).astype(kind, order="C"), slopes


def levels_at(propagator: Propagator, stretch: Stretch, tau: float) -> Levels:
    """One diagonalisation; the derivatives follow from perturbation theory, which is exact for them."""
    angles, vectors, images, slopes, direct, couplings = stretch.modes(tau)
    curvatures = direct + _repulsion(angles, couplings, 10 * propagator.rounding(tau))
    lifted, order = lift(angles, propagator.total_angle(tau))
    return Levels(tau, np.array([lifted, slopes[order], curvatures[order]]), order, angles, vectors, images)


@kernel
def _repulsion(angles: np.ndarray, couplings: np.ndarray, degenerate: float) -> np.ndarray:
    """Σ_b |couplings_ab|² cot((θ_a − θ_b)/2), without the levels that are degenerate with a."""
    cosine, sine = np.cos(angles / 2), np.sin(angles / 2)
    total = np.zeros(len(angles))
    for a in range(len(angles)):
        for b in range(a):
            apart = sine[a] * cosine[b] - cosine[a] * sine[b]
            if abs(apart) > degenerate:
                strength = couplings[a, b].real ** 2 + couplings[a, b].imag ** 2
                push = strength * (cosine[a] * cosine[b] + sine[a] * sine[b]) / apart
                total[a] += push
                total[b] -= push
    return total
