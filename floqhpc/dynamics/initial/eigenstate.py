"""An eigenstate of H₀ as the initial state. In a large sector no rank holds all of it."""

from functools import partial
from typing import Any

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.dynamics.initial.prepared import Prepared, from_rows, state_weights
from floqhpc.errors import ConvergenceError, InputError
from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.row_matrix import SparseRows, entry_bytes, sparse_cost
from floqhpc.hilbert.rows import Rows
from floqhpc.model.states import Eigenstate
from floqhpc.numerics import lanczos
from floqhpc.parallel.world import on_root

SMALL = 1000
"""Below this dimension the whole spectrum takes under a second."""
_DENSE, _EDGE = 8000, 20
"""Any level up to dimension _DENSE; beyond it, the _EDGE levels at either end."""
DEGENERATE, SCANNED = 1e-9, 5
_ADVICE = "resolve more symmetries in [sector], or choose another level"


def check_index(state: Eigenstate, dimension: int) -> None:
    if not -dimension <= state.index < dimension:
        raise InputError(f"evolve.states: {state.name} does not exist in a sector of {dimension} levels")
    if dimension > _DENSE and _is_dense(state, dimension):
        raise InputError(
            f"evolve.states: {state.name} is out of reach in a sector of {dimension} levels; above "
            f"{_DENSE} levels only the {_EDGE} lowest and highest can be found"
        )


def is_small(group: Group, part: int = 1) -> bool:
    """For one solve; or for one of many, which may take that `part` of the dimension."""
    return group.dimension < SMALL // part


def _is_dense(state: Eigenstate, dimension: int) -> bool:
    return dimension < SMALL or not -_EDGE <= state.index < _EDGE


def _depth(state: Eigenstate) -> int:
    """How many levels lie between this one and its end of the spectrum."""
    return max(state.index, -1 - state.index)


def eigenstate_cost(average: Operator, state: Eigenstate, group: Group, ranks: int) -> Cost:
    size, width = group.dimension, entry_bytes(average, group)
    if _is_dense(state, size):
        return Cost(4 * width * size**2, 2e-12 * width**2 * size**3)
    vectors = lanczos.VECTORS + 2 * _depth(state) + 8
    return sparse_cost(average, group, ranks, width, vectors, 280 * (_depth(state) + 2))


def eigenstate(
    average: Operator, state: Eigenstate, group: Group, comm: Any, advice: str = _ADVICE
) -> tuple[Prepared, int]:
    """Collective. The state, and its most likely orbit's representative. Raises InputError if it is degenerate."""

    def refuse_degeneracy(distances: np.ndarray) -> None:
        if np.count_nonzero(abs(distances) <= DEGENERATE * average.norm_bound) > 1:
            raise InputError(
                f"evolve.states: {state.name} on {group.sites} sites is degenerate, so it is not one state; {advice}"
            )

    def diagonalised() -> np.ndarray:
        energies, vectors = np.linalg.eigh(basis.dense(average))
        refuse_degeneracy(energies - energies[state.index])
        return vectors[:, state.index].copy()

    if not average:  # all levels are equal
        refuse_degeneracy(np.zeros(min(group.dimension, 2)))
    if not _is_dense(state, group.dimension):
        try:
            rows = Rows(group, comm)
            energies, vector = _from_below(rows, average * (1 if state.index >= 0 else -1), _depth(state))
            refuse_degeneracy(energies - energies[_depth(state)])
            return from_rows(group, rows, vector), max(comm.allgather(_heaviest(rows.states, vector)))[1]
        except ConvergenceError:
            if group.dimension > _DENSE:
                raise
    basis = Basis(group)
    vector = on_root(comm, diagonalised)  # since each rank would be free to choose another phase
    weights = state_weights(group, basis.states, vector)
    return Prepared(partial(basis.amplitudes, vector), group.for_real_time(), weights), _heaviest(basis.states, vector)[
        1
    ]


def _heaviest(states: np.ndarray, vector: np.ndarray) -> tuple[float, int]:
    return (abs(vector).max(), int(states[abs(vector).argmax()])) if len(states) else (0.0, 0)


def lowest_energy(operator: Operator, group: Group, comm: Any) -> float:
    """Collective. Exact enough to tell whether another level is degenerate with it."""
    if is_small(group, SCANNED) or not operator:
        return on_root(comm, lambda: np.linalg.eigvalsh(Basis(group).sparse(operator)[:SMALL, :SMALL].toarray())[0])
    sparse = SparseRows(rows := Rows(group, comm), operator)
    start = np.random.default_rng(rows.offset).standard_normal(len(rows.states)).astype(sparse.matrix.dtype)
    return lanczos.lowest(sparse.multiply, start, start[None][:0], DEGENERATE / 10 * operator.norm_bound, comm)[0]


def _from_below(rows: Rows, operator: Operator, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels up to index + 1, and the vector of `index`.

    One Krylov space holds a degenerate level only once, so each level gets a new random start.
    """
    sparse, energies = SparseRows(rows, operator), np.empty(index + 2)
    vectors = np.empty((index + 2, len(rows.states)), sparse.matrix.dtype)
    random, residual = np.random.default_rng(rows.offset), 1e-14 * operator.norm_bound
    for level in range(index + 2):
        start = random.standard_normal(len(rows.states)).astype(vectors.dtype)
        energies[level], vectors[level] = lanczos.lowest(sparse.multiply, start, vectors[:level], residual, rows.comm)
    return energies, vectors[index]
