"""The public face of a `Block`."""

import numpy as np

from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model
from floqhpc.model.slips import warn_of_slips
from floqhpc.model.terms import Terms
from floqhpc.sector.choice import Sector, as_sector
from floqhpc.spectroscopy.block import Block, Spectrum
from floqhpc.spectroscopy.linalg import dagger


class System:
    """A model at one length in one sector.

    Without `sector`: zero momentum and even parity, as far as the model has those symmetries.

    >>> system = System(Model(average={"x": 0.5, "zz": 0.5, "z": 0.5}, drive={"x": 0.5}), sites=8)
    >>> system.propagator(1.3).shape
    (30, 30)
    """

    @reads(model=as_model, sector=as_sector)
    def __init__(self, model: Model, sites: int | str, sector: Sector | None = None) -> None:
        self._block = block = Block(model, sites, sector)
        self.model, self.sites, self.sector, self.dimension = model, block.sites, block.sector, block.dimension
        warn_of_slips(model, [block.sites])

    def operator(self, terms: Terms | None = None) -> np.ndarray:
        """The block of a sum of terms in this sector; H₀ by default."""
        if terms is None:
            return self._block.average.toarray()
        return self._block.basis.dense(self.model.operator(terms, self.sites, "terms"))

    @reads(tau=values.not_negative)
    def propagator(self, tau: float) -> np.ndarray:
        """U over one period 2τ, shape (dimension, dimension)."""
        return self._block.propagator(tau).unitary(tau) * np.exp(-1j * self._block.sample.global_angle(tau))

    @reads(tau=values.not_negative)
    def spectrum(self, tau: float) -> Spectrum:
        """Where levels are degenerate, the vectors are those that diagonalise H₀ among them."""
        return self._block.spectrum(tau)

    @reads(tau=values.positive)
    def floquet_hamiltonian(self, tau: float) -> np.ndarray:
        """H_Fl with U = exp(−2iτ·H_Fl) and eigenangles in (−π, π]."""
        spectrum = self.spectrum(tau)
        return (spectrum.vectors * (spectrum.angles / (2 * tau))) @ dagger(spectrum.vectors)


as_system = values.instance(System, "a System(model, sites)")


def block_of(system: System) -> Block:
    return system._block
