"""A shaken lattice, seen from the lattice: a hop from i to j is multiplied by exp(i·sin(ωt)·K·(r_j − r_i)).

With a = |K·(r_j − r_i)|, the hops of one length become cos(a·sin ωt)·C + sin(a·sin ωt)·S, where C are those hops as
they were and S is their current. So the drive is an ordinary smooth one, whose harmonics are Bessel functions of a.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator
from floqhpc.model.couplings import Coupling, amount
from floqhpc.model.drives import Tone
from floqhpc.model.lattice import Lattice, Place
from floqhpc.model.placing import Placed, Placer
from floqhpc.model.terms import Terms
from floqhpc.model.waveform import HIGHEST_ORDER

TIMES = np.arange(4 * HIGHEST_ORDER + 224) / (4 * HIGHEST_ORDER + 224)
"""The times at which a weight is read, in periods."""
_DIGITS = 12


class ShakenPart(NamedTuple):
    """The operators of some words, and their weight at the TIMES."""

    words: dict[str, Operator]
    weight: np.ndarray


def read_shaking(value: Any) -> Coupling | tuple[Coupling, ...]:
    """A number is along x."""
    if not values.is_many(value):
        return amount(value)
    if len(components := values.each(amount)(value)) > 3:
        raise values.expected("a number, or up to three for a direction", value)
    return tuple(components)


def shaken_parts(
    placer: Placer, tables: Mapping[str, Terms], weights: Sequence[np.ndarray], shaking: Any
) -> Iterator[ShakenPart]:
    """Of the `tables` of terms, each of which has one of the `weights` before it is shaken."""
    amplitude, dimensions = np.atleast_1d(shaking).astype(float), placer.lattice.positions.shape[1]
    if amplitude[dimensions:].any():
        raise InputError(f"model.shaking: the {placer.lattice} has only {dimensions} dimension(s)")
    angles_of = partial(_angles, placer.lattice, np.pad(amplitude, (0, 3))[:dimensions])
    for (key, terms), weight in zip(tables.items(), weights, strict=True):
        sizes = set[float]()

        def noted(*monomial: Any) -> float:
            sizes.update(abs(angles_of(*monomial)).tolist())  # noqa: B023
            return 1.0

        placer.operators(terms, key, noted)
        for size, is_current in itertools.product(sorted(sizes), (False, True)):
            words = placer.operators(terms, key, partial(_share, angles_of, size, is_current))
            if any(words.values()):
                yield ShakenPart(words, weight * (np.sin if is_current else np.cos)(size * np.sin(2 * np.pi * TIMES)))


def _share(angles_of: Any, size: float, is_current: bool, *monomial: Any) -> complex:
    """The factor of a monomial in C or in S."""
    angles = angles_of(*monomial)
    return complex(np.mean((abs(angles) == size) * (1j * np.sign(angles) if is_current else 1)))


def _angles(
    lattice: Lattice, amplitude: np.ndarray, term: Placed, place: Place, way: int, gains: Sequence[int]
) -> np.ndarray:
    """K times the distance by which the particles move. Named sites have one for each of the shortest ways."""
    sites = place.ways[way]
    if not any(gains):
        return np.zeros(1)
    if sum(gains):
        raise InputError(f"model.shaking: the word {term.word} changes the number of particles, so it is no hop")
    if place.vectors:
        offsets = [[0.0], [place.vectors[way] @ amplitude]]
    elif lattice.kind == "chain" and not term.names_sites:
        offsets = [[k * amplitude[0]] for k in range(len(sites))]
    else:
        offsets = [[0.0], *([vector @ amplitude for vector in _vectors(lattice, sites[0], j)] for j in sites[1:])]
    return np.array([np.dot(gains, chosen) for chosen in itertools.product(*offsets)]).round(_DIGITS)


def _vectors(lattice: Lattice, first: int, second: int) -> list[np.ndarray]:
    place = next(pair for pair in lattice.pairs() if set(pair.ways[0]) == {first, second})
    if not place.vectors:
        raise InputError("model.shaking: a graph has no directions; give model.positions too")
    ways = zip(place.ways, place.vectors, strict=True)
    return [np.array(vector) * (1 if way[0] == first else -1) for way, vector in ways]


def fourier_series(weight: np.ndarray, part: int, floor: float) -> tuple[float, list[Tone]]:
    """The mean of a weight, and its tones as far as they are above the `floor`."""
    series = np.fft.rfft(weight) / len(weight)
    orders = [order for order in np.flatnonzero(2 * abs(series) > floor).tolist() if order]
    if max(orders, default=0) > HIGHEST_ORDER:
        raise InputError(f"model.shaking: it is so strong that it has harmonics beyond the limit of {HIGHEST_ORDER}")
    mean = series[0].real.item() if abs(series[0]) > 1e-15 else 0.0
    return mean, [Tone(part, order, -2 * series[order].imag.item(), 2 * series[order].real.item()) for order in orders]
