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
    work: Callable[[Item], Outcome],
    stop: Stop,
    longest_round: float,
    advance: Callable[[float], None],
) -> Iterator[list[Outcome]]:
    """Yield each round's outcomes on rank 0, in the order of the items, and an empty list on other ranks.

    Items are dealt out in turn. Neighbours cost about the same, so that balances dense and sparse parts
    of a τ range alike. Each rank works for a fixed time, and what is left is dealt again, which also
    evens out ranks of different speed. No rank is kept free to manage the others.
    """
    remaining, length, slowest = list(range(len(items))), min(2.0, longest_round), 0.0
    while remaining:
        start = time.monotonic()
        outcomes: dict[int, Outcome] = {}
        for index in remaining[comm.rank :: comm.size]:
            if stop.reason(slowest) or (outcomes and time.monotonic() - start > length):
                break
            began = time.monotonic()
            outcomes[index] = work(items[index])
            slowest, stop.worked = max(0.9 * slowest, time.monotonic() - began), True
            advance(len(items) - len(remaining) + min(len(outcomes) * comm.size, len(remaining)))
        reports = comm.allgather((list(outcomes), time.monotonic() - start))
        finished = {index for indices, _ in reports for index in indices}
        remaining = [index for index in remaining if index not in finished]
        typical = sum(seconds for _, seconds in reports) / max(len(finished), 1)
        length = min(max(2.0, _ITEMS_PER_ROUND * typical), longest_round)
        merged = {index: outcome for part in comm.gather(outcomes) or () for index, outcome in part.items()}
        advance(len(items) - len(remaining))
        yield [merged[index] for index in sorted(merged)]
        if remaining:
            stop.raise_if_agreed(comm, slowest)
