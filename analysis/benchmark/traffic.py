"""Counted messages and bytes, beside the formulas of docs/performance.md."""

import itertools
from collections import Counter
from typing import Any, ClassVar

import numpy as np
from common import COMM, answer, engine_of, evolution

from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.periods import PeriodMap
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.sparse.engine import _flips
from floqhpc.dynamics.sparse.space import Shell, Space, _without_gaps
from floqhpc.heating.spreading.cost import spreading_group
from floqhpc.heating.spreading.measure import Spreading
from floqhpc.heating.spreading.vectors import Vectors
from floqhpc.hilbert.connections import connections
from floqhpc.hilbert.rows import Rows
from floqhpc.parallel.world import alone

_LOOKED_AT = 16
"""Of more ranks than this, a replay takes an even sample."""


class Counting(type(COMM)):
    """A communicator that notes the size of each message it sends."""

    sent: ClassVar[list[int]] = []

    def Isend(self, buffer: np.ndarray, peer: int) -> Any:
        self.sent.append(buffer.nbytes)
        return super().Isend(buffer, peer)


def _received(problem: Problem) -> int:
    space = Space(problem.group, problem.exponents, COMM)
    return 16 * (len(space.buffers[0]) - space.padded - 1)


def _replayed(problem: Problem, counts: list[int]) -> list[dict[str, int]]:
    """For each number of ranks: the most that one of them receives in a product, from the entries of its own rows."""
    rows, found = Rows(problem.group, alone()), []
    for ranks in counts:
        offsets, received = [rows.total * rank // ranks for rank in range(ranks + 1)], []
        for first, last in list(itertools.pairwise(offsets))[:: -(-ranks // _LOOKED_AT)]:
            targets = [t[e != 0] for step in problem.exponents for t, e in connections(step, rows.states[first:last])]
            places = np.unique(np.searchsorted(rows.codes, rows.orbit_codes(np.unique(np.concatenate(targets)))[0]))
            places = _without_gaps(places[(places < first) | (places >= last)], offsets[:-1])
            received.append((16 * len(places), len(np.unique(np.searchsorted(offsets, places, "right")))))
        size, messages = np.max(received, axis=0).tolist()
        found.append({"ranks": ranks, "own bytes": 16 * offsets[1], "bytes": size, "messages": messages})
    return found


def products(model: str, sites: str) -> list[dict[str, int]]:
    return _replayed(evolution(model, sites).problem(), [64, 1024])


def prediction(sites: str) -> dict[str, int]:
    """The collective steps that the heating rate of the Ising chain takes at one size and τ."""
    counted, sample = Counter[str](), evolution("ising", sites).model.sample(int(sites))
    recur, applied, overlaps = Shell.recur, PeriodMap.applied, Vectors.overlaps
    Shell.recur = lambda *given: counted.update(products=1) or recur(*given)
    PeriodMap.applied = lambda *given: counted.update(periods=given[2], reorderings=2) or applied(*given)
    Vectors.overlaps = lambda *given: counted.update(sums=1) or overlaps(*given)
    Spreading(sample, spreading_group(sample), False, False, COMM).at(1.3)
    return {name: int(count) for name, count in counted.items()}


def counts(sites: str) -> dict[str, list[float]]:
    """For the busiest rank: what was counted, and the formula."""
    run, ranks, sent = evolution("ising", int(sites)), COMM.size, Counting.sent
    problem = run.problem()
    engine_of(run, "kicked", Counting(COMM)).advance(np.ones(4, int))
    entries, size = ENGINES["kicked"].cost(problem, 1, 1, ranks).entries, problem.group.dimension
    found = {
        "kicked, messages per period": (len(sent) / 4, ranks - 1),
        "kicked, bytes per period": (sum(sent) / 4, 16 * entries * (ranks - 1) / ranks**2),
    }
    bound = 16 * size / ranks * min(ranks - 1, 2 * _flips(problem))
    found["slepc, bytes per product (bound)"] = _received(problem), bound
    hubbard = evolution("fermi", 12).problem()
    found["Hubbard ring of 12, bytes per product"] = _received(hubbard), _replayed(hubbard, [ranks])[0]["bytes"]
    return {key: [max(COMM.allgather(value)) for value in pair] for key, pair in found.items()}


if __name__ == "__main__":
    answer(globals())
