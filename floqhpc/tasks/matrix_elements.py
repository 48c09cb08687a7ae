"""`[matrix_elements]`: the crossings that perturbation theory predicts, to hold the real ones against."""

import numpy as np

from floqhpc.errors import InputError
from floqhpc.runner.common_keys import RangeKeys, check_range
from floqhpc.runner.dense_loops import SizeLoop
from floqhpc.runner.task import Forecast, Resources
from floqhpc.spectroscopy.block import Block, checked_speed
from floqhpc.spectroscopy.transitions import resonances

_MOST = 5_000_000


class MatrixElementsTask(SizeLoop):
    name = "matrix_elements"
    help = "The crossings and gaps that perturbation theory predicts, to hold the real ones against."
    keys = RangeKeys
    check_keys = staticmethod(check_range)

    def forecasts(self, resources: Resources) -> list[Forecast]:
        high = self.table.tau_max
        for sites, dimension in self.dimensions.items():
            if dimension**2 * max(1.0, high * checked_speed(self.block(sites), high, self.name) / 30) > 2 * _MOST:
                raise InputError(f"{self.name}.sites: {sites} sites give more than the limit of {_MOST} resonances")
        return [self.forecast(sites, high, 5, 1, resources) for sites in self.table.sites]

    def compute(self, block: Block) -> dict[str, np.ndarray]:
        columns = resonances(block, self.table.tau_max)
        return {name: values[columns["tau"] >= self.table.tau_min] for name, values in columns.items()}
