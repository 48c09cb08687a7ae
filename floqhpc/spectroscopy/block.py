"""A model at one length in one sector: where all dense work starts."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.operator import Operator
from floqhpc.model.cutoff import hot_weight, weight_doubt
from floqhpc.model.drives import Step
from floqhpc.model.model import Model
from floqhpc.model.observables import Definitions, resolve
from floqhpc.parallel.memory import require_memory
from floqhpc.sector.choice import Sector, default_sector, sector_group
from floqhpc.sector.unresolved import unresolved_symmetries
from floqhpc.spectroscopy.factored import make_propagator
from floqhpc.spectroscopy.levels import distances, lift, wrap
from floqhpc.spectroscopy.linalg import column_products, dagger, require_solvable, runs_of
from floqhpc.spectroscopy.propagator import Propagator

_LARGEST_PHASE = 1e4
"""Of τ·‖dU/dτ‖ in a search. Rounding grows with it; the paper's 8π at L=12 is 250."""


@dataclass(frozen=True)
class Spectrum:
    """The levels of U(τ), in the order of their labels, so that entry a is a continuous curve in τ.

    U·vectors[:, a] = exp(−i·angles[a])·vectors[:, a], with angles in (−π, π]. `energies` are ⟨H₀⟩.
    """

    angles: np.ndarray
    vectors: np.ndarray
    energies: np.ndarray


class Block:
    """Matrices are built on first use. Users get this as a `System`.

    Its propagators lack the `global_angle` of the sample, which is added where an angle is reported.
    """

    def __init__(self, model: Model, sites: int | str, sector: Sector | None = None) -> None:
        self.model, self.sample = model, model.sample(sites)
        self.sites = self.sample.sites
        self.sector = default_sector(self.sample) if sector is None else sector
        self.group = sector_group(self.sample, self.sector)
        self.dimension = self.group.dimension
        self._cached: tuple[tuple[Step, ...], Propagator] | None = None
        if left := unresolved_symmetries(self.sample, self.sector, self.group):
            warnings.warn(
                f"the sector ({self.sector}) leaves a symmetry unresolved: {', '.join(left)}. "
                "Levels of different symmetry cross exactly; such crossings are listed with resolved = 0",
                FloqhpcWarning,
                stacklevel=4,
            )
        hilbert = self.group.hilbert
        if hilbert.can_reach_cutoff and (
            doubt := weight_doubt(hilbert, hot_weight(hilbert), "at infinite temperature")
        ):
            warnings.warn(doubt, FloqhpcWarning, stacklevel=4)
        self.sample = self.sample.at_charges(hilbert)

    @cached_property
    def basis(self) -> Basis:
        require_memory(48.0 * self.dimension**2, f"dense matrices of dimension {self.dimension}")
        require_solvable(self.dimension)
        return Basis(self.group)

    @cached_property
    def average(self) -> Any:
        return self.basis.sparse(self.sample.average)

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """Of H₀. With durations, it is that of H₀ at long periods."""
        return self._eigensystem_of(self.sample.average)

    def _eigensystem_of(self, operator: Operator) -> tuple[np.ndarray, np.ndarray]:
        energies, vectors = np.linalg.eigh(self.basis.dense(operator.traceless))
        return energies + operator.constant, vectors

    def average_at(self, tau: float) -> Any:
        """The matrix of H₀ at this half period."""
        return self.basis.sparse(self.sample.average_at(tau)) if self.sample.fixed else self.average

    def eigensystem_at(self, tau: float) -> tuple[np.ndarray, np.ndarray]:
        return self._eigensystem_of(self.sample.average_at(tau)) if self.sample.fixed else self.eigensystem

    def propagator(self, longest: float) -> Propagator:
        """Good for half periods up to `longest`, which matters only for smooth drives."""
        self.sample.require_phase(longest)
        steps = self.sample.drive.steps(longest)
        if self._cached is None or self._cached[0] != steps:
            self._cached = steps, make_propagator(steps, self.basis)
        return self._cached[1]

    def observables(self, observables: Definitions, per_site: bool) -> dict[str, Any]:
        operators = resolve(self.model, self.sites, observables, per_site)
        return {name: self.basis.sparse(operator) for name, operator in operators.items()}

    def spectrum(self, tau: float, propagator: Propagator | None = None) -> Spectrum:
        """A sweep passes its one `propagator`, so that a smooth drive is sliced alike at every τ."""
        propagator, average = propagator or self.propagator(tau), self.average_at(tau)
        angles, vectors = propagator.eigensystem(tau)
        angles, order = lift(angles, propagator.total_angle(tau))
        vectors = vectors[:, order]
        joined = distances(angles) < 10 * propagator.rounding(tau)
        origin = int(np.argmin(joined)) + 1  # start after a gap, so that no run wraps round
        for first, last in runs_of(np.roll(joined, -origin)):
            block = np.arange(first + origin, last + origin + 1) % self.dimension
            among = vectors[:, block]
            vectors[:, block] = among @ np.linalg.eigh(dagger(among) @ (average @ among))[1]
        energies = column_products(vectors, average @ vectors).real
        return Spectrum(wrap(angles + self.sample.global_angle(tau)), vectors, energies)


def checked_speed(block: Block, tau_max: float, task: str, key: str = "tau_max") -> float:
    """An estimate of ‖dU/dτ‖ that needs no diagonalisation."""
    block.sample.require_phase(tau_max, f"{task}.{key}")
    speed = 0.85 * sum(step.rate.norm_bound for step in block.sample.drive.steps(tau_max))
    if not speed and block.sample.average:  # a constant turns all levels alike, so any speed will do
        speed = 1 / tau_max
    if not 0 < tau_max * speed <= _LARGEST_PHASE:
        raise InputError(
            f"{task}.{key}: levels turn by {tau_max * speed:.3g} radians up to tau = {tau_max:g} on "
            f"{block.sites} sites; that must be above 0 and at most {_LARGEST_PHASE:g}"
        )
    return speed
