"""The saves of a job: small files of what is new, which stand beside the result until they are folded into it."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.parallel.world import Share
from floqhpc.storage import hdf5
from floqhpc.storage.names import rename_groups
from floqhpc.storage.record import Change, Record, Table
from floqhpc.storage.result_file import read_record, write_record
from floqhpc.storage.writing import write_atomically

FORMAT, FORMAT_VERSION = "floqhpc save", 1
_DATASETS = {"f": "real", "i": "whole", "b": "whole"}
"""By a column's kind. Text goes into the index."""


def saves_folder(result: Path) -> Path:
    return result.with_name(f"{result.name}.saves")


def write_save(path: Path, changes: Sequence[Change], comm: Any, follows: Sequence[Path] = ()) -> None:
    """Collective. Each rank writes its own changes, and learns only where they go.

    `follows` are the saves whose rows these changes count on, as the table `progress` does.
    """
    lines = []
    numbers: dict[str, list[np.ndarray]] = {"real": [np.zeros(0)], "whole": [np.zeros(0, np.int64)]}
    for action, place, table, order in changes:
        entry: dict[str, Any] = {"action": action, "path": place, "order": order}
        if table is not None:
            entry |= {"rows": len(table), "described": [table.keys, table.settings, table.notes], "columns": {}}
            for name, values in table.columns.items():
                is_text = values.dtype.kind == "U"
                entry["columns"][name] = values.tolist() if is_text else values.dtype.name
                if not is_text:
                    numbers[_DATASETS[values.dtype.kind]].append(values)
        lines.append(json.dumps(entry) + "\n")
    mine = {name: np.concatenate(parts) for name, parts in numbers.items()}
    mine["index"] = np.frombuffer("".join(lines).encode(), np.uint8)
    lengths = np.array([len(values) for values in mine.values()])
    offsets, totals = (comm.scan(lengths) - lengths).tolist(), comm.allreduce(lengths).tolist()
    shares = dict(zip(mine, map(Share, mine.values(), offsets, totals), strict=True))

    def lay_out(file: Any) -> None:
        hdf5.label(file, FORMAT, FORMAT_VERSION)
        file.attrs["follows"] = hdf5.encoded(" ".join(save.name for save in follows))

    write_atomically(path, comm, lay_out, shares)


def read_saves(paths: Iterable[Path]) -> Iterator[Change]:
    for path in paths:
        with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
            left = {name: hdf5.read_whole(file[name]) for name in ("real", "whole", "index")}
            entries = [json.loads(line) for line in left["index"].tobytes().splitlines()]
        for entry in entries:
            columns = {}
            for name, kind in entry.get("columns", {}).items():
                if isinstance(kind, list):
                    columns[name] = np.array(kind, str)
                else:
                    dataset = _DATASETS[np.dtype(kind).kind]
                    values, left[dataset] = left[dataset][: entry["rows"]], left[dataset][entry["rows"] :]
                    columns[name] = values.astype(kind)
            table = Table(columns, *entry["described"]) if "columns" in entry else None
            yield Change(entry["action"], entry["path"], table, tuple(entry["order"]))


def _identity(record: Record) -> str:
    """Of a result file as it stands: every writer adds to the times in `runs`. Saves of any other are not read."""
    runs = [table[name].tolist() for table in record.under("runs") for name in ("started", "seconds")]
    return hashlib.sha256(json.dumps([record.system, runs], sort_keys=True).encode()).hexdigest()[:12]


def _listed(result: Path, identity: str) -> list[Path]:
    """The saves in their order. A name is identity.job.rank.count.h5."""
    folder = saves_folder(result)
    try:
        names = [path.name for path in folder.iterdir() if path.match(f"{identity}.*.*.*.h5")]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    numbered = dict(sorted((tuple(map(int, name.split(".")[1:4])), name) for name in names))
    for job, rank, count in numbered:
        # A rank counts its saves from 0, and rank 0 saves in every job that saves at all.
        before = (job, rank, count - 1) if count else (job - 1, 0, 0)
        if before[0] and before not in numbered:
            raise InputError(
                f"{folder} is damaged: it lacks {identity}.{'.'.join(map(str, before))}.h5. Put that file back, "
                f"or remove the folder to go on from {result.name} alone"
            )
    return [folder / name for name in numbered.values()]


def _deleted(saves: Sequence[Path]) -> set[str]:
    """The names of the saves that these follow, and that are not among them."""
    followed = set()
    for path in saves:
        with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
            followed.update(file.attrs.get("follows", b"").decode().split())
    return followed - {path.name for path in saves}


def read_result(path: Path) -> tuple[Record, str]:
    """A result with its saves, and the stem for the names of the next job's saves.

    The stem is empty if there are saves, since that job must fold them in first. Its own then never rest on others.
    """
    while True:
        version = _version(path)
        record = read_record(path)
        identity = _identity(record)
        try:
            saves = _listed(path.resolve(), identity)
            record.apply(read_saves(saves))
            deleted = _deleted(saves)
        except InputError:
            if _version(path) == version:
                raise
        if _version(path) == version:  # or else a running job has just folded its saves in
            break
    rename_groups(record)
    if deleted:
        message = f"the save {min(deleted)} of {path} is gone, so rows are missing until its input is run again"
        warnings.warn(message, FloqhpcWarning, stacklevel=1)
        record.tables["progress"]["done"][:] = np.minimum(record.tables["progress"]["done"], 0.99)
    if not saves:
        return record, f"{identity}.1"
    record.input = str(record.tables["runs"]["input"][-1])
    return record, ""


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def fold(path: Path, record: Record) -> str:
    """Write the whole result and drop its saves. Returns the stem for further saves."""
    write_record(path, record)
    record.unsaved.clear()
    shutil.rmtree(saves_folder(path), ignore_errors=True)
    return f"{_identity(record)}.1"
