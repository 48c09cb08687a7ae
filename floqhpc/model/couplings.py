"""One coupling: a real number, a complex one, or a multiple of a parameter.

The last two are kept as text, so that a model can be stored as JSON.
"""

import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from floqhpc.base.numbers import parse_number
from floqhpc.base.values import real

Coupling = float | str
REST = "rest"
"""As a duration: what the other steps leave of the period."""
NAME = r"[^\W\d]\w{0,39}"
NOT_NAMES = ("i", "pi", "π", "nan", "inf")
_COMPLEX = re.compile(r"(?:(.*?[^ed\s*/])\s*(?=[+-]))?([+-]?)\s*([^i]*?)\s*\*?\s*i")
_PARAMETER = rf"(?<![^\W\d])(?!(?i:{'|'.join(NOT_NAMES)})\b){NAME}"
_ONE_NUMBER = r"[\d.]+(?:e[+-]?\d+)?|pi|π"
_MULTIPLE = re.compile(
    rf"([+-]?)\s*(?:\((.+)\)|((?:[^+-]|(?<=\de)[+-])*?))\s*\*?\s*({_PARAMETER})(?:\s*([*/])\s*({_ONE_NUMBER}))?"
)
"""A sign, a factor, the parameter, and one more number. A factor that is a sum needs brackets."""


def _literal(text: str) -> complex:
    try:
        return parse_number(text)
    except ValueError:
        if not (match := _COMPLEX.fullmatch(text.strip().lower())):
            raise
    return complex(parse_number(match[1] or "0"), parse_number(match[2] + (match[3] or "1")))


def parse(text: str) -> tuple[complex, str | None]:
    """The factor, and the parameter that it multiplies, if any. Raises ValueError."""
    text = text.strip().replace("−", "-")
    try:
        return _literal(text) if len(text) < 200 else parse_number(text), None
    except ValueError:
        match = _MULTIPLE.fullmatch(text) if len(text) < 200 else None
        if match:
            with suppress(ValueError, ZeroDivisionError):
                sign, bracketed, factor, name, operation, number = match.groups()
                last = parse_number(number or "1") ** (-1 if operation == "/" else 1)
                return (-1 if sign == "-" else 1) * _literal(bracketed or factor or "1") * last, name
        if re.search(_PARAMETER, text) and "," not in text:
            forms = '"pi/2", "0.5+0.2i", "0.5 h", "h/2" and "(1+2i) h"'
            raise ValueError(
                f"{text[:80]!r} is not a number or a multiple of a parameter; forms such as {forms} are understood"
            ) from None
        raise


def coupling(value: Any) -> Coupling:
    """A reader."""
    if isinstance(value, str):
        text = str(value)
        value, name = parse(text)
        if name is not None:
            return text.strip()
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return f"{real(value.real)!r}{real(value.imag):+}i" if value.imag else real(value.real)
    return real(value)


def amount(value: Any) -> Coupling:
    """A reader for what must be real once its parameter is known."""
    found = coupling(value)
    if isinstance(found, str) and parse(found)[0].imag:
        raise ValueError(f"{found} is not real")
    return found


def number(value: Coupling) -> complex:
    """Of a coupling without a parameter."""
    return _literal(value) if isinstance(value, str) else value


def _is_text(key: str, value: Any) -> bool:
    """Whether this entry of a term or a step is a word, and so no name of a parameter."""
    return key == "operators" or (key, value) == ("duration", REST)


def parameters_in(value: Any) -> set[str]:
    """Of all couplings within nested tables and lists."""
    if isinstance(value, Mapping):
        value = [item for key, item in value.items() if not _is_text(key, item)]
    if isinstance(value, list | tuple):
        return set().union(*map(parameters_in, value))
    name = parse(value)[1] if isinstance(value, str) else None
    return {name} if name else set()


def substituted(value: Any, parameters: Mapping[str, float]) -> Any:
    if isinstance(value, Mapping):
        return {key: item if _is_text(key, item) else substituted(item, parameters) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(substituted(item, parameters) for item in value)
    factor, name = parse(value) if isinstance(value, str) else (0, None)
    return coupling(factor * parameters[name]) if name is not None and name in parameters else value
