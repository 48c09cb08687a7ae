"""The keys that several tasks share. A task declares its other keys in its own module."""

from typing import Annotated, Any, TypedDict

from floqhpc.base import values
from floqhpc.base.keys import Key, Options
from floqhpc.base.precision import PRECISIONS
from floqhpc.base.values import Number, Numbers, Sizes, Words, each, sorted_set, swept
from floqhpc.model.states import state_name

USUAL_FRACTIONS = [0.5]


def _fraction(value: Any) -> float:
    if not 0 < (fraction := values.real(value)) < 1:
        raise values.expected("a number between 0 and 1, such as 0.95 for a loss of 5%", value)
    return fraction


read_sizes = each(lambda size: size)
"""Only the model's lattice says what a size means, so `checked_table` reads each one further."""
read_states = sorted_set(each(state_name))
read_names = sorted_set(each(values.word, 0))
_TAU = "The half periods τ = T/2, in the model's unit of time. `omega`, `period` or `frequency` may stand in its place."

SitesKey = Annotated[Sizes, Key(read_sizes, 'The sizes: numbers of spins, or shapes such as `"4x3"`.')]
TauKey = Annotated[Numbers, Key(sorted_set(swept(values.not_negative)), _TAU)]
PositiveTauKey = Annotated[Numbers, Key(sorted_set(swept(values.positive)), _TAU)]
ObservablesKey = Annotated[
    Words, Key(read_names, "What to measure besides the energy: words such as `zz`, or names of observables.", [])
]
FractionsKey = Annotated[
    Numbers,
    Key(
        sorted_set(each(_fraction)),
        "The table `lifetimes` says when each observable has fallen to each of these parts of its start.",
        USUAL_FRACTIONS,
    ),
]


class SizeKeys(TypedDict, total=False):
    sites: SitesKey


class SizeAndTauKeys(SizeKeys, total=False):
    tau: TauKey


class RangeKeys(SizeKeys, total=False):
    tau_min: Annotated[Number, Key(values.not_negative, "The shortest half period of the range.", 0.0)]
    tau_max: Annotated[Number, Key(values.positive, "The longest half period of the range.")]


def check_range(options: Options) -> None:
    if options.tau_max <= options.tau_min:
        raise ValueError(f"tau_max = {options.tau_max:g} must be above tau_min = {options.tau_min:g}")


PrecisionKey = Annotated[
    str,
    Key(
        values.one_of(tuple(PRECISIONS)),
        'With `"single"`, real-time runs store their states with 7 digits and not 16. That is faster, and smaller.',
        default="double",
    ),
]
