"""Compiled set-up of the operator: the orbit that each row reaches by each flip."""

import numpy as np

from floqhpc.base.compiled import kernel
from floqhpc.hilbert.numbering import bucket, number_of, numbered
from floqhpc.hilbert.orbits import image, is_allowed, representatives


@kernel
def find_columns(
    states: np.ndarray, flips: np.ndarray, table: np.ndarray, down: int, most: int, columns: np.ndarray
) -> np.ndarray:
    """Set columns[row // 4, flip, row % 4] to a number for the flipped state's orbit.

    The orbits of `states` have the first numbers. Returns a member of each further one; there are at
    most `most` in all. A flip that changes a fixed number of spins `down` gets the number `most`.
    """
    (buckets, shift, keys), used = numbered(representatives(states, table), most), len(states)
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
            first[slot] = buckets[bucket(targets[slot], shift)]
        for slot in range(len(flips)):
            if not is_allowed(targets[slot], down):
                columns[row // 4, slot, row % 4] = most
                continue
            if first[slot] >= 0 and keys[first[slot]] == targets[slot]:
                columns[row // 4, slot, row % 4] = first[slot]
                continue
            number = number_of(targets[slot], buckets, shift, keys, used)
            columns[row // 4, slot, row % 4], used = number, max(used, number + 1)
    return keys[len(states) : used].copy()


@kernel
def regular_slots(columns: np.ndarray) -> np.ndarray:
    """Those in which the rows of each block read the four amplitudes of one block, in their order."""
    is_regular = np.ones(columns.shape[1], np.bool_)
    for block in range(len(columns)):
        for slot in range(columns.shape[1]):
            a, b, c, d = columns[block, slot]
            is_regular[slot] &= a % 8 == 0 and b == a + 2 and c == a + 4 and d == a + 6
        if not is_regular.any():
            break
    return is_regular
