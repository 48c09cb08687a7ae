"""The propagator of a few steps whose eigenvectors do not depend on τ: phases between constant matrices.

Following a crossing then reads one or two matrices that stay in the cache, where a panel has ten.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from floqhpc.model.drives import Step
from floqhpc.sector.basis import Basis
from floqhpc.spectroscopy.linalg import dagger, matmul
from floqhpc.spectroscopy.panel import Panel
from floqhpc.spectroscopy.propagator import MANY_STEPS, Frame, Propagator
from floqhpc.spectroscopy.step import DenseStep


def can_factor(steps: Sequence[Step]) -> bool:
    return len(steps) < MANY_STEPS and all(step.linear for step in steps)


def make_propagator(steps: Sequence[Step], basis: Basis) -> Propagator:
    dense = [DenseStep(step, basis) for step in steps]
    return (FactoredPropagator if can_factor(steps) else Propagator)(dense, basis.dimension)


class _Factors(NamedTuple):
    """S applies phases[0], links[0], phases[1], and so on. The angles of `phases` grow with τ at `rates`."""

    phases: list[np.ndarray]
    rates: list[np.ndarray]
    links: list[np.ndarray]

    def apply(self, vectors: np.ndarray, first: int = 0) -> np.ndarray:
        for k in range(first, len(self.phases)):
            vectors = self.phases[k] * vectors
            if k < len(self.links):
                vectors = matmul(self.links[k], vectors)
        return vectors

    def velocity(self, angles: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        total = dagger(vectors) @ (self.rates[0] * vectors)
        for phases, link, rates in zip(self.phases, self.links, self.rates[1:], strict=False):
            vectors = matmul(link, phases * vectors)
            total = total + dagger(vectors) @ (rates * vectors)
        return total


class FactoredPropagator(Propagator):
    """S is written in the eigenbasis of the first step, which F includes."""

    @cached_property
    def _links(self) -> list[np.ndarray]:
        """From each step's eigenbasis to the next one's."""
        bases = [step.eigensystem(0.0)[1] for step in self.steps]
        if self.symmetric:
            link = bases[1].T @ bases[0]
            return [link, link.T]
        return [dagger(after) @ before for before, after in zip(bases, [*bases[1:], bases[0]], strict=True)]

    def _factors(self, tau: float) -> _Factors:
        parts = [(step, 1.0) for step in self.steps]
        if self.symmetric:
            parts = [(self.steps[0], 0.5), parts[1], (self.steps[0], 0.5)]
        phases = [np.exp(-1j * share * step.eigensystem(tau)[0])[:, None] for step, share in parts]
        return _Factors(phases, [share * step.rates[:, None] for step, share in parts], self._links)

    def working(self, tau: float) -> np.ndarray:
        factors = self._factors(tau)
        return factors.apply(factors.links[0] * factors.phases[0].T, first=1)

    def action(self, panel: Panel, tau: float) -> _Factors:
        return self._factors(tau)

    def to_period_start(self, tau: float, vectors: np.ndarray) -> np.ndarray:
        angles, basis = self.steps[0].eigensystem(tau)
        return matmul(basis, np.exp(0.5j * angles)[:, None] * vectors if self.symmetric else vectors)

    def frame(self, start: float, stop: float) -> Frame:
        rates = -0.5 * self.symmetric * self.steps[0].rates[:, None]
        return lambda tau, vectors: (self.to_period_start(tau, vectors), dagger(vectors) @ (rates * vectors))
