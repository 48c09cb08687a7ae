"""A hash table that gives each orbit a number, while the columns of a matrix are found."""

import numpy as np

from floqhpc.base.compiled import inlined, kernel


@inlined
def bucket(key: int, shift: int) -> int:
    return np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(shift))  # type: ignore[return-value]


@inlined
def number_of(key: int, buckets: np.ndarray, shift: int, keys: np.ndarray, used: int) -> int:
    """Its place among the `used` first `keys`. A new key gets the next place, so `used` is returned."""
    at = bucket(key, shift)
    while buckets[at] >= 0 and keys[buckets[at]] != key:
        at = (at + 1) & (len(buckets) - 1)
    if buckets[at] < 0:
        buckets[at], keys[used] = used, key
    return buckets[at]


@kernel
def numbered(first: np.ndarray, most: int) -> tuple[np.ndarray, int, np.ndarray]:
    """The arguments of `number_of`, for a table with room for `most` keys that starts with the `first`."""
    bits = 1
    while 1 << bits < 1.5 * most:
        bits += 1
    buckets, keys = np.full(1 << bits, -1, np.int32), np.empty(most, np.int64)
    for used, key in enumerate(first):
        number_of(key, buckets, 64 - bits, keys, used)
    return buckets, 64 - bits, keys


@kernel
def renumber(columns: np.ndarray, numbers: np.ndarray) -> None:
    """The last of `numbers` stands for all beyond."""
    flat = columns.reshape(-1)
    for k in range(len(flat)):
        flat[k] = numbers[min(flat[k], len(numbers) - 1)]
