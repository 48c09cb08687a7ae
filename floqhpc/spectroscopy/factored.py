"""The propagator of a few steps whose eigenvectors do not depend on τ: phases between constant matrices.

It needs no panel, and following a crossing reads one or two matrices where a panel has ten.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from floqhpc.hilbert.basis import Basis
from floqhpc.model.drives import Step
from floqhpc.spectroscopy.linalg import column_products, dagger, diagonalise_unitary, thin_product
from floqhpc.spectroscopy.mirrored import MirroredPropagator
from floqhpc.spectroscopy.newton import Estimate, Guide, from_period
from floqhpc.spectroscopy.propagator import MANY_STEPS, Frame, Propagator
from floqhpc.spectroscopy.step import DenseStep
from floqhpc.spectroscopy.stretch import Action, Modes, Stretch


def can_factor(steps: Sequence[Step]) -> bool:
    return len(steps) < MANY_STEPS and all(step.linear for step in steps)


def make_propagator(steps: Sequence[Step], basis: Basis) -> Propagator:
    dense = [DenseStep(step, basis) for step in steps]
    general = Propagator(dense, basis.dimension)
    if not can_factor(steps):
        return general
    return (MirroredPropagator if general.symmetric else FactoredPropagator)(dense, basis.dimension)


class _Factors(NamedTuple):
    """S applies phases[0], links[0], phases[1], and so on. The angles of `phases` grow with τ at `rates`."""

    phases: list[np.ndarray]
    rates: list[np.ndarray]
    links: list[np.ndarray]

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        for phases, link in zip(self.phases, self.links, strict=True):
            vectors = thin_product(link, phases * vectors)
        return vectors

    def estimate(self, vectors: np.ndarray, guide: Guide) -> Estimate:
        return from_period(vectors, self.apply(vectors), guide)

    def velocities(self, vectors: np.ndarray) -> list[np.ndarray]:
        """What each step adds to the block of i S† dS/dτ between the vectors."""
        parts = [dagger(vectors) @ (self.rates[0] * vectors)]
        for phases, link, rates in zip(self.phases, self.links, self.rates[1:], strict=False):
            vectors = thin_product(link, phases * vectors)
            parts.append(dagger(vectors) @ (rates * vectors))
        return parts

    def velocity(self, angles: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return np.sum(self.velocities(vectors), axis=0)


class FactoredPropagator(Propagator):
    """S is written in the eigenbasis of the first step, which is F. It is its own `Stretch`."""

    factored = True

    @cached_property
    def _links(self) -> list[np.ndarray]:
        """From each step's eigenbasis to the next one's."""
        bases = [step.eigensystem(0.0)[1] for step in self.steps]
        return [dagger(after) @ before for before, after in zip(bases, [*bases[1:], bases[0]], strict=True)]

    def _factors(self, tau: float) -> _Factors:
        phases = [np.exp(-1j * step.eigensystem(tau)[0])[:, None] for step in self.steps]
        return _Factors(phases, [step.rates[:, None] for step in self.steps], self._links)

    def stretch(self, start: float, stop: float) -> Stretch:
        return self

    def working(self, tau: float) -> np.ndarray:
        phases, rates, links = self._factors(tau)
        return _Factors(phases[1:], rates[1:], links[1:]).apply(links[0] * phases[0].T)

    def action(self, tau: float) -> Action:
        return self._factors(tau)

    def modes(self, tau: float) -> Modes:
        """A step's part of K changes by i times its commutator with the parts before it."""
        angles, vectors = diagonalise_unitary(self.working(tau), symmetric=False)
        total, *later = self._factors(tau).velocities(vectors)
        direct = np.zeros(len(angles))
        for part in later:
            direct -= 2 * column_products(total, part).imag
            total = total + part
        return Modes(angles, vectors, vectors, total.diagonal().real, direct, total)

    def to_period_start(self, tau: float, vectors: np.ndarray) -> np.ndarray:
        return thin_product(self.steps[0].eigensystem(tau)[1], vectors)

    def frame(self, start: float, stop: float) -> Frame:
        return lambda tau, vectors: (self.to_period_start(tau, vectors), 0.0)
