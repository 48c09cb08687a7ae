"""The base of all tasks."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from floqhpc.base.keys import Options
from floqhpc.errors import InputError
from floqhpc.model.size import label, size_in
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.meanings import Meanings, meanings
from floqhpc.storage.record import Record, as_stored, differences

BASE_MEMORY = 230 * 2**20
"""Python, the compiler and the libraries, per rank."""


@dataclass(frozen=True)
class Resources:
    """`memory` is in bytes per rank."""

    ranks: int
    memory: float


@dataclass(frozen=True)
class Forecast:
    """One line of `floqhpc check`. `busy` ranks each need `bytes_per_rank`; `seconds` is wall time.

    `disk` is the bytes of the checkpoints. Work that is not `dense` is limited by memory as much as by arithmetic.
    """

    task: str
    sites: int
    what: str
    bytes_per_rank: float
    busy: int
    seconds: float
    disk: float = 0.0
    dense: bool = True


class Task(ABC):
    """The constructor raises InputError for anything that would stop the task later.

    One rank makes the task and its forecasts, and sends it to the others, so that all work to the same plan.
    """

    name: ClassVar[str]
    help: ClassVar[str]
    """What it computes, for the manual."""
    keys: ClassVar[type]
    """The declaration of its input table, as base/keys.py describes. The checked values are in `self.table`."""
    source: ClassVar[str] = ""
    """For a task without a table of its own: the name of the task whose table it reads."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The input must also have one of these tasks."""
    has_one_shape: ClassVar[bool] = True
    """Whether it stores its tables by the number of spins, so that it cannot take two shapes with the same number."""

    def __init__(self, given: Input) -> None:
        self.given, self.table = given, given.tables[self.source or self.name]

    @staticmethod  # noqa: B027
    def check_keys(options: Options) -> None:
        """Raise ValueError if the keys do not fit together. Each by itself has already passed its reader."""

    @classmethod
    def is_wanted(cls, given: Input) -> bool:
        return (cls.source or cls.name) in given.tables

    @abstractmethod
    def forecasts(self, resources: Resources) -> list[Forecast]: ...

    @abstractmethod
    def run(self, job: Job) -> None:
        """Compute what the record lacks. Collective."""

    @abstractmethod
    def completion(self, record: Record) -> float:
        """The fraction that is done."""

    def check_further(self) -> None:  # noqa: B027
        """What `check` tests besides the constructor and `forecasts`. A run does the same in `prepare`."""

    def prepare(self, job: Job) -> None:  # noqa: B027
        """Checks that need the files or real work, made before any task runs. Collective."""

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        """Take on part `number` of `parts`, and say whether there is one. `checkpoints` is whether or where."""
        return number == 1

    def sizes(self) -> dict[str, Sequence[int]]:
        """By name of a table that is stored for each number of spins: the sizes, whose shapes stored ones must have."""
        return {}

    def sectors(self) -> list[str]:
        """Those that its numbers depend on, as text."""
        return []

    def settings(self) -> dict[str, dict[str, Any]]:
        """By path: the settings that stored tables must have, if this task is to add to them."""
        return {}

    def meanings(self) -> Meanings:
        """What its columns will mean. No part that a result already has may contradict it."""
        return meanings(((path, as_stored(settings), {}) for path, settings in self.settings().items()), ())

    def conflicts(self, record: Record) -> list[str]:
        shapes = [
            f"{self.name}.sites was {label(stored)} and is now {label(sites)}"
            for name, sizes in self.sizes().items()
            for stored, sites in itertools.product([size_in(table.keys) for table in record.under(name)], sizes)
            if int(stored) == int(sites) and stored != sites
        ]
        return shapes + [
            line
            for path, settings in self.settings().items()
            if path in record.tables
            for line in differences(record.tables[path].settings, as_stored(settings), self.name)
        ]


def require_done(tasks: Sequence[Task], record: Record) -> None:
    """After all work. A job must not end as done with rows missing, whatever became of them."""
    if unfinished := [task.name for task in tasks if round(task.completion(record), 9) < 1]:
        raise InputError(f"the result lacks rows of {' and '.join(unfinished)}; run the input again to compute them")
