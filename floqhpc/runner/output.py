"""The record that a run starts from."""

import secrets
import shutil
import warnings
from pathlib import Path

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.runner.input import Input
from floqhpc.runner.meanings import contradictions, stored_meanings, system_differences, written_observables
from floqhpc.runner.task import Task
from floqhpc.storage.checkpoint import checkpoint_folder
from floqhpc.storage.record import Record, as_stored
from floqhpc.storage.saves import read_result, saves_folder


def open_output(given: Input, tasks: list[Task], path: Path, overwrite: bool) -> tuple[Record, str]:
    """The existing result if it belongs to this input, or a new one; and the stem of its saves, if it has a file."""
    if path.exists() and not overwrite:
        return _resumed(given, tasks, path)
    checkpoints = checkpoint_folder(path.resolve())
    if checkpoints.is_symlink() and not checkpoints.exists():
        checkpoints.unlink()
    elif overwrite and checkpoints.is_symlink():  # its target may hold other things
        for checkpoint in checkpoints.glob("[0-9a-f]" * 20 + ".h5"):
            checkpoint.unlink()
    elif overwrite:
        shutil.rmtree(checkpoints, ignore_errors=True)
    # Whoever removed the result expects a fresh start, but may still want what belonged to it.
    for folder in () if overwrite else (checkpoints, saves_folder(path.resolve())):
        if any(folder.glob("*")):
            aside = folder.rename(folder.with_name(f"{folder.name}.{secrets.token_hex(2)}"))
            message = f"{path} is gone, so its {folder.suffix[1:]} are not used; they were moved to {aside.name}"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)
    return Record(as_stored(given.system)), ""


def _resumed(given: Input, tasks: list[Task], path: Path) -> tuple[Record, str]:
    advice = "Choose another output with -o, or discard it with --overwrite"
    try:
        record, stem = read_result(path)
    except InputError as error:
        raise InputError(f"{error}. {advice}") from None
    changes = system_differences(record.system, as_stored(given.system))
    if not changes:
        stored = stored_meanings(record, [given.observables, *written_observables(record)])
        lines = (line for task in tasks for line in (*task.conflicts(record), *contradictions(stored, task.meanings())))
        changes = list(dict.fromkeys(lines))
    if changes:
        raise InputError(f"{path} holds results of another input: {'; '.join(changes)}. {advice}")
    return record, stem
