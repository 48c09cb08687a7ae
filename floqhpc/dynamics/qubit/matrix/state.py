"""The state as a matrix whose rows are spread over the ranks, and its transposition."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from floqhpc.base.precision import Precision
from floqhpc.dynamics.qubit.matrix.memory import Memory
from floqhpc.dynamics.qubit.matrix.side import Side
from floqhpc.dynamics.qubit.matrix.tile import UNUSED, Access, Tiling, aligned_vectors, move, place
from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.orbits import image_table, images
from floqhpc.hilbert.symmetry import Symmetry


class StateMatrix:
    """Full-space amplitudes ψ[row, column], one row per orbit. `side` is the sublattice on the rows."""

    def __init__(
        self, subgroup: Sequence[Symmetry], halves: Sequence[list[int]], precision: Precision, comm: Any
    ) -> None:
        self.comm, self.side, self.precision = comm.Dup(), 0, precision
        self.sublattices = [Side(half, subgroup, comm.size, precision.lanes) for half in halves]
        self._tilings = [self._tiling(*self.sublattices[::step]) for step in (1, -1)]
        self._memory = Memory(self.sublattices, precision, self.comm)
        length = max(1 << side.padded_spins for side in self.sublattices)
        self._tile = aligned_vectors(place(length), precision)

    def _tiling(self, rows: Side, columns: Side) -> Tiling:
        (first, last), lanes = rows.row_bounds[self.comm.rank : self.comm.rank + 2], self.precision.lanes
        numbers = np.arange(first, last + (first - last) % lanes)
        mine, elements = np.minimum(numbers, last - 1), len(rows.images)
        offsets = rows.place[rows.images[:, rows.representatives[mine]]] - rows.column_bounds[self.comm.rank]
        offsets = offsets.reshape(elements, len(mine) // lanes, lanes).transpose(1, 0, 2)
        # The columns were the rows before, so each orbit has arrived in some lane of some line.
        line, lane = np.divmod(columns.orbit.astype(np.int64), lanes)
        steps, step = np.unique(line * elements + columns.to_representative, return_inverse=True)
        targets = np.full((len(steps), lanes), UNUSED)
        targets[step, lane] = place(np.arange(len(lane)))
        tables = place(columns.order), offsets, *np.divmod(steps, elements), targets
        return Tiling(
            rows.representatives[mine].astype(self.precision.whole),
            (rows.sizes[mine] * (numbers < last)).astype(self.precision.real),
            *(np.ascontiguousarray(table, np.uint32) for table in tables),
        )

    @property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The configurations of this rank's rows, and the sizes of their orbits."""
        tiling = self._tilings[self.side]
        return tiling.configurations[tiling.weights > 0].astype(np.int64), tiling.weights[tiling.weights > 0].astype(
            float
        )

    @property
    def sides(self) -> tuple[Side, Side]:
        """The sublattices on the rows and on the columns."""
        return self.sublattices[self.side], self.sublattices[1 - self.side]

    @property
    def values(self) -> np.ndarray:
        count, length = len(self.rows[0]), len(self.sides[1].order)
        return self._memory.at_rest(count * length).reshape(count, length)

    def fill(self, amplitudes: Amplitudes) -> None:
        rows, columns = self.sides
        on_columns, weight = columns.spread[columns.order], 0.0
        for row, configuration, size in zip(self.values, *self.rows, strict=True):
            row[:] = exact = amplitudes(rows.spread[configuration] | on_columns)
            weight += size * np.vdot(exact, exact).real
        for _ in range(len(self.values), np.diff(rows.row_bounds).max()):
            amplitudes(on_columns[:0])
        self.values[:] /= np.sqrt(self.comm.allreduce(weight))

    def places(self, configurations: np.ndarray) -> np.ndarray:
        """Among all ranks' `values` on side 0."""
        rows, columns = self.sublattices
        sorting = Symmetry((*columns.members, *rows.members)).inverse()
        row, column = np.divmod(images(configurations, image_table([sorting])), length := len(columns.order))
        first = rows.orbit[row].astype(np.int64) * length
        return first + columns.place[columns.images[rows.to_representative[row], column]]

    def visit(self, work: Callable[..., None], *arguments: Any, first: bool, last: bool) -> None:
        """Collective. Swap the sides, unless this is the `first` visit of a batch, and call `work` with an `Access`.

        Only after the `last` visit are `values` in order.
        """
        if not first:
            self._memory.exchange(self.side)
            self.side = 1 - self.side
        route, tiling = self._memory.route(self.side, not first, last), self._tilings[self.side]
        work(Access(self._memory.entries, route, tiling, int(np.count_nonzero(tiling.weights)), self._tile), *arguments)

    def turn_over(self) -> None:
        """Collective. Swap the sides of the state at rest."""
        self.visit(move, first=True, last=False)
        self.visit(move, first=False, last=True)

    def borrowed(self, wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (number, row) for each of the ascending row numbers `wanted`, wherever it lies. Collective."""
        comm, bounds, values = self.comm, self.sides[0].row_bounds, self.values
        parts = np.split(wanted, np.searchsorted(wanted, bounds[1:-1]))
        lent = comm.alltoall(parts)
        yield from ((number, values[number - bounds[comm.rank]]) for number in parts[comm.rank])
        row = np.empty(values.shape[1], values.dtype)
        for step in range(1, comm.size):
            target, source = (comm.rank + step) % comm.size, (comm.rank - step) % comm.size
            requests = [comm.Isend(values[number - bounds[comm.rank]], target) for number in lent[target]]
            for number in parts[source]:
                comm.Recv(row, source)
                yield number, row
            for request in requests:
                request.Wait()
