"""Terms as users write them, and their Pauli strings on a chain."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from floqhpc.errors import InputError, unknown
from floqhpc.model.pauli import PauliSum, place
from floqhpc.model.values import each, is_many, read, real

Terms = Mapping[str, Any]
"""Word → one coupling, a list with one per position, or a power law {"strength": J, "power": α}."""


def checked_terms(terms: Terms, key: str) -> Terms:
    """A copy with lower-case words and float couplings; anything else is refused, naming `key`."""
    if not isinstance(terms, Mapping):
        raise InputError(f"{key}: expected a table of terms such as {{ x = 0.5, zz = 1.0 }}, got {reprlib.repr(terms)}")
    checked: dict[str, Any] = {}
    for given, value in terms.items():
        word = str(given).strip().lower()
        if not is_word(word):
            raise InputError(f"{key}.{given}: a term is a word over the letters x, y, z and i")
        if word in checked:
            raise InputError(f"{key}.{given}: the term '{word}' is given twice")
        if isinstance(value, Mapping):
            checked[word] = _checked_power_law(word, value, f"{key}.{word}")
        elif is_many(value):
            checked[word] = tuple(read(f"{key}.{word}", each(real, 0), value))
        else:
            checked[word] = read(f"{key}.{word}", real, value)
    return checked


def is_word(text: str) -> bool:
    return bool(text) and set(text) <= set("xyzi")


def _checked_power_law(word: str, law: Mapping[str, Any], key: str) -> dict[str, float]:
    names = ("strength", "power")
    for name in law:
        if name not in names:
            raise InputError(f"{key}: {unknown('key', str(name), names)}")
    if len(law) < len(names):
        raise InputError(f"{key}: a power law needs both strength and power")
    if len(word) != 2 or "i" in word:
        raise InputError(f"{key}: a power law couples two spins, so its word has two letters from x, y and z")
    checked = {name: read(f"{key}.{name}", real, law[name]) for name in names}
    if checked["power"] < 0:
        raise InputError(f"{key}.power: must not be negative; the coupling is strength / distance^power")
    return checked


def place_terms(terms: Terms, sites: int, periodic: bool, spin: float, key: str) -> dict[str, PauliSum]:
    """Each checked term summed along the chain. A letter stands for `spin` times a Pauli matrix."""
    placed = {}
    for word, value in terms.items():
        if len(word) > sites:
            raise InputError(f"{key}.{word}: the term is longer than the chain of {sites} sites")
        parts = []
        for spelt, couplings in _spelt_out(word, value, sites, periodic):
            positions = sites if periodic else sites - len(spelt) + 1
            values = couplings if isinstance(couplings, Sequence) else [couplings] * positions
            if len(values) != positions:
                raise InputError(
                    f"{key}.{word}: {len(values)} couplings given, but the term has {positions} positions "
                    f"on the {'ring' if periodic else 'open chain'} of {sites} sites"
                )
            scale = spin ** (len(word) - word.count("i"))
            parts += [(place(spelt, position, sites), scale * c) for position, c in enumerate(values)]
        placed[word] = PauliSum.collect(parts)
    return placed


def _spelt_out(word: str, value: Any, sites: int, periodic: bool) -> list[tuple[str, Any]]:
    """A power law as one word per distance. On a ring each pair counts once, the short way round."""
    if not isinstance(value, Mapping):
        return [(word, value)]
    return [
        (
            word[0] + "i" * (distance - 1) + word[1],
            value["strength"] * math.pow(distance, -value["power"]) / (1 + (periodic and 2 * distance == sites)),
        )
        for distance in range(1, sites // 2 + 1 if periodic else sites)
    ]
