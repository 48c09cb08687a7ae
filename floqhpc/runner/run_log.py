"""The tables that say what ran, and how far it got."""

import datetime
import json
import os
import time
from pathlib import Path

import numpy as np

from floqhpc.errors import InputError
from floqhpc.runner.input import Input
from floqhpc.runner.task import Task
from floqhpc.storage import hdf5
from floqhpc.storage.record import Record, Table
from floqhpc.storage.result_file import read_record
from floqhpc.version import versions


def _slurm_job() -> str | None:
    return os.environ.get("SLURM_JOB_ID")


def was_begun_by_this_job(path: Path) -> bool:
    """Whether SLURM has requeued this job after it wrote this result. `overwrite` has then done its work."""
    if os.environ.get("SLURM_RESTART_COUNT", "0") == "0" or not _slurm_job():
        return False
    try:
        return read_record(path).tables["runs"].notes.get("slurm_job") == _slurm_job()
    except InputError:  # no result, or one that is fit only to be overwritten
        return False


class RunLog:
    """Keeps `progress`, and this run's row of `runs`. A run that finds nothing to do leaves the file as it is."""

    def __init__(self, given: Input, tasks: list[Task], part: tuple[int, int] | None, ranks: int) -> None:
        self._text, self._tasks, self._ranks = given.text, tasks, ranks
        self._notes = given.timebase.notes | ({"part": part} if part else {})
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
        notes = {"slurm_job": job} if (job := _slurm_job()) else {}
        for table in (*self._earlier, Table({name: np.array([value]) for name, value in row.items()}, notes=notes)):
            record.extend("runs", table)
        self._note_progress(record)

    def _note_progress(self, record: Record) -> None:
        names, done = [task.name for task in self._tasks], [task.completion(record) for task in self._tasks]
        columns = {"task": np.array(names, str), "done": np.round(done, 9)}
        record.put("progress", Table(columns, notes=self._notes))
