"""G as the energy that heats: without the parts that a conserved magnetisation or an echo takes out of play."""

import math
from functools import cached_property

import numpy as np

from floqhpc.hilbert.fields import total_spin
from floqhpc.hilbert.operator import Operator
from floqhpc.model.charges import charges
from floqhpc.model.drives import WEAK_KICK
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.flow.frame import FloquetBasis
from floqhpc.spectroscopy.linalg import without
from floqhpc.spectroscopy.propagator import Propagator


def heated_generator(block: Block, propagator: Propagator, tau: float) -> np.ndarray:
    """G, traceless and less its projection on the conserved components of the total spin."""
    spins = [block.basis.dense(total_spin(axis, block.sites)) for axis in charges(block.sample, tau).axes]
    return without(propagator.generator(tau), [np.eye(block.dimension), *spins])


def floquet_variance(block: Block) -> float | None:
    """Var H_Fl at τ → 0 for a drive that scales with the frequency, where H_Fl does not tend to H₀; otherwise None.

    Such a drive has U(0) = 1, so H_Fl tends to G(0).
    """
    if block.model.drive_scaling != "frequency":
        return None
    generator = without(block.propagator(0.0).generator(0.0), [np.eye(block.dimension)])
    return float(np.linalg.norm(generator / block.sample.unit) ** 2 / block.dimension)


class GeneratorVariance:
    """Its variance at infinite temperature. That varies slowly, so it is interpolated on a lattice in τ.

    A net kick turns part of G round in every period, and that part is no energy. The time average leaves it out.
    """

    def __init__(self, block: Block, propagator: Propagator) -> None:
        self._block, self._propagator, self._nodes = block, propagator, dict[int, float]()
        net_kick = Operator.total(step.kick for step in block.sample.drive.steps(0.0))
        self._echoes = 2 * net_kick.local_strength >= WEAK_KICK

    def at(self, tau: float) -> float:
        position = tau * self._propagator.speed * 2
        nodes = math.floor(position), math.floor(position) + 1
        for node in set(nodes) - set(self._nodes):
            self._nodes[node] = self._exact(node / (2 * self._propagator.speed))
        return float(np.interp(position, nodes, [self._nodes[node] for node in nodes]))

    @cached_property
    def _steady(self) -> float:
        """For two linear steps G is the mean of their rates, turned by the first step, which keeps its variance."""
        mean = np.mean([step.generator(0.0) for step in self._propagator.steps], axis=0)
        return float(np.linalg.norm(without(mean, [np.eye(len(mean))])) ** 2 / len(mean))

    def _exact(self, tau: float) -> float:
        steps, sample = self._propagator.steps, self._block.sample
        if self._propagator.factored and len(steps) == 2 and not self._echoes and len(charges(sample, tau).axes) == 0:
            return self._steady
        generator = heated_generator(self._block, self._propagator, tau)
        if self._echoes:
            frame = FloquetBasis(self._propagator, tau)
            generator = frame.averaged(frame.of(generator))
        return float(np.linalg.norm(generator) ** 2 / self._block.dimension)
