"""What a result file holds, in memory: tables under paths, and a few texts."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


@dataclass
class Table:
    """Columns of equal length. `keys` are columns with one value for the whole table, such as `sites`.

    `settings` are the inputs that the numbers depend on, and `notes` anything else worth keeping.
    """

    columns: dict[str, np.ndarray]
    keys: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.columns = {name: np.atleast_1d(values) for name, values in self.columns.items()}
        self.settings = as_stored(self.settings)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def same_as(self, other: Table, tolerance: float = 0.0) -> bool:
        def equal(a: np.ndarray, b: np.ndarray) -> bool:
            if a.shape == b.shape and a.dtype.kind == b.dtype.kind == "f":
                return np.allclose(a, b, rtol=tolerance, atol=0, equal_nan=True)
            return np.array_equal(a, b)

        described = (self.keys, self.settings, list(self.columns)) == (other.keys, other.settings, list(other.columns))
        return described and all(equal(values, other[name]) for name, values in self.columns.items())


class Change(NamedTuple):
    """A call of the `Record` method `action`. A `put` without a table removes it."""

    action: str
    path: str
    table: Table | None
    order: tuple[str, ...] = ()


def together(changes: Iterable[list[Change]]) -> list[Change]:
    return list(itertools.chain(*changes))


def as_stored(value: Any) -> Any:
    """As it comes back from a file: tuples become lists."""
    return json.loads(json.dumps(value))


def stacked(parts: Iterable[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Join sets of columns end to end. Single values are repeated, and missing columns are NaN."""
    arrays = [dict(zip(part, np.broadcast_arrays(*map(np.atleast_1d, part.values())), strict=True)) for part in parts]
    names = dict.fromkeys(name for part in arrays for name in part)
    return {
        name: np.concatenate([part.get(name, np.full(len(next(iter(part.values()))), np.nan)) for part in arrays])
        for name in names
    }


def spans(pieces: Table) -> list[tuple[float, float]]:
    """The contiguous ranges that the sorted `start` and `stop` of a table make up."""
    breaks = np.flatnonzero(pieces["start"][1:] > pieces["stop"][:-1])
    starts, stops = pieces["start"][np.append(0, breaks + 1)], pieces["stop"][np.append(breaks, -1)]
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def differences(before: Any, after: Any, key: str) -> list[str]:
    """A line for each entry in which two nested settings differ."""
    if isinstance(before, dict) and isinstance(after, dict):
        names = dict.fromkeys([*before, *after])
        return [
            line
            for n in names
            for line in differences(before.get(n, "absent"), after.get(n, "absent"), f"{key}.{n}".lstrip("."))
        ]
    return [] if before == after else [f"{key} was {before} and is now {after}"]


@dataclass
class Record:
    """`system` holds the model and the sector, which every table belongs to. `input` is the latest input.

    `unsaved` are the paths of the tables that have changed since the last save.
    """

    system: dict[str, Any]
    input: str = ""
    tables: dict[str, Table] = field(default_factory=dict)
    unsaved: set[str] = field(default_factory=set)

    def under(self, name: str) -> list[Table]:
        """The tables at or below a path, in the order of their keys."""
        paths = sorted(path for path in self.tables if f"{path}/".startswith(f"{name}/"))
        return sorted(map(self.tables.__getitem__, paths), key=lambda table: tuple(table.keys.values()))

    def put(self, path: str, table: Table) -> None:
        old = self.tables.get(path)
        if old is None or not old.same_as(table) or old.notes != as_stored(table.notes):
            self.tables[path] = table
            self.unsaved.add(path)

    def extend(self, path: str, table: Table, order: tuple[str, ...] = ()) -> None:
        """Add rows to the table at `path`, and sort it by the columns named in `order`."""
        old = self.tables.get(path)
        columns = stacked([old.columns, table.columns]) if old is not None else table.columns
        if order and columns:
            rows = np.lexsort([columns[name] for name in reversed(order)])
            columns = {name: values[rows] for name, values in columns.items()}
        self.put(path, Table(columns, table.keys, table.settings, table.notes))

    def supersede(self, path: str, table: Table | None) -> None:
        """Store or withdraw a derived table. Numbers that it replaces move below `superseded`."""
        old = self.tables.get(path)
        if old is not None and (table is None or not old.same_as(table, 1e-9)):
            places = (f"superseded/{number}/{path}" for number in itertools.count(1))
            self.put(next(place for place in places if place not in self.tables), self.tables.pop(path))
            self.unsaved.add(path)
        if table is not None and path not in self.tables:
            self.put(path, table)

    def changes(self) -> list[Change]:
        """What turns the record of the last save into this one."""
        return [Change("put", path, self.tables.get(path)) for path in sorted(self.unsaved)]

    def apply(self, changes: Iterable[Change]) -> None:
        """Take in changes that are already saved. A table is extended once, however many add to it."""
        unsaved, rows, last = set(self.unsaved), dict[str, list[Any]](), {}
        for action, path, table, order in changes:
            if action == "extend" and table is not None:
                rows.setdefault(path, []).append(table.columns)
                last[path] = table, order
            elif action == "supersede":
                self.supersede(path, table)
            else:
                rows.pop(path, None)
                self.tables.pop(path, None)
                self.tables |= {} if table is None else {path: table}
        for path, parts in rows.items():
            table, order = last[path]
            self.extend(path, Table(stacked(parts), table.keys, table.settings, table.notes), order)
        self.unsaved = unsaved
