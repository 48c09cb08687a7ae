"""`[floquet_hamiltonian]`: its energy in product states, and its leading terms at high frequency."""

from collections.abc import Callable
from typing import Any

import numpy as np

from floqhpc.config.input import Input
from floqhpc.dynamics.initial.amplitudes import product_amplitudes
from floqhpc.errors import InputError
from floqhpc.model.size import size_keys
from floqhpc.model.states import Product, parse_state
from floqhpc.runner.job import Job
from floqhpc.runner.stored import size_path
from floqhpc.runner.sweeps import TauSweep
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.expansion import as_terms, expansion
from floqhpc.spectroscopy.linalg import column_products, dagger
from floqhpc.storage.record import Record, Table, stacked

_MOST_STRINGS = 500
"""Beyond this many strings in all steps together, the nested commutators take too long to be worth listing."""


class FloquetHamiltonianTask(TauSweep):
    name = "floquet_hamiltonian"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        for sites in self.table.sites:
            block = self.block(sites)
            for name in self.table.states:
                state = parse_state(name)
                if not isinstance(state, Product):
                    raise InputError(f"{self.name}.states: {name} is not a product state")
                weight = block.group.weight_of_product(state.spinors(sites))
                if abs(weight - 1) > 1e-10:
                    raise InputError(
                        f"{self.name}.states: on {sites} sites only {abs(weight):.0%} of {name!r} lies in the sector "
                        f"({block.sector}); choose a [sector] that holds all of it, or an empty one for the full space"
                    )

    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        basis, products = block.basis, map(parse_state, self.table.states)
        columns = [product_amplitudes(p.spinors(block.sites))(basis.states) for p in products if isinstance(p, Product)]
        states = (np.array(columns) * np.sqrt(basis.sizes, dtype=float)).T
        average = column_products(states, block.average @ states).real / block.sites

        def energies(tau: float) -> dict[str, Any]:
            angles, vectors = block.propagator(tau).eigensystem(tau)
            floquet = angles @ abs(dagger(vectors) @ states) ** 2 / (2 * tau * block.sites)
            return {"state": self.table.states, "energy": average, "floquet_energy": floquet}

        return energies

    def run(self, job: Job) -> None:
        super().run(job)
        job.with_record(self._expand)

    def _expand(self, record: Record) -> None:
        model, sites = self.given.model, self.table.sites[-1]
        sample, path = model.sample(sites), size_path("expansion", sites)
        steps = sample.drive.steps(self.taus[0])
        if (
            path in record.tables
            or any(s.kick for s in steps)
            or sum(len(s.rate.strings) for s in steps) > _MOST_STRINGS
        ):
            return
        rows = [
            {"order": order, "term": word, "position": position, "coupling": value}
            for order, operator in enumerate(expansion(sample, self.taus[0]))
            for (word, position), value in sorted(as_terms(operator, model, sites).items())
        ]
        if rows:
            record.put(path, Table(stacked(rows), size_keys(sites)))
