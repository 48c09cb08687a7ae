"""The sites as two sublattices, so that the state is a matrix ψ[one sublattice, the other].

The choice sets the order of an engine's state, so it is part of the format of checkpoints.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from floqhpc.hilbert.symmetry import Symmetry, site_orbits

_BEAM = 12
"""How many subgroups of one round of the search are extended in the next."""


@lru_cache(64)
def bipartition(symmetries: tuple[Symmetry, ...]) -> tuple[list[Symmetry], list[int], list[int]]:
    """The largest subgroup that maps each of two near-equal sets of sites to itself, and those sets.

    For a uniform even ring these are the even and the odd sites, and for an even torus the colours of a chessboard.
    """
    sites = symmetries[0].sites
    choices: list[tuple[int, int, int, list[Symmetry], list[int]]] = []
    for subgroup in _ring_subgroups(symmetries) or _searched_subgroups(symmetries):
        if (first := _half(site_orbits(subgroup, sites), sites)) is not None:
            choices.append((-len(subgroup), abs(2 * len(first) - sites), len(choices), subgroup, first))
    *_, subgroup, first = min(choices)
    return subgroup, first, [site for site in range(sites) if site not in first]


def _half(orbits: Sequence[list[int]], sites: int) -> list[int] | None:
    """Whole orbits with about half the sites. A lopsided split gives rows that outgrow the cache."""
    halves: dict[int, list[int]] = {0: []}
    for orbit in orbits:
        halves = {size + len(orbit): half + orbit for size, half in halves.items()} | halves
    size = min(halves, key=lambda size: abs(2 * size - sites))
    return sorted(halves[size]) if abs(2 * size - sites) <= max(1, sites // 5) else None


def _ring_subgroups(symmetries: Sequence[Symmetry]) -> list[list[Symmetry]]:
    """All of them, if the symmetries are shifts and reflections of a ring; otherwise none."""
    sites = symmetries[0].sites
    steps = [set(np.diff(g.targets) % sites) for g in symmetries]
    if not all(step <= {1} or step == {sites - 1} for step in steps):
        return []
    shifts = [g for g, step in zip(symmetries, steps, strict=True) if step <= {1}]
    mirrors = [g for g in symmetries if g not in shifts]
    return [
        [g for g in shifts if g.targets[0] % period == 0] + [g for g in mirrors if g.targets[-1] % period == offset]
        for period in range(1, sites + 1)
        if sites % period == 0
        for offset in (None, *range(period))
    ]


def _searched_subgroups(symmetries: Sequence[Symmetry]) -> Iterator[list[Symmetry]]:
    """Large ones whose orbits can be halved, found by adding one generator at a time."""
    moves, sites = np.array([g.targets for g in symmetries]), symmetries[0].sites
    beam, seen = [moves[:1]], set()
    while beam:
        found = []
        for generators in beam:
            for added, labels in enumerate(_orbit_labels(moves, generators)):
                if labels.tobytes() not in seen:
                    seen.add(labels.tobytes())
                    if _half([[0] * size for size in np.bincount(labels) if size], sites) is not None:
                        keeping = np.flatnonzero((labels[moves] == labels).all(axis=1))
                        found.append((keeping, np.vstack((generators, moves[added]))))
        found = sorted(found, key=lambda item: -len(item[0]))[:_BEAM]
        yield from ([symmetries[k] for k in keeping] for keeping, _ in found)
        beam = [generators for _, generators in found]


def _orbit_labels(moves: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """For each move together with `generators`: the smallest site in the orbit of each site."""
    labels, before = np.tile(np.arange(moves.shape[1]), (len(moves), 1)), None
    while not np.array_equal(labels, before):  # type: ignore[arg-type]
        before, labels = labels, np.minimum(np.take_along_axis(labels, moves, 1), labels[:, generators].min(axis=1))
    return labels


def orbit_count(subgroup: Sequence[Symmetry], members: Sequence[int]) -> int:
    """How many orbits the configurations of one sublattice form, by Burnside's lemma."""
    cycles = (sum(orbit[0] in members for orbit in site_orbits([g], g.sites)) for g in subgroup)
    return sum(2**count for count in cycles) // len(subgroup)


class Sublattice:
    """The configurations of one sublattice, as `order`: grouped by orbit, each representative first."""

    def __init__(self, members: Sequence[int], subgroup: Sequence[Symmetry]) -> None:
        self.members = list(members)
        self.spread = self._moved(self.members)
        """Each configuration as bits of all sites."""
        self.images = np.array(
            [self._moved([self.members.index(g.targets[site]) for site in members]) for g in subgroup], np.int32
        )
        smallest = self.images.min(axis=0)
        self.to_representative = self.images.argmin(axis=0).astype(np.int32)
        self.representatives, orbit, self.sizes = np.unique(smallest, return_inverse=True, return_counts=True)
        self.orbit = orbit.astype(np.int32)
        self.order = np.argsort(smallest, kind="stable").astype(np.int32)
        self.place = np.argsort(self.order).astype(np.int32)

    def _moved(self, targets: Sequence[int]) -> np.ndarray:
        """Every configuration, with its bit k moved to bit targets[k]."""
        moved = np.zeros(1, np.int64)
        for target in targets:
            moved = np.concatenate((moved, moved | 1 << target))
        return moved

    def pack(self, mask: int) -> int:
        """The part of a mask of all sites that lies on this sublattice."""
        return sum((mask >> site & 1) << bit for bit, site in enumerate(self.members))
