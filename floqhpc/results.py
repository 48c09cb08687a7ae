"""A result, opened for analysis. Needs neither a launcher nor PETSc."""

from __future__ import annotations

import re
import reprlib
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from floqhpc.base.values import Numbers, flag, optional, path as as_path, positive, read, real, swept, text
from floqhpc.errors import FloqhpcWarning, InputError, unknown
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, size_reader
from floqhpc.model.size import any_size, label
from floqhpc.model.timebase import Timebase
from floqhpc.model.traits import has_disorder_on_named_sites
from floqhpc.runner.meanings import OLD_DRAWS, mixed_meanings
from floqhpc.runner.points import by_point, point_keys, record_at
from floqhpc.runner.schema import SCHEMAS, schema_at
from floqhpc.runner.sweep import Point
from floqhpc.storage.claim import Claim
from floqhpc.storage.record import Record, Table, differences, stacked
from floqhpc.storage.saves import fold, read_result

if TYPE_CHECKING:
    from floqhpc.spectroscopy.crossings import Crossings

_LOGS = ("runs", "progress")
_FIRST_KEYS = ("sites", "points", "state", "tau")
_SHARED_WITH_KEYS = {*_FIRST_KEYS, "shape", "realisation"}
"""A column of one of these names means the same as the key. Any other key is a parameter."""
_CHANGES: dict[str, Any] = {"sigma": optional(positive), "tau": optional(swept(positive)), "beta": optional(real)}


@reads(path=as_path)
def load(path: str | Path) -> Result:
    """Read a whole result file into memory. The file is closed again, and may belong to a job that is still running.

    Args:
        path: The HDF5 file that `floqhpc run` or `Result.save` wrote, with this or any earlier release.

    Returns:
        The `Result`.

    Example:
        >>> "crossings" in load("ising.h5").tables
        True
    """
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
    """The tables of a calculation. `load`, `compute` and `predict_heating` return one.

    Attributes:
        model: The `Model`.
        input: The text of the latest input.
        tables: The names that `table` takes.
    """

    def __init__(self, record: Record, logs: Mapping[str, Table] | None = None) -> None:
        # One point of a sweep has no logs of its own, and shows those of the whole.
        self._record, self._logs = (
            record,
            logs or {name: record.tables[name] for name in _LOGS if name in record.tables},
        )
        self.model = Model(**record.system["model"])
        self.input = record.input
        self.tables = sorted({path.split("/")[0] for path in record.tables} - {"superseded"})

    @reads(name=text)
    def table(self, name: str) -> np.ndarray:
        """One table, with the columns that `floqhpc export` writes.

        Args:
            name: One of `tables`. A path, such as `"crossings/L8"` or `"superseded/1/rates"`, selects a part.

        Returns:
            A structured array, which `pandas.DataFrame` takes as it is.

        Example:
            >>> load("ising.h5").table("crossings").dtype.names[:3]
            ('sites', 'tau', 'gap')
        """
        found = self._record.under(name) if name != "superseded" else []
        if not found:
            older = [path for path in self._record.tables if path.startswith("superseded/")]
            raise InputError(f"in this result: {unknown('table name', name, self.tables + older)}")
        compared = found if name in SCHEMAS and SCHEMAS[name].is_replaced and point_keys(self._record.system) else []
        # One input may choose other sizes for the prediction at each point.
        settings = [{k: v for k, v in table.settings.items() if k not in ("sites", "runs")} for table in compared]
        if changes := [line for other in settings for line in differences(settings[0], other, name)]:
            message = f"the points were made by different inputs: {min(changes)}; run one input with all of them"
            warnings.warn(message, FloqhpcWarning, stacklevel=3)
        return in_input_terms(name, stacked(map(_with_keys, found)), timebase_in(self))

    def at(self, /, **point: float) -> Result:
        """One point of a sweep, as if it had been run alone.

        Args:
            **point: A value for each parameter, and the `realisation`. One that has only one value may be left out.

        Returns:
            A `Result`.

        Example:
            >>> model = Model({"zz": 1.0, "x": 0.7, "z": "h"}, {"x": 0.5})
            >>> sweep = compute(model, parameters={"h": [0.2, 0.4]}, diagnostics={"sites": 6, "tau": 1.0})
            >>> sweep.at(h=0.4).model.average["z"]
            0.4
        """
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
        return point_of(self, *next(iter(stored)))

    @reads(sites=any_size)
    def crossings(self, sites: int | str) -> Crossings:
        """The finished search for crossings at one size.

        Args:
            sites: The number of spins, or a shape such as `"4x3"`.

        Returns:
            The `Crossings`, as from `find_crossings`.

        Example:
            >>> len(load("ising.h5").crossings(6))
            29
        """
        from floqhpc.runner.stored import stored_crossings

        found = stored_crossings(record_of(self.at()), size := _stored_size(self.model, sites))
        if found.sites != size:
            raise InputError(f"sites: the search of {size} spins was on {label(found.sites)}")
        return found

    @reads(**_CHANGES)
    def rates(
        self,
        sigma: float | None = None,
        tau: Numbers | None = None,
        beta: float | None = None,
        *,
        omega: Numbers | None = None,
        period: Numbers | None = None,
        frequency: Numbers | None = None,
    ) -> np.ndarray:
        """The table `rates` at another broadening, τ or temperature. Nothing is diagonalised again.

        Args:
            sigma: The standard deviation in ω of the Gaussian that broadens each resonance. None keeps the stored
                choice, as it does for the other arguments.
            tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
                such as `{"start": 1, "stop": 2, "points": 11}`.
            beta: The inverse temperature of the state. 0 is the limit of high temperature.
            omega: The angular frequencies 2π/T of the drive, in place of `tau`.
            period: The periods T, in place of `tau`.
            frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.

        Returns:
            A structured array.

        Example:
            >>> load("ising.h5").rates(sigma=0.2, omega=[2.4])["tau"][0].round(3).item()
            1.309
        """
        return self._recomputed("rates", sigma=sigma, tau=tau, beta=beta)

    @reads(**_CHANGES)
    def estimate(
        self,
        sigma: float | None = None,
        tau: Numbers | None = None,
        *,
        omega: Numbers | None = None,
        period: Numbers | None = None,
        frequency: Numbers | None = None,
    ) -> np.ndarray:
        """The table `estimate` at another broadening or τ. Far from the stored half periods it is not trusted.

        Args:
            sigma: The standard deviation in ω of the Gaussian that broadens each resonance. None keeps the stored
                choice, as it does for the other arguments.
            tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
                such as `{"start": 1, "stop": 2, "points": 11}`.
            omega: The angular frequencies 2π/T of the drive, in place of `tau`.
            period: The periods T, in place of `tau`.
            frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.

        Returns:
            A structured array.

        Example:
            >>> load("ising.h5").estimate(sigma=0.2, omega=[2.4])["tau"][0].round(3).item()
            1.309
        """
        return self._recomputed("estimate", sigma=sigma, tau=tau)

    @reads(path=as_path, overwrite=flag)
    def save(self, path: str | Path, overwrite: bool = False) -> Path:
        """Write the result to an HDF5 file, as `floqhpc run` would. Under MPI, call it on one rank only.

        Args:
            path: The file.
            overwrite: Whether an existing file may be replaced.

        Returns:
            The path.

        Example:
            >>> load(load("ising.h5").save("copy.h5")).tables == load("ising.h5").tables
            True
        """
        for name in (name for table in self._record.tables.values() for name in table.columns):
            if not re.fullmatch(r"[^/\0]+", name) or name in ("row", "."):
                raise InputError(f"observables.{name}: a column of a file cannot have this name; choose another")
        with ExitStack() as claims:
            claims.callback(Claim(target := Path(path).resolve()).release)
            if target.exists() and not overwrite:
                raise InputError(f"path: {path} exists; choose another, or pass overwrite=True")
            fold(target, with_logs(self))
        return Path(path)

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
        return in_input_terms(name, tables[name].columns, timebase_in(self))


