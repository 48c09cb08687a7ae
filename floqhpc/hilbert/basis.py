"""The basis of one sector, held whole by one process."""

import numpy as np
import scipy.sparse

from floqhpc.hilbert import orbits
from floqhpc.hilbert.connections import connections
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import symmetrised

_BLOCK = 2**20


class Basis:
    """One normalised state per orbit. `states` lists the representatives, `sizes` the orbits' sizes."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.dimension = group.dimension
        starts = range(0, group.hilbert.dimension, _BLOCK)
        found = [orbits.in_sector(group.hilbert.configurations(k, k + _BLOCK), group.moves) for k in starts]
        self.states, self.sizes = map(np.concatenate, zip(*found, strict=True))

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Basis indices, and the amplitudes ⟨configuration|basis state⟩."""
        smallest, phases = orbits.reduced(configurations, self.group.moves)
        index = np.searchsorted(self.states, smallest) % self.dimension
        return index, np.where(self.states[index] == smallest, phases, 0) / np.sqrt(self.sizes[index], dtype=float)

    def amplitudes(self, vector: np.ndarray, configurations: np.ndarray) -> np.ndarray:
        """The full-space amplitudes of a sector vector at the given configurations."""
        index, overlap = self.locate(configurations)
        return overlap * vector[index]

    def sparse(self, operator: Operator) -> scipy.sparse.csr_matrix:
        """The block of `operator` in this sector, real where it can be.

        An operator that breaks the symmetry also has other blocks. No state of the sector sees them
        in an expectation value, so those equal the full-space ones.
        """
        shape, columns = (self.dimension,) * 2, np.arange(self.dimension)
        weights = np.sqrt(self.sizes, dtype=float)
        total = scipy.sparse.csr_matrix(shape, dtype=complex)
        # For basis states |a⟩ and |b⟩ with the representatives s_a and s_b, and an O that has the symmetries,
        # ⟨a|O|b⟩ = √size_b · Σ_t ⟨a|t⟩⟨t|O|s_b⟩, where t runs over the configurations that O connects to s_b.
        for targets, elements in connections(symmetrised(operator, self.group.elements), self.states):
            rows, overlap = self.locate(targets)
            total += scipy.sparse.csr_matrix((elements * overlap.conj() * weights, (rows, columns)), shape)
        return total if total.data.imag.any() else total.real.copy()

    def dense(self, operator: Operator) -> np.ndarray:
        return self.sparse(operator).toarray()
