"""One step towards a few eigenvectors of S, given the eigenbasis at a nearby τ.

That basis almost diagonalises S, so dividing a residual by the differences of the eigenvalues in it is close to a
Newton step. The basis only guides: the residual, which alone sets where the steps end, is in full precision.
"""

from typing import NamedTuple

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.spectroscopy.linalg import dagger, thin_product


class Guide(NamedTuple):
    """The levels `window` are sought, near the angle `centre`. `halves` is the expected exp(−iθ/2) of every level.

    `duals`, in single precision, takes a residual to the nearby eigenbasis.
    """

    window: np.ndarray
    centre: float
    halves: np.ndarray
    duals: np.ndarray


class Estimate(NamedTuple):
    """The best angles and vectors within a subspace, and what to add to the vectors, in the nearby eigenbasis."""

    angles: np.ndarray
    vectors: np.ndarray
    correction: np.ndarray


def from_period(vectors: np.ndarray, moved: np.ndarray, guide: Guide) -> Estimate:
    """From `moved` = S·vectors. The residual is S·v − exp(−iθ)·v."""
    real, block = vectors.dtype.kind == "f", dagger(vectors) @ moved * np.exp(1j * guide.centre)
    sines = -block.imag if real else 0.5j * (block - dagger(block))
    angles, vectors, residual = _residual(sines, vectors, np.ascontiguousarray(moved), guide.centre)
    correction = _divided(thin_product(guide.duals, residual), angles, guide.halves, guide.window)
    return Estimate(angles, vectors, correction.real.copy() if real else correction)


def from_half_period(vectors: np.ndarray, moved: np.ndarray, guide: Guide) -> Estimate:
    """From `moved` = H·vectors, where S = HᵀH and the vectors are real. The residual is Im(exp(iθ/2)·H·v)."""
    angles, vectors, residual = _half_residual(vectors, moved, guide.centre)
    correction = _half_divided(thin_product(guide.duals, residual), angles, guide.halves, guide.window)
    return Estimate(angles, vectors, correction)


@kernel
def _ritz(sines: np.ndarray, centre: float) -> tuple[np.ndarray, np.ndarray]:
    """The angles and the rotation, from a subspace's block of sin(θ − centre)."""
    values, rotation = np.linalg.eigh(sines)
    for a in range(len(values)):
        values[a] = centre + np.arcsin(min(max(values[a], -1.0), 1.0))
    return values, rotation


@kernel
def _residual(sines: np.ndarray, vectors: np.ndarray, moved: np.ndarray, centre: float) -> tuple[np.ndarray, ...]:
    angles, rotation = _ritz(sines, centre)
    rotated, residual = np.zeros_like(vectors), np.empty(moved.shape, np.complex64)
    for a in range(len(angles)):
        value = np.exp(-1j * angles[a])
        for i in range(len(vectors)):
            image = 0j
            for b in range(len(angles)):
                rotated[i, a] += vectors[i, b] * rotation[b, a]
                image += moved[i, b] * rotation[b, a]
            residual[i, a] = image - value * rotated[i, a]
    return angles, rotated, residual


@kernel
def _divided(residual: np.ndarray, angles: np.ndarray, halves: np.ndarray, window: np.ndarray) -> np.ndarray:
    """In place: entry (b, a) over exp(−i·angles[a]) − exp(−iθ_b), and 0 for b in the window."""
    for a in range(len(angles)):
        value = np.exp(-1j * angles[a])
        for b in range(len(halves)):
            apart = value - halves[b] * halves[b]
            residual[b, a] *= apart.conjugate() * (1 / (apart.real**2 + apart.imag**2))
        for b in window:
            residual[b, a] = 0
    return residual


@kernel
def _half_residual(vectors: np.ndarray, moved: np.ndarray, centre: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size, count = vectors.shape
    sines = np.empty((count, count))
    for a in range(count):
        for b in range(a + 1):
            total = 0j
            for i in range(size):
                total += moved[i, a] * moved[i, b]
            sines[a, b] = sines[b, a] = -(total * np.exp(1j * centre)).imag
    angles, rotation = _ritz(sines, centre)
    rotated, residual = np.empty((size, count)), np.empty((size, count), np.float32)
    for a in range(count):
        phase = np.exp(0.5j * angles[a])
        for i in range(size):
            entry = rest = 0.0
            for b in range(count):
                entry += vectors[i, b] * rotation[b, a]
                rest += (phase * moved[i, b]).imag * rotation[b, a]
            rotated[i, a], residual[i, a] = entry, rest
    return angles, rotated, residual


@kernel
def _half_divided(residual: np.ndarray, angles: np.ndarray, halves: np.ndarray, window: np.ndarray) -> np.ndarray:
    """In place: entry (b, a) over sin((θ_b − angles[a])/2), and 0 for b in the window."""
    for a in range(len(angles)):
        phase = np.exp(0.5j * angles[a])
        for b in range(len(halves)):
            residual[b, a] /= -(phase * halves[b]).imag
        for b in window:
            residual[b, a] = 0
    return residual
