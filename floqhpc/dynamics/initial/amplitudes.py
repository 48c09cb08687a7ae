"""The symmetries and the amplitudes of each kind of initial state."""

from functools import partial, reduce
from typing import Any

import numpy as np

from floqhpc.compiled import kernel
from floqhpc.dynamics.initial.eigenstate import eigenstate
from floqhpc.dynamics.problem import Amplitudes
from floqhpc.errors import InputError
from floqhpc.model.model import Chain
from floqhpc.model.states import Eigenstate, Product, Random, State, Vector
from floqhpc.model.symmetry import Symmetry, lattice_symmetries
from floqhpc.sector.choice import Sector, sector_group
from floqhpc.sector.group import Group
from floqhpc.sector.orbits import representative

_CHUNK = 12


def shared_group(chain: Chain, state: State, sector: Sector) -> Group:
    """The lattice symmetries of the chain that leave the whole state unchanged."""
    if isinstance(state, Eigenstate):
        group = sector_group(chain, sector)
        kept = [g for g, c in zip(group.elements, group.characters, strict=True) if c == 1 and not g.flip]
        return Group.invariant(list({tuple(map(g.site, range(chain.sites))): g for g in kept}.values()))
    if isinstance(state, Vector):
        if len(state.amplitudes) != 2**chain.sites:
            raise InputError(
                f"state: {len(state.amplitudes)} amplitudes, but {chain.sites} sites have {2**chain.sites}"
            )
        return Group.invariant([Symmetry(chain.sites)])
    elements = lattice_symmetries(chain)
    if isinstance(state, Product):
        spinors = state.spinors(chain.sites)
        elements = [g for g in elements if (spinors[[g.site(i) for i in range(chain.sites)]] == spinors).all()]
    return Group.invariant(elements)


def product_amplitudes(spinors: np.ndarray) -> Amplitudes:
    """Normalised. One table look-up covers a dozen sites."""
    tables = [reduce(np.kron, spinors[i : i + _CHUNK][::-1]) for i in range(0, len(spinors), _CHUNK)]
    return lambda states: reduce(
        np.multiply, (table[states >> k * _CHUNK & len(table) - 1] for k, table in enumerate(tables))
    )


def amplitudes(chain: Chain, state: State, sector: Sector, comm: Any) -> Amplitudes:
    if isinstance(state, Product):
        return product_amplitudes(state.spinors(chain.sites))
    if isinstance(state, Vector):
        return state.amplitudes.take
    if isinstance(state, Random):
        return partial(random_amplitudes, state.seed, shared_group(chain, state, sector).table, chain.sites)
    return eigenstate(chain.average, state, sector_group(chain, sector), comm)


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    """The finaliser of the SplitMix64 generator."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@kernel
def random_amplitudes(seed: int, table: np.ndarray, sites: int, states: np.ndarray) -> np.ndarray:
    """Complex Gaussians that depend only on the seed and on each configuration's orbit."""
    values = np.empty(len(states), np.complex128)
    golden = np.uint64(0x9E3779B97F4A7C15)
    key = _scramble(np.uint64(seed) + golden)
    for i, state in enumerate(states):
        first = _scramble(key + np.uint64(representative(state, table, sites)[0]) * golden)
        second = _scramble(first + golden)
        values[i] = np.sqrt(-np.log((first + 1.0) / 2.0**64)) * np.exp(2j * np.pi * (second / 2.0**64))
    return values
