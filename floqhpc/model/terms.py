"""Terms as users write them, checked and in one standard form."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import Coupling, amount, coupling
from floqhpc.model.values import MAX_SITES, between, each, is_many, read

Terms = Mapping[str, Any]
"""Word → one coupling, a list with one per place, a table such as {"strength": J, "power": α}, or a list of tables."""

_MOST_SPLIT = 10
"""Letters +, - and n in one word. Each doubles its Pauli strings."""
DISORDER = ("uniform", "normal")
_EXCLUSIVE = ("strength", "repeat"), ("shell", "power", "on"), DISORDER


def is_word(text: str) -> bool:
    return bool(text) and set(text) <= set("xyzi+-n")


def conjugate(word: str) -> str:
    return word.translate(str.maketrans("+-", "-+"))


def parts_of(value: Any) -> list[Mapping[str, Any]]:
    """A checked value as the tables whose sum it is."""
    if isinstance(value, Mapping):
        return [value]
    return (
        list(value) if isinstance(value, tuple) and value and isinstance(value[0], Mapping) else [{"strength": value}]
    )


def checked_terms(terms: Terms, key: str) -> Terms:
    """A copy with lower-case words and plain couplings; anything else is refused, naming `key`."""
    if not isinstance(terms, Mapping):
        raise InputError(f"{key}: expected a table of terms such as {{ x = 0.5, zz = 1.0 }}, got {reprlib.repr(terms)}")
    checked: dict[str, Any] = {}
    for given, value in terms.items():
        word = str(given).strip().lower().replace("−", "-")
        if not is_word(word):
            raise InputError(f"{key}.{given}: a term is a word over the letters x, y, z and i, and +, - and n")
        if word in checked:
            raise InputError(f"{key}.{given}: the term '{word}' is given twice")
        if sum(map(word.count, "+-n")) > _MOST_SPLIT:
            raise InputError(f"{key}.{word}: a word may have up to {_MOST_SPLIT} of the letters +, - and n")
        checked[word] = _checked_value(word, value, f"{key}.{word}")
    return checked


def _checked_value(word: str, value: Any, key: str) -> Any:
    if isinstance(value, Mapping):
        return _checked_table(word, value, key)
    items = read(key, each(lambda item: item, 0), value) if is_many(value) else None
    if items and all(isinstance(item, Mapping) for item in items):
        return tuple(_checked_table(word, item, key) for item in items)
    return read(key, _couplings, value if items is None else items)


def _couplings(value: Any) -> Coupling | tuple[Coupling, ...]:
    return tuple(each(coupling, 0)(value)) if is_many(value) else coupling(value)


def _not_negative(value: Any) -> Coupling:
    if not isinstance(found := amount(value), str) and found < 0:
        raise ValueError("must not be negative")
    return found


def _checked_table(word: str, table: Mapping[str, Any], key: str) -> dict[str, Any]:
    def sites(value: Any) -> tuple[int, ...]:
        found = each(between(0, MAX_SITES - 1))(value)
        if len(found) != len(word):
            raise ValueError(f"the word has {len(word)} letters, and {found} has {len(found)} sites")
        if len(set(found)) < len(found):
            raise ValueError(f"{found} has a site twice")
        return tuple(found)

    readers: dict[str, Callable[[Any], Any]] = {
        "strength": _couplings,
        "repeat": lambda value: tuple(each(coupling)(value)),
        "shell": between(1, MAX_SITES),
        "on": lambda value: tuple(each(sites)(value)),
        **dict.fromkeys(("power", *DISORDER), _not_negative),
    }
    for name in table:
        if name not in readers:
            raise InputError(f"{key}: {unknown('key', str(name), readers)}")
    for names in _EXCLUSIVE:
        if len(found := [name for name in names if name in table]) > 1:
            raise InputError(f"{key}: {' and '.join(found)} exclude each other; a list of tables gives a sum")
    if not table.keys() & {"strength", "repeat", *DISORDER}:
        raise InputError(f"{key}.strength: missing")
    if table.keys() & {"shell", "power"} and (len(word) != 2 or "i" in word):
        raise InputError(f"{key}: a shell or a power law couples two spins, so its word has two letters, and no i")
    if "repeat" in table and table.keys() & {"on", "power"}:
        raise InputError(f"{key}: repeat follows the chain, so it takes neither on nor power")
    return {name: read(f"{key}.{name}", reader, table[name]) for name, reader in readers.items() if name in table}
