"""An order of a sector's orbits in which flipping a spin stays close in memory.

A configuration's code is its place on one sublattice, followed by its place on the other. The member
with the smallest code represents an orbit. Orbits that differ only by a symmetry acting on one
sublattice then lie next to each other, and a spin flip maps such stretches onto each other.

`Rows` uses this order, for the large sectors of spin ½ that the ranks share. orbits.py has the plain order.
"""

from typing import NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined, kernel
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.orbits import image, image_table, is_allowed
from floqhpc.hilbert.sublattice import Sublattice, bipartition
from floqhpc.hilbert.symmetry import Symmetry


class Coding(NamedTuple):
    """`table` applies each element of the group, and then sorts the bits by sublattice.

    Every representative is among the candidates high_spins[i] | low_spins[j], whose codes ascend.
    """

    table: np.ndarray
    phases: np.ndarray
    down: int
    low_bits: int
    high_place: np.ndarray
    low_place: np.ndarray
    high_spins: np.ndarray
    low_spins: np.ndarray


def make_coding(group: Group) -> Coding:
    subgroup, *halves = bipartition(tuple(g for g in group.elements if not g.flip))
    high, low = (Sublattice(half, subgroup) for half in halves)
    sorting = Symmetry(tuple(np.argsort(low.members + high.members).tolist()))
    table = image_table([sorting @ g for g in group.elements])
    spins = high.spread[high.representatives], low.spread[low.order]
    return Coding(table, group.phases, group.down_or_any, len(low.members), high.place, low.place, *spins)


@inlined
def _code(state: int, element: int, coding: Coding) -> int:
    """Of the image of `state`."""
    bits = image(state, coding.table, element)
    high, low = np.uint64(bits >> coding.low_bits), np.uint64(bits & (1 << coding.low_bits) - 1)
    return np.int64(coding.high_place[high]) << coding.low_bits | coding.low_place[low]


@kernel
def scan(start: int, stop: int, coding: Coding) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Among these candidates, the representatives that have a state in the sector: spins, codes, orbit sizes."""
    table, count = coding.table, 0
    found = np.empty((3, stop - start), np.int64)
    for candidate in range(start, stop):
        state = coding.high_spins[candidate >> coding.low_bits]
        state |= coding.low_spins[candidate & (1 << coding.low_bits) - 1]
        if not is_allowed(state, coding.down):
            continue
        code, fixing = _code(state, 0, coding), 0
        for element in range(len(table)):
            moved = _code(state, element, coding)
            if moved < code or (moved == code and abs(coding.phases[element] - 1) > 1e-6):
                break
            fixing += moved == code
        else:
            found[0, count], found[1, count], found[2, count] = state, code, len(table) // fixing
            count += 1
    return found[0, :count], found[1, :count], found[2, :count]


@kernel
def orbit_codes(configurations: np.ndarray, coding: Coding) -> tuple[np.ndarray, np.ndarray]:
    """The code of each configuration's representative, and the phase of its amplitude relative to that one's."""
    codes, phases = np.empty(len(configurations), np.int64), np.empty(len(configurations), np.complex128)
    for i, state in enumerate(configurations):
        smallest, which = _code(state, 0, coding), 0
        for element in range(1, len(coding.table)):
            code = _code(state, element, coding)
            if code < smallest:
                smallest, which = code, element
        codes[i], phases[i] = smallest, coding.phases[which]
    return codes, phases
