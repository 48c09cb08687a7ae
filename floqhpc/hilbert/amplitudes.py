"""Amplitudes that follow from a formula, so that a rank can compute any of them."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from floqhpc.base.compiled import kernel, sign
from floqhpc.base.values import MAX_SITES
from floqhpc.hilbert.group import ANY, Group, image_table
from floqhpc.hilbert.orbits import image, is_allowed, representative
from floqhpc.hilbert.pauli import PauliSum
from floqhpc.hilbert.symmetry import Symmetry

Amplitudes = Callable[[np.ndarray], np.ndarray]
"""Spin configurations → a state's full-space amplitudes, up to one common factor.

It may be collective, so every rank must call it equally often.
"""

_NO_SYMMETRY = image_table([Symmetry.identity(MAX_SITES)])
_CHUNK = 12
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def product_amplitudes(spinors: np.ndarray) -> Amplitudes:
    """Normalised. One table look-up covers a dozen sites."""
    tables = [reduce(np.kron, spinors[i : i + _CHUNK][::-1]) for i in range(0, len(spinors), _CHUNK)]
    return lambda states: reduce(
        np.multiply, (table[states >> k * _CHUNK & len(table) - 1] for k, table in enumerate(tables))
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


def gaussian_vector(seed: int, configurations: np.ndarray) -> np.ndarray:
    """A complex Gaussian for each configuration. It is the same however the ranks share them."""
    return random_amplitudes(seed, _NO_SYMMETRY, ANY, configurations)


def typical_amplitudes(seed: int, group: Group, operator: PauliSum) -> Amplitudes:
    """Of operator·|r⟩, for a state r of random phases that the `group` leaves unchanged."""
    return partial(_operator_on_phases, seed, group.table, *operator.arrays())


@kernel
def random_amplitudes(seed: int, table: np.ndarray, down: int, states: np.ndarray) -> np.ndarray:
    """Complex Gaussians that depend only on the seed and on each configuration's orbit."""
    values = np.zeros(len(states), np.complex128)
    for i, state in enumerate(states):
        if is_allowed(state, down):
            first = _random_bits(seed, representative(state, table)[0])
            second = _scramble(first + _GOLDEN)
            values[i] = np.sqrt(-np.log((first + 1.0) / 2.0**64)) * np.exp(2j * np.pi * (second / 2.0**64))
    return values


@kernel
def _operator_on_phases(
    seed: int, table: np.ndarray, flips: np.ndarray, masks: np.ndarray, values: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Of an operator, given by its `arrays`, on a state whose weight in each orbit is a random power of i."""
    found, phases = np.zeros(len(states), np.complex128), np.array([1, 1j, -1, -1j])
    for i, state in enumerate(states):
        random = 0j
        for k in range(len(flips)):
            source = state ^ flips[k]
            if k == 0 or flips[k] != flips[k - 1]:
                smallest, fixing = source, 0
                for element in range(len(table)):
                    moved = image(source, table, element)
                    smallest, fixing = min(smallest, moved), fixing + (moved == source)
                random = phases[_random_bits(seed, smallest) >> np.uint64(62)] * np.sqrt(fixing)
            found[i] += values[k] * sign(source & masks[k]) * random
    return found
