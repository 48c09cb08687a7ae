"""Splitting the ranks of a job into groups that work apart."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class RankGroups:
    """`count` groups of consecutive ranks of `comm`, as equal in size as they can be."""

    comm: Any
    count: int

    @property
    def own(self) -> int:
        """The number of this rank's group."""
        return self.comm.rank * self.count // self.comm.size

    @property
    def leaders(self) -> list[int]:
        """The first rank of each group."""
        return [-(-number * self.comm.size // self.count) for number in range(self.count)]

    def share(self, items: Sequence[T], number: int | None = None) -> Sequence[T]:
        """The items that a group works on: this rank's group, or that with the given `number`."""
        return items[self.own if number is None else number :: self.count]

    @contextmanager
    def split(self, takes_part: bool = True) -> Iterator[Any]:
        """Collective. The communicator of this rank's group. Ranks that do not take part get one of their own."""
        group = self.comm.Split(self.own if takes_part else self.count)
        yield group
        group.Free()  # not after an error, when other ranks may still be working in it
