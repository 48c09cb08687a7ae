"""The size of a system: a number of spins, and on a lattice also its shape."""

import math
import re
from collections.abc import Mapping
from typing import Any

from floqhpc.base import values
from floqhpc.model.lattice import GEOMETRIES

_SHAPE = re.compile(r"\d{1,3}(?:\s*[x×]\s*\d{1,3})+", re.ASCII)
_FORMS = {
    "chain": "a number of spins, since model.lattice is a chain",
    "ladder": 'an even number of spins, or rungs and legs as in "6x2"',
}


class Size(int):
    """The number of spins, which remembers the `cells` along each axis. Two shapes of one number are not equal."""

    cells: tuple[int, ...]

    def __new__(cls, spins: int, cells: tuple[int, ...] = ()) -> "Size":
        size = super().__new__(cls, spins)
        size.cells = cells
        return size

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Size) and self.cells != other.cells:
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        same = self.__eq__(other)
        return same if same is NotImplemented else not same

    __hash__ = int.__hash__


def shaped(kind: str, cells: tuple[int, ...]) -> int:
    spins = len(GEOMETRIES[kind].cell) * math.prod(cells)
    return spins if kind == "chain" else Size(spins, cells)


def cells_of(sites: int) -> tuple[int, ...]:
    return sites.cells if isinstance(sites, Size) else (sites,)


def label(sites: int) -> str:
    """As an input gives it: 12, or 4x3."""
    return "x".join(map(str, cells_of(sites)))


def size_keys(sites: int) -> dict[str, Any]:
    """For a table."""
    return {"sites": int(sites)} | ({"shape": label(sites)} if isinstance(sites, Size) else {})


def size_in(keys: Mapping[str, Any]) -> int:
    return Size(keys["sites"], tuple(map(int, keys["shape"].split("x")))) if "shape" in keys else keys["sites"]


def any_size(value: Any) -> int | str:
    """A reader for a size of a lattice that is not known yet."""
    if isinstance(value, Size):
        return value
    if isinstance(value, str) and _SHAPE.fullmatch(values.word(value)):
        return "x".join(str(int(part)) for part in re.findall(r"\d+", value))
    return values.length(value)


def size_on(kind: str, value: Any) -> int:
    """A reader. A plain number counts the spins of a chain, or of a ladder of two legs."""
    given, axes = any_size(value), len(GEOMETRIES[kind].axes)
    cells = tuple(map(int, given.split("x"))) if isinstance(given, str) else cells_of(given)
    if kind == "ladder" and len(cells) == 1 and cells[0] % 2 == 0:
        cells = cells[0] // 2, 2
    if len(cells) != axes:
        usual = f'the cells along each axis of the {kind} lattice, as in "{"x".join("432"[:axes])}"'
        raise values.expected(_FORMS.get(kind, usual), value)
    if not 1 <= (size := shaped(kind, cells)) <= values.MAX_SITES:
        raise ValueError(f"{given} has {size} spins, and must have 1 to {values.MAX_SITES}")
    return size
