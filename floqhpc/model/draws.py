"""The random numbers of disorder.

A draw depends on the seed, the realisation, the term and the place where it acts. It does not depend on the step, so
the disorder is static. A term shares its draws with its Hermitian conjugate, or their sum would not be Hermitian.
"""

import itertools
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.special

from floqhpc.model.lattice import Place
from floqhpc.model.terms import distribution_of
from floqhpc.model.words import conjugate, reordered

Address = tuple[str, int, tuple[int, ...]]
"""Which draw a place gets: the name of a stream, the position in it, and the sites if the stream is theirs alone."""
Numbered = tuple[int, tuple[int, ...]]
"""The position of a place of the lattice, and its sites in their order."""


def draws_on_sites(
    words: Sequence[str], tables: Sequence[Mapping[str, Any]], usual: Sequence[Place], disorder: tuple[int, int]
) -> dict[int, list[float]]:
    """For each random table of a sum that has `on`, by its number: a draw of unit width for each of its places.

    `usual` are the places of the words without `on`. Such a place gets the same draw when `on` names it.
    """
    reserved = {(number, distribution_of(table)) for number, table in enumerate(tables) if "on" not in table}
    taken: dict[Address, set[tuple[int, str | None]]] = defaultdict(reserved.copy)
    positions = {frozenset(place.ways[0]): (position, place.ways[0]) for position, place in enumerate(usual)}
    found = {}
    for number, table in enumerate(tables):
        if "on" in table and (kind := distribution_of(table)):
            addresses = [_address(words, sites, positions) for sites in table["on"]]
            values = {}
            for address in dict.fromkeys(addresses):
                # The tables of a sum are independent, so each takes a layer of draws that no other has at this place.
                layer = next(k for k in itertools.count() if (k, kind) not in taken[address])
                taken[address].add((layer, kind))
                name, position, sites = address
                values[address] = _stream(name, layer, kind, disorder, position + 1, sites)[position]
            found[number] = [values[address] for address in addresses]
    return found


def draws_in_order(words: Sequence[str], table: int, kind: str, disorder: tuple[int, int], count: int) -> list[float]:
    """For the table of this number in a sum, if it has no `on`: a draw of unit width for each of its `count` places."""
    return _stream(_name(words), table, kind, disorder, count)


def _name(words: Sequence[str]) -> str:
    """The same for the words in any order, and with or without their conjugates."""
    return ", ".join(sorted({min(word, conjugate(word)) for word in words}))


def _address(words: Sequence[str], sites: tuple[int, ...], usual: Mapping[frozenset[int], Numbered]) -> Address:
    """The same for every way of writing one operator, such as xy on [1, 0] and yx on [0, 1]."""
    position, in_order = usual.get(frozenset(sites), (None, tuple(sorted(sites))))
    name = _name([reordered(word, list(map(sites.index, in_order))) for word in words])
    return (name, 0, in_order) if position is None else (name, position, ())


def _stream(
    name: str, layer: int, kind: str, disorder: tuple[int, int], count: int, sites: tuple[int, ...] = ()
) -> list[float]:
    """They come from the generator's raw bits, since NumPy may change how it makes a distribution of them."""
    seed = np.random.SeedSequence([*disorder, zlib.crc32(f"{name} {layer} {kind}".encode())], spawn_key=sites)
    uniform = ((np.random.PCG64(seed).random_raw(count) >> np.uint64(12)) + 0.5) / 2**52
    return (2 * uniform - 1 if kind == "uniform" else scipy.special.ndtri(uniform)).tolist()
