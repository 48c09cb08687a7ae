"""The base of all tasks."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from floqhpc.config.input import Input
from floqhpc.errors import InputError
from floqhpc.spectroscopy.system import System
from floqhpc.storage.record import Record, as_stored, differences
from floqhpc.tasks.job import Job

BASE_MEMORY = 230 * 2**20
"""Python, the compiler and the libraries, per rank."""


@dataclass(frozen=True)
class Resources:
    """`memory` is in bytes per rank."""

    ranks: int
    memory: float


@dataclass(frozen=True)
class Forecast:
    """One line of `floqhpc check`. `busy` ranks each need `bytes_per_rank`; `seconds` is wall time."""

    task: str
    sites: int
    what: str
    bytes_per_rank: float
    busy: int
    seconds: float


class Task(ABC):
    """The constructor raises InputError for anything that would stop the task later."""

    name: ClassVar[str]
    """The input table."""

    def __init__(self, given: Input) -> None:
        self.given, self.table = given, given.tables[self.name]

    @abstractmethod
    def forecasts(self, resources: Resources) -> list[Forecast]: ...

    @abstractmethod
    def run(self, job: Job) -> None:
        """Compute what the record lacks. Collective."""

    @abstractmethod
    def completion(self, record: Record) -> float:
        """The fraction that is done."""

    def prepare(self, job: Job) -> None:  # noqa: B027
        """Checks that need the files or real work, made before any task runs. Collective."""

    def settings(self) -> dict[str, dict[str, Any]]:
        """By path: the settings that stored tables must have, if this task is to add to them."""
        return {}

    def conflicts(self, record: Record) -> list[str]:
        return [
            line
            for path, settings in self.settings().items()
            if path in record.tables
            for line in differences(record.tables[path].settings, as_stored(settings), self.name)
        ]


class DenseTask(Task):
    """A task that diagonalises in the sector, at each of its `sites`."""

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        try:
            self.dimensions = {sites: self.system(sites).dimension for sites in self.table.sites}
        except InputError as error:
            raise InputError(f"{error} (for {self.name}.sites)") from None

    def system(self, sites: int) -> System:
        """A new one each time, so that its matrices are freed when that size is done."""
        return System(self.given.model, sites, self.given.sector)

    def forecast(self, sites: int, longest: float, count: float, items: float, resources: Resources) -> Forecast:
        """For work like `count` diagonalisations of U, shared out as `items`."""
        system = self.system(sites)
        size, steps = system.dimension, system._chain.drive.steps(longest)
        busy = int(max(1, min(resources.ranks, items)))
        seconds = count * diagonalisation_seconds(system, longest) * (1 + 0.25 * len(steps)) / busy
        what = f"{system.sector}; dimension {size}"
        return Forecast(self.name, sites, what, (110 + 10 * len(steps)) * size**2, busy, seconds)


def diagonalisation_seconds(system: System, longest: float) -> float:
    """One diagonalisation with its matrix products, on the machine of docs/performance.md."""
    steps, size = system._chain.drive.steps(longest), system.dimension
    strings = (string for step in steps for string in step.exponent(1.0).strings)
    real = len(steps) == 2 and not any((x & z).bit_count() % 2 for x, z in strings)
    real = real and not system._group.phases.imag.any()
    return 2e-4 + (1 if real else 2.6) * (9e-8 * size**2 + 3.5e-10 * size**3)
