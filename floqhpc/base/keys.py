"""The keys of an input table, declared once for input files, for Python and for the manual.

A table is declared as a TypedDict. Each entry has the type that Python callers may pass, and a `Key`:

    class RabiKeys(TypedDict, total=False):
        detuning: Annotated[Number, Key(values.positive, "How far from the crossing to look, in gaps.", default=1.0)]

Type checkers and editors read the types. Everything else here reads the `Key`s.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, get_type_hints

from floqhpc.base.values import read, refuse_unknown
from floqhpc.errors import InputError


class _Required:
    def __repr__(self) -> str:
        return "<required>"


REQUIRED: Any = _Required()
"""In place of a default, for a key or an argument that must be given."""


@dataclass(frozen=True)
class Key:
    """`reader` turns what the user wrote into a plain value, or raises ValueError. `help` is for the manual."""

    reader: Callable[[Any], Any]
    help: str
    default: Any = REQUIRED


@cache
def keys_of(declaration: type) -> dict[str, Key]:
    hints = get_type_hints(declaration, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


class Options:
    """A checked table, with an attribute for each key. `given` names the keys that the user wrote."""

    def __init__(self, values: Mapping[str, Any], given: frozenset[str]) -> None:
        vars(self).update(values)
        self.given = given

    def __getattr__(self, name: str) -> Any:
        """Only called for a name that is no key. It also tells type checkers that the attributes vary."""
        raise AttributeError(f"this table has no key {name!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Options) and self.values() == other.values()

    def __repr__(self) -> str:
        return f"Options({self.values()})"

    def values(self, *left_out: str) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("given", *left_out)}

    def replaced(self, **changes: Any) -> "Options":
        return Options(self.values() | changes, self.given)


def read_options(
    declaration: type, table: Mapping[str, Any], name: str, prefix: str, checked: Mapping[str, Any]
) -> Options:
    """Check the table called `name` against its declaration. In an error, `prefix` goes before the key.

    `checked` has the values of further keys, which need no reader.
    """
    keys, found = keys_of(declaration), {}
    refuse_unknown(table, keys, name)
    for key, declared in keys.items():
        if key in checked:
            found[key] = checked[key]
        elif key in table:
            found[key] = read(prefix + key, declared.reader, table[key])
        elif declared.default is REQUIRED:
            raise InputError(f"{prefix}{key}: missing")
        else:
            found[key] = declared.default
    return Options(found, frozenset({*table, *checked}))
