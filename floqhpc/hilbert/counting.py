"""Counting and listing the configurations that have a given total charge, without a look at any others."""

from typing import NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined, kernel


class Counting(NamedTuple):
    """A digit of so many `bits` has the charge charges[digit], and ways[k, q] configurations of k sites have q in all.

    The last row and the last column of `ways` are those of the whole system. If no charge is fixed, all are zero.
    """

    charges: np.ndarray
    ways: np.ndarray
    bits: int


def make_counting(charges: np.ndarray, total: int, sites: int, bits: int) -> Counting:
    ways = np.zeros((sites + 1, total + 1), np.int64)
    ways[0, 0] = 1
    for k in range(sites):
        for charge in charges[charges <= total]:
            ways[k + 1, charge:] += ways[k, : total + 1 - charge]
    return Counting(charges, ways, bits)


@inlined
def _lowest_sites(place: int, sites: int, charge: int, counting: Counting) -> int:
    """The configuration at this `place` in ascending order, among those of so many `sites` with this `charge`."""
    state = 0
    for site in range(sites - 1, -1, -1):
        for digit in range(len(counting.charges)):
            rest = charge - counting.charges[digit]
            count = counting.ways[site, rest] if rest >= 0 else 0
            if place < count:
                state, charge = state | digit << site * counting.bits, rest
                break
            place -= count
    return state


@inlined
def following(state: int, counting: Counting) -> int:
    """The next larger one: the lowest digit that can rise does, and those below it become as small as they can."""
    charges, bits, charge = counting.charges, counting.bits, 0
    for site in range(len(counting.ways) - 1):
        digit = state >> site * bits & (1 << bits) - 1
        charge += charges[digit]
        for larger in range(digit + 1, len(charges)):
            if charges[larger] <= charge and counting.ways[site, charge - charges[larger]]:
                raised = (state >> site * bits) + larger - digit
                return raised << site * bits | _lowest_sites(0, site, charge - charges[larger], counting)
    return 0


@kernel
def listed(start: int, stop: int, counting: Counting) -> np.ndarray:
    """The configurations at these places, in ascending order."""
    states = np.empty(stop - start, np.int64)
    state = _lowest_sites(start, len(counting.ways) - 1, counting.ways.shape[1] - 1, counting)
    for k in range(len(states)):
        states[k], state = state, following(state, counting)
    return states


@kernel
def digit_sums(states: np.ndarray, values: np.ndarray, bits: int) -> np.ndarray:
    """Σ_i values[i, digit of site i] for each configuration."""
    sums = np.zeros(len(states), values.dtype)
    for k, state in enumerate(states):
        for site in range(len(values)):
            sums[k] += values[site, state >> site * bits & (1 << bits) - 1]
    return sums
