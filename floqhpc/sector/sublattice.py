"""The chain as two sublattices, so that the state is a matrix ψ[one sublattice, the other]."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from floqhpc.model.symmetry import Symmetry, site_orbits


@cache
def bipartition(symmetries: tuple[Symmetry, ...]) -> tuple[list[Symmetry], list[int], list[int]]:
    """The largest subgroup that maps each of two near-equal sets of sites to itself, and those sets.

    For a uniform even ring these are the even and the odd sites.
    """
    sites = symmetries[0].sites
    choices: list[tuple[int, int, int, list[Symmetry], list[int]]] = []
    for period in (p for p in range(1, sites + 1) if sites % p == 0):
        shifts = [g for g in symmetries if not g.reflect and g.shift % period == 0]
        for offset in (None, *range(period)):
            subgroup = shifts + [g for g in symmetries if g.reflect and g.shift % period == offset]
            halves: dict[int, list[int]] = {0: []}
            for orbit in site_orbits(subgroup, sites):
                halves = {size + len(orbit): half + orbit for size, half in halves.items()} | halves
            first = sorted(halves[min(halves, key=lambda size: abs(2 * size - sites))])
            imbalance = abs(2 * len(first) - sites)
            # A lopsided split gives rows that outgrow the cache.
            if imbalance <= max(1, sites // 5):
                choices.append((-len(subgroup), imbalance, len(choices), subgroup, first))
    *_, subgroup, first = min(choices)
    return subgroup, first, [site for site in range(sites) if site not in first]


def orbit_count(subgroup: Sequence[Symmetry], members: Sequence[int]) -> int:
    """How many orbits the configurations of one sublattice form, by Burnside's lemma."""
    cycles = (sum(orbit[0] in members for orbit in site_orbits([g], g.sites)) for g in subgroup)
    return sum(2**count for count in cycles) // len(subgroup)


class Sublattice:
    """The configurations of one sublattice, as `order`: grouped by orbit, each representative first."""

    def __init__(self, members: Sequence[int], subgroup: Sequence[Symmetry]) -> None:
        self.members = list(members)
        self.spread = self._moved(self.members)
        """Each configuration as bits of the whole chain."""
        self.images = np.array(
            [self._moved([self.members.index(g.site(site)) for site in members]) for g in subgroup], np.int32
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
        """The part of a mask of the whole chain that lies on this sublattice."""
        return sum((mask >> site & 1) << bit for bit, site in enumerate(self.members))
