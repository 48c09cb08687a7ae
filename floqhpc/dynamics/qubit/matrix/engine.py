"""What the engines that work on a `StateMatrix` have in common."""

from typing import Any

import numpy as np

from floqhpc.base.precision import Precision
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.matrix.overlaps import partial_expectations
from floqhpc.dynamics.qubit.matrix.state import StateMatrix
from floqhpc.hilbert.operator import Operator
from floqhpc.parallel.world import Share


def held_bytes(shapes: list[tuple[int, int]], precision: Precision, ranks: int) -> int:
    """By the busiest rank, for the numbers of rows and columns on each side. It holds its tiles twice."""
    lanes = precision.lanes
    return 2 * precision.bytes * max(-(-rows // (lanes * ranks)) * lanes * columns for rows, columns in shapes)


class MatrixEngine:
    """`others` are the parts of the measured operators that need the state at rest."""

    def __init__(self, matrix: StateMatrix, others: list[Operator]) -> None:
        self._matrix, self._others = matrix, others

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        """Memory is the only limit."""

    @property
    def position(self) -> int:
        return self._matrix.side

    @position.setter
    def position(self, side: int) -> None:
        self._matrix.side = side

    def _batch(self, counts: np.ndarray) -> np.ndarray:
        """This rank's part of the rows, without the `others`."""
        raise NotImplementedError

    def advance(self, counts: np.ndarray, brief: bool = False) -> np.ndarray:
        comm: Any = self._matrix.comm
        if not any(self._others):
            return comm.allreduce(self._batch(counts))
        rows, slow = [], np.array([np.nan if other else 0.0 for other in self._others])
        for k in range(len(counts)):
            rows.append(self._batch(counts[k : k + 1])[0])
            is_skipped = brief and k + 1 == len(counts)
            rows[-1][: len(slow)] += slow if is_skipped else partial_expectations(self._matrix, self._others)
        return comm.allreduce(np.array(rows))

    def at_rest(self) -> Share:
        if self.position:
            self._matrix.turn_over()
        return self.share()

    def snapshot(self) -> np.ndarray:
        state = self.at_rest().values.reshape(self._matrix.values.shape)
        return (state * self._matrix.rows[1][:, None].astype(self._matrix.precision.real)).reshape(-1)

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._matrix.places(configurations), np.ones(len(configurations))

    def share(self) -> Share:
        rows, columns = self._matrix.sides
        length = len(columns.order)
        offset = int(rows.row_bounds[self._matrix.comm.rank]) * length
        return Share(self._matrix.values.reshape(-1), offset, len(rows.sizes) * length)

    def close(self) -> None:
        self._matrix.comm.Free()
        del self._matrix
