"""What a piece of work will need. All forecasts of time and memory are of this one type."""

from dataclasses import dataclass

_ENTRIES_PER_RANK = 2**16
"""A rank with fewer entries of a state than this spends most of its time on messages."""


@dataclass(frozen=True)
class Cost:
    """An estimate that is made before anything is allocated. Times are for the machine of docs/performance.md."""

    bytes_per_rank: float = 0.0
    """The memory at the peak."""
    core_seconds: float = 0.0
    """The time of the work, summed over the ranks that share it."""
    kept_bytes: float = 0.0
    """The memory per rank that the result still takes afterwards, such as an initial state."""
    setup_seconds: float = 0.0
    """Further time that a rank spends only once, however often it repeats the work."""
    entries: int = 0
    """The length of the state that the ranks share. It is 0 for work that one rank does alone."""
    lookup_seconds: float = 0.0
    """The time that an engine takes to find the amplitude of one configuration in its state."""

    def seconds(self, ranks: int) -> float:
        """The wall time on so many ranks."""
        return self.core_seconds / max(1, min(ranks, 4 * self.entries / _ENTRIES_PER_RANK))

    def useful_ranks(self, ranks: int) -> int:
        """How many of `ranks` the state is large enough to keep busy."""
        return max(1, min(ranks, self.entries // _ENTRIES_PER_RANK))


def largest(costs: list[Cost]) -> Cost:
    """A cost that is at least each of these, in every respect."""
    return Cost(*(max(values) for values in zip(*(vars(cost).values() for cost in costs), strict=True)))
