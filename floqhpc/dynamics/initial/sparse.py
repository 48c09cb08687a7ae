"""A symmetric operator as a sparse matrix whose rows are shared among the ranks, in any sector."""

import numpy as np
import scipy.sparse

from floqhpc.dynamics.rows import Request, Rows
from floqhpc.model.pauli import PauliSum
from floqhpc.sector.coding import orbit_codes
from floqhpc.sector.orbits import signed_sum


class SparseRows:
    """`matrix` takes the full-space amplitudes that `request` fetches to this rank's rows of the product."""

    def __init__(self, rows: Rows, operator: PauliSum) -> None:
        self._roots = rows.roots
        flips, masks, values = operator.arrays()
        distinct, real = np.unique(flips), not (values.imag.any() or rows.coding.phases.imag.any())
        codes = np.empty((len(distinct), len(rows.states)), np.int64)
        entries = np.empty(codes.shape[::-1], float if real else complex)
        wanted = rows.codes
        for slot, flip in enumerate(distinct):
            codes[slot], phases = orbit_codes(rows.states ^ flip, rows.coding)
            found = signed_sum(rows.states, masks[flips == flip], values[flips == flip]).conj() * phases * rows.roots
            entries[:, slot], wanted = found.real if real else found, np.union1d(wanted, codes[slot])
        columns = np.empty(entries.shape, np.int32 if len(wanted) < 2**31 else np.int64)
        for slot in range(len(distinct)):
            columns[:, slot] = np.searchsorted(wanted, codes[slot])
        starts = len(distinct) * np.arange(len(entries) + 1)
        self.matrix = scipy.sparse.csr_matrix((entries.ravel(), columns.ravel(), starts), (len(entries), len(wanted)))
        self.request = Request(rows, wanted)

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """Collective."""
        return self.matrix @ self.request.fetch(vector / self._roots)
