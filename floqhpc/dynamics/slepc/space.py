"""A `Space` whose ranks exchange amplitudes through a PETSc scatter, which sends long stretches without packing."""

from typing import Any

import numpy as np

from floqhpc.dynamics.slepc import library
from floqhpc.dynamics.sparse.space import Space


class ScatteredSpace(Space):
    def _connect(self, places: np.ndarray) -> None:
        petsc, rows = library.load()[0], self.rows
        self._parts = [
            (
                self.as_vec(buffer[: len(rows.states)]),
                petsc.Vec().createWithArray(buffer[self.padded : -1], comm=petsc.COMM_SELF),
            )
            for buffer in self.buffers
        ]
        indices = petsc.IS().createGeneral(places.astype(petsc.IntType), comm=petsc.COMM_SELF)
        self._scatter = petsc.Scatter().create(self._parts[0][0], indices, self._parts[0][1], None)
        indices.destroy()

    def as_vec(self, vector: np.ndarray) -> Any:
        """Collective. A PETSc vector on the same memory, which the caller destroys."""
        return library.load()[0].Vec().createWithArray(vector, (len(vector), self.rows.total), comm=self.rows.comm)

    def fetch(self, buffer: int) -> None:
        self._scatter.scatter(*self._parts[buffer])

    def close(self) -> None:
        for item in (self._scatter, *self._parts[0], *self._parts[1]):
            item.destroy()
