"""`floqhpc merge`: one file from the results of several jobs, such as the parts of an array."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from floqhpc.base.values import each, path as as_path
from floqhpc.errors import InputError
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model
from floqhpc.runner.autocorrelations import store_autocorrelations
from floqhpc.runner.derived import finished_sizes, store_derived, stored_choices
from floqhpc.runner.disorder import store_means
from floqhpc.runner.lifetimes import MEASURED_LIFETIMES, store_measured_lifetimes
from floqhpc.runner.meanings import Meanings, contradictions, stored_meanings, system_differences, written_observables
from floqhpc.runner.points import by_point, point_keys, record_at, relocated
from floqhpc.runner.predicted import add_rows, join_predictions
from floqhpc.runner.schema import schema_at
from floqhpc.storage.checkpoint import checkpoint_folder
from floqhpc.storage.claim import Claim
from floqhpc.storage.record import Change, Record, Table, stacked
from floqhpc.storage.saves import fold, read_result


@reads(output=as_path, parts=each(as_path, 0))
def merge(output: str | Path, parts: Sequence[str | Path]) -> Path:
    """Join the results of several jobs of one model, such as the parts of a job array.

    The rates are derived again from all sizes, with the choices of the last part that has any. The table `heating` has
    the sizes and states of its last part, at every τ that has them.

    Args:
        output: The file that the tables are added to. It is created if need be.
        parts: The result files to take them from. They are left as they are.

    Returns:
        The path of the output.

    Raises:
        InputError: For unfinished or missing parts, another model, another meaning of a column, or two versions of one
            table.

    Example:
        >>> smaller = run("ising.toml", "smaller.h5", overrides=["crossings.sites=4"])
        >>> np.unique(load(merge("both.h5", [smaller, "ising.h5"])).table("crossings")["sites"]).tolist()
        [4, 6]
    """
    path, sources = Path(output), [Path(part) for part in parts]
    claim = Claim(path.resolve())
    try:
        records = [(source, read_result(source)[0]) for source in ([path] if path.exists() else []) + sources]
        if not records:
            raise InputError("parts: the list is empty")
        _check_parts([record for _, record in records])
        for source, record in records:
            _check_record(records[0][1], record, source)
        _check_meanings(records)
        merged = (_joined_points if point_keys(records[0][1].system) else _joined)(records, path)
        runs = stacked(record.tables["runs"].columns for _, record in records)
        _, rows = np.unique(np.char.add(runs["started"], runs["seconds"].astype(str)), return_index=True)
        merged.tables["runs"] = Table({name: values[rows] for name, values in runs.items()})
        tasks = list(dict.fromkeys(task for _, record in records for task in record.tables["progress"]["task"]))
        notes = {key: value for key, value in records[-1][1].tables["progress"].notes.items() if key != "part"}
        merged.tables["progress"] = Table({"task": np.array(tasks, str), "done": np.ones(len(tasks))}, notes=notes)
        claim.ticket.confirm()
        fold(path.resolve(), merged)
        for source in sources:
            _link_checkpoints(source, path)
    finally:
        claim.release()
    return path


def _check_parts(records: list[Record]) -> None:
    given = {tuple(part) for record in records if (part := record.tables["progress"].notes.get("part"))}
    for total in {total for _, total in given}:
        missing = (f"{k}/{total}" for k in range(1, total + 1) if (k, total) not in given)
        if first := list(islice(missing, 10)):
            raise InputError(f"parts of the array are missing: {', '.join(first)}")


def _check_record(first: Record, record: Record, source: Path) -> None:
    if changes := system_differences(first.system, record.system):
        raise InputError(f"{source} belongs to another model: {'; '.join(changes)}")
    progress = record.tables["progress"]
    if unfinished := progress["task"][progress["done"] < 1].tolist():
        raise InputError(f"{source} is unfinished ({', '.join(unfinished)}); run its job again first")


def _check_meanings(records: list[tuple[Path, Record]]) -> None:
    written = [observables for _, record in records for observables in written_observables(record)]
    earlier: Meanings = {}
    for source, record in records:
        if changes := contradictions(earlier, own := stored_meanings(record, written)):
            raise InputError(f"{source} was made with other keys than an earlier file: {'; '.join(changes)}")
        earlier |= own


def _joined(records: list[tuple[Path, Record]], output: Path) -> Record:
    merged = Record(records[0][1].system, records[0][1].input)
    model = Model(**merged.system["model"])
    for source, record in records:
        _add(merged, record, source, keep_derived=source == output)
    store_autocorrelations(merged)
    join_predictions(merged, [record for _, record in records])
    for table in [table for _, record in records for table in record.under(MEASURED_LIFETIMES)][-1:]:
        store_measured_lifetimes(merged, model, table.settings["fractions"])
    if with_rates := [record for _, record in records if "tau" in stored_choices(record)]:
        store_derived(merged, model, stored_choices(with_rates[-1]) | finished_sizes(merged))
    return merged


def _joined_points(records: list[tuple[Path, Record]], output: Path) -> Record:
    """Each point on its own. One that only one file has keeps its rates and its prediction."""
    merged = Record(records[0][1].system, records[0][1].input)
    stored = [(source, by_point(record)) for source, record in records]
    for name, point in {name: point for _, points in stored for name, (point, _) in points.items()}.items():
        having = [(source, record_at(merged, *points[name])) for source, points in stored if name in points]
        own = having[0][1] if len(having) == 1 else _joined(having, output)
        store_autocorrelations(own)
        merged.apply(relocated(Change("put", path, table), point) for path, table in own.tables.items())
    store_means(merged)
    return merged


def _add(merged: Record, record: Record, source: Path, keep_derived: bool) -> None:
    for name, table in record.tables.items():
        merging = schema_at(name).merging
        if (merging == "derived" or name.startswith("superseded/")) and not keep_derived:
            continue
        if merging == "rows" and merged.tables.get(name, table).keys == table.keys:
            add_rows(merged, name, table)
            continue
        known = merged.tables.setdefault(name, table)
        if merging != "log" and not known.same_as(table, 1e-9):
            raise InputError(f"{source} and an earlier file hold different versions of {name}")


def _link_checkpoints(source: Path, output: Path) -> None:
    """So that the merged runs can be extended. Where links are impossible, they start from period 0 again."""
    folder = checkpoint_folder(output.resolve())
    for checkpoint in checkpoint_folder(source.resolve()).glob("*.h5"):
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
            try:
                (folder / checkpoint.name).hardlink_to(checkpoint)
            except OSError:  # they lie on another disk
                (folder / checkpoint.name).symlink_to(checkpoint.resolve())
