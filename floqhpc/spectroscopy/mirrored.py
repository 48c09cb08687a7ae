"""The propagator of two real steps whose eigenvectors do not depend on τ, in real arithmetic.

With the phases P and Q of half of each step, S = HᵀH for H = Q·L·P and a constant real L.
A period from the middle of either step is its own mirror image, so an eigenvector is real at both places.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.spectroscopy.linalg import column_products, dagger, split_clusters, thin_product
from floqhpc.spectroscopy.newton import Estimate, Guide, from_half_period
from floqhpc.spectroscopy.propagator import Frame, Propagator
from floqhpc.spectroscopy.step import DenseStep
from floqhpc.spectroscopy.stretch import Modes, Stretch


class _Half(NamedTuple):
    """H = Q·L·P, and the rates of both steps."""

    inner: np.ndarray
    link: np.ndarray
    outer: np.ndarray
    rates: list[np.ndarray]

    def _apply(self, vectors: np.ndarray) -> np.ndarray:
        return self.inner * thin_product(self.link, self.outer * vectors)

    def estimate(self, vectors: np.ndarray, guide: Guide) -> Estimate:
        return from_half_period(vectors, self._apply(vectors), guide)

    def velocity(self, angles: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """At the end of the period an eigenvector is itself times a phase."""
        middle, phases = self._apply(vectors), np.exp(1j * angles)
        ends = (vectors.T * self.rates[0]) @ vectors * (0.5 + 0.5 * phases[:, None] / phases)
        return ends + (dagger(middle) * self.rates[1]) @ middle


class MirroredPropagator(Propagator):
    """S is written in the eigenbasis of the first step, which F includes. It is its own `Stretch`."""

    factored = True

    @cached_property
    def _link(self) -> np.ndarray:
        first, second = (step.eigensystem(0.0)[1] for step in self.steps)
        return second.T @ first

    def stretch(self, start: float, stop: float) -> Stretch:
        return self

    def action(self, tau: float) -> _Half:
        outer, inner = (np.exp(-0.5j * step.eigensystem(tau)[0])[:, None] for step in self.steps)
        return _Half(inner, self._link, outer, [step.rates for step in self.steps])

    def working(self, tau: float) -> np.ndarray:
        inner, link, outer, _ = self.action(tau)
        half = inner * link * outer.T
        return half.T @ half

    def modes(self, tau: float) -> Modes:
        """With H = X + iY, cos θ is 2XᵀX − 1. The images are the real H·v·exp(iθ/2)."""
        inner, link, outer, _ = self.action(tau)
        parts = _parts(inner[:, 0], link, outer[:, 0])
        vectors = np.linalg.eigh(parts[0].T @ parts[0])[1]
        real, imaginary = (parts.reshape(-1, self.dimension) @ vectors).reshape(parts.shape)

        def sine_block(cluster: slice) -> np.ndarray:
            block = real[:, cluster].T @ imaginary[:, cluster]
            return -(block + block.T)

        cosines = column_products(real, real) - column_products(imaginary, imaginary)
        sines = -2 * column_products(real, imaginary)
        angles = split_clusters(cosines, sines, sine_block, [vectors, real, imaginary])
        real *= np.cos(angles / 2)
        imaginary *= np.sin(angles / 2)
        images = real - imaginary
        direct, couplings = _join(angles, _rate_between(self.steps[0], vectors), _rate_between(self.steps[1], images))
        return Modes(angles, vectors, images, couplings.diagonal(), direct, couplings)

    def to_period_start(self, tau: float, vectors: np.ndarray) -> np.ndarray:
        angles, basis = self.steps[0].eigensystem(tau)
        return thin_product(basis, np.exp(0.5j * angles)[:, None] * vectors)

    def frame(self, start: float, stop: float) -> Frame:
        rates = -0.5 * self.steps[0].rates
        return lambda tau, vectors: (self.to_period_start(tau, vectors), (vectors.T * rates) @ vectors)


def _rate_between(step: DenseStep, states: np.ndarray) -> np.ndarray:
    """For orthonormal states in the step's eigenbasis. Shifted to be positive, it needs only half a product."""
    scaled = np.sqrt(step.speed + step.rates)[:, None] * states
    block = scaled.T @ scaled
    block.flat[:: len(block) + 1] -= step.speed
    return block


@kernel
def _parts(rows: np.ndarray, matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The real and the imaginary part of diag(rows)·matrix·diag(columns)."""
    parts = np.empty((2, len(rows), len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns)):
            phase = rows[i] * columns[j]
            parts[0, i, j], parts[1, i, j] = matrix[i, j] * phase.real, matrix[i, j] * phase.imag
    return parts


@kernel
def _join(angles: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal of dK/dτ and the couplings, from each step's rate between the eigenvectors in its middle."""
    cosine, sine = np.cos(angles / 2), np.sin(angles / 2)
    direct, couplings = np.zeros(len(angles)), np.empty(first.shape)
    for a in range(len(angles)):
        for b in range(len(angles)):
            along = first[a, b] * (cosine[a] * cosine[b] + sine[a] * sine[b])
            couplings[a, b] = along + second[a, b]
            direct[b] += first[a, b] * (sine[b] * cosine[a] - cosine[b] * sine[a]) * (along + 2 * second[a, b])
    return direct, couplings
