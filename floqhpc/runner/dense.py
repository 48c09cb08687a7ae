"""The base of the tasks that diagonalise."""

import copy
import math
from collections.abc import Sequence

from floqhpc.errors import InputError
from floqhpc.model.size import label
from floqhpc.runner.dense_cost import sweep_cost
from floqhpc.runner.input import Input
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.linalg import require_solvable


class DenseTask(Task):
    """A task that diagonalises in the sector, at each of its `sites`."""

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        try:
            self._blocks = blocks = {sites: Block(given.model, sites, given.sector) for sites in self.table.sites}
            require_solvable(max(block.dimension for block in blocks.values()))
        except InputError as error:
            raise InputError(f"{error} (for {self.name}.sites)") from None
        self.dimensions = {sites: block.dimension for sites, block in blocks.items()}
        self.spaces = {sites: f"{block.sector}; dimension {block.dimension}" for sites, block in blocks.items()}

    @property
    def stored(self) -> str:
        """The name of its table."""
        return self.name

    def sizes(self) -> dict[str, Sequence[int]]:
        return {self.stored: self.table.sites}

    def sectors(self) -> list[str]:
        return [f"L={label(sites)}: {space}".replace(";", ",") for sites, space in self.spaces.items()]

    def block(self, sites: int) -> Block:
        """A copy, so that its matrices are freed when that size is done."""
        return copy.copy(self._blocks[sites])

    def forecast(self, sites: int, longest: float, count: float, items: float, resources: Resources) -> Forecast:
        """For work like `count` diagonalisations of U, shared out as `items`."""
        self.block(sites).sample.require_phase(longest, f"{self.name}.tau")
        busy = int(max(1, min(resources.ranks, items)))
        cost = sweep_cost(self.block(sites), longest, math.ceil(count / busy))
        return Forecast(self.name, sites, self.spaces[sites], cost.bytes_per_rank, busy, cost.core_seconds)
