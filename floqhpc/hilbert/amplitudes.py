"""Amplitudes that follow from a formula, so that a rank can compute any of them."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from floqhpc.base.compiled import inlined, kernel, sign
from floqhpc.hilbert.connections import connections
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.orbits import Moves, image, phase_of, reduced
from floqhpc.hilbert.site import Site

Amplitudes = Callable[[np.ndarray], np.ndarray]
"""Configurations → a state's full-space amplitudes, up to one common factor.

It may be collective, so every rank must call it equally often.
"""

_CHUNK_BITS = 12
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def product_amplitudes(factors: np.ndarray, site: Site) -> Amplitudes:
    """From a row of amplitudes for each site. Normalised. One table look-up covers several sites."""
    padded, count = np.pad(factors, ((0, 0), (0, (1 << site.bits) - site.dimension))), _CHUNK_BITS // site.bits
    tables = [reduce(np.kron, padded[i : i + count][::-1]) for i in range(0, len(factors), count)]
    return lambda states: reduce(
        np.multiply, (table[states >> k * _CHUNK_BITS & len(table) - 1] for k, table in enumerate(tables))
    )


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    """The finaliser of the SplitMix64 generator."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@kernel
def _random_bits(seed: int, state: int) -> np.uint64:
    return _scramble(_scramble(np.uint64(seed) + _GOLDEN) + np.uint64(state) * _GOLDEN)


@kernel
def gaussian_vector(seed: int, configurations: np.ndarray) -> np.ndarray:
    """A complex Gaussian for each configuration. It is the same however the ranks share them."""
    values = np.zeros(len(configurations), np.complex128)
    for i, state in enumerate(configurations):
        first = _random_bits(seed, state)
        second = _scramble(first + _GOLDEN)
        values[i] = np.sqrt(-np.log((first + 1.0) / 2.0**64)) * np.exp(2j * np.pi * (second / 2.0**64))
    return values


def random_amplitudes(seed: int, group: Group, states: np.ndarray) -> np.ndarray:
    """Complex Gaussians that depend only on the seed and on each configuration's orbit, within the group's charges."""
    smallest, phases = reduced(states, group.moves)
    return np.where(group.hilbert.holds(states), phases * gaussian_vector(seed, smallest), 0)


def typical_amplitudes(seed: int, group: Group, operator: Operator) -> Amplitudes:
    """Of operator·|r⟩, for a state r of random phases in the sector. The operator must keep its charges."""
    if operator.site.is_qubit:  # the same in one pass, since these sectors are the largest
        return partial(_operator_on_phases, seed, group.moves, *operator.arrays())

    def amplitudes(states: np.ndarray) -> np.ndarray:
        parts = connections(operator, states)
        return np.sum([found.conj() * _random_phases(seed, group.moves, targets) for targets, found in parts], axis=0)

    return amplitudes


@inlined
def _random_phase(seed: int, moves: Moves, state: int) -> complex:
    """The amplitude in a state whose weight in each orbit is a random power of i."""
    smallest, which, fixing = state, 0, 0
    for element in range(len(moves.table)):
        moved = image(state, moves.table, element)
        if moved < smallest:
            smallest, which = moved, element
        fixing += moved == state
    power = (1 + 0j, 1j, -1 + 0j, -1j)[np.int64(_random_bits(seed, smallest) >> np.uint64(62))]
    return power * phase_of(state, moves, which) * np.sqrt(fixing)


@kernel
def _random_phases(seed: int, moves: Moves, states: np.ndarray) -> np.ndarray:
    return np.array([_random_phase(seed, moves, state) for state in states])


@kernel
def _operator_on_phases(
    seed: int, moves: Moves, flips: np.ndarray, masks: np.ndarray, values: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Of Pauli strings, given by their `arrays`."""
    found = np.zeros(len(states), np.complex128)
    for i, state in enumerate(states):
        random = 0j
        for k in range(len(flips)):
            source = state ^ flips[k]
            if k == 0 or flips[k] != flips[k - 1]:
                random = _random_phase(seed, moves, source)
            found[i] += values[k] * sign(source & masks[k]) * random
    return found
