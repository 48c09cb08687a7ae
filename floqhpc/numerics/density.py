"""A density matrix whose lower triangle is spread over the ranks, and its eigenvalues.

SciPy would need it on one rank, and ScaLAPACK is on none of the stacks without PETSc.
"""

from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg.blas import zgemm
from scipy.linalg.lapack import zgeqrt

TILE = 256
_BAND = 32
"""It divides TILE. A wider band is quicker to reach, and slower to solve."""


class Density:
    """Tiles of TILE columns, from the diagonal down, are dealt to the ranks. All methods are collective.

    If there is only one, each rank sums its own part of it.
    """

    def __init__(self, size: int, comm: Any) -> None:
        self._size, self._comm = size, comm
        firsts = range(0, size, TILE)[comm.rank :: comm.size] if size > TILE else [0]
        self._tiles = {k: np.zeros((size - k, min(TILE, size - k)), complex, order="F") for k in firsts}

    def add(self, vectors: np.ndarray) -> None:
        """Add |v⟩⟨v| for each row v that any rank gives."""
        if self._size > TILE and self._comm.size > 1:
            own, counts = vectors, self._comm.allgather(vectors.size)
            vectors = np.empty((sum(counts) // self._size, self._size), complex)
            self._comm.Allgatherv(own, [vectors, counts])
        for first, tile in self._tiles.items() if len(vectors) else ():
            zgemm(1.0, vectors.T[first:], vectors.T[first : first + TILE], 1.0, tile, trans_b=2, overwrite_c=True)

    def purity(self) -> float:
        """tr ρ²."""
        if self._size <= TILE:
            return _squares(self._comm.allreduce(self._tiles[0]))
        return self._comm.allreduce(sum(2 * _squares(tile) - _squares(tile[:TILE]) for tile in self._tiles.values()))

    def reduced(self) -> np.ndarray:
        """For `eigenvalues`: the matrix if it is small, or else a band with the same spectrum. It uses up the tiles."""
        if self._size <= TILE:
            return self._comm.allreduce(self._tiles[0])
        for column in range(0, self._size - _BAND - 1, _BAND):
            self._clear_below_band(column)
        band = np.zeros((_BAND + 1, self._size), complex)
        for first, tile in self._tiles.items():
            for below, line in enumerate(band):
                entries = tile.diagonal(-below)
                line[first : first + len(entries)] = entries
        return self._comm.allreduce(band)

    def _clear_below_band(self, column: int) -> None:
        """ρ → Q†ρQ, where Q = 1 − V T V† makes _BAND columns triangular from the band's edge on."""
        home, comm = column // TILE * TILE, self._comm
        count = min(_BAND, self._size - column - _BAND)
        v, scaled = both = np.zeros((2, self._size - home, count), complex)
        if home in self._tiles:
            top = column + _BAND - home
            packed, t, _ = zgeqrt(count, self._tiles[home][top:, top - _BAND : top])
            v[top:] = np.tril(packed[:, :count], -1) + np.eye(len(packed), count)
            scaled[:] = v @ np.triu(t[:, :count])
        comm.Bcast(both, home // TILE % comm.size)
        later = [(first - home, tile) for first, tile in self._tiles.items() if first >= home]
        own, product, adjoint = np.zeros_like(v), np.empty_like(v), scaled.conj().T
        for at, tile in later:
            own[at:] += tile @ scaled[at : at + TILE]
            own[at : at + TILE] += (adjoint[:, at + TILE :] @ tile[TILE:]).conj().T
        comm.Allreduce(own, product)
        w = product - v @ (adjoint @ product) / 2
        left, right = np.hstack((v, w)), np.hstack((w, v)).conj()
        for at, tile in later:
            zgemm(-1.0, left[at:].T, right[at : at + TILE].T, 1.0, tile, trans_a=1, overwrite_c=True)


def eigenvalues(reduced: np.ndarray) -> np.ndarray:
    if reduced.shape[1] <= TILE:
        return np.linalg.eigvalsh(reduced)
    return scipy.linalg.eigvals_banded(reduced, lower=True)


def _squares(matrix: np.ndarray) -> float:
    return float(np.linalg.norm(matrix) ** 2)
