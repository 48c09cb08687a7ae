"""Vectors of a sector, shared among the ranks, and operators applied to them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from floqhpc.dynamics.sparse.space import Shell, Space
from floqhpc.hilbert.amplitudes import gaussian_vector
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.numerics.lanczos import Multiply


class Vectors:
    """It can apply whatever has its entries where one of `operators` has. All methods are collective."""

    def __init__(self, group: Group, operators: Sequence[Operator], comm: Any) -> None:
        self._space, self._group, self._operators = Space(group, operators, comm), group, list(operators)
        self.comm, self.rows, self.dimension, self.sites = comm, self._space.rows, group.dimension, group.sites
        self.hilbert = group.hilbert

    def include(self, operators: Sequence[Operator]) -> None:
        """From now on it can apply these too."""
        if not all(map(self._space.columns.covers, operators)):
            self._operators += operators
            self._space = Space(self._group, self._operators, self.comm)

    def random(self, seed: int) -> np.ndarray:
        """Random phases, the same on any number of ranks. Expectation values in it are traces, up to 1/√dimension."""
        amplitudes = gaussian_vector(seed, self.rows.states)
        return amplitudes / abs(amplitudes) / np.sqrt(self.dimension)

    def multiplier(self, operator: Operator) -> Multiply:
        """The operator must have the symmetries of the sector."""
        if operator.is_diagonal:
            return partial(np.multiply, self._space.diagonal(operator))
        return Shell(self._space, operator).times

    def overlaps(self, bras: np.ndarray, kets: np.ndarray) -> Any:
        """Re⟨bra|ket⟩, as a matrix if both hold a vector in each row. It is the same on every rank."""
        return self.comm.allreduce(bras.view(float) @ kets.view(float).T)

    def norm(self, vector: np.ndarray) -> float:
        return self._space.norm(vector)


def combined(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The sum of the complex `rows` with real `weights`."""
    return (weights @ rows.view(float)).view(complex)
