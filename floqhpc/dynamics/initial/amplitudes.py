"""The symmetries and the amplitudes of each kind of initial state."""

from functools import partial, reduce
from typing import Any

import numpy as np

from floqhpc.compiled import kernel
from floqhpc.dynamics.initial.eigenstate import eigenstate
from floqhpc.dynamics.problem import Amplitudes
from floqhpc.errors import InputError
from floqhpc.model.conserved import lattice_symmetries, magnetising_term
from floqhpc.model.sample import Sample
from floqhpc.model.states import Eigenstate, Product, Random, State, Vector
from floqhpc.model.symmetry import Symmetry
from floqhpc.sector.choice import Sector, sector_group, spins_down
from floqhpc.sector.group import Group
from floqhpc.sector.orbits import is_allowed, representative

_CHUNK, _ROUNDING = 12, 1e-15


def shared_group(sample: Sample, state: State, sector: Sector) -> Group:
    """The lattice symmetries of the model that leave the whole state unchanged, and the magnetisation of both."""
    if isinstance(state, Eigenstate):
        group = sector_group(sample, sector)
        kept = [g for g, c in zip(group.elements, group.characters, strict=True) if c == 1 and not g.flip]
        return Group.invariant(list(dict.fromkeys(kept)), group.down)
    if isinstance(state, Random):
        return Group.invariant(lattice_symmetries(sample), spins_down(sample, sector))
    if isinstance(state, Vector):
        if len(state.amplitudes) != 2**sample.sites:
            raise InputError(
                f"state: {len(state.amplitudes)} amplitudes, but {sample.sites} sites have {2**sample.sites}"
            )
        elements, down = [Symmetry.identity(sample.sites)], _common_count(np.flatnonzero(state.amplitudes))
    else:
        spinors = state.spinors(sample.sites)
        elements = [g for g in lattice_symmetries(sample) if (spinors[list(g.targets)] == spinors).all()]
        is_along_z = abs(spinors).min(axis=1).max() < _ROUNDING
        down = int(abs(spinors[:, 1]).sum().round()) if is_along_z else None
    return Group.invariant(elements, None if down is None or magnetising_term(sample) else down)


def _common_count(states: np.ndarray) -> int | None:
    first = int(states[0]).bit_count()
    return first if _all_have(states, first) else None


@kernel
def _all_have(states: np.ndarray, down: int) -> bool:
    for state in states:  # noqa: SIM110  # numba has no generators in all()
        if not is_allowed(state, down):
            return False
    return True


def product_amplitudes(spinors: np.ndarray) -> Amplitudes:
    """Normalised. One table look-up covers a dozen sites."""
    tables = [reduce(np.kron, spinors[i : i + _CHUNK][::-1]) for i in range(0, len(spinors), _CHUNK)]
    return lambda states: reduce(
        np.multiply, (table[states >> k * _CHUNK & len(table) - 1] for k, table in enumerate(tables))
    )


def amplitudes(sample: Sample, state: State, sector: Sector, comm: Any) -> Amplitudes:
    if isinstance(state, Product):
        return product_amplitudes(state.spinors(sample.sites))
    if isinstance(state, Vector):
        return state.amplitudes.take
    if isinstance(state, Random):
        group = shared_group(sample, state, sector)
        return partial(random_amplitudes, state.seed, group.table, group.down_or_any)
    return eigenstate(sample.average, state, sector_group(sample, sector), comm)


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    """The finaliser of the SplitMix64 generator."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@kernel
def random_amplitudes(seed: int, table: np.ndarray, down: int, states: np.ndarray) -> np.ndarray:
    """Complex Gaussians that depend only on the seed and on each configuration's orbit."""
    values = np.zeros(len(states), np.complex128)
    golden = np.uint64(0x9E3779B97F4A7C15)
    key = _scramble(np.uint64(seed) + golden)
    for i, state in enumerate(states):
        if not is_allowed(state, down):
            continue
        first = _scramble(key + np.uint64(representative(state, table)[0]) * golden)
        second = _scramble(first + golden)
        values[i] = np.sqrt(-np.log((first + 1.0) / 2.0**64)) * np.exp(2j * np.pi * (second / 2.0**64))
    return values
