"""Observables by name: built in, a single word, or defined by the user."""

from collections.abc import Mapping, Sequence
from typing import Any

from floqhpc.base.values import each, text, word
from floqhpc.errors import InputError, unknown
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.model import Model, placer_of, site_in
from floqhpc.model.terms import Terms, checked_terms
from floqhpc.model.words import is_word

Definitions = Mapping[str, Terms | None]
"""Name → terms. None stands for a built-in name, or for a word that is its own definition."""

BUILT_IN = ("energy", "spin_flip")


def definitions(observables: Any) -> Definitions:
    """A name, several, or a dict from names to terms."""
    if not isinstance(observables, Mapping):
        return dict.fromkeys(each(word, 0)(() if observables is None else observables))
    return {
        text(name): None if terms is None else checked_terms(terms, f"observables.{name}")
        for name, terms in observables.items()
    }


def local_operators(model: Model, sites: int, word: str) -> dict[tuple[int, ...], Operator]:
    """A word at each of its places, by their sites, in the order of a list of couplings."""
    placer, key = placer_of(model, sites), "profile"
    (term,) = placer.placed({word: 1.0}, key)
    return {
        ways[0]: placer.operators({word: {"strength": 1 / len(ways), "on": ways}}, key)[word]
        for ways, *_ in term.places
    }


def resolve(
    model: Model,
    sites: int,
    observables: Definitions,
    per_site: bool,
    others: Sequence[str] = (),
    tau: float | None = None,
) -> dict[str, Operator]:
    """Sums are divided by the sites if `per_site`; `spin_flip`, ∏σˣ, never is. An error also offers the `others`.

    The `energy` of steps with durations needs `tau`.
    """
    scale = 1 / sites if per_site else 1.0
    operators = {}
    for name, terms in observables.items():
        if terms is None and is_word(name) and "/" in name:
            raise InputError(
                f'observables: a column cannot be called {name}; give it a name, as in mine = {{ "{name}" = 1 }}'
            )
        if terms is not None or is_word(name):
            operator = model.operator({name: 1.0} if terms is None else terms, sites, f"observables.{name}")
            operators[name] = operator * scale
        elif name == "energy":
            operators[name] = model.sample(sites, tau).average * scale
        elif name == "spin_flip":
            if not site_in(model).is_qubit:
                raise InputError("observables: spin_flip can be measured only for spin 1/2")
            operators[name] = Hilbert(sites).product("x")
        else:
            known = *BUILT_IN, *others
            raise InputError(f"observables: {unknown('name', name, known)}, words such as zz, and those you define")
    return operators