class Traces(dict[str, np.ndarray]):
    """The columns of real-time runs, as a dict from names to arrays.

    Attributes:
        result: The same numbers as a `Result`. `draw`, `plot`, `show` and `export` take either.
        final_state: What `evolve` gives for `final_state=True`, or else None.
    """

    def __init__(self, columns: Mapping[str, np.ndarray], result: Result, final_state: Any = None) -> None:
        super().__init__(columns)
        self.result, self.final_state = result, final_state


ResultLike = Result | Traces | str | Path


def result_or_path(value: Any) -> Result | Path:
    """A reader for any `ResultLike`."""
    if isinstance(value, Traces):
        return value.result
    return value if isinstance(value, Result) else as_path(value)


def as_result(value: Any) -> Result:
    found = result_or_path(value)
    return found if isinstance(found, Result) else load(found)


def with_logs(result: Result) -> Record:
    """A record that can stand by itself in a file."""
    record = result._record
    return Record(record.system, record.input, record.tables | dict(result._logs))


def record_of(result: Result) -> Record:
    """The tables with their keys and notes, which are not part of the public interface."""
    return result._record


def timebase_in(result: Result) -> Timebase:
    """That of the result's latest input."""
    notes = result._logs["progress"].notes if "progress" in result._logs else {}
    return Timebase(notes.get("variable", "tau"), notes.get("is_reversed", False), result.model.units)


def point_of(result: Result, point: Point, tables: dict[str, Table]) -> Result:
    """From an item of `by_point`."""
    return Result(record_at(result._record, point, tables), result._logs)


def first_point(result: Result) -> Result:
    """The result itself, if it has no sweep."""
    record = record_of(result)
    return next((point_of(result, *found) for found in by_point(record).values()), result)


def _stored_size(model: Model, sites: int | str) -> int:
    """A number of spins is enough, since a result has one search for each."""
    return read("sites", size_reader(model), sites) if isinstance(sites, str) else sites


def _with_keys(table: Table) -> dict[str, Any]:
    """Keys that only some results have go last, so that the other columns keep their places."""
    first = {key: value for key, value in table.keys.items() if key in _FIRST_KEYS}
    own = table.columns.keys() - _SHARED_WITH_KEYS
    last = {f"{key}_" if key in own else key: value for key, value in table.keys.items()}
    return first | _requested_rows(table) | last


def _requested_rows(table: Table) -> dict[str, np.ndarray]:
    """A search may have gone beyond the requested range, to reach a reference point."""
    if "tau_max" not in table.notes:
        return table.columns
    inside = (table["tau"] >= table.notes["tau_min"]) & (table["tau"] <= table.notes["tau_max"])
    return {name: values[inside] for name, values in table.columns.items()}


def in_input_terms(name: str, columns: Mapping[str, np.ndarray], timebase: Timebase) -> np.ndarray:
    """The table of that name with the columns that the `timebase` adds.

    With units, the rows of predictions and of runs come in the input's order. Without them τ always rises.
    """
    if "tau" not in columns:
        return structured(columns)
    schema, is_answer = schema_at(name), name.partition("/")[0] == "longest_period"
    rows = structured({**columns, **timebase.columns(columns, schema.counts, is_answer)})
    follows_input = (
        timebase.units and not is_answer and (schema.task or schema.is_replaced or schema.merging == "derived")
    )
    return rows[timebase.order(rows["tau"])] if follows_input else rows


def structured(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    rows = np.empty(len(next(iter(columns.values()))), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        rows[name] = values
    return rows
