"""The tables of one point of a sweep, within the record of all.

A table's path ends in the point, as in `rates/h=0.3,realisation=5`, and its keys hold the point's values.
"""

from collections.abc import Mapping
from typing import Any

from floqhpc.model.model import Model, stored_model
from floqhpc.runner.sweep import Point, model_at
from floqhpc.storage.record import Change, Record, Table, as_stored


def point_name(point: Point) -> str:
    return ",".join(f"{name}={value!r}" for name, value in point.items())


def point_keys(system: Mapping[str, Any]) -> list[str]:
    """Empty if there is no sweep."""
    return [*system.get("parameters", ()), *(["realisation"] if "disorder" in system else [])]


def parameter_columns(system: Mapping[str, Any], table: Any) -> dict[str, str]:
    """For each of the `point_keys`, its column in an exported table. That has an underscore if the name is taken."""
    return {name: f"{name}_" if f"{name}_" in table.dtype.names else name for name in point_keys(system)}


def by_point(whole: Record) -> dict[str, tuple[Point, dict[str, Table]]]:
    """By name, in the order of the values: each point with its tables, as they would stand without a sweep."""
    names, found = point_keys(whole.system), dict[str, tuple[Point, dict[str, Table]]]()
    for path, table in whole.tables.items():
        if names and all(name in table.keys for name in names) and not path.startswith("mean_"):
            point, (own, _, name) = {key: table.keys[key] for key in names}, path.rpartition("/")
            keys = {key: value for key, value in table.keys.items() if key not in point}
            found.setdefault(name, (point, {}))[1][own] = Table(table.columns, keys, table.settings, table.notes)
    return dict(sorted(found.items(), key=lambda item: list(item[1][0].values())))


def record_at(whole: Record, point: Point, tables: dict[str, Table]) -> Record:
    """As for an input without a sweep."""
    system = whole.system
    model = model_at(Model(**system["model"]), point, system.get("disorder", {}).get("seed"))
    return Record(as_stored({"model": stored_model(model), "sector": system["sector"]}), whole.input, tables)


def relocated(change: Change, point: Point) -> Change:
    """From the record of a point to that of all."""
    table = change.table
    keyed = None if table is None else Table(table.columns, table.keys | point, table.settings, table.notes)
    return change._replace(path=f"{change.path}/{point_name(point)}", table=keyed)
