"""`period`, `omega` or `frequency` in place of the half period `tau`."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.model.units import Units, radians_per_unit

VARIABLES = ("omega", "period", "frequency")
STAND_INS = dict.fromkeys(VARIABLES, "tau") | {
    "omega_min": "tau_max",
    "omega_max": "tau_min",
    "period_min": "tau_min",
    "period_max": "tau_max",
    "frequency_min": "tau_max",
    "frequency_max": "tau_min",
}
"""For each key that may stand in place of another: that other key."""


def to_tau(variable: str, value: Any, units: Units | None) -> Any:
    """`omega` is in radians per unit of time, and `frequency` in the unit of the couplings."""
    if variable in ("tau", "period"):
        return value / 2 if variable == "period" else value
    return math.pi / (value * (radians_per_unit(units) if variable == "frequency" else 1.0))


def from_tau(variable: str, tau: Any, units: Units | None) -> Any:
    return 2 * tau if variable == "period" else to_tau(variable, tau, units)  # the others are their own inverses


def variable_in(keys: Iterable[str]) -> str:
    """By which variable some keys set the drive."""
    return next((key.partition("_")[0] for key in keys if key in STAND_INS), "tau")


def with_tau(given: Mapping[str, Any], taken: Collection[str], units: Units | None, prefix: str = "") -> dict[str, Any]:
    """The same keys, with those that stand for one of `taken` converted. `prefix` goes before a key in an error."""
    found = dict(given)
    for key in (key for key in given if STAND_INS.get(key) in taken):
        variable, value = key.partition("_")[0], found.pop(key)
        if variable == "frequency" and not units:
            raise InputError(
                f"{prefix}{key}: it needs [units]. Without them the drive is set by tau, period or omega, and tau is "
                "half the period: T/2 = pi/omega"
            )
        if STAND_INS[key] in found:
            hint = "; did you mean 'periods', the length of the run?" if key == "period" and "periods" in taken else ""
            raise InputError(f"{prefix}{key}: give only one of tau, omega and period, or frequency{hint}")
        reader = values.swept(values.not_negative if variable == "period" else values.positive)
        taus = [to_tau(variable, number, units) for number in values.read(prefix + key, reader, value)]
        found[STAND_INS[key]] = taus if values.is_many(value) or isinstance(value, Mapping) else taus[0]
    return found
