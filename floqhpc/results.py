"""A result file, opened for analysis. Needs neither a launcher nor PETSc."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from floqhpc.errors import InputError, unknown
from floqhpc.heating.curve import READERS
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model
from floqhpc.model.values import length, optional, positive, swept, text
from floqhpc.model.values import path as as_path
from floqhpc.storage.record import Record, Table, stacked
from floqhpc.storage.saves import read_result

if TYPE_CHECKING:
    from floqhpc.spectroscopy.crossings import Crossings

_CHANGES: dict[str, Any] = {name: optional(reader) for name, reader in (READERS | {"tau": swept(positive)}).items()}


@reads(path=as_path)
def load(path: str | Path) -> Result:
    """Read a whole result file into memory; the file is closed again."""
    return Result(read_result(Path(path))[0])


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
        return structured(stacked(table.keys | _requested_rows(table) for table in found))

    @reads(sites=length)
    def crossings(self, sites: int) -> Crossings:
        """The finished search at one size, as `find_crossings` returns it."""
        from floqhpc.jobs.stored import stored_crossings

        return stored_crossings(self._record, sites)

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
        from floqhpc.jobs.derived import derived_tables, stored_choices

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
