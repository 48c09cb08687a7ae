"""`[floquet_hamiltonian]`: its energy in product states."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from floqhpc.base.keys import Key
from floqhpc.base.values import Words
from floqhpc.effective.series import read_order
from floqhpc.errors import InputError
from floqhpc.hilbert.amplitudes import product_amplitudes
from floqhpc.model.model import site_in
from floqhpc.model.states import Product, parse_state
from floqhpc.runner.common_keys import PositiveTauKey, SizeKeys, read_states
from floqhpc.runner.dense_loops import TauLoop
from floqhpc.runner.input import Input
from floqhpc.sector.choice import default_sector, sector_group
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.levels import wrap
from floqhpc.spectroscopy.linalg import column_products, dagger

_MOST_LEVELS = 3000
"""With `order`, larger sectors are only expanded."""


def _dense_sizes(given: Input) -> list[int]:
    table = given.tables["floquet_hamiltonian"]
    if not site_in(given.model).is_qubit and "states" not in table.given:  # the default ones are for spin ½
        return []
    if table.order is None:
        return table.sites
    samples = map(given.model.sample, table.sites)
    return [s.sites for s in samples if sector_group(s, given.sector or default_sector(s)).dimension <= _MOST_LEVELS]


class FloquetHamiltonianKeys(SizeKeys, total=False):
    tau: PositiveTauKey
    states: Annotated[
        Words,
        Key(
            read_states,
            "The product states whose ⟨H_Fl⟩/L is wanted. Only spin ½ has the default.",
            default=["x+", "x-", "y+", "y-", "z+", "z-"],
        ),
    ]
    order: Annotated[
        int,
        Key(
            read_order,
            "Expand the effective Hamiltonian up to τ^order at every size. Sizes above 3000 levels then get only that "
            "expansion. Without this key, the largest size gets the terms up to τ², if they are few and hold at "
            "every τ.",
            default=None,
        ),
    ]


class FloquetHamiltonianTask(TauLoop):
    name = "floquet_hamiltonian"
    help = (
        "The energy of product states under the exact Floquet Hamiltonian, and the effective Hamiltonian as a"
        " series in τ."
    )
    keys = FloquetHamiltonianKeys

    @classmethod
    def is_wanted(cls, given: Input) -> bool:
        return cls.name in given.tables and bool(_dense_sizes(given))

    def options(self) -> dict[str, Any]:
        return {"states": self.table.states}

    def __init__(self, given: Input) -> None:
        table = given.tables[self.name].replaced(sites=_dense_sizes(given))
        super().__init__(replace(given, tables={**given.tables, self.name: table}))
        for sites in self.table.sites:
            block = self.block(sites)
            for name in self.table.states:
                state = parse_state(name)
                if not isinstance(state, Product):
                    raise InputError(f"{self.name}.states: {name} is not a product state")
                weight = block.group.weight_of_product(state.factors(block.sample))
                if abs(weight - 1) > 1e-10:
                    raise InputError(
                        f"{self.name}.states: on {sites} sites only {abs(weight):.0%} of {name!r} lies in the sector "
                        f"({block.sector}); choose a [sector] that holds all of it, or an empty one for the full space"
                    )

    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        basis, products = block.basis, map(parse_state, self.table.states)
        factors = [state.factors(block.sample) for state in products if isinstance(state, Product)]
        columns = [product_amplitudes(each, block.sample.site)(basis.states) for each in factors]
        states = (np.array(columns) * np.sqrt(basis.sizes, dtype=float)).T

        def energies(tau: float) -> dict[str, Any]:
            average = column_products(states, block.average_at(tau) @ states).real / block.sites
            angles, vectors = block.propagator(tau).eigensystem(tau)
            angles = wrap(angles + block.sample.global_angle(tau))
            floquet = angles @ abs(dagger(vectors) @ states) ** 2 / (2 * tau * block.sample.unit * block.sites)
            return {"state": self.table.states, "energy": average, "floquet_energy": floquet}

        return energies
