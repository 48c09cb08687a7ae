"""The Lanczos method, for a Hermitian operator H whose vectors are shared among the ranks.

From a start vector v₀ it builds an orthonormal basis of the Krylov space, by

    β_{j+1}·v_{j+1} = H·v_j − α_j·v_j − β_j·v_{j−1},    α_j = ⟨v_j|H|v_j⟩.

In that basis H is a small tridiagonal matrix. Its eigenvalues, the Ritz values, approach those at the ends of the
spectrum. SciPy's solvers would need the whole vectors on one rank. All functions here are collective.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from floqhpc.base.precision import overlap
from floqhpc.errors import ConvergenceError

Multiply = Callable[[np.ndarray], np.ndarray]
"""Returns the product of an operator with a vector, as a new vector."""

VECTORS = 20
"""The size of the basis from which `lowest` restarts."""
_KEPT = 6
_RESTARTS = 500


def norm(vector: np.ndarray, comm: Any) -> float:
    return math.sqrt(comm.allreduce(overlap(vector, vector).real))  # unlike a power, it rounds alike everywhere


def _project_out(rows: np.ndarray, vector: np.ndarray, comm: Any) -> np.ndarray:
    """Make `vector` orthogonal to the orthonormal `rows`, and return the overlaps that it had."""
    overlaps = comm.allreduce((rows @ vector.conj()).conj())
    vector -= overlaps @ rows
    return overlaps


def tridiagonal(
    multiply: Multiply, start: np.ndarray, steps: int, comm: Any, basis: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """H in the Krylov space of the normalised vector `start`, and the β that would follow.

    The matrix is smaller than `steps` if that space ends sooner. The vectors v_j are stored in the rows of `basis`, if
    that is given; otherwise only the last two are held.
    """
    alphas, betas = list[float](), [0.0]
    rows = np.zeros((2, len(start)), start.dtype) if basis is None else basis
    vector = start
    for j in range(steps):
        rows[j % len(rows)] = vector
        # The coefficients are real, so complex vectors can be taken as real ones of twice the length.
        last_two = rows if basis is None else rows[max(j - 1, 0) : j + 1]
        vector = multiply(vector)
        overlaps = _project_out(last_two.view(float), vector.view(float), comm)
        alphas.append(overlaps[j % 2 if basis is None else -1])
        betas.append(norm(vector, comm))
        if betas[-1] <= 1e-9 * max(*map(abs, alphas), *betas):
            break
        vector /= betas[-1]
    return np.diag(alphas) + np.diag(betas[1:-1], 1) + np.diag(betas[1:-1], -1), betas[-1]


def lowest(
    multiply: Multiply, start: np.ndarray, known: np.ndarray, residual: float, comm: Any
) -> tuple[float, np.ndarray]:
    """The lowest eigenvalue and its vector, among the vectors that are orthogonal to the rows of `known`.

    It ends once ‖H·v − E·v‖ is below `residual`. When the basis is full, it restarts from the best few Ritz vectors.
    The matrix is then no longer tridiagonal, so each new vector is made orthogonal to the whole basis.
    """
    basis = np.empty((VECTORS + 1, len(start)), start.dtype)
    projected = np.zeros((VECTORS, VECTORS))
    basis[0], first = start, 0
    _project_out(known, basis[0], comm)
    basis[0] /= norm(basis[0], comm)
    for _ in range(_RESTARTS):
        for j in range(first, VECTORS):
            vector = multiply(basis[j])
            for _ in range(2):  # once is not enough in floating point
                projected[j, : j + 1] += _project_out(basis[: j + 1], vector, comm).real
                _project_out(known, vector, comm)
            length = norm(vector, comm)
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
