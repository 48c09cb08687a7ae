"""Compiled parts of the distributed operator: finding its columns, and its product with a vector."""

from typing import NamedTuple

import numpy as np

from floqhpc.compiled import kernel, sign
from floqhpc.sector.orbits import image


class Couplings(NamedTuple):
    """The off-diagonal strings of one operator, by the column slot of their flip mask.

    `plain` ones have the same real value in every row. The others have the value
    even + odd·(−1)^|row & mask|.
    """

    plain_slots: np.ndarray
    plain_values: np.ndarray
    slots: np.ndarray
    masks: np.ndarray
    even: np.ndarray
    odd: np.ndarray


@kernel
def _bucket(key: int, shift: int) -> int:
    return np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(shift))  # type: ignore[return-value]


@kernel
def find_columns(
    states: np.ndarray, flips: np.ndarray, table: np.ndarray, sites: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each row and flip mask, the index of the flipped state's representative in the returned keys.

    The keys are `states`, then the representatives owned by other ranks; there are at most `most`.
    """
    bits = 1
    while 1 << bits < 1.5 * most:
        bits += 1
    buckets, keys, used = np.full(1 << bits, -1, np.int32), np.empty(most, np.int64), len(states)
    for row, state in enumerate(states):
        at = _bucket(state, 64 - bits)
        while buckets[at] >= 0:
            at = (at + 1) & (len(buckets) - 1)
        buckets[at], keys[row] = row, state
    # A symmetry permutes bits, so the image of state ^ flip is the XOR of the two images.
    moved_flips = np.empty((len(table), len(flips)), np.int64)
    for element in range(len(table)):
        for slot, flip in enumerate(flips):
            moved_flips[element, slot] = image(flip, table, element, sites)
    columns = np.empty((len(states), len(flips)), np.uint32)
    targets, first = np.empty(len(flips), np.int64), np.empty(len(flips), np.int32)
    for row, state in enumerate(states):
        targets[:] = 1 << 62
        for element in range(len(table)):
            moved = image(state, table, element, sites)
            for slot in range(len(flips)):
                targets[slot] = min(targets[slot], moved ^ moved_flips[element, slot])
        # Looking up all first probes together lets their cache misses overlap.
        for slot in range(len(flips)):
            first[slot] = buckets[_bucket(targets[slot], 64 - bits)]
        for slot in range(len(flips)):
            if first[slot] >= 0 and keys[first[slot]] == targets[slot]:
                columns[row, slot] = first[slot]
                continue
            at = _bucket(targets[slot], 64 - bits)
            while buckets[at] >= 0 and keys[buckets[at]] != targets[slot]:
                at = (at + 1) & (len(buckets) - 1)
            if buckets[at] < 0:
                buckets[at], keys[used], used = used, targets[slot], used + 1
            columns[row, slot] = buckets[at]
    return columns, keys[:used].copy()


@kernel
def renumber(columns: np.ndarray, numbers: np.ndarray) -> None:
    flat = columns.reshape(-1)
    for k in range(len(flat)):
        flat[k] = numbers[flat[k]]


@kernel
def divide(vector: np.ndarray, roots: np.ndarray, amplitudes: np.ndarray) -> None:
    for row in range(len(roots)):
        scale = 1 / roots[row]
        amplitudes[row] = complex(vector[row].real * scale, vector[row].imag * scale)


@kernel
def product(
    columns: np.ndarray,
    states: np.ndarray,
    roots: np.ndarray,
    diagonal: np.ndarray,
    couplings: Couplings,
    amplitudes: np.ndarray,
    result: np.ndarray,
) -> None:
    """result = operator·vector, from the vector's full-space `amplitudes` (own rows, then other ranks')."""
    plain_slots, plain_values, slots, masks, even, odd = couplings
    for row in range(len(states)):
        line = columns[row]
        real, imaginary = diagonal[row] * amplitudes[row].real, diagonal[row] * amplitudes[row].imag
        for k in range(len(plain_slots)):
            amplitude = amplitudes[line[plain_slots[k]]]
            real += plain_values[k] * amplitude.real
            imaginary += plain_values[k] * amplitude.imag
        total = 0j
        for k in range(len(slots)):
            parity = sign(states[row] & masks[k])
            value = complex(even[k].real + parity * odd[k].real, even[k].imag + parity * odd[k].imag)
            total += value * amplitudes[line[slots[k]]]
        result[row] = complex(roots[row] * (real + total.real), roots[row] * (imaginary + total.imag))
