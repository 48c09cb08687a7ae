"""Sharing a list of independent items among the ranks."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from floqhpc.parallel.stop import Stop

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_ITEMS_PER_ROUND = 30
"""A rank idles for half an item per round, so rounds last for about this many."""


def rounds(
    comm: Any,
    items: Sequence[Item],
    weights: Sequence[float],
    work: Callable[[Item], Outcome],
    stop: Stop,
    longest_round: float,
    advance: Callable[[float], None],
) -> Iterator[list[Outcome]]:
    """Yield this rank's outcomes of each round. `advance` gets the fraction of the `weights` that is done.

    Items are dealt out in turn. Neighbours cost about the same, so that balances dense and sparse parts
    of a τ range alike. Each rank works for a fixed time, and what is left is dealt again, which also
    evens out ranks of different speed. No rank is kept free to manage the others.
    """
    remaining, length, slowest = list(range(len(items))), min(2.0, longest_round), 0.0
    left = total = sum(weights)
    while remaining:
        start, outcomes, done = time.monotonic(), list[Outcome](), 0.0
        for index in remaining[comm.rank :: comm.size]:
            if stop.reason(slowest) or (outcomes and time.monotonic() - start > length):
                break
            began = time.monotonic()
            outcomes.append(work(items[index]))
            slowest, stop.worked = max(0.9 * slowest, time.monotonic() - began), True
            done += comm.size * weights[index]
            advance(1 - max(left - done, 1e-9 * total) / total)
        counts, seconds = zip(*comm.allgather((len(outcomes), time.monotonic() - start)), strict=True)
        remaining = [index for k, index in enumerate(remaining) if k // comm.size >= counts[k % comm.size]]
        length = min(max(2.0, _ITEMS_PER_ROUND * sum(seconds) / max(sum(counts), 1)), longest_round)
        left = sum(weights[index] for index in remaining)
        advance(1 - left / total)
        yield outcomes
        if remaining:
            stop.raise_if_agreed(comm, slowest)
