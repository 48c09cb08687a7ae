"""`[diagram]`: eigenangles against τ, with the energy density and other observables of each level."""

from collections.abc import Callable
from typing import Any

import numpy as np

from floqhpc.model.observables import resolve
from floqhpc.runner.common_keys import ObservablesKey, SizeAndTauKeys
from floqhpc.runner.dense_loops import TauLoop
from floqhpc.runner.input import Input
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.linalg import column_products


class DiagramKeys(SizeAndTauKeys, total=False):
    observables: ObservablesKey


class DiagramTask(TauLoop):
    name = "diagram"
    help = "The eigenangles of U against τ, with the energy density and the observables of each level."
    keys = DiagramKeys

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        for sites in self.table.sites:
            resolve(given.model, sites, given.definitions(self.name), per_site=True)

    def options(self) -> dict[str, Any]:
        return {"observables": self.given.definitions(self.name)}

    def rows_per_tau(self, dimension: int) -> int:
        return dimension

    def rows(self, block: Block) -> Callable[[float], dict[str, Any]]:
        operators = block.observables({"energy": None, **self.given.definitions(self.name)}, per_site=True)
        propagator = block.propagator(self.taus[-1])

        def levels(tau: float) -> dict[str, Any]:
            spectrum = block.spectrum(tau, propagator)
            if block.sample.fixed:
                operators["energy"] = block.average_at(tau) / block.sites
            values = {n: column_products(spectrum.vectors, o @ spectrum.vectors).real for n, o in operators.items()}
            return {"level": np.arange(block.dimension), "angle": spectrum.angles, **values}

        return levels
