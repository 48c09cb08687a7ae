"""The basis of one sector, held whole by one process."""

import numpy as np
import scipy.sparse

from floqhpc.model.pauli import PauliSum
from floqhpc.model.symmetry import symmetrised
from floqhpc.sector import orbits
from floqhpc.sector.group import Group


class Basis:
    """One normalised state per orbit. `states` lists the representatives, `sizes` the orbits' sizes."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.dimension = group.dimension
        self.states, self.sizes = orbits.scan(group.table, group.phases, group.down_or_any, self.dimension)

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Basis indices, and the amplitudes ⟨configuration|basis state⟩."""
        group = self.group
        index, phase = orbits.locate(configurations, self.states, group.table, group.phases)
        return index, phase / np.sqrt(self.sizes[index], dtype=float)

    def amplitudes(self, vector: np.ndarray, configurations: np.ndarray) -> np.ndarray:
        """The full-space amplitudes of a sector vector at the given spin configurations."""
        index, overlap = self.locate(configurations)
        return overlap * vector[index]

    def sparse(self, operator: PauliSum) -> scipy.sparse.csr_matrix:
        """The block of `operator` in this sector, real where it can be.

        An operator that breaks the symmetry also has other blocks. No state of the sector sees them
        in an expectation value, so those equal the full-space ones.
        """
        flips, signs, values = symmetrised(operator, self.group.elements).arrays()
        shape, columns = (self.dimension,) * 2, np.arange(self.dimension)
        weights = np.sqrt(self.sizes, dtype=float)
        total = scipy.sparse.csr_matrix(shape, dtype=complex)
        for flip in np.unique(flips):
            rows, overlap = self.locate(self.states ^ flip)
            entries = orbits.signed_sum(self.states, signs[flips == flip], values[flips == flip])
            total += scipy.sparse.csr_matrix((entries * overlap.conj() * weights, (rows, columns)), shape)
        return total if total.data.imag.any() else total.real.copy()

    def dense(self, operator: PauliSum) -> np.ndarray:
        return self.sparse(operator).toarray()
