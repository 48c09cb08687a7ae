"""Compiled work on orbits. An orbit is the set of spin configurations that the symmetries turn into each other.

Here the smallest member represents each orbit. `Basis` uses this order, for sectors that one rank holds whole.
"""

import numpy as np

from floqhpc.base.compiled import count_bits, inlined, kernel, sign
from floqhpc.hilbert.group import ANY


@inlined
def image(state: int, table: np.ndarray, element: int) -> int:
    """A configuration after one element of an `image_table`."""
    moved = 0
    for byte in range(table.shape[1]):
        moved ^= table[element, byte, np.uint64(state >> 8 * byte & 255)]
    return moved


@inlined
def is_allowed(state: int, down: int) -> bool:
    return down == ANY or count_bits(state) == down


@kernel
def images(states: np.ndarray, table: np.ndarray) -> np.ndarray:
    """After the first element of the table."""
    return np.array([image(state, table, 0) for state in states], np.int64)


@kernel
def spins_down_in(states: np.ndarray) -> np.ndarray:
    return np.array([count_bits(state) for state in states], np.int64)


def with_down(states: np.ndarray, down: int) -> np.ndarray:
    return states if down == ANY else states[spins_down_in(states) == down]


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
def _orbit_size(state: int, table: np.ndarray, phases: np.ndarray) -> int:
    """Zero unless `state` represents an orbit that has a state in the sector."""
    fixing = 0
    for element in range(len(table)):
        moved = image(state, table, element)
        if moved < state or (moved == state and abs(phases[element] - 1) > 1e-6):
            return 0
        fixing += moved == state
    return len(table) // fixing


@inlined
def _next(state: int, down: int) -> int:
    """The next larger configuration; with as many spins down, if that is fixed (Gosper's rule)."""
    if down <= 0:
        return state + 1
    lowest = state & -state
    carried = state + lowest
    return carried | ((carried ^ state) >> 2) // lowest


@kernel
def scan(table: np.ndarray, phases: np.ndarray, down: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The representatives of a sector in ascending order, and the sizes of their orbits."""
    states, sizes, count = np.empty(dimension, np.int64), np.empty(dimension, np.int16), 0
    state = 0 if down == ANY else (1 << down) - 1
    while count < dimension:
        size = _orbit_size(state, table, phases)
        if size:
            states[count], sizes[count] = state, size
            count += 1
        state = _next(state, down)
    return states, sizes


@kernel
def locate(
    configurations: np.ndarray, states: np.ndarray, table: np.ndarray, phases: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each configuration's basis index, and its phase in that basis state (0 if it is in none)."""
    index = np.zeros(len(configurations), np.int64)
    phase = np.zeros(len(configurations), np.complex128)
    for i, configuration in enumerate(configurations):
        smallest, element = representative(configuration, table)
        found = np.searchsorted(states, smallest)
        if found < len(states) and states[found] == smallest:
            index[i], phase[i] = found, phases[element]
    return index, phase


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
