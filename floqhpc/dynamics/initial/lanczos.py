"""The lowest eigenpair of a distributed Hermitian operator. SciPy's solvers would need it on one rank."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from floqhpc.errors import ConvergenceError

VECTORS = 20
_KEPT = 6
_RESTARTS = 500


def lowest(
    multiply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, known: np.ndarray, residual: float, comm: Any
) -> tuple[float, np.ndarray]:
    """By thick-restart Lanczos, among the vectors orthogonal to the rows of `known`. Collective."""

    def project_out(basis: np.ndarray, vector: np.ndarray) -> np.ndarray:
        overlaps = comm.allreduce((basis @ vector.conj()).conj())
        vector -= overlaps @ basis
        return overlaps

    def norm(vector: np.ndarray) -> float:
        return math.sqrt(comm.allreduce(np.vdot(vector, vector).real))  # unlike a power, it rounds alike everywhere

    basis = np.empty((VECTORS + 1, len(start)), start.dtype)
    projected = np.zeros((VECTORS, VECTORS))
    basis[0], first = start, 0
    project_out(known, basis[0])
    basis[0] /= norm(basis[0])
    for _ in range(_RESTARTS):
        for j in range(first, VECTORS):
            vector = multiply(basis[j])
            for _ in range(2):  # once is not enough in floating point
                projected[j, : j + 1] += project_out(basis[: j + 1], vector).real
                project_out(known, vector)
            length = norm(vector)
            # Rank 0's signs count, so that all ranks form the same combinations.
            values, rotation = comm.bcast(np.linalg.eigh(projected[: j + 1, : j + 1]))
            if length * abs(rotation[-1, 0]) <= residual:
                return float(values[0]), rotation[:, 0] @ basis[: j + 1]
            basis[j + 1] = vector / length
        basis[:_KEPT], basis[_KEPT] = rotation[:, :_KEPT].T @ basis[:VECTORS], basis[VECTORS]
        projected, first = np.diag(np.pad(values[:_KEPT], (0, VECTORS - _KEPT))), _KEPT
    raise ConvergenceError(
        f"the eigenstate did not converge in {_RESTARTS} restarts, since many levels lie very close to it; "
        "split them further, or resolve more symmetries in [sector]"
    )
