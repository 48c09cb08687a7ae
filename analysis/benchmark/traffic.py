"""Counted messages and bytes, beside the formulas of docs/performance.md."""

from typing import Any, ClassVar

import numpy as np
from common import COMM, answer, engine_of, evolution

from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.sparse.space import Space


class Counting(type(COMM)):
    """A communicator that notes the size of each message it sends."""

    sent: ClassVar[list[int]] = []

    def Isend(self, buffer: np.ndarray, peer: int) -> Any:
        self.sent.append(buffer.nbytes)
        return super().Isend(buffer, peer)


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
    space = Space(problem.group, problem.exponents, COMM)
    received = 16 * (len(space.buffers[0]) - space.padded - 1)
    found["slepc, bytes per product (bound)"] = received, 16 * size / ranks * min(ranks - 1, 2 * len(space.flips))
    return {key: [max(COMM.allgather(value)) for value in pair] for key, pair in found.items()}


if __name__ == "__main__":
    answer(globals())
