"""A symmetric operator as a sparse matrix whose rows are shared among the ranks, in any sector."""

import numpy as np
import scipy.sparse

from floqhpc.base.cost import Cost
from floqhpc.hilbert.connections import connections
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.rows import Rows


class SparseRows:
    """`matrix` takes the full-space amplitudes that `fetch` brings to this rank's rows of the product."""

    def __init__(self, rows: Rows, operator: Operator) -> None:
        self._roots = rows.roots
        distinct, real = operator.flips, operator.is_real and not rows.group.phases.imag.any()
        codes = np.empty((len(distinct), len(rows.states)), np.int64)
        entries = np.empty(codes.shape[::-1], float if real else complex)
        wanted = rows.codes
        for slot, (targets, elements) in enumerate(connections(operator, rows.states)):
            codes[slot], phases = rows.orbit_codes(targets)
            found = elements.conj() * phases * rows.roots  # ⟨s|O|t⟩ is the conjugate of ⟨t|O|s⟩
            entries[:, slot], wanted = found.real if real else found, np.union1d(wanted, codes[slot])
        columns = np.empty(entries.shape, np.int32 if len(wanted) < 2**31 else np.int64)
        for slot in range(len(distinct)):
            columns[:, slot] = np.searchsorted(wanted, codes[slot])
        starts = len(distinct) * np.arange(len(entries) + 1)
        self.matrix = scipy.sparse.csr_matrix((entries.ravel(), columns.ravel(), starts), (len(entries), len(wanted)))
        self.fetch = rows.fetch(wanted)

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """Collective."""
        amplitudes = self.fetch.of(vector / self._roots)
        if amplitudes.dtype != self.matrix.dtype:  # SciPy would make a complex copy of the matrix
            return (self.matrix @ amplitudes.view(float).reshape(-1, 2)).view(complex)[:, 0]
        return self.matrix @ amplitudes


def entry_bytes(operator: Operator, group: Group) -> int:
    return 16 if group.phases.imag.any() or not operator.is_real else 8


def sparse_cost(operator: Operator, group: Group, ranks: int, width: int, vectors: int, products: float) -> Cost:
    """Of finding one state by so many `products`, with `vectors` of `width` bytes an entry."""
    size, flips = group.dimension, len(operator.flips)
    rows, matrix = -(-size // ranks), flips * (4 + entry_bytes(operator, group))
    memory = rows * (matrix + max(8 * flips, width * (vectors + 6)) + 60) + 40 * min(size, rows * flips)
    per_row = flips * (8e-9 * len(group.elements) + 2e-7) + products * width * (2e-10 * flips + 3e-10 * vectors)
    return Cost(memory, size * per_row + 1e-4 * products, kept_bytes=rows * (26 + width))
