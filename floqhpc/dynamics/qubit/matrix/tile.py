"""Four rows at a time, each in its own part of a vector, and how they get there from the stored state and back.

All work on a tile is then on whole vectors, and each is one cache line.
"""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined, kernel
from floqhpc.base.simd import finish_stores, gather, load, prefetch, store, store_past_cache, transposed_four
from floqhpc.dynamics.qubit.matrix.memory import Route
from floqhpc.dynamics.qubit.matrix.side import LEAF

UNUSED = 4 << LEAF
"""An unused vector follows every 2^LEAF columns, or long strides would share few cache sets. This is the first."""
_AHEAD = 32
"""Vectors are requested this many steps before they are used."""
_LARGE = 2**20
"""With so many entries on a rank, what one visit writes has left the cache by the next."""


def place(column: Any) -> Any:
    """Where a column starts in a tile, in complex numbers."""
    return 4 * (column + (column >> LEAF))


at_column = inlined(place)


class Tiling(NamedTuple):
    """A rank's rows, filled up to whole tiles with copies of the last that have no weight.

    Stored entry k of a row belongs at places[k] of a tile. After a transposition, step s reads for row j the vector
    offsets[j, elements[s]] of the line lines[s]. Its four entries belong at targets[s].
    """

    configurations: np.ndarray
    weights: np.ndarray
    places: np.ndarray
    offsets: np.ndarray
    lines: np.ndarray
    elements: np.ndarray
    targets: np.ndarray


class Access(NamedTuple):
    """All that a kernel needs to `fetch` and `deliver` the tiles of a rank's `rows`."""

    memory: np.ndarray
    route: Route
    tiling: Tiling
    rows: int
    tile: np.ndarray


@kernel
def fetch(access: Access, first: int) -> None:
    """Fill the tile with the rows from `first` on."""
    memory, route, tiling, _, tile = access
    if len(tiling.places) < 1 << LEAF:
        tile[:] = 0
    if route.transposed:
        _read_transposed(memory, route.lines, tiling, first, tile)
        return
    a, b, c, d = route.lines[first : first + 4]
    for k, at in enumerate(tiling.places):
        store(tile, at, gather(memory, a + k, b + k, c + k, d + k))


@kernel
def _read_transposed(memory: np.ndarray, starts: np.ndarray, tiling: Tiling, first: int, tile: np.ndarray) -> None:
    lines, elements, targets = tiling.lines, tiling.elements, tiling.targets
    a, b, c, d = tiling.offsets[first], tiling.offsets[first + 1], tiling.offsets[first + 2], tiling.offsets[first + 3]
    for step in range(len(lines)):
        # A line's steps use about the vectors that this asks for. In their order the memory delivers them faster.
        later = np.uint64(min(step + _AHEAD, len(lines) - 1))
        line = starts[lines[later]] + a[0] + 16 * elements[later]
        for k in range(0, 16, 4):
            prefetch(memory, line + k)
        line, element = starts[lines[step]], elements[step]
        found = transposed_four(
            load(memory, line + a[element]),
            load(memory, line + b[element]),
            load(memory, line + c[element]),
            load(memory, line + d[element]),
        )
        store(tile, targets[step, 0], found[0])
        store(tile, targets[step, 1], found[1])
        store(tile, targets[step, 2], found[2])
        store(tile, targets[step, 3], found[3])


@kernel
def list_sources(access: Access, first: int, sources: np.ndarray) -> None:
    """Where the vectors lie that the tile from `first` on will need of a transposed state, as far as there is room."""
    if access.route.transposed and first < access.rows:
        offset, count, done = access.tiling.offsets[first, 0], int(access.tiling.weights[first : first + 4].sum()), 0
        for start in access.route.lines[: len(sources) // count]:
            for k in range(count):
                sources[np.uint64(done + k)] = start + offset + 4 * k
            done += count


@kernel
def deliver(access: Access, first: int) -> None:
    """Store the tile as the rows from `first` on."""
    memory, route, tiling, count, tile = access
    places = tiling.places
    if route.last:
        rows = memory[route.blocks[0] :][: count * len(places)].reshape(count, len(places))[first : first + 4]
        for k in range(len(places)):
            for lane in range(len(rows)):
                rows[lane, k] = tile[places[k] + np.uint32(lane)]
        return
    for cut in range(len(route.blocks)):
        line, own = (
            memory[route.blocks[cut] + first * route.pitches[cut] :],
            places[route.cuts[cut] : route.cuts[cut + 1]],
        )
        if count * len(places) < _LARGE:
            for k, at in enumerate(own):
                store(line, 4 * k, load(tile, at))
            continue
        for k, at in enumerate(own):
            prefetch(tile, own[np.uint64(min(k + _AHEAD, len(own) - 1))])
            store_past_cache(line, 4 * k, load(tile, at))
    finish_stores()


@kernel
def move(access: Access) -> None:
    """A visit without work."""
    for first in range(0, access.rows, 4):
        fetch(access, first)
        deliver(access, first)
