"""The entries of Hubbard strings in the rows of a sector, found by compiled code.

It gives the same as `connections`, for sectors with millions of rows and for many operators at once. The rows come in
blocks of four. Entry k of a block's row r stands at starts[block] + 4k + r, and rows with fewer entries are padded.
"""

import numpy as np

from floqhpc.base.compiled import kernel, sign
from floqhpc.hilbert.numbering import bucket, number_of, numbered
from floqhpc.hilbert.orbits import Moves, image, phase_of


@kernel
def block_starts(states: np.ndarray, strings: np.ndarray) -> np.ndarray:
    """`strings` has the rows (ket, bra, mask, sign mask) of `HubbardStrings.arrays`."""
    starts, kets, masks = np.zeros((len(states) + 3) // 4 + 1, np.int64), strings[:, 0].copy(), strings[:, 2].copy()
    for row, state in enumerate(states):
        count = 0
        for k in range(len(kets)):
            count += state & masks[k] == kets[k]
        starts[row // 4 + 1] = max(starts[row // 4 + 1], 4 * count)
    return np.cumsum(starts)


@kernel
def find_entries(
    states: np.ndarray,
    strings: np.ndarray,
    moves: Moves,
    starts: np.ndarray,
    most: int,
    columns: np.ndarray,
    kinds: np.ndarray,
) -> np.ndarray:
    """Set each entry's column to a number for the orbit that it reads, and its kind to 2·string, plus 1 for a minus.

    The characters must be real. The orbits of `states` have the first numbers. Returns the smallest member of each
    further one; there are at most `most` in all. An entry is left as it is if its orbit has no state in the sector.
    """
    table, kets, masks = moves.table, strings[:, 0].copy(), strings[:, 2].copy()
    (buckets, shift, keys), used = numbered(states, most), len(states)
    # A permutation moves each digit by itself, so a string changes the image of any configuration by the same bits.
    changes = np.empty((len(strings), len(table)), np.int64)
    for k in range(len(strings)):
        for element in range(len(table)):
            changes[k, element] = image(strings[k, 0] ^ strings[k, 1], table, element)
    moved, matching = np.empty(len(table), np.int64), np.empty(len(strings) + 1, np.int64)
    targets, first = np.empty(len(strings), np.int64), np.empty(len(strings), np.int32)
    for row, state in enumerate(states):
        count = 0
        for k in range(len(kets)):
            matching[count] = k
            count += state & masks[k] == kets[k]
        for element in range(len(table)):
            moved[element] = image(state, table, element)
        for slot in range(count):
            change, smallest = changes[matching[slot]], 1 << 62
            for element in range(len(table)):
                smallest = min(smallest, moved[element] ^ change[element])
            targets[slot] = smallest
        # Looking up all first probes together lets their cache misses overlap.
        for slot in range(count):
            first[slot] = buckets[bucket(targets[slot], shift)]
        for slot in range(count):
            k, phases = matching[slot], 0.0
            for element in range(len(table)):
                if moved[element] ^ changes[k, element] == targets[slot]:
                    phases += phase_of(state ^ strings[k, 0] ^ strings[k, 1], moves, element).real
            if phases:  # they are all equal, or else they cancel
                number = first[slot]
                if number < 0 or keys[number] != targets[slot]:
                    number = number_of(targets[slot], buckets, shift, keys, used)
                at, used = starts[row // 4] + 4 * slot + row % 4, max(used, number + 1)
                columns[at], kinds[at] = number, 2 * k + (phases * sign(state & strings[k, 3]) < 0)
    return keys[len(states) : used].copy()
