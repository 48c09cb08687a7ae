"""The arguments of public functions, read as the keys of an input file are."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, Unpack, get_args, get_origin, get_type_hints

from floqhpc.base.keys import REQUIRED, keys_of
from floqhpc.base.values import expected, read
from floqhpc.errors import InputError
from floqhpc.model.period import STAND_INS, with_tau
from floqhpc.model.schedule import fixes_period, timing_of
from floqhpc.parallel.world import all_or_none

P = ParamSpec("P")
T = TypeVar("T")


def _communicator(value: Any) -> Any:
    comm = value.tompi4py() if hasattr(value, "tompi4py") else value  # one of petsc4py
    if comm is not None and not (hasattr(comm, "Split") and comm):
        raise expected("a communicator of mpi4py that holds this rank", value)
    return comm


def reads(**readers: Callable[[Any], Any]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """A decorator that passes the named arguments through their readers.

    - `omega`, `period` and `frequency` are turned into `tau`. So is the period that a model's durations fix.
    - An argument with the default REQUIRED must be given. Python has no other way to put one after an optional `tau`.
    - If the function ends in `**keys: Unpack[SomeKeys]`, its signature and its docstring show each of those keys.
    - With `comm`, a refusal on one rank is one on all.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        signature = inspect.signature(function)
        shown, help_text = _with_keys(signature)

        def checked(given: dict[str, Any]) -> dict[str, Any]:
            first = next(iter(signature.parameters), "")  # it says which model is meant
            if first in readers and first in given:
                given[first] = read(first, readers[first], given[first])
            _set_the_drive(given, signature, given.get(first))
            for name, parameter in signature.parameters.items():
                if given.get(name, parameter.default) is REQUIRED:
                    hint = "; give it, or omega or period in its place" if name.startswith("tau") else ""
                    raise InputError(f"{name}: missing{hint}")
            return given | {n: read(n, readers[n], given[n]) for n in readers if n in given and n != first}

        @functools.wraps(function)
        def call(*positional: P.args, **named: P.kwargs) -> T:
            shown.bind(*positional, **named)  # an unknown key is a TypeError, as for any function
            bound = signature.bind(*positional, **named)
            if "comm" in bound.arguments:
                bound.arguments["comm"] = read("comm", _communicator, bound.arguments["comm"])
            bound.arguments = all_or_none(bound.arguments.get("comm"), lambda: checked(dict(bound.arguments)))  # type: ignore[assignment]
            return function(*bound.args, **bound.kwargs)

        call.__signature__ = shown  # type: ignore[attr-defined]
        if help_text and call.__doc__:
            call.__doc__ = re.sub(r"(?m)^ *\*\*keys: .*\n", lambda _: help_text, inspect.cleandoc(call.__doc__))
        return call

    return decorate


def _set_the_drive(given: dict[str, Any], signature: inspect.Signature, subject: Any) -> None:
    """Add `tau` or its limits, from what stands in their place. The `subject` is a model, or has one or its units."""
    model = getattr(subject, "model", subject)
    # A function without tau, such as fit_decay, may have a `period` of its own.
    taken = signature.parameters
    if any(given[name] is not None for name in given if STAND_INS.get(name) in taken):
        found = with_tau({n: v for n, v in given.items() if v is not None}, taken, getattr(model, "units", None))
        given |= {name: value for name, value in found.items() if name.startswith("tau")}
    if "tau" in taken and given.get("tau", taken["tau"].default) is REQUIRED:
        steps = getattr(model, "steps", ())
        if fixes_period(steps) and not model.parameters:
            given["tau"] = timing_of(steps).shortest / 2


def _with_keys(signature: inspect.Signature) -> tuple[inspect.Signature, str]:
    """The signature with its declared keys written out, and their lines for the docstring."""
    *fixed, last = signature.parameters.values()
    if get_origin(last.annotation) is not Unpack:
        return signature, ""
    (declaration,) = get_args(last.annotation)
    types, lines = get_type_hints(declaration), []
    for name, key in keys_of(declaration).items():
        fixed.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=key.default, annotation=types[name]))
        lines += textwrap.wrap(f"{name}: {key.help}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return signature.replace(parameters=fixed), "\n".join(lines) + "\n"
