"""`omega` or `period` in place of the half period `tau`."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from floqhpc.base import values
from floqhpc.errors import InputError

_TO_TAU: dict[str, Callable[[float], float]] = {
    "omega": lambda omega: math.pi / omega,
    "period": lambda period: period / 2,
}
STAND_INS = {
    "omega": "tau",
    "period": "tau",
    "omega_min": "tau_max",
    "omega_max": "tau_min",
    "period_min": "tau_min",
    "period_max": "tau_max",
}
"""For each key that may stand in place of another: that other key."""


def with_tau(given: Mapping[str, Any], taken: Collection[str], prefix: str = "") -> dict[str, Any]:
    """The same keys, with those that stand for one of `taken` converted. `prefix` goes before a key in an error."""
    found = dict(given)
    for key in (key for key in given if STAND_INS.get(key) in taken):
        if STAND_INS[key] in found:
            hint = "; did you mean 'periods', the length of the run?" if key == "period" and "periods" in taken else ""
            raise InputError(f"{prefix}{key}: give only one of tau, omega and period{hint}")
        kind, value = key.partition("_")[0], found.pop(key)
        reader = values.swept(values.positive if kind == "omega" else values.not_negative)
        taus = list(map(_TO_TAU[kind], values.read(prefix + key, reader, value)))
        found[STAND_INS[key]] = taus if values.is_many(value) or isinstance(value, Mapping) else taus[0]
    return found
