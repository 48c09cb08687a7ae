"""The one-period propagator U(τ) as a dense matrix in a sector."""

import math
from collections.abc import Sequence

import numpy as np

from floqhpc.model.drives import Step
from floqhpc.sector.basis import Basis
from floqhpc.spectroscopy.linalg import dagger, diagonalise_unitary, times
from floqhpc.spectroscopy.panel import Panel

_MANY_STEPS = 6


class DenseStep:
    """exp(−i(τ·rate + kick)). If only one of the two is there, it is diagonalised once for all τ."""

    def __init__(self, step: Step, basis: Basis) -> None:
        self._step, self._rate, self._kick = step, basis.sparse(step.rate), basis.sparse(step.kick)
        self.real = np.isrealobj(self._rate) and np.isrealobj(self._kick)
        self._values, self._vectors = np.linalg.eigh((self._rate if step.rate else self._kick).toarray())
        self.speed = float(abs(self._values).max()) if step.rate else 0.0
        self.kick_size = step.kick.norm_bound
        self.traces = np.array([self._rate.diagonal().sum().real, self._kick.diagonal().sum().real])

    def _eigensystem(self, tau: float) -> tuple[np.ndarray, np.ndarray]:
        if self._step.rate and self._step.kick:
            return np.linalg.eigh((tau * self._rate + self._kick).toarray())
        return self._values * (tau if self._step.rate else 1.0), self._vectors

    def power(self, tau: float, exponent: float = 1.0, block: np.ndarray | None = None) -> np.ndarray:
        """The step's unitary with its angles multiplied by `exponent`, times `block` if one is given."""
        angles, vectors = self._eigensystem(tau)
        inner = dagger(vectors) if block is None else times(dagger(vectors), block)
        return times(vectors, np.exp(-1j * exponent * angles)[:, None] * inner)

    def generator(self, tau: float) -> np.ndarray:
        """i E† dE/dτ for this step's unitary E: the rate, averaged along the step."""
        if not (self._step.rate and self._step.kick):
            return self._rate.toarray()
        angles, vectors = self._eigensystem(tau)
        half = np.subtract.outer(angles, angles) / 2
        average = (dagger(vectors) @ (self._rate @ vectors)) * np.exp(1j * half) * np.sinc(half / np.pi)
        return times(vectors, dagger(times(vectors, average)))


class Propagator:
    """U(τ) = F·S·F†, where S is the matrix that gets diagonalised.

    With two real steps, starting the period halfway through the first one makes S complex symmetric,
    and its eigenvectors real. In every other case S = U and F = 1.
    """

    def __init__(self, steps: Sequence[Step], basis: Basis) -> None:
        self.dimension = basis.dimension
        self.steps = [DenseStep(step, basis) for step in steps]
        self.symmetric = len(self.steps) == 2 and all(step.real for step in self.steps)
        self.speed = sum(step.speed for step in self.steps) or 1.0
        """A bound on ‖dU/dτ‖, and so on every level's slope."""
        self._traces = sum(step.traces for step in self.steps)
        self._phases = 25 + len(self.steps) + sum(step.kick_size for step in self.steps)
        self._variances: dict[int, float] = {}
        self._wide: tuple[int, Panel] | None = None

    def unitary(self, tau: float) -> np.ndarray:
        total = self.steps[0].power(tau)
        for step in self.steps[1:]:
            total = step.power(tau, block=total)
        return total

    def working(self, tau: float) -> np.ndarray:
        """S(τ)."""
        if not self.symmetric:
            return self.unitary(tau)
        half = self.steps[1].power(tau, 0.5, self.steps[0].power(tau, 0.5))
        return half.T @ half

    def frame(self, tau: float) -> np.ndarray:
        """F(τ), for a symmetric propagator."""
        return self.steps[0].power(tau, -0.5)

    def panel(self, start: float, stop: float) -> Panel:
        """S on a range shorter than 1/speed. A long product is first tabulated on a much wider one."""
        if len(self.steps) < _MANY_STEPS:
            return Panel(self.working, start, stop, self.speed)
        cell = math.floor(start * self.speed / 4)
        if self._wide is None or self._wide[0] != cell:
            ends = (4 * cell - 0.1) / self.speed, (4 * cell + 5.1) / self.speed
            self._wide = cell, Panel(self.working, *ends, self.speed)
        wide = self._wide[1]
        return Panel(lambda tau: wide.at(tau, 0)[0], start, stop, self.speed)

    def eigensystem(self, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """Eigenangles of U in (−π, π], ascending, and its eigenvectors as columns."""
        angles, vectors = diagonalise_unitary(self.working(tau), self.symmetric)
        order = np.argsort(angles, kind="stable")
        vectors = vectors[:, order]
        return angles[order], self.steps[0].power(tau, -0.5, vectors) if self.symmetric else vectors

    def generator(self, tau: float) -> np.ndarray:
        """G = (i/2) U† dU/dτ. A level's slope dθ/dτ is 2⟨G⟩."""
        total = self.steps[-1].generator(tau)
        for step in reversed(self.steps[:-1]):
            unitary = step.power(tau)
            total = step.generator(tau) + dagger(unitary) @ times(total, unitary)
        return total / 2

    def generator_variance(self, tau: float) -> float:
        """Var G at infinite temperature. It varies slowly, so it is interpolated on a lattice in τ."""
        position = tau * self.speed * 2
        nodes = math.floor(position), math.floor(position) + 1
        for node in set(nodes) - set(self._variances):
            generator = self.generator(node / (2 * self.speed))
            mean = generator.trace().real / self.dimension
            self._variances[node] = float(np.linalg.norm(generator) ** 2 / self.dimension - mean**2)
        return float(np.interp(position, nodes, [self._variances[node] for node in nodes]))

    def total_angle(self, tau: float) -> float:
        """−arg det U, continued in τ without wrapping."""
        return float(np.dot(self._traces, (tau, 1.0)))

    def rounding(self, tau: float) -> float:
        """The rounding error of an eigenangle, which grows with the phases in the exponents."""
        return 4e-16 * (self._phases + abs(tau) * self.speed)
