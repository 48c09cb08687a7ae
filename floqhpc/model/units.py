"""The laboratory's units. Without them, couplings are angular frequencies in the inverse unit of time."""

import math
import re
from collections.abc import Mapping
from typing import Any

from floqhpc.base import values
from floqhpc.errors import InputError, unknown

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_RADIANS_PER_SECOND = (
    {f"{prefix}Hz": 2 * math.pi * factor for prefix, factor in _PREFIXES.items()}
    | {f"rad/{name}": 1 / seconds for name, seconds in _SECONDS.items()}
    | {f"{prefix}rad/s": factor for prefix, factor in _PREFIXES.items()}
)
Units = Mapping[str, str]
"""The names of the units of `energy` and of `time`."""


def _unit(known: Mapping[str, float], value: Any) -> str:
    """Case is free where it cannot turn mega into milli."""
    name = re.sub("[µμ]", "u", values.text(value)).replace(" ", "")
    for unit in known:
        if name == unit or (name.lower() == unit.lower() and (unit[0] not in "mM" or name[0] == unit[0])):
            return unit
    raise ValueError(unknown("unit", name, known))


def checked_units(value: Any) -> dict[str, str] | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise InputError('units: expected a table such as { energy = "kHz", time = "us" }')
    known = {"energy": _RADIANS_PER_SECOND, "time": _SECONDS}
    values.refuse_unknown(value, known, "units")
    for key in known.keys() - value.keys():
        raise InputError(f"units.{key}: missing; the couplings and the times each need their unit")
    return {key: values.read(f"units.{key}", lambda v: _unit(known[key], v), value[key]) for key in known}  # noqa: B023


def radians_per_unit(units: Units | None) -> float:
    """The angle by which a coupling of 1 turns in a time of 1. For kHz and µs that is 2π × 10³ × 10⁻⁶."""
    return _RADIANS_PER_SECOND[units["energy"]] * _SECONDS[units["time"]] if units else 1.0
