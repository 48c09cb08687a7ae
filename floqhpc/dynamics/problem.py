"""What an engine is asked to do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from floqhpc.model.pauli import PauliSum
from floqhpc.model.sample import Sample
from floqhpc.model.symmetry import symmetrised
from floqhpc.sector.group import Group

Amplitudes = Callable[[np.ndarray], np.ndarray]
"""Spin configurations → a state's full-space amplitudes, up to one common factor.

It may be collective, so every rank must call it equally often.
"""


@dataclass(frozen=True)
class Problem:
    """A chain at one τ. `group` holds the lattice symmetries that leave model and state unchanged.

    A row of measurements is: the squared norm, each of `observables`, then the entropy if asked for.
    """

    sample: Sample
    tau: float
    group: Group
    observables: Mapping[str, PauliSum] = field(default_factory=dict)
    entropy: bool = False

    @cached_property
    def exponents(self) -> list[PauliSum]:
        """One period applies exp(−i·exponent) for each, in order. Steps that are zero are left out."""
        return [e for step in self.sample.drive.steps(self.tau) if (e := step.exponent(self.tau))]

    @cached_property
    def measured(self) -> list[PauliSum]:
        """The identity and the observables, averaged over the group."""
        return [PauliSum({(0, 0): 1.0})] + [symmetrised(o, self.group.elements) for o in self.observables.values()]


def shannon_entropy(probabilities: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """−Σ p ln p in the product basis along z, from the probabilities of orbits along the last axis."""
    return -(probabilities * np.log(np.maximum(probabilities / sizes, 1e-300))).sum(axis=-1)
