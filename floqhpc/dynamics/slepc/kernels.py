"""Compiled parts of the distributed operator: finding its columns, and its product with a vector."""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.compiled import inlined, kernel
from floqhpc.dynamics.simd import fused, gather, prefetch, repeat, signed, store, swap_parts
from floqhpc.sector.orbits import image


class Couplings(NamedTuple):
    """The off-diagonal strings of one operator, by the column slot of their flip mask.

    `plain` ones have the same real value in every row. The others have the value
    even + odd·(−1)^|row & mask|, where `even` is real.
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
    """result = operator·vector, from the vector's full-space `amplitudes` (own rows, then other ranks').

    The time goes into waiting for scattered amplitudes. So four rows go together, and the amplitudes
    of later rows are requested ahead.
    """
    plain_slots, plain_values, slots, masks, even, odd = couplings
    last, sums = len(states) - 1, np.empty(4, np.complex128)
    for first in range(0, len(states), 4):
        rows = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        bits, ahead = (states[rows[0]], states[rows[1]], states[rows[2]], states[rows[3]]), min(first + 8, last - 3)
        total = turned = repeat((0.0,))
        for k in range(len(plain_slots)):
            values = _fetch(amplitudes, columns, plain_slots[k], rows, ahead)
            total = fused(values, repeat((plain_values[k],)), total)
        for k in range(len(slots)):
            values = _fetch(amplitudes, columns, slots[k], rows, ahead)
            alternating = signed(values, bits, masks[k])
            total = total + fused(alternating, repeat((odd[k].real,)), values * repeat((even[k],)))
            turned = fused(alternating, repeat((odd[k].imag,)), turned)
        store(sums, 0, fused(swap_parts(turned), repeat((-1.0, 1.0)), total))
        for row in range(first, rows[3] + 1):
            real = sums[row - first].real + diagonal[row] * amplitudes[row].real
            imaginary = sums[row - first].imag + diagonal[row] * amplitudes[row].imag
            result[row] = complex(roots[row] * real, roots[row] * imaginary)


@inlined
def _fetch(amplitudes: np.ndarray, columns: np.ndarray, slot: int, rows: Any, ahead: int) -> Any:
    if ahead >= 0:
        for step in range(4):
            prefetch(amplitudes, columns[np.uint64(ahead + step), slot])
    a, b, c, d = np.uint64(rows[0]), np.uint64(rows[1]), np.uint64(rows[2]), np.uint64(rows[3])
    return gather(amplitudes, columns[a, slot], columns[b, slot], columns[c, slot], columns[d, slot])
