"""The words of terms: how they are spelt, and which matrices they stand for on each kind of site.

A word has one letter for each site. A letter is one character, or anything in brackets: a product such as (zz) or
(+n), or the Hubbard operator (a|b) = |a⟩⟨b|. A name such as `pairs` is a word of one letter, and a hop has two.
"""

import re
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.site import Site

HOPS = ("hop", "hop_up", "hop_down")
_NAMES = ("pairs", "parity", "n_up", "n_down")
SPELLING = (
    "a word over the letters x, y, z and i, and +, - and n, with brackets round a product on one site; "
    f"or one of {', '.join((*HOPS, *_NAMES))}"
)
_FACTOR = rf"{'|'.join(_NAMES)}|[+-]_up|[+-]_down|[xyzin+-]"
_LABEL = r"-?[\dud]{1,2}(?:/2)?"
_LETTER = rf"[xyzin+-]|\((?:(?:{_FACTOR}){{1,16}}|{_LABEL}\|{_LABEL})\)"
_ADVICE = {
    ("electron", "+"): "write (+_up) or (+_down), or hop",
    ("electron", "-"): "write (-_up) or (-_down), or hop",
    ("fermion", "pairs"): "two of them never share a site, and nn couples neighbours",
}


class Monomial(NamedTuple):
    """A product of `matrices`, of which the k-th acts on the site order[k] of the word.

    It `is_conjugate` if it takes the conjugate of the coupling. `gains` are the particles that each site gains.
    """

    matrices: list[np.ndarray]
    order: tuple[int, ...]
    is_conjugate: bool
    gains: tuple[int, ...]


def is_word(text: str) -> bool:
    return text in (*HOPS, *_NAMES) or bool(re.fullmatch(rf"(?:{_LETTER})+", text, re.ASCII))


def letters_of(word: str) -> list[str]:
    """One for each site. Both letters of a hop are its name."""
    if word in HOPS:
        return [word, word]
    return [word] if word in _NAMES else re.findall(_LETTER, word)


def length_of(word: str) -> int:
    return len(letters_of(word))


def reordered(word: str, order: list[int]) -> str:
    """With its letters in another order."""
    return word if word in HOPS else "".join(letters_of(word)[k] for k in order)


def conjugate(word: str) -> str:
    """With each letter replaced by its Hermitian conjugate."""

    def of_letter(letter: str) -> str:
        if "|" in letter:
            return f"({'|'.join(letter[1:-1].split('|')[::-1])})"
        product = "".join(re.findall(_FACTOR, letter)[::-1]).translate(str.maketrans("+-", "-+"))
        return f"({product})" if letter.startswith("(") else product

    return word if word in HOPS else "".join(map(of_letter, letters_of(word)))


@lru_cache(1024)
def monomials(site: Site, word: str, spin: float, key: str) -> list[Monomial]:
    """Their sum is the word. x, y and z are `spin` times the site's matrices. An error names the `key`."""
    if word in HOPS:
        species = ["_up", "_down"] if (word, site.kind) == ("hop", "electron") else [word.removeprefix("hop")]
        if not site.has_particles or f"+{species[0]}" not in site.matrices:
            raise _missing(site, word, key)
        pairs = [[site.matrices[f"+{name}"], site.matrices[f"-{name}"]] for name in species]
        forwards = [Monomial(pair, (1, 0), False, (-1, 1)) for pair in pairs]  # a†_j·a_i
        return forwards + [Monomial(pair, (0, 1), True, (1, -1)) for pair in pairs]
    matrices = [matrix_of(site, letter, spin, key) for letter in letters_of(word)]
    if not all(matrix.any() for matrix in matrices):
        return []
    gains = tuple(site.particles[a] - site.particles[b] for a, b in (np.argwhere(m)[0] for m in matrices))
    if site.is_fermionic and sum(gains) % 2:
        raise InputError(f"{key}: it has an odd number of fermion operators, which no Hamiltonian or observable has")
    return [Monomial(matrices, tuple(range(len(matrices))), False, gains)]


def matrix_of(site: Site, letter: str, spin: float, key: str) -> np.ndarray:
    if "|" in letter:
        labels = letter[1:-1].split("|")
        for label in set(labels) - set(site.labels):
            raise InputError(f"{key}: a site of {site} has the states {', '.join(site.labels)}, and not {label}")
        return np.outer(*(np.eye(site.dimension)[site.labels.index(label)] for label in labels))
    factors = re.findall(_FACTOR, letter)
    for factor in factors:
        if factor not in site.matrices or (site.kind, factor) in _ADVICE:
            raise _missing(site, factor, key)
    return reduce(np.matmul, (site.matrices[name] * (spin if name in ("x", "y", "z") else 1) for name in factors))


def _missing(site: Site, name: str, key: str) -> InputError:
    hops = HOPS if site.kind == "electron" else HOPS[: site.has_particles]
    known = [f"({own})" if own[1:2] == "_" and own[0] in "+-" else own for own in (*hops, *site.matrices)]
    known = [own for own in known if (site.kind, own) not in _ADVICE]
    advice = _ADVICE.get((site.kind, name), f"it has {', '.join(known)}, and model.site chooses other sites")
    return InputError(f"{key}: a site of {site} has no {name!r}; {advice}")
