"""A result file, opened for analysis. Needs neither a launcher nor PETSc."""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError, unknown
from floqhpc.heating.curve import READERS
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, has_disorder_on_named_sites, size_reader
from floqhpc.model.size import any_size, label
from floqhpc.model.values import optional, positive, read, real, swept, text
from floqhpc.model.values import path as as_path
from floqhpc.runner.meanings import OLD_DRAWS, mixed_meanings
from floqhpc.runner.points import by_point, point_keys, record_at
from floqhpc.storage.record import Record, Table, differences, stacked
from floqhpc.storage.saves import read_result

if TYPE_CHECKING:
    from floqhpc.spectroscopy.crossings import Crossings

_DERIVED = ("heating", "heating_curves", "rates", "estimate", "absorption", "fits")
"""A point that a later input left out keeps these as they were."""
_FIRST_KEYS = ("sites", "points", "state", "tau")
_CHANGES: dict[str, Any] = {name: optional(reader) for name, reader in (READERS | {"tau": swept(positive)}).items()}


@reads(path=as_path)
def load(path: str | Path) -> Result:
    """Read a whole result file into memory; the file is closed again."""
    result = Result(record := read_result(Path(path))[0])
    if mixed := mixed_meanings(record):
        message = f"{path} mixes rows of different inputs in one table: {'; '.join(mixed)}"
        warnings.warn(message, FloqhpcWarning, stacklevel=3)
    if "disorder" in record.system and "draws" not in record.system and has_disorder_on_named_sites(result.model):
        message = (
            f"{path} has {OLD_DRAWS}, so different bonds may have equal values. Its table couplings holds them; "
            "its model now draws others"
        )
        warnings.warn(message, FloqhpcWarning, stacklevel=3)
    return result


class Result:
    """`model` is the model, `input` the text of the latest input, and `tables` the names for `table`."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self.model = Model(**record.system["model"])
        self.input = record.input
        self.tables = sorted({path.split("/")[0] for path in record.tables} - {"superseded"})

    @reads(name=text)
    def table(self, name: str) -> np.ndarray:
        """A structured array with the columns that `floqhpc export` writes; pandas.DataFrame takes it as it is.

        A path, such as "crossings/L8" or "superseded/1/rates", selects the tables below it.
        """
        found = self._record.under(name) if name != "superseded" else []
        if not found:
            older = [path for path in self._record.tables if path.startswith("superseded/")]
            raise InputError(f"in this result: {unknown('table name', name, self.tables + older)}")
        compared = found if name in _DERIVED and point_keys(self._record.system) else []
        # One input may choose other sizes for the prediction at each point.
        settings = [{k: v for k, v in table.settings.items() if k not in ("sites", "runs")} for table in compared]
        if changes := [line for other in settings for line in differences(settings[0], other, name)]:
            message = f"the points were made by different inputs: {min(changes)}; run one input with all of them"
            warnings.warn(message, FloqhpcWarning, stacklevel=3)
        return structured(stacked(map(_with_keys, found)))

    def at(self, /, **point: float) -> Result:
        """The result at one value of each parameter and one `realisation`, as if it had been run alone."""
        names, stored = point_keys(self._record.system), by_point(self._record).values()
        for name in point.keys() - set(names):
            raise InputError(f"in this result: {unknown('parameter', name, names)}")
        if not names:
            return self
        for name in names:
            known = np.unique([found[name] for found, _ in stored])
            if name not in point and len(known) > 1:
                raise InputError(f"{name}: missing; this result has {reprlib.repr(known.tolist())}")
            wanted = read(name, real, point[name]) if name in point else known[0]
            near = known[np.isclose(known, wanted, 1e-9, 1e-15 * abs(known).max())]
            if not len(near):
                raise InputError(f"{name}: this result has only {reprlib.repr(known.tolist())} there")
            stored = [item for item in stored if item[0][name] == near[0]]  # type: ignore[assignment]
        return Result(record_at(self._record, *next(iter(stored))))

    @reads(sites=any_size)
    def crossings(self, sites: int | str) -> Crossings:
        """The finished search at one size, as `find_crossings` returns it."""
        from floqhpc.runner.stored import stored_crossings

        found = stored_crossings(record_of(self.at()), size := _stored_size(self.model, sites))
        if found.sites != size:
            raise InputError(f"sites: the search of {size} spins was on {label(found.sites)}")
        return found

    @reads(**_CHANGES)
    def rates(
        self, sigma: float | None = None, tau: Sequence[float] | None = None, beta: float | None = None
    ) -> np.ndarray:
        """The `rates` table at another σ, τ or β, without diagonalising again. None keeps the stored choice."""
        return self._recomputed("rates", sigma=sigma, tau=tau, beta=beta)

    @reads(**_CHANGES)
    def estimate(self, sigma: float | None = None, tau: Sequence[float] | None = None) -> np.ndarray:
        """The `estimate` table at another σ or τ. The flow is interpolated, and correlations have only their own τ."""
        return self._recomputed("estimate", sigma=sigma, tau=tau)

    def _recomputed(self, name: str, **changes: Any) -> np.ndarray:
        from floqhpc.heating.trust import warn_untrusted
        from floqhpc.runner.derived import derived_tables, stored_choices

        if point_keys(self._record.system):
            return self.at()._recomputed(name, **changes)
        choices = stored_choices(self._record) | {key: value for key, value in changes.items() if value is not None}
        if "tau" not in choices and "heating" in self.tables:
            choices["tau"] = np.unique(self.table("heating")["tau"])
        if "tau" not in choices:
            raise InputError("this result has no [rates] table to take the half periods from; pass tau")
        tables = derived_tables(self._record, self.model, choices)
        if name not in tables:
            raise InputError(f"this result has no finished crossings or correlations to give {name}")
        if name == "estimate":
            warn_untrusted(name, tables[name].columns)
        return structured(tables[name].columns)


def record_of(result: Result) -> Record:
    """The tables with their keys and notes, which are not part of the public interface."""
    return result._record


def first_point(result: Result) -> Result:
    """The result itself, if it has no sweep."""
    record = record_of(result)
    return next((Result(record_at(record, *found)) for found in by_point(record).values()), result)


def _stored_size(model: Model, sites: int | str) -> int:
    """A number of spins is enough, since a result has one search for each."""
    return read("sites", size_reader(model), sites) if isinstance(sites, str) else sites


def _with_keys(table: Table) -> dict[str, Any]:
    """Keys that only some results have go last, so that the other columns keep their places."""
    return {key: table.keys[key] for key in table.keys if key in _FIRST_KEYS} | _requested_rows(table) | table.keys


def _requested_rows(table: Table) -> dict[str, np.ndarray]:
    """A search may have gone beyond the requested range, to reach a reference point."""
    if "tau_max" not in table.notes:
        return table.columns
    inside = (table["tau"] >= table.notes["tau_min"]) & (table["tau"] <= table.notes["tau_max"])
    return {name: values[inside] for name, values in table.columns.items()}


def structured(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    rows = np.empty(len(next(iter(columns.values()))), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        rows[name] = values
    return rows
