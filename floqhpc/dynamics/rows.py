"""The orbits of a sector shared among the ranks, and asking for entries that other ranks hold."""

from typing import Any

import numpy as np

from floqhpc.sector.coding import make_coding, scan
from floqhpc.sector.group import Group

_LONGEST_BLOCK = 2**20


class Rows:
    """A contiguous, near-equal share of the `total` representatives, in the order of their `codes`.

    They are spread unevenly among the candidates. So the ranks first count them in interleaved blocks,
    and then each lists its own run of blocks.
    """

    def __init__(self, group: Group, comm: Any) -> None:
        self.comm, self.total, self.coding = comm, group.dimension, make_coding(group)
        candidates = len(self.coding.high_spins) * len(self.coding.low_spins)
        blocks = min(candidates, max(16 * group.sites * comm.size, candidates // _LONGEST_BLOCK))
        edges = [candidates * k // blocks for k in range(blocks + 1)]
        counts = np.zeros(blocks, np.int64)
        for k in range(comm.rank, blocks, comm.size):
            counts[k] = len(scan(edges[k], edges[k + 1], self.coding)[0])
        counts = comm.allreduce(counts)
        starts = np.cumsum(counts) - counts
        low, high = (self.total * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        self.offset = low
        self.states, self.codes, self.sizes = (np.empty(high - low, kind) for kind in (np.int64, np.int64, np.int16))
        for k in np.flatnonzero((starts < high) & (starts + counts > low) & (counts > 0)):
            first, last = max(starts[k], low), min(starts[k] + counts[k], high)
            found = scan(edges[k], edges[k + 1], self.coding)
            for into, values in zip((self.states, self.codes, self.sizes), found, strict=True):
                into[first - low : last - low] = values[first - starts[k] : last - starts[k]]
        self.roots = np.sqrt(self.sizes, dtype=float)
        firsts = np.array(comm.allgather(self.codes[0] if high > low else 1 << 62))
        self.first_codes = np.minimum.accumulate(firsts[::-1])[::-1]
        """A rank without rows repeats the next one's."""


class Request:
    """One rank's standing order for the entries with the ascending `codes`. All methods are collective."""

    def __init__(self, rows: Rows, codes: np.ndarray) -> None:
        self._comm = comm = rows.comm
        self._asked = np.diff(np.searchsorted(codes, rows.first_codes[1:]), prepend=0, append=len(codes)).tolist()
        self._answering = comm.alltoall(self._asked)
        questions = np.empty(sum(self._answering), np.int64)
        comm.Alltoallv([codes, self._asked], [questions, self._answering])
        self._places = np.searchsorted(rows.codes, questions)
        inside = self._places < len(rows.codes)
        inside[inside] = rows.codes[self._places[inside]] == questions[inside]
        self._places, self._present = self._places[inside], slice(None) if inside.all() else inside

    def fetch(self, values: np.ndarray) -> np.ndarray:
        """From every rank's `values`, one for each of its rows. An orbit with no state in the sector gives 0."""
        replies, answers = np.zeros(sum(self._answering), values.dtype), np.empty(sum(self._asked), values.dtype)
        replies[self._present] = values[self._places]
        self._comm.Alltoallv([replies, self._answering], [answers, self._asked])
        return answers
