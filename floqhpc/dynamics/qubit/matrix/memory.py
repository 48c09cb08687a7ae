"""Where a rank keeps its part of the state matrix, at rest and between the visits of a batch.

There are two halves. At rest the rows fill one. Between visits they are cut into a block for each rank, so that every
message is contiguous. The rank's own block is never copied: it lies at the start of either half in turn, and the
blocks of the others behind that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.precision import Precision
from floqhpc.dynamics.qubit.matrix.side import Side
from floqhpc.parallel.memory import aligned_zeros

_MESSAGE = 2**26
"""Complex numbers per message: MPI's counts are 32-bit, and some libraries count bytes in them."""


class Route(NamedTuple):
    """For one visit: where each line that it reads starts, and its blocks [tile, column, row] between two `cuts`.

    A line is a row. If the state is `transposed` it is what one tile has sent, and its start counts vectors and not
    entries. A row takes `pitches` entries of a block. The `last` visit writes one block [row, column].
    """

    transposed: bool
    last: bool
    lines: np.ndarray
    cuts: np.ndarray
    blocks: np.ndarray
    pitches: np.ndarray


class _Exchange(NamedTuple):
    """With one sublattice on the rows: the rows of each rank in whole tiles, and the pitch of the block for each."""

    counts: np.ndarray
    pitches: np.ndarray
    sent: np.ndarray
    received: np.ndarray


class Memory:
    def __init__(self, sublattices: Sequence[Side], precision: Precision, comm: Any) -> None:
        self._comm, self._sublattices, self._lanes = comm, sublattices, precision.lanes
        self._exchanges = [self._exchange(*sublattices[::step]) for step in (1, -1)]
        own = max(e.sent[comm.rank] for e in self._exchanges)
        others = max(max(e.sent.sum(), e.received.sum()) - e.sent[comm.rank] for e in self._exchanges)
        self._gap, self._half = own, own + others
        self.entries = aligned_zeros(2 * self._half, precision.amplitude)
        self._own = self._others = 0
        """The halves that hold the own block and those of the others. At rest both are the one with the rows."""
        self._routes: dict[tuple[int, ...], Route] = {}

    def _exchange(self, rows: Side, columns: Side) -> _Exchange:
        counts, widths = -(-np.diff(rows.row_bounds) // self._lanes) * self._lanes, np.diff(columns.column_bounds)
        pitches = widths + (widths % 16 == 0) * (widths > 0)  # or a column's entries would share few cache sets
        return _Exchange(counts, pitches, counts[self._comm.rank] * pitches, counts * pitches[self._comm.rank])

    def _starts(self, sizes: np.ndarray, own: int, others: int) -> np.ndarray:
        """Of a block for each rank."""
        sizes = np.where(np.arange(len(sizes)) == self._comm.rank, 0, sizes)
        starts = others * self._half + self._gap + np.cumsum(sizes) - sizes
        starts[self._comm.rank] = own * self._half
        return starts

    def at_rest(self, count: int) -> np.ndarray:
        return self.entries[self._own * self._half :][:count]

    def route(self, side: int, transposed: bool, last: bool) -> Route:
        """For the next visit, after which the state is at rest if it is the `last`."""
        if last and self._own != self._others:  # the rows need a whole half
            size = self._exchanges[1 - side].sent[self._comm.rank]
            if self._comm.size > 1:
                self.entries[self._others * self._half :][:size] = self.at_rest(size)
            self._own = self._others = self._others if self._comm.size > 1 else self._own
        key = side, transposed, last, self._own, self._others
        if key not in self._routes:
            self._routes[key] = self._route(side, transposed, last)
        self._own, self._others = 1 - self._own, 1 - self._others if last else self._others
        return self._routes[key]

    def _route(self, side: int, transposed: bool, last: bool) -> Route:
        now, before, rank = self._exchanges[side], self._exchanges[1 - side], self._comm.rank
        cuts, bounds = self._sublattices[1 - side].column_bounds, self._sublattices[side].row_bounds
        rows = np.minimum(np.arange(now.counts[rank]), bounds[rank + 1] - bounds[rank] - 1)
        lines = self._own * self._half + cuts[-1] * rows
        if transposed:
            starts = zip(self._starts(before.received, self._own, self._others), before.counts, strict=True)
            pitch, lanes = before.pitches[rank], self._lanes
            lines = np.concatenate([start // lanes + pitch * np.arange(count // lanes) for start, count in starts])
        blocks = self._starts(now.sent, 1 - self._own, 1 - self._others)
        return Route(transposed, last, lines, cuts, blocks[rank:] if last else blocks, now.pitches)

    def exchange(self, side: int) -> None:
        """Collective. Send each rank its block of the last visit."""
        comm, (_, _, sent, received) = self._comm, self._exchanges[side]
        sources, targets = self._starts(sent, 0, 1 - self._others), self._starts(received, 0, self._others)
        requests = []
        for step in range(1, comm.size):
            for post, starts, sizes, peer in (
                (comm.Irecv, targets, received, (comm.rank - step) % comm.size),
                (comm.Isend, sources, sent, (comm.rank + step) % comm.size),
            ):
                block = self.entries[starts[peer] :][: sizes[peer]]
                requests += [post(block[at : at + _MESSAGE], peer) for at in range(0, len(block), _MESSAGE)]
        for request in requests:
            request.Wait()
