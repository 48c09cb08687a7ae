"""A model at one size in one sector, with its dense matrices. It is the public face of a `Block`."""

import numpy as np

from floqhpc.api.arguments import own_size
from floqhpc.base import values
from floqhpc.base.keys import REQUIRED
from floqhpc.base.values import Number
from floqhpc.errors import InputError
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model
from floqhpc.model.slips import warn_of_slips
from floqhpc.model.terms import Terms
from floqhpc.sector.choice import Sector, as_sector
from floqhpc.spectroscopy.block import Block, Spectrum
from floqhpc.spectroscopy.linalg import dagger


class System:
    """A model at one size, in one symmetry sector. Its matrices are dense, so it suits up to a few thousand levels.

    Args:
        model: A `Model`, or a dict of its arguments.
        sites: The number of spins, or a shape such as `"4x3"`.
        sector: A `Sector`, or a dict of its arguments. The default is zero momentum and even parity, as far as the
            model has those symmetries. `Sector()` is the full space.

    Attributes:
        model: The model.
        sites: The number of spins.
        sector: The sector that is used.
        dimension: The number of its levels.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> System(ising, sites=8).dimension, System(ising, 8, Sector()).dimension
        (30, 256)
    """

    @reads(model=as_model, sector=as_sector)
    def __init__(self, model: Model, sites: int | str | None = None, sector: Sector | None = None) -> None:
        self._block = block = Block(model, own_size(model, sites), sector)
        self.model, self.sites, self.sector, self.dimension = model, block.sites, block.sector, block.dimension
        warn_of_slips(model, [block.sites])

    def operator(self, terms: Terms | None = None) -> np.ndarray:
        """The matrix of an operator within this sector.

        Args:
            terms: A dict from words to couplings, as in a model. By default the operator is H₀.

        Returns:
            An array of shape (dimension, dimension).

        Example:
            >>> system = System(Model({"zz": 1.0}, {"x": 1.0}), 2, Sector())
            >>> system.operator({"z": 1.0}).diagonal().tolist()
            [1.0, 0.0, 0.0, -1.0]
        """
        if terms is None and self._block.sample.fixed:
            raise InputError("terms: missing; with durations H0 depends on the period, so name the operator")
        if terms is None:
            return self._block.average.toarray()
        return self._block.basis.dense(self.model.operator(terms, self.sites, "terms"))

    @reads(tau=values.not_negative)
    def propagator(
        self,
        tau: float = REQUIRED,
        *,
        omega: Number | None = None,
        period: Number | None = None,
        frequency: Number | None = None,
    ) -> np.ndarray:
        """The propagator U over one whole period T = 2τ.

        Args:
            tau: The half period τ = T/2, in the model's unit of time.
            omega: The angular frequency 2π/T of the drive, in place of `tau`.
            period: The period T, in place of `tau`.
            frequency: For a model with `units`, the frequency in the unit of the couplings, in place of `tau`.

        Returns:
            A unitary array of shape (dimension, dimension).

        Example:
            >>> System(Model({"x": 0.5, "z": 0.5, "zz": 0.5}, {"x": 0.5}), 8).propagator(period=2.6).shape
            (30, 30)
        """
        return self._block.propagator(tau).unitary(tau) * np.exp(-1j * self._block.sample.global_angle(tau))

    @reads(tau=values.not_negative)
    def spectrum(
        self,
        tau: float = REQUIRED,
        *,
        omega: Number | None = None,
        period: Number | None = None,
        frequency: Number | None = None,
    ) -> Spectrum:
        """The levels of U. Where they are degenerate, the vectors are those that diagonalise H₀ among them.

        Args:
            tau: The half period τ = T/2, in the model's unit of time.
            omega: The angular frequency 2π/T of the drive, in place of `tau`.
            period: The period T, in place of `tau`.
            frequency: For a model with `units`, the frequency in the unit of the couplings, in place of `tau`.

        Returns:
            A `Spectrum`, with the `angles` θ in (−π, π] of the eigenvalues exp(−iθ), the `vectors` as columns, and
            their `energies` ⟨H₀⟩. They are in an order that follows each level continuously through τ.

        Example:
            >>> system = System(Model({"x": 0.5, "z": 0.5, "zz": 0.5}, {"x": 0.5}), 6)
            >>> levels = system.spectrum(1.3)
            >>> np.allclose(system.propagator(1.3) @ levels.vectors, levels.vectors * np.exp(-1j * levels.angles))
            True
        """
        return self._block.spectrum(tau)

    @reads(tau=values.positive)
    def floquet_hamiltonian(
        self,
        tau: float = REQUIRED,
        *,
        omega: Number | None = None,
        period: Number | None = None,
        frequency: Number | None = None,
    ) -> np.ndarray:
        """The exact Floquet Hamiltonian H_Fl, with U = exp(−iT·H_Fl) and eigenangles in (−π, π].

        Args:
            tau: The half period τ = T/2, in the model's unit of time.
            omega: The angular frequency 2π/T of the drive, in place of `tau`.
            period: The period T, in place of `tau`.
            frequency: For a model with `units`, the frequency in the unit of the couplings, in place of `tau`.

        Returns:
            A Hermitian array of shape (dimension, dimension), in the unit of the couplings.

        Example:
            At a high frequency it tends to the average H₀.

            >>> system = System(Model({"x": 0.5, "z": 0.5, "zz": 0.5}, {"x": 0.5}), 6)
            >>> np.allclose(system.floquet_hamiltonian(omega=1e4), system.operator(), atol=1e-3)
            True
        """
        spectrum = self.spectrum(tau)
        return (spectrum.vectors * (spectrum.angles / (2 * tau * self._block.sample.unit))) @ dagger(spectrum.vectors)


as_system = values.instance(System, "a System(model, sites)")


def block_of(system: System) -> Block:
    return system._block
