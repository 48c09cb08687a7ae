"""An eigenstate of H₀ as the initial state. In a large sector no rank holds all of it."""

from functools import partial
from typing import Any

import numpy as np

from floqhpc.dynamics.initial import lanczos
from floqhpc.dynamics.initial.sparse import SparseRows
from floqhpc.dynamics.problem import Amplitudes
from floqhpc.dynamics.rows import Request, Rows
from floqhpc.errors import ConvergenceError, InputError
from floqhpc.model.pauli import PauliSum
from floqhpc.model.states import Eigenstate
from floqhpc.parallel.world import on_root
from floqhpc.sector.basis import Basis
from floqhpc.sector.coding import orbit_codes
from floqhpc.sector.group import Group

SMALL = 1000
"""Below this dimension the whole spectrum takes under a second."""
_DENSE, _EDGE = 8000, 20
"""Any level up to dimension _DENSE; beyond it, the _EDGE levels at either end."""
_DEGENERATE = 1e-9


def check_index(state: Eigenstate, dimension: int) -> None:
    if not -dimension <= state.index < dimension:
        raise InputError(f"evolve.states: {state.name} does not exist in a sector of {dimension} levels")
    if dimension > _DENSE and _is_dense(state, dimension):
        raise InputError(
            f"evolve.states: {state.name} is out of reach in a sector of {dimension} levels; above "
            f"{_DENSE} levels only the {_EDGE} lowest and highest can be found"
        )


def _is_dense(state: Eigenstate, dimension: int) -> bool:
    return dimension < SMALL or not -_EDGE <= state.index < _EDGE


def _depth(state: Eigenstate) -> int:
    """How many levels lie between this one and its end of the spectrum."""
    return max(state.index, -1 - state.index)


def eigenstate_cost(average: PauliSum, state: Eigenstate, group: Group, ranks: int) -> tuple[float, float]:
    """Bytes per rank, and core-seconds."""
    size, flips = group.dimension, len({x for x, _ in average.strings})
    width = 16 if group.phases.imag.any() or average.arrays()[2].imag.any() else 8
    if _is_dense(state, size):
        return 4 * width * size**2, 2e-12 * width**2 * size**3
    rows = -(-size // ranks)
    memory = rows * (flips * (4 + width) + max(8 * flips, width * (lanczos.VECTORS + 2 * _depth(state) + 14)) + 60)
    per_row = flips * (8e-9 * len(group.elements) + 2e-7) + (_depth(state) + 2) * width * (6e-8 * flips + 2e-6)
    return memory + 40 * min(size, rows * flips), size * per_row


def eigenstate(average: PauliSum, state: Eigenstate, group: Group, comm: Any) -> Amplitudes:
    """Collective. Raises InputError if the level is degenerate."""
    check_index(state, group.dimension)
    if not _is_dense(state, group.dimension):
        try:
            return _by_lanczos(average, state, group, comm)
        except ConvergenceError:
            if group.dimension > _DENSE:
                raise
    basis = Basis(group)
    # One rank solves, since each would be free to choose another phase.
    return partial(basis.amplitudes, on_root(comm, lambda: dense_eigenstate(average, state, basis)))


def _by_lanczos(average: PauliSum, state: Eigenstate, group: Group, comm: Any) -> Amplitudes:
    rows = Rows(group, comm)
    energies, vector = _from_below(rows, average * (1 if state.index >= 0 else -1), _depth(state))
    _refuse_degeneracy(energies - energies[_depth(state)], average, state, group)
    return partial(_fetched, rows, vector / rows.roots)


def dense_eigenstate(average: PauliSum, state: Eigenstate, basis: Basis) -> np.ndarray:
    energies, vectors = np.linalg.eigh(basis.dense(average))
    _refuse_degeneracy(energies - energies[state.index], average, state, basis.group)
    return vectors[:, state.index].copy()


def _refuse_degeneracy(distances: np.ndarray, average: PauliSum, state: Eigenstate, group: Group) -> None:
    if np.count_nonzero(abs(distances) <= _DEGENERATE * average.norm_bound) > 1:
        raise InputError(
            f"evolve.states: {state.name} on {group.sites} sites is degenerate, so it is not one state; "
            "resolve more symmetries in [sector], or choose another level"
        )


def _from_below(rows: Rows, operator: PauliSum, index: int) -> tuple[np.ndarray, np.ndarray]:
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


def _fetched(rows: Rows, amplitudes: np.ndarray, configurations: np.ndarray) -> np.ndarray:
    codes, phases = orbit_codes(configurations, rows.coding)
    wanted, places = np.unique(codes, return_inverse=True)
    return phases * Request(rows, wanted).fetch(amplitudes)[places]
