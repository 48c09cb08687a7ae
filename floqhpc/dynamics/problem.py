"""What an engine is asked to do, and the protocol by which it does it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from floqhpc.model.model import Chain
from floqhpc.model.pauli import PauliSum
from floqhpc.model.symmetry import symmetrised
from floqhpc.parallel.world import Share
from floqhpc.sector.group import Group

Amplitudes = Callable[[np.ndarray], np.ndarray]
"""Spin configurations → a state's full-space amplitudes, up to one common factor.

It may be collective, so every rank must call it equally often.
"""

_ENTRIES_PER_RANK = 2**16


@dataclass(frozen=True)
class Problem:
    """A chain at one τ. `group` holds the lattice symmetries that leave model and state unchanged.

    A row of measurements is: the squared norm, each of `observables`, then the entropy if asked for.
    """

    chain: Chain
    tau: float
    group: Group
    observables: Mapping[str, PauliSum] = field(default_factory=dict)
    entropy: bool = False

    @cached_property
    def exponents(self) -> list[PauliSum]:
        """One period applies exp(−i·exponent) for each, in order. Steps that are zero are left out."""
        return [e for step in self.chain.drive.steps(self.tau) if (e := step.exponent(self.tau))]

    @cached_property
    def measured(self) -> list[PauliSum]:
        """The identity and the observables, averaged over the group."""
        return [PauliSum({(0, 0): 1.0})] + [symmetrised(o, self.group.elements) for o in self.observables.values()]


@dataclass(frozen=True)
class Cost:
    """Estimates made before anything is allocated. `entries` is the length of the state, 0 if it is not shared."""

    entries: int
    bytes_per_rank: float
    core_seconds: float

    def seconds(self, ranks: int) -> float:
        return self.core_seconds / max(1, min(ranks, 4 * self.entries / _ENTRIES_PER_RANK))

    def useful_ranks(self, ranks: int) -> int:
        """How many of `ranks` the state is large enough to keep busy."""
        return max(1, min(ranks, self.entries // _ENTRIES_PER_RANK))


class Engine(Protocol):
    """All methods are collective. The whole state has the same order on any number of ranks."""

    position: int
    """With the state, all that a restart needs; each engine gives it its own meaning."""

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None: ...

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        """Why the engine cannot run this problem here, or None if it can."""

    @staticmethod
    def cost(problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        """Must not load anything that may be missing."""

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        """Raise InputError if the problem is beyond a limit other than memory."""

    def measure(self) -> np.ndarray:
        """One row of measurements."""

    def advance(self, counts: np.ndarray) -> np.ndarray:
        """For each count, apply that many periods and measure. Returns one row for each."""

    def share(self) -> Share:
        """For saving; to restore, set `position` and then fill the view."""

    def close(self) -> None: ...


def shannon_entropy(probabilities: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """−Σ p ln p in the product basis along z, from the probabilities of orbits along the last axis."""
    return -(probabilities * np.log(np.maximum(probabilities / sizes, 1e-300))).sum(axis=-1)
