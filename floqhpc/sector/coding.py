"""An order of a sector's orbits in which flipping a spin stays close in memory.

A configuration's code is its place on one sublattice, followed by its place on the other. The member
with the smallest code represents an orbit. Orbits that differ only by a symmetry acting on one
sublattice then form a run, and a spin flip maps whole runs to whole runs.
"""

from typing import NamedTuple

import numpy as np

from floqhpc.compiled import inlined, kernel
from floqhpc.sector.group import Group
from floqhpc.sector.orbits import image
from floqhpc.sector.sublattice import Sublattice, bipartition

_CHUNK = 11


class Coding(NamedTuple):
    """`unshuffle` sorts the bits of a configuration by sublattice, a chunk per look-up.

    Every representative is among the candidates high_spins[i] | low_spins[j], whose codes ascend.
    """

    table: np.ndarray
    phases: np.ndarray
    sites: int
    low_bits: int
    unshuffle: np.ndarray
    high_place: np.ndarray
    low_place: np.ndarray
    high_spins: np.ndarray
    low_spins: np.ndarray


def make_coding(group: Group) -> Coding:
    subgroup, *halves = bipartition(tuple(g for g in group.elements if not g.flip))
    high, low = (Sublattice(half, subgroup) for half in halves)
    chunks = np.arange(1 << _CHUNK) << np.arange(0, group.sites, _CHUNK)[:, None]
    unshuffle = sum((chunks >> site & 1) << bit for bit, site in enumerate(low.members + high.members))
    spins = high.spread[high.representatives], low.spread[low.order]
    rule = group.table, group.phases, group.sites
    return Coding(*rule, len(low.members), np.asarray(unshuffle), high.place, low.place, *spins)


@inlined
def _code(state: int, coding: Coding) -> int:
    bits = 0
    for chunk in range(len(coding.unshuffle)):
        bits |= coding.unshuffle[chunk, np.uint64(state >> chunk * _CHUNK & (1 << _CHUNK) - 1)]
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
        code, fixing = _code(state, coding), 0
        for element in range(len(table)):
            moved = image(state, table, element, coding.sites)
            if _code(moved, coding) < code or (moved == state and abs(coding.phases[element] - 1) > 1e-6):
                break
            fixing += moved == state
        else:
            found[0, count], found[1, count], found[2, count] = state, code, len(table) // fixing
            count += 1
    return found[0, :count], found[1, :count], found[2, :count]


@kernel
def orbit_codes(configurations: np.ndarray, coding: Coding) -> tuple[np.ndarray, np.ndarray]:
    """The code of each configuration's representative, and the phase of its amplitude relative to that one's."""
    codes, phases = np.empty(len(configurations), np.int64), np.empty(len(configurations), np.complex128)
    for i, state in enumerate(configurations):
        smallest, which = _code(state, coding), 0
        for element in range(1, len(coding.table)):
            code = _code(image(state, coding.table, element, coding.sites), coding)
            if code < smallest:
                smallest, which = code, element
        codes[i], phases[i] = smallest, coding.phases[which]
    return codes, phases
