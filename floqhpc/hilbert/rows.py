"""The orbits of a sector shared among the ranks."""

from typing import Any

import numpy as np

from floqhpc.hilbert import coding, orbits
from floqhpc.hilbert.group import Group
from floqhpc.parallel.fetch import ABSENT, Fetch

_LONGEST_BLOCK = 2**20


class _PlainOrder:
    """The candidates are all configurations with the sector's charges, and an orbit's code is its smallest member."""

    def __init__(self, group: Group) -> None:
        self._group, self.candidates = group, group.hilbert.dimension

    def scan(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Among these candidates, the representatives that have a state in the sector, with their codes and sizes."""
        states, sizes = orbits.in_sector(self._group.hilbert.configurations(start, stop), self._group.moves)
        return states, states, sizes

    def orbit_codes(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The code of each one's representative, and the phase of its amplitude relative to that one's."""
        return orbits.reduced(configurations, self._group.moves)


class _SublatticeOrder:
    """The same for spin ½, in the order of coding.py."""

    def __init__(self, group: Group) -> None:
        self._coding = coding.make_coding(group)
        self.candidates = len(self._coding.high_spins) * len(self._coding.low_spins)

    def scan(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return coding.scan(start, stop, self._coding)

    def orbit_codes(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return coding.orbit_codes(configurations, self._coding)


class Rows:
    """A contiguous, near-equal share of the `total` representatives, in the order of their `codes`.

    They are spread unevenly among the candidates. So the ranks first count them in interleaved blocks,
    and then each lists its own run of blocks.
    """

    def __init__(self, group: Group, comm: Any) -> None:
        self.comm, self.group, self.total = comm, group, group.dimension
        order = _SublatticeOrder(group) if group.hilbert.site.is_qubit else _PlainOrder(group)
        self.orbit_codes, candidates = order.orbit_codes, order.candidates
        blocks = min(candidates, max(16 * group.sites * comm.size, candidates // _LONGEST_BLOCK))
        edges = [candidates * k // blocks for k in range(blocks + 1)]
        counts = np.zeros(blocks, np.int64)
        for k in range(comm.rank, blocks, comm.size):
            counts[k] = len(order.scan(edges[k], edges[k + 1])[0])
        counts = comm.allreduce(counts)
        starts = np.cumsum(counts) - counts
        low, high = (self.total * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        self.offset = low
        self.states, self.codes, self.sizes = (np.empty(high - low, kind) for kind in (np.int64, np.int64, np.int16))
        for k in np.flatnonzero((starts < high) & (starts + counts > low) & (counts > 0)):
            first, last = max(starts[k], low), min(starts[k] + counts[k], high)
            found = order.scan(edges[k], edges[k + 1])
            for into, values in zip((self.states, self.codes, self.sizes), found, strict=True):
                into[first - low : last - low] = values[first - starts[k] : last - starts[k]]
        self.roots = np.sqrt(self.sizes, dtype=float)
        firsts = np.array(comm.allgather(self.codes[0] if high > low else 1 << 62))
        self.first_codes = np.minimum.accumulate(firsts[::-1])[::-1]
        """A rank without rows repeats the next one's."""

    def fetch(self, codes: np.ndarray) -> Fetch:
        """Collective.

        For the rows with these codes, on whichever rank. An orbit with no state in the sector gives 0.
        """

        def own_places(asked: np.ndarray) -> np.ndarray:
            places = np.searchsorted(self.codes, asked)
            is_there = places < len(self.codes)
            is_there[is_there] = self.codes[places[is_there]] == asked[is_there]
            return np.where(is_there, places, ABSENT)

        return Fetch(codes, self.first_codes, own_places, self.comm)

    def places(self, fetch: Fetch) -> np.ndarray:
        """Collective. Where the rows of a `fetch` stand in the whole sector."""
        return fetch.of(np.arange(self.offset, self.offset + len(self.codes)))
