"""`[golden_rule]`: the drive's binned transitions, from which `[rates]` makes a curve at any σ."""

from typing import Annotated, Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import Key
from floqhpc.errors import InputError
from floqhpc.heating.curve import Grid
from floqhpc.runner.common_keys import SizeKeys
from floqhpc.runner.dense_cost import golden_rule_cost
from floqhpc.runner.dense_loops import SizeLoop
from floqhpc.runner.task import Forecast, Resources
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.transitions import BINS, transitions

_MOST_PARTS = 16


class GoldenRuleKeys(SizeKeys, total=False):
    harmonics: Annotated[
        int, Key(values.count, "The highest harmonic of the drive that counts. By default all do.", default=None)
    ]


class GoldenRuleTask(SizeLoop):
    name = "golden_rule"
    help = "Heating times from Fermi's golden rule, at the τ of `[rates]`. They hold for weak drives."
    keys = GoldenRuleKeys
    needs = ("rates",)

    @property
    def stored(self) -> str:
        return "transitions"

    def options(self) -> dict[str, Any]:
        return {"beta": self.given.tables["rates"].beta}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        if len(self.given.model.steps) > _MOST_PARTS:
            raise InputError(f"golden_rule: takes drives of up to {_MOST_PARTS} steps")
        rates = self.given.tables["rates"]
        sample = self.given.model.sample(self.table.sites[-1])
        width = 2 * sample.unit * sample.heating_part.average.norm_bound / BINS
        if Grid.of(rates.tau, rates.sigma).sigma.min() < 3.01 * width:
            raise InputError(
                f"rates.sigma: the golden rule's bins are up to {width:.2g} wide; use {3.2 * width:.2g} or more"
            )
        costs = {sites: golden_rule_cost(self.block(sites)) for sites in self.table.sites}
        return [Forecast(self.name, s, self.spaces[s], c.bytes_per_rank, 1, c.core_seconds) for s, c in costs.items()]

    def compute(self, block: Block) -> dict[str, np.ndarray]:
        found = transitions(block, self.options()["beta"])
        # The weights are Hermitian in their first two indices, so one real square holds them.
        packed = found.weights.real + found.weights.imag
        weights = {f"weight_{k}_{m}": packed[k, m] for k, m in np.ndindex(packed.shape[:2])}
        kept = packed.any(axis=(0, 1)) | (found.counts > 0) | (np.arange(BINS) < 2)  # the first two give the width
        columns = {"frequency": found.frequency, "count": found.counts, **weights}
        return {name: values[kept] for name, values in columns.items()}
