"""`[parameters]` and `[disorder]`: the points at which every task is run."""

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from floqhpc.base import values
from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import NAME, NOT_NAMES
from floqhpc.model.model import Model, seed_or_number

Point = dict[str, float]
"""A value for each parameter, and perhaps a `realisation`."""

MAX_POINTS = 100_000
# fmt: off
_TAKEN_NAMES = (
    "above", "advice", "angle", "below", "conserved", "count", "coupling", "diagonalisations", "dimension",
    "distance", "done", "element", "energy", "entropy", "error", "final", "first", "floquet_energy", "fragments",
    "frequency", "gap", "half_life", "harmonic", "heating_time", "high", "imaginary", "initial", "lag", "last",
    "level", "lifetime", "low", "lower", "memory", "method", "norm", "observable", "offset", "omega", "on", "order",
    "own", "part", "participation", "partner", "period", "plateau", "points", "position", "quantum", "rate",
    "realisation", "realisations", "reason", "resolved", "resonances", "row", "sector", "seed", "shape", "sites",
    "spacing_ratio", "spin_flip", "start", "state", "stop", "tau", "term", "transfer", "trusted", "undecided",
    "upper", "valid", "value", "variance", "verdict", "width",
)
# fmt: on
"""A parameter becomes a column of every table, so it cannot have these names.

The list never grows, since that would refuse inputs that used to run. In a table that has another column of its name,
a parameter gets an underscore at the end.
"""


@dataclass(frozen=True)
class Sweep:
    """Without `[disorder]`, `seed` is None."""

    parameters: Mapping[str, list[float]] = field(default_factory=dict)
    seed: int | None = None
    realisations: int = 1

    def __bool__(self) -> bool:
        return bool(self.parameters) or self.seed is not None

    def points(self) -> list[Point]:
        """Every combination. The realisations of one combination stand together."""
        axes: dict[str, Any] = dict(self.parameters)
        if self.seed is not None:
            axes["realisation"] = range(self.realisations)
        return [dict(zip(axes, chosen, strict=True)) for chosen in itertools.product(*axes.values())]


def model_at(model: Model, point: Point, seed: int | None) -> Model:
    own: dict[str, Any] = {name: point[name] for name in point if name in (*model.parameters, "realisation")}
    return model.at(seed=seed, **own)


def checked_sweep(given: Mapping[str, Any], used: Collection[str], is_random: bool, observed: Collection[str]) -> Sweep:
    """From the tables of an input. Its terms name the parameters `used`, and its tasks the observables `observed`."""
    table = given.get("parameters", {})
    for name in sorted(set(used) - set(table)):
        raise InputError(f"model: {name!r} is no number, and {unknown('parameter', name, table)} (see [parameters])")
    for name in table:
        if not re.fullmatch(NAME, name) or name.lower() in NOT_NAMES:
            raise InputError(f"parameters.{name}: a name has up to 40 letters, digits or _, and is not i or pi")
        if name in (*_TAKEN_NAMES, *observed) or re.fullmatch(r"(transfer|weight)_.*|.*_error", name):
            raise InputError(f"parameters.{name}: this name is taken by a column of the results; choose another")
        if name not in used:
            raise InputError(f"parameters.{name}: no term uses it")
    # Adding zero turns −0.0 into 0.0, which is the same point.
    reader = values.swept(lambda value: values.real(value) + 0.0)
    parameters: dict[str, list[float]] = {}
    seed, realisations = _disorder(given.get("disorder"), is_random)
    for name in sorted(table):
        parameters[name] = sorted(set(values.read(f"parameters.{name}", reader, table[name])))
        if (count := math.prod(map(len, parameters.values())) * realisations) > MAX_POINTS:
            raise InputError(f"parameters × realisations: at least {count} points are above the limit of {MAX_POINTS}")
    return Sweep(parameters, seed, realisations)


def _disorder(table: Mapping[str, Any] | None, is_random: bool) -> tuple[int | None, int]:
    if (table is not None) != is_random:
        cause = "missing, and the model has random couplings" if is_random else "no term has uniform or normal"
        raise InputError(f"disorder: {cause}")
    if table is None:
        return None, 1
    values.refuse_unknown(table, ("realisations", "seed"), "disorder")
    seed = values.read("disorder.seed", seed_or_number, table.get("seed", 0))
    return seed, values.read("disorder.realisations", values.between(1, MAX_POINTS), table.get("realisations", 1))
