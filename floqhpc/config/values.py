"""The kinds of value that input keys take."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from floqhpc.errors import unknown
from floqhpc.model.model import MAX_SITES
from floqhpc.model.numbers import parse_number
from floqhpc.model.states import parse_state

MAX_POINTS = 1_000_000


def number(value: Any) -> float:
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, got {value!r}")
    if not abs(value) < 1e100:
        raise ValueError("the number is not finite, or too large")
    return float(value)


def whole(value: Any) -> int:
    real = number(value)
    if real != math.floor(real):
        raise ValueError(f"expected a whole number, got {value!r}")
    return value if isinstance(value, int) else int(real)


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _range_or_list(value: Any) -> list[Any]:
    if not isinstance(value, dict):
        return as_list(value)
    names = ("start", "stop", "points")
    for name in value:
        if name not in names:
            raise ValueError(unknown("key", name, names))
    if len(value) < len(names):
        raise ValueError("a range needs start, stop and points")
    start, stop, points = number(value["start"]), number(value["stop"]), whole(value["points"])
    if not 1 + (start != stop) <= points <= MAX_POINTS:
        raise ValueError(f"points = {points}, but a range has 2 to {MAX_POINTS} points")
    if stop < start:
        raise ValueError(f"stop = {stop:g} is below start = {start:g}")
    # Rounding gives 1.3 for 1.3000000000000003, so that a value is the same in any range that holds it.
    values = np.linspace(start, stop, points).tolist()
    return [short if math.isclose(short := round(v, 10), v, rel_tol=1e-15) else v for v in values]


def _sorted_set(values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError("the list is empty")
    return sorted(set(values))


def _states_besides_hot(texts: list[str]) -> list[str]:
    """`hot` is always predicted, so naming it changes nothing."""
    return sorted({parse_state(text).name for text in texts if _lower(text) != "hot"})


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _quantum_number(value: Any) -> int | None:
    return None if _lower(value) == "none" else whole(value)


Real = Annotated[float, BeforeValidator(number)]
Whole = Annotated[int, BeforeValidator(whole)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
Tau = Annotated[float, Field(ge=0), BeforeValidator(number)]
Lower = BeforeValidator(_lower)
QuantumNumber = Annotated[int | None, BeforeValidator(_quantum_number)]
_SET = BeforeValidator(as_list), AfterValidator(_sorted_set)
Sites = Annotated[list[Annotated[int, Field(ge=1, le=MAX_SITES), BeforeValidator(whole)]], *_SET]
GridPoints = Annotated[int, Field(ge=3, le=10**9), BeforeValidator(whole)]
Taus = Annotated[list[Tau], BeforeValidator(_range_or_list), AfterValidator(_sorted_set)]
PositiveTaus = Annotated[list[Positive], BeforeValidator(_range_or_list), AfterValidator(_sorted_set)]
States = Annotated[list[Annotated[str, AfterValidator(lambda text: parse_state(text).name)]], *_SET]
AnyStates = Annotated[list[str], BeforeValidator(as_list), AfterValidator(_states_besides_hot)]
Names = Annotated[list[Annotated[str, Lower]], BeforeValidator(as_list), AfterValidator(lambda v: sorted(set(v)))]
