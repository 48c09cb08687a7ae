"""The base of the tasks that diagonalise."""

from floqhpc.config.input import Input
from floqhpc.errors import InputError
from floqhpc.spectroscopy.block import Block
from floqhpc.tasks.dense_cost import diagonalisation_seconds
from floqhpc.tasks.task import Forecast, Resources, Task


class DenseTask(Task):
    """A task that diagonalises in the sector, at each of its `sites`."""

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        try:
            self.dimensions = {sites: self.block(sites).dimension for sites in self.table.sites}
        except InputError as error:
            raise InputError(f"{error} (for {self.name}.sites)") from None

    def block(self, sites: int) -> Block:
        """A new one each time, so that its matrices are freed when that size is done."""
        return Block(self.given.model, sites, self.given.sector)

    def forecast(self, sites: int, longest: float, count: float, items: float, resources: Resources) -> Forecast:
        """For work like `count` diagonalisations of U, shared out as `items`."""
        block = self.block(sites)
        size, steps = block.dimension, block.chain.drive.steps(longest)
        busy = int(max(1, min(resources.ranks, items)))
        seconds = count * diagonalisation_seconds(block, longest) * (1 + 0.25 * len(steps)) / busy
        what = f"{block.sector}; dimension {size}"
        return Forecast(self.name, sites, what, (110 + 10 * len(steps)) * size**2, busy, seconds)
