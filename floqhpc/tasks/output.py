"""The record that a run starts from, and the tables that say what ran and how far it got."""

import datetime
import json
import secrets
import shutil
import time
import warnings
from pathlib import Path

import numpy as np

from floqhpc.config.input import Input
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.storage import hdf5
from floqhpc.storage.checkpoint import checkpoint_folder
from floqhpc.storage.record import Record, Table, as_stored, differences
from floqhpc.storage.result_file import read_record
from floqhpc.tasks.task import Task
from floqhpc.version import versions


def open_output(given: Input, tasks: list[Task], path: Path, overwrite: bool) -> Record:
    """The existing result if it belongs to this input, or a new one."""
    checkpoints = checkpoint_folder(path.resolve())
    if path.exists() and not overwrite:
        return _resumed(given, tasks, path)
    if overwrite:
        shutil.rmtree(checkpoints, ignore_errors=True)
    elif checkpoints.exists():
        # Whoever removed the result expects a fresh start, but may still want the states.
        aside = checkpoints.rename(checkpoints.with_name(f"{checkpoints.name}.{secrets.token_hex(2)}"))
        message = f"{path} is gone, so its checkpoints are not used; they were moved to {aside.name}"
        warnings.warn(message, FloqhpcWarning, stacklevel=1)
    return Record(as_stored(given.system), changed=True)


def _resumed(given: Input, tasks: list[Task], path: Path) -> Record:
    advice = "Choose another output with -o, or discard it with --overwrite"
    try:
        record = read_record(path)
    except InputError as error:
        raise InputError(f"{error}. {advice}") from None
    changes = differences(record.system, as_stored(given.system), "")
    changes = changes or list(dict.fromkeys(line for task in tasks for line in task.conflicts(record)))
    if changes:
        raise InputError(f"{path} holds results of another input: {'; '.join(changes)}. {advice}")
    return record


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
