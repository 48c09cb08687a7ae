"""A model at one length in one sector: where all dense work starts."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.model.drives import Step
from floqhpc.model.model import Model
from floqhpc.model.observables import Definitions, resolve
from floqhpc.model.terms import Terms
from floqhpc.parallel.memory import require_memory
from floqhpc.sector.basis import Basis
from floqhpc.sector.choice import Sector, default_sector, sector_group, unresolved_symmetries
from floqhpc.spectroscopy.levels import distances, lift, wrap
from floqhpc.spectroscopy.linalg import column_products, dagger, runs_of
from floqhpc.spectroscopy.propagator import Propagator


@dataclass(frozen=True)
class Spectrum:
    """The levels of U(τ), in the order of their labels, so that entry a is a continuous curve in τ.

    U·vectors[:, a] = exp(−i·angles[a])·vectors[:, a], with angles in (−π, π]. `energies` are ⟨H₀⟩.
    """

    angles: np.ndarray
    vectors: np.ndarray
    energies: np.ndarray


class System:
    """Without `sector`: zero momentum and even parity, as far as the model has those symmetries.

    >>> system = System(Model(average={"x": 0.5, "zz": 0.5, "z": 0.5}, drive={"x": 0.5}), sites=8)
    >>> system.propagator(1.3).shape
    (30, 30)
    """

    def __init__(self, model: Model, sites: int, sector: Sector | None = None) -> None:
        self.model, self._chain = model, model.chain(sites)
        self.sites = self._chain.sites
        self.sector = default_sector(self._chain) if sector is None else sector
        self._group = sector_group(self._chain, self.sector)
        self.dimension = self._group.dimension
        self._cached: tuple[tuple[Step, ...], Propagator] | None = None
        if left := unresolved_symmetries(self._chain, self.sector):
            warnings.warn(
                f"the sector ({self.sector}) leaves a symmetry unresolved: {', '.join(left)}. "
                "Levels of different symmetry cross exactly; such crossings are listed with resolved = 0",
                FloqhpcWarning,
                stacklevel=2,
            )

    @cached_property
    def _basis(self) -> Basis:
        require_memory(48.0 * self.dimension**2, f"dense matrices of dimension {self.dimension}")
        return Basis(self._group)

    @cached_property
    def _average(self) -> Any:
        return self._basis.sparse(self._chain.average)

    @cached_property
    def _eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """Of H₀."""
        return np.linalg.eigh(self._average.toarray())

    def _propagator(self, longest: float) -> Propagator:
        """Good for half periods up to `longest`, which matters only for smooth drives."""
        if not 0 <= longest < math.inf:
            raise InputError(f"tau: {longest!r} is negative or not finite")
        steps = self._chain.drive.steps(longest)
        if self._cached is None or self._cached[0] != steps:
            self._cached = steps, Propagator(steps, self._basis)
        return self._cached[1]

    def _observables(self, observables: Definitions, per_site: bool) -> dict[str, Any]:
        operators = resolve(self.model, self.sites, observables, per_site)
        return {name: self._basis.sparse(operator) for name, operator in operators.items()}

    def operator(self, terms: Terms | None = None) -> np.ndarray:
        """The block of a sum of terms in this sector; H₀ by default."""
        if terms is None:
            return self._average.toarray()
        return self._basis.dense(self.model.operator(terms, self.sites))

    def propagator(self, tau: float) -> np.ndarray:
        """U over one period 2τ, shape (dimension, dimension)."""
        return self._propagator(tau).unitary(tau)

    def spectrum(self, tau: float) -> Spectrum:
        """Where levels are degenerate, the vectors are those that diagonalise H₀ among them."""
        return self._spectrum(self._propagator(tau), tau)

    def _spectrum(self, propagator: Propagator, tau: float) -> Spectrum:
        angles, vectors = propagator.eigensystem(tau)
        angles, order = lift(angles, propagator.total_angle(tau))
        vectors = vectors[:, order]
        joined = distances(angles) < 10 * propagator.rounding(tau)
        origin = int(np.argmin(joined)) + 1  # start after a gap, so that no run wraps round
        for first, last in runs_of(np.roll(joined, -origin)):
            block = np.arange(first + origin, last + origin + 1) % self.dimension
            among = vectors[:, block]
            vectors[:, block] = among @ np.linalg.eigh(dagger(among) @ (self._average @ among))[1]
        return Spectrum(wrap(angles), vectors, column_products(vectors, self._average @ vectors).real)

    def floquet_hamiltonian(self, tau: float) -> np.ndarray:
        """H_Fl with U = exp(−2iτ·H_Fl) and eigenangles in (−π, π]."""
        if not tau > 0:
            raise InputError(f"tau: the Floquet Hamiltonian needs a positive half period, not {tau!r}")
        spectrum = self.spectrum(tau)
        return (spectrum.vectors * (spectrum.angles / (2 * tau))) @ dagger(spectrum.vectors)
