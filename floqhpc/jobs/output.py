"""The record that a run starts from."""

import secrets
import shutil
import warnings
from pathlib import Path

from floqhpc.config.input import Input
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.jobs.task import Task
from floqhpc.storage.checkpoint import checkpoint_folder
from floqhpc.storage.record import Record, as_stored, differences
from floqhpc.storage.result_file import read_record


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
