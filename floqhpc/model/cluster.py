"""One particular system whose sites are given by their `positions`, by the `bonds` between them, or by both."""

from __future__ import annotations

import itertools
import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse.csgraph

from floqhpc.base import values
from floqhpc.base.spreadsheet import NumberTable, read_numbers
from floqhpc.base.values import MAX_SITES
from floqhpc.errors import InputError
from floqhpc.model.lattice import GEOMETRIES, Geometry, Lattice, Place

Positions = tuple[tuple[float, ...], ...]
Bonds = tuple[tuple[int, int], ...]
_COUNTERS = ("site", "index", "idx", "id", "no", "no.", "nr", "n", "number", "spin", "atom", "qubit", "bond")
"""Headings of a column that only counts the rows."""
_SAME = 1e-9
"""Distances that differ by less than this part of themselves are equal."""


def _rows(value: Any, are_positions: bool) -> Any:
    """The list itself, or the rows of a file. Of positions, only columns headed x, y and z count if there are such."""
    if not isinstance(value, str | os.PathLike):
        return value
    table = read_numbers(values.path(value))
    if are_positions and "x" in table.names:
        return table.columns([table.names.index(name) for name in "xyz" if name in table.names])
    return table.columns(list(range(_counts_rows(table, are_positions), len(table.names))))


def _counts_rows(table: NumberTable, are_positions: bool) -> bool:
    """Whether the first column does. Among positions, any does that counts and has no heading like that of an axis."""
    heading, first = table.names[0], [row[0] for row in table.rows]
    counts = first[0] in (0, 1) and len(first) > 2 and set(np.diff(first)) == {1} and len(table.names) > 1
    is_axis = heading.startswith(("x", "r", "pos", "coord"))
    return any(table.names) and (heading in (*_COUNTERS, "") or (are_positions and counts and not is_axis))


def read_positions(value: Any) -> Positions:
    positions = tuple(map(tuple, values.each(values.each(values.real))(_rows(value, are_positions=True))))
    if len(positions) > MAX_SITES:
        raise ValueError(f"{len(positions)} sites are above the limit of {MAX_SITES}")
    for site, position in enumerate(positions):
        if len(position) != len(positions[0]) or len(position) > 3:
            raise ValueError(f"site {site} has {len(position)} coordinates; all need the same 1, 2 or 3")
    extent = np.ptp(positions, axis=0).max()
    for first, second in itertools.combinations(range(len(positions)), 2):
        if math.dist(positions[first], positions[second]) <= _SAME * extent:
            raise ValueError(f"sites {first} and {second} are both at {list(positions[first])}; they count from 0")
    return positions


def read_bonds(value: Any) -> Bonds:
    def bond(pair: Any) -> tuple[int, int]:
        if len(sites := values.each(lambda site: site)(pair)) != 2:
            raise values.expected("two sites for each bond; a term takes their couplings as a list", sites)
        return values.pair(values.between(0, MAX_SITES - 1))(sites)

    bonds, seen = tuple(values.each(bond)(_rows(value, are_positions=False))), set()
    for first, second in bonds:
        if first == second or frozenset((first, second)) in seen:
            cause = "joins a site to itself" if first == second else "is there twice; name each once, in one direction"
            raise ValueError(f"the bond [{first}, {second}] {cause}")
        seen.add(frozenset((first, second)))
    return bonds


def count_sites(positions: Positions | None, bonds: Bonds | None) -> int:
    """0 if neither is given."""
    return len(positions) if positions else max(map(max, bonds)) + 1 if bonds else 0


@dataclass(frozen=True)
class Cluster(Lattice):
    """To the code that numbers sites and tries symmetries, it is an open chain. Only its geometry differs.

    With `edges`, those are the neighbours, and a shell counts steps along them. Otherwise a shell is one distance.
    """

    coordinates: Positions | None = None
    edges: Bonds | None = None

    @staticmethod
    def of(positions: Positions | None, bonds: Bonds | None) -> Cluster:
        return Cluster("cluster", (count_sites(positions, bonds),), (False,), positions, bonds)

    @property
    def geometry(self) -> Geometry:
        return GEOMETRIES["chain"]

    def __str__(self) -> str:
        return f"{'graph' if self.edges else 'cluster'} of {self.sites} sites"

    @property
    def positions(self) -> np.ndarray:
        """A graph without positions is laid out on a circle."""
        if self.coordinates:
            return np.array(self.coordinates)
        angles = 2 * np.pi * np.arange(self.sites) / self.sites
        return max(self.sites / (2 * np.pi), 0.6) * np.column_stack((np.sin(angles), np.cos(angles)))

    @cached_property
    def _steps(self) -> np.ndarray:
        """The fewest bonds between each two sites."""
        neighbours = np.zeros((self.sites, self.sites))
        for bond in self.bonds():
            neighbours[bond.ways[0]] = 1
        return scipy.sparse.csgraph.shortest_path(neighbours, directed=False)

    def _place(self, first: int, second: int, steps: float) -> Place:
        if not self.coordinates:
            return Place(((first, second),), steps)
        vector = tuple(b - a for a, b in zip(self.coordinates[first], self.coordinates[second], strict=True))
        return Place(((first, second),), math.hypot(*vector), (vector,))

    def pairs(self) -> tuple[Place, ...]:
        """In the order (0, 1), (0, 2), … Without positions, their distance is the number of bonds between them."""
        pairs = itertools.combinations(range(self.sites), 2)
        return tuple(self._place(i, j, 0.0 if self.coordinates else self._steps[i, j]) for i, j in pairs)

    def bonds(self, shell: int = 1) -> list[Place]:
        if self.edges and shell == 1:
            return [self._place(*edge, 1.0) for edge in self.edges]
        if self.edges:
            return [pair for pair in self.pairs() if self._steps[pair.ways[0]] == shell]
        distances = np.sort([pair.distance for pair in self.pairs()])
        starts = np.append(distances[np.diff(distances, prepend=0) > _SAME * distances], np.inf)
        return [pair for pair in self.pairs() if np.searchsorted(starts, pair.distance, "right") == shell]

    def sublattices(self) -> list[int]:
        """The first site of each connected part gets 0."""
        sides = [int(next(steps for steps in row if np.isfinite(steps))) % 2 for row in self._steps]
        if lonely := [site for site, row in enumerate(self._steps) if np.isfinite(row).sum() == 1]:
            raise InputError(f"states: the {self} has no neel state, since site {lonely[0]} has no neighbour")
        if any(sides[bond.ways[0][0]] == sides[bond.ways[0][1]] for bond in self.bonds()):
            raise InputError(f"states: the {self} has no neel state, since its bonds form a loop of odd length")
        return sides
