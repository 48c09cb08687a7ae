"""`[commensurate]`: the τ at which a power of U is the identity, with their degenerate subspaces."""

import numpy as np

from floqhpc.runner.common_keys import RangeKeys, check_range
from floqhpc.runner.dense_loops import SizeLoop
from floqhpc.runner.task import Forecast, Resources
from floqhpc.spectroscopy.block import Block, checked_speed
from floqhpc.spectroscopy.commensurate import MAX_ORDER, scan_for_points
from floqhpc.storage.record import stacked


class CommensurateTask(SizeLoop):
    name = "commensurate"
    help = (
        "The half periods at which U^q is a multiple of the identity for some q ≤ 8, with their degenerate subspaces."
    )
    keys = RangeKeys
    check_keys = staticmethod(check_range)

    def forecasts(self, resources: Resources) -> list[Forecast]:
        low, high = self.table.tau_min, self.table.tau_max
        speeds = {sites: checked_speed(self.block(sites), high, self.name) for sites in self.table.sites}
        return [self.forecast(s, high, (high - low) * MAX_ORDER * v, 1, resources) for s, v in speeds.items()]

    def compute(self, block: Block) -> dict[str, np.ndarray]:
        none = {"tau": [], "order": np.zeros(0, int), "angle": [], "dimension": np.zeros(0, int)}
        points = scan_for_points(block, self.table.tau_min, self.table.tau_max)
        return stacked(
            [none, *({"tau": p.tau, "order": p.order, "angle": p.angles, "dimension": p.dimensions} for p in points)]
        )
