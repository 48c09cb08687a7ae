"""Terms as users write them, checked and in one standard form."""

import reprlib
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

from floqhpc.base.values import MAX_SITES, between, each, expected, is_many, one_of, read, refuse_unknown
from floqhpc.errors import InputError
from floqhpc.model.couplings import Coupling, amount, coupling
from floqhpc.model.words import SPELLING, is_word, length_of, letters_of

Terms = Mapping[str, Any]
"""Word → one coupling, a list with one per place, a table such as {"strength": J, "power": α}, or a list of tables.

A key such as "xx, yy, zz" gives several words the same value, and the same random draws.
"""

_MOST_SPLIT = 10
"""Letters +, - and n in one word. Each doubles its Pauli strings."""
_NAME_THE_SITES = (
    "for a coupling list as in QuSpin, or a matrix of couplings, give the sites with `on`, "
    "as in zz = { strength = [1.0, 0.5], on = [[0, 1], [1, 2]] }; in Python, floqhpc.from_quspin does that"
)
OPERATORS = {"spin": 0.5, "pauli": 1.0}
"""What the letters x, y and z stand for, as a multiple of the Pauli matrices."""
DISORDER = ("uniform", "normal")
_EXCLUSIVE = ("strength", "repeat"), ("shell", "power", "on"), DISORDER


def words_of(key: str) -> list[str]:
    """Of a key of checked terms."""
    return key.split(", ")


def distribution_of(table: Mapping[str, Any]) -> str | None:
    """The key `uniform` or `normal`, if the table is random."""
    return next((name for name in DISORDER if name in table), None)


def parts_of(value: Any) -> list[Mapping[str, Any]]:
    """A checked value as the tables whose sum it is."""
    if isinstance(value, Mapping):
        return [value]
    return (
        list(value) if isinstance(value, tuple) and value and isinstance(value[0], Mapping) else [{"strength": value}]
    )


def words_and_tables(terms: Terms) -> list[tuple[str, Mapping[str, Any]]]:
    """Every word of checked terms, with each of its tables."""
    return [(word, table) for key, value in terms.items() for word in words_of(key) for table in parts_of(value)]


def averaged_patterns(terms: Terms) -> Terms:
    """Checked terms in which the mean of each `repeat` stands in its place."""

    def averaged(table: Mapping[str, Any]) -> dict[str, Any]:
        mean = {"strength": sum(table["repeat"]) / len(table["repeat"])} if "repeat" in table else {}
        return {key: value for key, value in table.items() if key != "repeat"} | mean

    return {key: list(map(averaged, parts_of(value))) for key, value in terms.items()}


def checked_terms(terms: Terms, key: str) -> Terms:
    """A copy with lower-case words and plain couplings; anything else is refused, naming `key`."""
    if not isinstance(terms, Mapping):
        advice = f"; {_NAME_THE_SITES}" if _is_nested(terms) else ""
        raise InputError(
            f"{key}: expected a table of terms such as {{ x = 0.5, zz = 1.0 }}, got {reprlib.repr(terms)}{advice}"
        )
    checked: dict[str, Any] = {}
    for given, value in terms.items():
        words = _checked_words(str(given), key)
        if (name := ", ".join(words)) in checked:
            raise InputError(f"{key}.{given}: the term '{name}' is given twice")
        # The checked value is the same for each word; only whether it fits can differ.
        for word in {(length_of(word), "i" in letters_of(word)): word for word in words}.values():
            checked[name] = _checked_value(word, value, f"{key}.{name}")
        if len(set(map(length_of, words))) > 1 and any(map(distribution_of, parts_of(checked[name]))):
            raise InputError(f"{key}.{name}: words that share random couplings must be equally long")
    return checked


def _checked_words(given: str, key: str) -> list[str]:
    words = [word.strip() for word in given.lower().replace("−", "-").split(",")]
    key = f"{key}.{given[:80]}"
    for word in words:
        if not is_word(word):
            raise InputError(f"{key}: a term is {SPELLING}")
        if length_of(word) > MAX_SITES:
            raise InputError(f"{key}: a word has one letter for each site, so at most {MAX_SITES}")
        if sum(letter not in "xyzi" for letter in letters_of(word)) > _MOST_SPLIT:
            raise InputError(f"{key}: a word may have up to {_MOST_SPLIT} of the letters +, - and n")
    if len(set(words)) < len(words):
        raise InputError(f"{key}: a word is given twice")
    return words


def _checked_value(word: str, value: Any, key: str) -> Any:
    if isinstance(value, Mapping):
        return _checked_table(word, value, key)
    items = read(key, each(lambda item: item, 0), value) if is_many(value) else None
    if items and all(isinstance(item, Mapping) for item in items):
        return tuple(_checked_table(word, item, key) for item in items)
    return read(key, _couplings, value if items is None else items)


def _is_nested(value: Any) -> bool:
    return is_many(value) and any(map(is_many, islice(value, 1)))


def _couplings(value: Any) -> Coupling | tuple[Coupling, ...]:
    def one(item: Any) -> Coupling:
        if is_many(item):
            raise ValueError(f"a list of lists is not understood; {_NAME_THE_SITES}")
        return coupling(item)

    return tuple(each(one, 0)(value)) if is_many(value) else coupling(value)


def _not_negative(value: Any) -> Coupling:
    if not isinstance(found := amount(value), str) and found < 0:
        raise ValueError("must not be negative")
    return found


def _axis(value: Any) -> tuple[Coupling, ...]:
    if len(axis := each(amount)(value)) != 3:
        raise expected("a direction [x, y, z]", value)
    return tuple(axis)


def _checked_table(word: str, table: Mapping[str, Any], key: str) -> dict[str, Any]:
    letters = letters_of(word)

    def sites(value: Any) -> tuple[int, ...]:
        if len(given := each(lambda item: item)(value)) != len(letters):
            advice = "; `on` holds only sites, and the couplings go into `strength`" if given[len(letters) :] else ""
            raise ValueError(
                f"the word has {len(letters)} letters, and {reprlib.repr(given)} has {len(given)} sites{advice}"
            )
        found = each(between(0, MAX_SITES - 1))(given)
        if len(set(found)) < len(found):
            raise ValueError(f"{found} has a site twice")
        return tuple(found)

    readers: dict[str, Callable[[Any], Any]] = {
        "strength": _couplings,
        "repeat": lambda value: tuple(each(coupling)(value)),
        "shell": between(1, MAX_SITES),
        "on": lambda value: tuple(each(sites)(value)),
        "axis": _axis,
        "operators": one_of(OPERATORS),
        **dict.fromkeys(("power", *DISORDER), _not_negative),
    }
    refuse_unknown(table, readers, key)
    for names in _EXCLUSIVE:
        if len(found := [name for name in names if name in table]) > 1:
            raise InputError(f"{key}: {' and '.join(found)} exclude each other; a list of tables gives a sum")
    if not table.keys() & {"strength", "repeat", *DISORDER}:
        raise InputError(f"{key}.strength: missing")
    if table.keys() & {"shell", "power"} and (len(letters) != 2 or "i" in letters):
        raise InputError(f"{key}: a shell or a power law couples two sites, so its word has two letters, and no i")
    if "axis" in table and not table.keys() & {"power", "shell"}:
        raise InputError(f"{key}.axis: it is for pairs at a distance, so give power or shell too")
    if "repeat" in table and table.keys() & {"on", "power"}:
        raise InputError(f"{key}: repeat follows the chain, so it takes neither on nor power")
    return {name: read(f"{key}.{name}", reader, table[name]) for name, reader in readers.items() if name in table}
