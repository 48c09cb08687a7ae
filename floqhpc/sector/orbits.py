"""Compiled work on orbits of spin configurations. The smallest member represents each orbit."""

import numpy as np

from floqhpc.compiled import kernel, mirror, sign


@kernel
def image(state: int, table: np.ndarray, element: int, sites: int) -> int:
    """A configuration after one element of `Group.table`."""
    shift = table[element, 0]
    if table[element, 1]:
        state = mirror(state, sites)
    return ((state << shift | state >> (sites - shift)) & ((1 << sites) - 1)) ^ table[element, 2]


@kernel
def representative(state: int, table: np.ndarray, sites: int) -> tuple[int, int]:
    """The smallest image of `state`, and an element that gives it."""
    smallest, which = state, 0
    for element in range(1, len(table)):
        moved = image(state, table, element, sites)
        if moved < smallest:
            smallest, which = moved, element
    return smallest, which


@kernel
def _orbit_size(state: int, table: np.ndarray, phases: np.ndarray, sites: int) -> int:
    """Zero unless `state` represents an orbit that has a state in the sector."""
    fixing = 0
    for element in range(len(table)):
        moved = image(state, table, element, sites)
        if moved < state or (moved == state and abs(phases[element] - 1) > 1e-6):
            return 0
        fixing += moved == state
    return len(table) // fixing


@kernel
def scan(table: np.ndarray, phases: np.ndarray, sites: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The representatives of a sector in ascending order, and the sizes of their orbits."""
    states, sizes, count = np.empty(dimension, np.int64), np.empty(dimension, np.int16), 0
    for state in range(1 << sites):
        size = _orbit_size(state, table, phases, sites)
        if size and count < dimension:
            states[count], sizes[count] = state, size
            count += 1
    return states, sizes


@kernel
def locate(
    configurations: np.ndarray, states: np.ndarray, table: np.ndarray, phases: np.ndarray, sites: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each configuration's basis index, and its phase in that basis state (0 if it is in none)."""
    index = np.zeros(len(configurations), np.int64)
    phase = np.zeros(len(configurations), np.complex128)
    for i, configuration in enumerate(configurations):
        smallest, element = representative(configuration, table, sites)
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
