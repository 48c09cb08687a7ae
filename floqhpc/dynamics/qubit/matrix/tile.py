"""A few rows at a time, each in its own lane of a vector, and how they get there from the stored state and back.

A tile has four rows in double precision and eight in single. All work on it is on whole vectors, and each is one cache
line.
"""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined, kernel
from floqhpc.base.precision import Precision
from floqhpc.base.simd import finish_stores, lanes, load, load_listed, prefetch, store, store_past_cache, transposed
from floqhpc.dynamics.qubit.matrix.memory import Route
from floqhpc.dynamics.qubit.matrix.side import LEAF
from floqhpc.parallel.memory import aligned_zeros

UNUSED = 1 << LEAF
"""An unused vector follows every 2^LEAF columns, or long strides would share few cache sets. This is the first."""
SUMMED = 128
"""A sum in a vector is moved into a double after about so many terms, since in single precision it would drift."""
_AHEAD = 128
"""Vectors are requested this many before they are used."""
_LARGE = 2**18
"""With so many vectors on a rank, what one visit writes has left the cache by the next."""


def place(column: Any) -> Any:
    """Which vector of a tile holds a column."""
    return column + (column >> LEAF)


at_column = inlined(place)


def aligned_vectors(count: int, precision: Precision) -> np.ndarray:
    """Zeros, as an array [vector, lane]."""
    return aligned_zeros(count * precision.lanes, precision.amplitude).reshape(count, precision.lanes)


class Tiling(NamedTuple):
    """A rank's rows, filled up to whole tiles with copies of the last that have no weight.

    Stored entry k of a row belongs at places[k] of a tile. After a transposition, step s reads for each lane of tile t
    the vector offsets[t, elements[s], lane] of the line lines[s]. The entries of that vector belong at targets[s].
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
    starts = route.lines[first:]
    for k, at in enumerate(tiling.places):
        for lane in range(lanes(tile)):
            tile[at, lane] = memory[np.uint64(starts[lane] + k)]


@kernel
def _read_transposed(memory: np.ndarray, starts: np.ndarray, tiling: Tiling, first: int, tile: np.ndarray) -> None:
    lines, elements, targets, width = tiling.lines, tiling.elements, tiling.targets, lanes(tile)
    offsets = tiling.offsets[first // width]
    for step in range(len(lines)):
        # A line's steps use about the vectors that this asks for. In their order the memory delivers them faster.
        later = np.uint64(min(step + _AHEAD // width, len(lines) - 1))
        wanted = starts[lines[later]] + offsets[0, 0] + width * elements[later]
        for k in range(width):
            prefetch(memory, width * (wanted + k))
        found = transposed(load_listed(memory, starts[lines[step]], offsets, elements[step]))
        for k in range(width):
            store(tile, targets[step, k], found[k])


@kernel
def list_sources(access: Access, first: int, sources: np.ndarray) -> None:
    """The entries that the tile from `first` on will need of a transposed state, as far as there is room."""
    if access.route.transposed and first < access.rows:
        tiling, width, done = access.tiling, lanes(access.tile), 0
        offset, count = tiling.offsets[first // width, 0, 0], int(tiling.weights[first : first + width].sum())
        for start in access.route.lines[: len(sources) // count]:
            for k in range(count):
                sources[np.uint64(done + k)] = width * (start + offset + k)
            done += count


@kernel
def deliver(access: Access, first: int) -> None:
    """Store the tile as the rows from `first` on."""
    memory, route, tiling, count, tile = access
    places, width = tiling.places, lanes(tile)
    if route.last:
        rows = memory[route.blocks[0] :][: count * len(places)].reshape(count, len(places))[first : first + width]
        for k in range(len(places)):
            for lane in range(len(rows)):
                rows[lane, k] = tile[places[k], lane]
        return
    for cut in range(len(route.blocks)):
        line = memory[route.blocks[cut] + first * route.pitches[cut] :]
        own = places[route.cuts[cut] : route.cuts[cut + 1]]
        if count * len(places) < width * _LARGE:
            for k, at in enumerate(own):
                store(line, k, load(tile, at))
            continue
        for k, at in enumerate(own):
            prefetch(tile, width * own[np.uint64(min(k + _AHEAD // 4, len(own) - 1))])
            store_past_cache(line, k, load(tile, at))
    finish_stores()


@kernel
def move(access: Access) -> None:
    """A visit without work."""
    for first in range(0, access.rows, lanes(access.tile)):
        fetch(access, first)
        deliver(access, first)
