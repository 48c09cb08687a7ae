"""Compiled work on orbits. An orbit is the set of configurations that the symmetries turn into each other.

Here the smallest member represents each orbit. All sectors use this order, except the large ones of spin ½.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floqhpc.base.compiled import count_bits, inlined, kernel, sign
from floqhpc.hilbert.site import SPIN_HALF, Site
from floqhpc.hilbert.symmetry import Symmetry

ANY = -1
"""For the kernels of spin ½, in place of the number of spins down."""


class Moves(NamedTuple):
    """A group for kernels: the `image_table`, the `sign_table` and the characters of its elements."""

    table: np.ndarray
    signs: np.ndarray
    characters: np.ndarray


def _bit_targets(elements: Sequence[Symmetry], site: Site) -> np.ndarray:
    """Where each bit of a configuration goes. The spin flip of electrons swaps the two bits of a site."""
    within = np.array([np.arange(site.bits)[:: -1 if g.flip and site.is_fermionic else 1] for g in elements])
    return (site.bits * np.array([g.targets for g in elements])[:, :, None] + within[:, None]).reshape(
        len(elements), -1
    )


def _by_byte(masks: np.ndarray) -> np.ndarray:
    """table[element, k, byte] is the XOR of masks[element, bit] over the bits that are set in that k-th byte."""
    masks = np.pad(masks.astype(np.int64), ((0, 0), (0, -masks.shape[1] % 8))).reshape(len(masks), -1, 8)
    table = np.zeros((*masks.shape[:2], 1), np.int64)
    for bit in range(8):
        table = np.concatenate((table, table ^ masks[:, :, bit, None]), axis=2)
    return table


def image_table(elements: Sequence[Symmetry], site: Site = SPIN_HALF) -> np.ndarray:
    """table[element, k, byte k of a configuration] is that byte's part of the image."""
    table = _by_byte(1 << _bit_targets(elements, site))
    if site.kind == "spin":
        flipped, shifts = np.resize(site.flipped, 1 << site.bits), np.arange(0, 8, site.bits)
        turned = (flipped[np.arange(256)[:, None] >> shifts & len(flipped) - 1] << shifts).sum(axis=1)
        has_flip = [g.flip for g in elements]
        table[has_flip] = table[has_flip][:, :, turned]
    return table


def sign_table(elements: Sequence[Symmetry], site: Site) -> np.ndarray:
    """A table whose `image` of a fermion's mode marks the later modes that it passes. For other sites it is empty."""
    if not site.is_fermionic:
        return np.zeros((len(elements), 0, 256), np.int64)
    targets = _bit_targets(elements, site)
    is_passed = np.triu(targets[:, None, :] < targets[:, :, None], 1)
    return _by_byte(is_passed @ (1 << np.arange(targets.shape[1])))


@inlined
def image(state: int, table: np.ndarray, element: int) -> int:
    """A configuration after one element of an `image_table`."""
    moved = 0
    for byte in range(table.shape[1]):
        moved ^= table[element, byte, np.uint64(state >> 8 * byte & 255)]
    return moved


@inlined
def phase_of(state: int, moves: Moves, element: int) -> complex:
    """ψ(state) over ψ(its image), for any ψ of the sector: the character times the sign of reordering the fermions."""
    return moves.characters[element] * sign(state & image(state, moves.signs, element))


@inlined
def is_allowed(state: int, down: int) -> bool:
    """For spin ½."""
    return down == ANY or count_bits(state) == down


@kernel
def images(states: np.ndarray, table: np.ndarray) -> np.ndarray:
    """After the first element of the table."""
    return np.array([image(state, table, 0) for state in states], np.int64)


@kernel
def reordering_signs(states: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Under the first element of a `sign_table`."""
    return np.array([sign(state & image(state, signs, 0)) for state in states])


@kernel
def representative(state: int, table: np.ndarray) -> tuple[int, int]:
    """The smallest image of `state`, and an element that gives it."""
    smallest, which = state, 0
    for element in range(1, len(table)):
        moved = image(state, table, element)
        if moved < smallest:
            smallest, which = moved, element
    return smallest, which


@kernel
def in_sector(candidates: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that represent an orbit which has a state in the sector, and the sizes of those orbits."""
    table, count = moves.table, 0
    states, sizes = np.empty_like(candidates), np.empty(len(candidates), np.int16)
    for state in candidates:
        fixing = 0
        for element in range(len(table)):
            moved = image(state, table, element)
            if moved < state or (moved == state and abs(phase_of(state, moves, element) - 1) > 1e-6):
                break
            fixing += moved == state
        else:
            states[count], sizes[count] = state, len(table) // fixing
            count += 1
    return states[:count].copy(), sizes[:count].copy()


@kernel
def reduced(configurations: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
    """The representative of each configuration, and the phase of its amplitude relative to that one's."""
    smallest, phases = np.empty(len(configurations), np.int64), np.empty(len(configurations), np.complex128)
    for i, state in enumerate(configurations):
        smallest[i], element = representative(state, moves.table)
        phases[i] = phase_of(state, moves, element)
    return smallest, phases


@kernel
def signed_sum(states: np.ndarray, masks: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Σ_k values[k]·(−1)^|state & masks[k]| for each state."""
    total = np.zeros(len(states), values.dtype)
    for i, state in enumerate(states):
        for k in range(len(masks)):
            total[i] += values[k] * sign(state & masks[k])
    return total


@kernel
def representatives(configurations: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The smallest image of each. With one element after the other, its table stays in the cache."""
    smallest = configurations.copy()
    for element in range(1, len(table)):
        for i in range(len(configurations)):
            smallest[i] = min(smallest[i], image(configurations[i], table, element))
    return smallest
