"""A lattice hands out its sites, its bonds and their distances."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from floqhpc.errors import InputError


class Geometry(NamedTuple):
    """The step along each axis and the spins of one cell, in units of the distance between neighbours."""

    axes: tuple[tuple[float, ...], ...]
    cell: tuple[tuple[float, ...], ...]


_ROOT = math.sqrt(3)
_SQUARE = Geometry(((1, 0), (0, 1)), ((0, 0),))
GEOMETRIES = {
    "chain": Geometry(((1,),), ((0,),)),
    "ladder": _SQUARE,
    "square": _SQUARE,
    "triangular": Geometry(((1, 0), (-0.5, _ROOT / 2)), ((0, 0),)),
    "honeycomb": Geometry(((_ROOT, 0), (_ROOT / 2, 1.5)), ((0, 0), (_ROOT / 2, 0.5))),
    "kagome": Geometry(((2, 0), (1, _ROOT)), ((0, 0), (1, 0), (0.5, _ROOT / 2))),
    "cubic": Geometry(((1, 0, 0), (0, 1, 0), (0, 0, 1)), ((0, 0, 0),)),
}
_DIGITS = 9
"""Distances that agree this far are equal."""


class Place(NamedTuple):
    """Where a term acts once. A pair that is as near one way round the lattice as another has several `ways`.

    For a pair, `vectors` lead from the first site to the second, one for each way.
    """

    ways: tuple[tuple[int, ...], ...]
    distance: float = 1.0
    vectors: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Lattice:
    """`shape` counts cells. Spins are numbered within a cell first, then along x, y and z."""

    kind: str
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]

    @property
    def geometry(self) -> Geometry:
        return GEOMETRIES[self.kind]

    @property
    def sites(self) -> int:
        return len(self.geometry.cell) * math.prod(self.shape)

    def __str__(self) -> str:
        ends = ["periodic" if wraps else "open" for wraps in self.periodic]
        name = self.kind if self.kind in ("chain", "ladder") else f"{self.kind} lattice"
        size = "" if self.kind == "chain" else f"{'x'.join(map(str, self.shape))} "
        return f"{size}{name} of {self.sites} sites, {' by '.join(ends) if len(set(ends)) > 1 else ends[0]}"

    def spins(self) -> list[tuple[tuple[int, ...], int]]:
        """For each site: its cell, and its number within that."""
        cells = itertools.product(*map(range, self.shape[::-1]))
        return [(cell[::-1], number) for cell in cells for number in range(len(self.geometry.cell))]

    def site(self, cell: tuple[int, ...], number: int) -> int:
        """A cell beyond the edge wraps round."""
        index = 0
        for coordinate, length in zip(cell[::-1], self.shape[::-1], strict=True):
            index = index * length + coordinate % length
        return index * len(self.geometry.cell) + number

    @property
    def positions(self) -> np.ndarray:
        """Shape (sites, dimensions)."""
        return np.array([np.dot(cell, self.geometry.axes) + self.geometry.cell[n] for cell, n in self.spins()], float)

    def shifted(self, offset: tuple[int, ...]) -> tuple[int, ...]:
        """Where each spin goes when all move by `offset` cells."""
        return tuple(self.site(_added(cell, offset), number) for cell, number in self.spins())

    def inverted(self) -> tuple[int, ...]:
        """Where each spin goes under r → −r about the centre. But for the kagome lattice, that is i → L−1−i."""
        if self.kind != "kagome":
            return tuple(range(self.sites))[::-1]
        # About a corner of a triangle, whose other two corners then land in the cells before.
        last = np.subtract(self.shape, 1)
        return tuple(self.site(tuple(last - cell - (n == 1, n == 2)), n) for cell, n in self.spins())

    def sublattices(self) -> list[int]:
        """0 or 1 for each site, so that neighbours differ. Across the seam of an odd periodic axis they do not."""
        if self.kind in ("triangular", "kagome"):
            raise InputError(f"states: the {self.kind} lattice has no neel state, since its bonds form triangles")
        return [number if self.kind == "honeycomb" else sum(cell) % 2 for cell, number in self.spins()]

    def pairs(self) -> tuple[Place, ...]:
        """Every pair once, the short way round. They are in the order of their first sites, and then x before y."""
        return _pairs(self)

    def bonds(self, shell: int = 1) -> list[Place]:
        """The pairs at the `shell`-th distance of the endless lattice."""
        distances = sorted(
            {round(step.distance, _DIGITS) for step in _steps(self.geometry, (shell,) * len(self.shape))}
        )
        return [pair for pair in self.pairs() if round(pair.distance, _DIGITS) == distances[shell - 1]]


def _added(cell: tuple[int, ...], offset: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(a + b for a, b in zip(cell, offset, strict=True))


class _Step(NamedTuple):
    first: int
    second: int
    offset: tuple[int, ...]
    distance: float
    vector: tuple[float, ...]


@cache
def _steps(geometry: Geometry, reach: tuple[int, ...]) -> list[_Step]:
    """One of two opposite steps: to a later spin of the cell, or else forwards along the first axis it moves on."""
    offsets = [offset[::-1] for offset in itertools.product(*(range(-n, n + 1) for n in reach[::-1]))]

    def step(a: int, b: int, offset: tuple[int, ...]) -> _Step:
        end = np.dot(offset, geometry.axes) + geometry.cell[b]
        return _Step(a, b, offset, math.dist(end, geometry.cell[a]), tuple((end - geometry.cell[a]).tolist()))

    return [
        step(a, b, offset)
        for a, b in itertools.combinations_with_replacement(range(len(geometry.cell)), 2)
        for offset in offsets
        if a < b or offset > (0,) * len(offset)
    ]


@cache
def _pairs(lattice: Lattice) -> tuple[Place, ...]:
    found: dict[frozenset[int], list[tuple[float, int, int, int]]] = {}
    steps = _steps(lattice.geometry, lattice.shape)
    for (first, (cell, number)), (order, step) in itertools.product(enumerate(lattice.spins()), enumerate(steps)):
        target = _added(cell, step.offset)
        edges = zip(target, lattice.shape, lattice.periodic, strict=True)
        if step.first == number and all(wraps or 0 <= at < length for at, length, wraps in edges):
            second = lattice.site(target, step.second)
            found.setdefault(frozenset((first, second)), []).append((step.distance, first, order, second))
    nearest = []
    for ways in (ways for pair, ways in found.items() if len(pair) == 2):
        distance = min(ways)[0]
        shortest = [way[1:] for way in ways if round(way[0] - distance, _DIGITS) == 0]
        vectors = tuple(steps[order].vector for _, order, _ in shortest)
        nearest.append((min(shortest), Place(tuple((a, b) for a, _, b in shortest), distance, vectors)))
    return tuple(place for _, place in sorted(nearest))
