"""The tables that say what ran, and how far it got."""

import datetime
import json
import time

import numpy as np

from floqhpc.config.input import Input
from floqhpc.runner.task import Task
from floqhpc.storage import hdf5
from floqhpc.storage.record import Record, Table
from floqhpc.version import versions


class RunLog:
    """Keeps `progress`, and this run's row of `runs`. A run that finds nothing to do leaves the file as it is."""

    def __init__(self, given: Input, tasks: list[Task], part: tuple[int, int] | None, ranks: int) -> None:
        self._text, self._tasks, self._part, self._ranks = given.text, tasks, part, ranks
        self._began, self._stamp = time.monotonic(), datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        self._earlier: list[Table] = []

    def begin(self, record: Record) -> None:
        self._earlier = record.under("runs")
        self._note_progress(record)

    def update(self, record: Record) -> None:
        """Before each save."""
        row = {"started": self._stamp, "seconds": time.monotonic() - self._began, "ranks": self._ranks}
        row |= {"parallel_hdf5": self._ranks > 1 and hdf5.is_parallel(), "versions": json.dumps(versions())}
        row["input"] = record.input = self._text
        record.tables.pop("runs", None)
        for table in (*self._earlier, Table({name: np.array([value]) for name, value in row.items()})):
            record.extend("runs", table)
        self._note_progress(record)

    def _note_progress(self, record: Record) -> None:
        names, done = [task.name for task in self._tasks], [task.completion(record) for task in self._tasks]
        columns = {"task": np.array(names, str), "done": np.round(done, 9)}
        record.put("progress", Table(columns, notes={"part": self._part} if self._part else {}))
