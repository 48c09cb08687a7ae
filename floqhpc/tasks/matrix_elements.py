"""`[matrix_elements]`: the crossings that perturbation theory predicts, to hold the real ones against."""

from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.transitions import resonances
from floqhpc.tasks.dense_cost import checked_speed
from floqhpc.tasks.sweeps import SizeSweep
from floqhpc.tasks.task import Forecast, Resources

_MOST = 5_000_000


class MatrixElementsTask(SizeSweep):
    name = stored = "matrix_elements"

    def options(self) -> dict[str, Any]:
        return {"tau_min": self.table.tau_min, "tau_max": self.table.tau_max}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        high = self.table.tau_max
        for sites, dimension in self.dimensions.items():
            if dimension**2 * max(1.0, high * checked_speed(self.block(sites), high, self.name) / 30) > 2 * _MOST:
                raise InputError(f"{self.name}.sites: {sites} sites give more than the limit of {_MOST} resonances")
        return [self.forecast(sites, high, 5, 1, resources) for sites in self.table.sites]

    def compute(self, block: Block) -> dict[str, np.ndarray]:
        columns = resonances(block, self.table.tau_max)
        return {name: values[columns["tau"] >= self.table.tau_min] for name, values in columns.items()}
