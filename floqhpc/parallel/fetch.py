"""Reading entries of a vector whose parts lie on different ranks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

ABSENT = -1
"""In place of the position of an entry that does not exist."""


class Fetch:
    """Each rank names the entries that it wants once, and can then read them from any number of vectors.

    An entry is named by one of `keys`, in any order. Rank r holds the keys from `first_keys[r]` on, and `own_places`
    turns keys of this rank into positions in its part of a vector. All methods are collective.
    """

    def __init__(
        self,
        keys: np.ndarray,
        first_keys: Sequence[int] | np.ndarray,
        own_places: Callable[[np.ndarray], np.ndarray],
        comm: Any,
    ) -> None:
        self._comm, self._order = comm, None
        if comm.size > 1:
            owners = np.searchsorted(first_keys[1:], keys, "right").astype(np.min_scalar_type(comm.size))
            if (owners[1:] < owners[:-1]).any():
                self._order = np.argsort(owners, kind="stable")
                keys = keys[self._order]
            self._asked = np.bincount(owners, minlength=comm.size).tolist()
            self._answering = comm.alltoall(self._asked)
            keys = self._exchanged(np.ascontiguousarray(keys, np.int64), self._asked, self._answering)
        self._places = own_places(keys)
        self._is_present = None
        if (self._places == ABSENT).any():
            self._is_present = self._places != ABSENT
            self._places = self._places[self._is_present]

    @staticmethod
    def by_place(places: np.ndarray, offset: int, comm: Any) -> Fetch:
        """For entries that are named by their `places` in the whole vector. This rank's part starts at `offset`."""
        return Fetch(places, comm.allgather(offset), lambda asked: asked - offset if offset else asked, comm)

    def of(self, values: np.ndarray, change: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
        """The wanted entries of the vector whose part on this rank is `values`, after `change`. Absent ones are 0."""
        found = change(values[self._places])
        if self._is_present is not None:
            present, found = found, np.zeros(len(self._is_present), found.dtype)
            found[self._is_present] = present
        if self._comm.size > 1:
            found = self._exchanged(found, self._answering, self._asked)
        if self._order is not None:
            by_owner, found = found, np.empty_like(found)
            found[self._order] = by_owner
        return found

    def _exchanged(self, sent: np.ndarray, sent_counts: list[int], received_counts: list[int]) -> np.ndarray:
        received = np.empty(sum(received_counts), sent.dtype)
        self._comm.Alltoallv([sent, sent_counts], [received, received_counts])
        return received
