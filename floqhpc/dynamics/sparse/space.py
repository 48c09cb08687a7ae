"""Vectors on a symmetric sector, and operators on them. Each rank holds its own rows, and the entries they refer to."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.base.precision import DOUBLE, Precision
from floqhpc.dynamics.qubit.product.pattern import FlipColumns
from floqhpc.dynamics.sparse.listed import ListedColumns
from floqhpc.dynamics.sparse.recurrence import Recurrence, plain_product
from floqhpc.hilbert.connections import diagonal_of
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.rows import Rows
from floqhpc.numerics import lanczos
from floqhpc.parallel.fetch import Fetch
from floqhpc.parallel.memory import aligned_zeros


class Columns(Protocol):
    """Which amplitudes each row reads, for some operators at once.

    At first the rank's own orbits have the first numbers, then come the `foreign` ones, and any larger number is a
    zero.
    """

    foreign: np.ndarray
    """A member of each orbit that another rank holds."""
    bytes: int
    """What a product reads of them."""

    def renumber(self, numbers: np.ndarray) -> None:
        """Give each number its place in a buffer, counted in real numbers. The last is that of the zero."""

    def covers(self, operator: Operator) -> bool:
        """Whether it has all entries of this operator too."""

    def product(self, operator: Operator, diagonal: np.ndarray) -> Callable[..., None]:
        """A function of a `Recurrence`, the buffer to read and the buffer to write."""


def _without_gaps(places: np.ndarray, offsets: list[int]) -> np.ndarray:
    """Ascending `places`. Where they fill most of a stretch of one rank, all of it, since that needs no packing."""
    parts = np.split(places, np.searchsorted(places, offsets[1:]))
    return np.concatenate([np.arange(p[0], p[-1] + 1) if len(p) and p[-1] - p[0] < 2 * len(p) else p for p in parts])


class Space:
    """All `operators` share one set of `columns`. The characters of the group must be real, and 1 for spin ½.

    Each of the two `buffers` takes the full-space amplitudes of a vector: those of the rank's own rows, `padded` to
    whole blocks, then those of other ranks, and a zero for entries that leave the sector.
    """

    def __init__(self, group: Group, operators: Sequence[Operator], comm: Any, precision: Precision = DOUBLE) -> None:
        self.precision = precision
        self.rows = rows = Rows(group, comm)
        count = len(rows.states)
        self.padded = padded = count + -count % 4
        self.columns: Columns = (FlipColumns if group.hilbert.site.is_qubit else ListedColumns)(rows, operators)
        codes, self.columns.foreign = rows.orbit_codes(self.columns.foreign)[0], np.zeros(0, np.int64)
        order = np.argsort(codes)
        wanted = rows.places(rows.fetch(codes[order]))
        fetched = _without_gaps(wanted, comm.allgather(rows.offset))
        numbers = np.arange(count + len(codes) + 1, dtype=np.uint32)
        numbers[count + order], numbers[-1] = padded + np.searchsorted(fetched, wanted), padded + len(fetched)
        self.columns.renumber(2 * numbers)

        self.buffers = [aligned_zeros(padded + len(fetched) + 1, precision.amplitude) for _ in range(2)]
        self._connect(fetched)

    def _connect(self, places: np.ndarray) -> None:
        """Prepare to `fetch` the amplitudes at these places of the whole sector."""
        self._foreign = Fetch.by_place(places, self.rows.offset, self.rows.comm)

    def fetch(self, buffer: int) -> None:
        """Collective. Fill in the amplitudes of other ranks."""
        self.buffers[buffer][self.padded : -1] = self._foreign.of(self.buffers[buffer])

    def vector(self) -> np.ndarray:
        """This rank's part of a vector of zeros."""
        return aligned_zeros(len(self.rows.states), self.precision.amplitude)

    def norm(self, vector: np.ndarray) -> float:
        return lanczos.norm(vector, self.rows.comm)

    def amplitudes_of(self, vector: np.ndarray, amplitudes: np.ndarray) -> None:
        _rescale(vector, self.rows.roots, True, amplitudes, len(self.rows.roots))

    def vector_of(self, amplitudes: np.ndarray, vector: np.ndarray) -> None:
        _rescale(amplitudes, self.rows.roots, False, vector, len(self.rows.roots))

    def diagonal(self, operator: Operator) -> np.ndarray:
        """In this rank's rows."""
        return diagonal_of(operator, self.rows.states)

    def close(self) -> None:
        """Free what Python does not."""


class Shell:
    """One symmetric operator on a `Space`, known by its product with a vector."""

    def __init__(self, space: Space, operator: Operator) -> None:
        self._space, self.operator = space, operator
        diagonal = np.zeros(space.padded)
        diagonal[: len(space.rows.states)] = space.diagonal(operator)
        self._product = space.columns.product(operator, diagonal)

    def multiply(self, vector: np.ndarray, result: np.ndarray) -> None:
        space = self._space
        space.amplitudes_of(vector, space.buffers[0])
        self.recur(0, plain_product(vector))
        space.vector_of(space.buffers[1], result)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The product, as a new vector."""
        self.multiply(vector, result := np.empty_like(vector))
        return result

    def recur(self, buffer: int, recurrence: Recurrence) -> None:
        """From this buffer of the space to the other."""
        space = self._space
        space.fetch(buffer)
        self._product(recurrence, space.buffers[buffer].view(space.precision.real), space.buffers[1 - buffer])


@kernel
def _rescale(vector: np.ndarray, roots: np.ndarray, inverse: bool, result: np.ndarray, count: int) -> None:
    """The first `count` entries times `roots`, or over them."""
    for row in range(count):
        scale = 1 / roots[row] if inverse else roots[row]
        result[row] = complex(vector[row].real * scale, vector[row].imag * scale)
