"""Reading values, from an input file or from Python. A reader returns the plain value, or raises ValueError."""

import math
import numbers
import os
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from floqhpc.base.numbers import parse_number
from floqhpc.errors import InputError, unknown

T = TypeVar("T")
MAX_POINTS = 1_000_000
MAX_SITES = 62
"""A spin configuration is one signed 64-bit integer."""

# The types that Python callers may pass. Text such as "pi/2" is a number too.
Number = float | str
Numbers = Number | Iterable[Number] | Mapping[str, Number]
"""One number, several, or a range with `start`, `stop` and `points`."""
Sizes = int | str | Iterable[int | str]
Words = str | Iterable[str]


def read(key: str, reader: Callable[[Any], T], value: Any) -> T:
    """Raises InputError, naming `key`."""
    try:
        return reader(value)
    except ValueError as error:
        raise InputError(str(error) if str(error).startswith(key) else f"{key}: {error}") from None


def refuse_unknown(table: Iterable[Any], known: Collection[str], name: str) -> None:
    """Raises InputError for a key of the table called `name` that is not `known`, and offers the nearest one."""
    for key in table:
        if key not in known:
            raise InputError(f"{name}: {unknown('key', str(key), known)}")


def expected(what: str, value: Any) -> ValueError:
    return ValueError(f"expected {what}, got {reprlib.repr(value)}")


def _unwrapped(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value


def real(value: Any) -> float:
    if isinstance(value := _unwrapped(value), str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise expected("a real number", value)
    if not abs(value) < 1e100:  # type: ignore[operator]
        raise ValueError("the number is not finite, or too large")
    return float(value)


def endless(value: Any) -> float:
    """A real number, or infinity."""
    return value if isinstance(value, float) and math.isinf(value) else real(value)


def positive(value: Any) -> float:
    if not (number := real(value)) > 0:
        raise expected("a number greater than 0", value)
    return number


def not_negative(value: Any) -> float:
    if (number := real(value)) < 0:
        raise expected("a number greater than or equal to 0", value)
    return number + 0.0  # −0.0 would name another run than 0.0


def whole(value: Any) -> int:
    if (number := real(value)) != math.floor(number):
        raise expected("a whole number", value)
    return int(value if isinstance(value, numbers.Integral) else number)


def between(low: int, high: int) -> Callable[[Any], int]:
    def reader(value: Any) -> int:
        if not low <= (number := whole(value)) <= high:
            raise expected(f"a whole number from {low} to {high}", value)
        return number

    return reader


length, count, grid_points = between(1, MAX_SITES), between(1, 10**15), between(3, 10**9)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise expected("text", value)
    return str(value)


def word(value: Any) -> str:
    """Text in which case and surrounding spaces mean nothing."""
    return text(value).strip().lower()


def one_of(choices: Collection[str]) -> Callable[[Any], str]:
    def reader(value: Any) -> str:
        if word(value) not in choices:
            raise ValueError(unknown("value", value, choices))
        return word(value)

    return reader


def flag(value: Any) -> bool:
    """Not just anything that is true, which the text "False" would be."""
    if not isinstance(value := _unwrapped(value), int | None):
        raise expected("True or False", value)
    return bool(value)


def path(value: Any) -> Path:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name or b"\0" in os.fsencode(name):
        raise expected("a path", value)
    return Path(os.path.expanduser(name))


def file_from(folder: Path, value: Any) -> Path:
    """An existing file. A relative path starts at `folder`, or else at the current one."""
    found = [place.resolve() for place in (folder / path(value), path(value)) if os.path.isfile(place)]
    if not found:
        raise ValueError(f"there is no file {os.path.abspath(folder / path(value))}")
    if not found[0].samefile(found[-1]):
        raise ValueError(f"the file could be {found[0]} or {found[-1]}; give its whole path")
    return found[0]


def optional(reader: Callable[[Any], T]) -> Callable[[Any], T | None]:
    return lambda value: None if value is None else reader(value)


def is_many(value: Any) -> bool:
    return isinstance(_unwrapped(value), Iterable) and not isinstance(_unwrapped(value), str | bytes | Mapping)


def each(reader: Callable[[Any], T], fewest: int = 1) -> Callable[[Any], list[T]]:
    """One value or several, as a list."""

    def several(value: Any) -> list[T]:
        items = list(islice(value, MAX_POINTS + 1)) if is_many(value) else [_unwrapped(value)]
        if len(items) > MAX_POINTS:
            raise ValueError(f"the list is longer than the limit of {MAX_POINTS}")
        if len(items) < fewest:
            raise ValueError("the list is empty")
        return [reader(item) for item in items]

    return several


def sorted_set(reader: Callable[[Any], list[Any]]) -> Callable[[Any], list[Any]]:
    """The list that `reader` gives, in ascending order and with each value once."""
    return lambda value: sorted(dict.fromkeys(reader(value)))


def pair(reader: Callable[[Any], T]) -> Callable[[Any], tuple[T, T]]:
    def both(value: Any) -> tuple[T, T]:
        if len(items := each(reader)(value)) != 2:
            raise expected("two values", value)
        return items[0], items[1]

    return both


def swept(reader: Callable[[Any], float], fewest: int = 1) -> Callable[[Any], list[float]]:
    """One number, several, or a range with `start`, `stop` and `points`."""
    return lambda value: each(reader, fewest)(_range(value) if isinstance(value, Mapping) else value)


def _range(given: Mapping[Any, Any]) -> list[float]:
    names = ("start", "stop", "points")
    refuse_unknown(given, names, "in the range")
    if len(given) < len(names):
        raise ValueError("a range needs start, stop and points")
    start, stop, points = real(given["start"]), real(given["stop"]), whole(given["points"])
    if not 1 + (start != stop) <= points <= MAX_POINTS:
        raise ValueError(f"points = {points}, but a range has 2 to {MAX_POINTS} points")
    if stop < start:
        raise ValueError(f"stop = {stop:g} is below start = {start:g}")
    # Rounding gives 1.3 for 1.3000000000000003, so that a value is the same in any range that holds it.
    values = np.linspace(start, stop, points).tolist()
    return [short if math.isclose(short := round(v, 10), v, rel_tol=1e-15) else v for v in values]


def column(value: Any, kinds: str = "iuf", gaps: bool = False) -> np.ndarray:
    """Finite numbers along one axis, of any length, or NaN in `gaps`. `kinds` are NumPy's."""
    try:
        values = np.asarray(value.tolist() if getattr(value, "dtype", None) == "O" else value)
    except (ValueError, TypeError, OverflowError, MemoryError):
        values = np.array(None)
    if values.dtype.kind not in kinds or values.ndim != 1 or not len(values):
        raise expected("a list of numbers", value)
    if not ((abs(values) < 1e100) | (gaps & np.isnan(values))).all() or np.isnan(values).all():
        raise ValueError("a number is not finite, or too large")
    return values


def instance(kind: type[T], source: str) -> Callable[[Any], T]:
    """`source` says where a user gets one."""

    def reader(value: Any) -> T:
        if not isinstance(value, kind):
            raise expected(source, value)
        return value

    return reader
