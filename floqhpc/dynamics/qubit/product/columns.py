"""Compiled set-up of the operator: the orbit that each row reaches by each flip."""

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.hilbert.orbits import image, is_allowed, representative


@kernel
def _bucket(key: int, shift: int) -> int:
    return np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(shift))  # type: ignore[return-value]


@kernel
def find_columns(
    states: np.ndarray, flips: np.ndarray, table: np.ndarray, down: int, most: int, columns: np.ndarray
) -> np.ndarray:
    """Set columns[row // 4, flip, row % 4] to a number for the flipped state's orbit.

    The orbits of `states` have the first numbers. Returns a member of each further one; there are at
    most `most` in all. A flip that changes a fixed number of spins `down` gets the number `most`.
    """
    bits = 1
    while 1 << bits < 1.5 * most:
        bits += 1
    buckets, keys, used = np.full(1 << bits, -1, np.int32), np.empty(most, np.int64), len(states)
    for row, state in enumerate(states):
        keys[row] = representative(state, table)[0]
        at = _bucket(keys[row], 64 - bits)
        while buckets[at] >= 0:
            at = (at + 1) & (len(buckets) - 1)
        buckets[at] = row
    # A symmetry permutes bits, so the image of state ^ flip is the XOR of the two images.
    moved_flips = np.empty((len(table), len(flips)), np.int64)
    for element in range(len(table)):
        for slot, flip in enumerate(flips):
            moved_flips[element, slot] = image(flip, table, element)
    targets, first = np.empty(len(flips), np.int64), np.empty(len(flips), np.int32)
    for row, state in enumerate(states):
        targets[:] = 1 << 62
        for element in range(len(table)):
            moved = image(state, table, element)
            for slot in range(len(flips)):
                targets[slot] = min(targets[slot], moved ^ moved_flips[element, slot])
        # Looking up all first probes together lets their cache misses overlap.
        for slot in range(len(flips)):
            first[slot] = buckets[_bucket(targets[slot], 64 - bits)]
        for slot in range(len(flips)):
            if not is_allowed(targets[slot], down):
                columns[row // 4, slot, row % 4] = most
                continue
            if first[slot] >= 0 and keys[first[slot]] == targets[slot]:
                columns[row // 4, slot, row % 4] = first[slot]
                continue
            at = _bucket(targets[slot], 64 - bits)
            while buckets[at] >= 0 and keys[buckets[at]] != targets[slot]:
                at = (at + 1) & (len(buckets) - 1)
            if buckets[at] < 0:
                buckets[at], keys[used], used = used, targets[slot], used + 1
            columns[row // 4, slot, row % 4] = buckets[at]
    return keys[len(states) : used].copy()


@kernel
def renumber(columns: np.ndarray, numbers: np.ndarray) -> None:
    """The last of `numbers` stands for all beyond."""
    flat = columns.reshape(-1)
    for k in range(len(flat)):
        flat[k] = numbers[min(flat[k], len(numbers) - 1)]
