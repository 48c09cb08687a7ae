"""A symmetry is a permutation of the sites, with or without the spin flip."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from floqhpc.hilbert.pauli import PauliSum

EQUAL = 1e-14
"""Coefficients count as equal within this part of the largest."""
MOST_SYMMETRIES = 1500
"""A group is not extended past this. All-to-all couplings have L! symmetries; a cube of 3×3×3 has 1296."""


@dataclass(frozen=True, order=True)
class Symmetry:
    """The spin on site i goes to targets[i]; `flip` applies ∏σˣ."""

    targets: tuple[int, ...]
    flip: bool = False

    @staticmethod
    def identity(sites: int) -> Symmetry:
        return Symmetry(tuple(range(sites)))

    @property
    def sites(self) -> int:
        return len(self.targets)

    def __matmul__(self, first: Symmetry) -> Symmetry:
        return Symmetry(tuple(self.targets[site] for site in first.targets), self.flip != first.flip)

    def inverse(self) -> Symmetry:
        return Symmetry(tuple(sorted(range(self.sites), key=self.targets.__getitem__)), self.flip)

    def move(self, mask: int) -> int:
        """The image of a set of sites."""
        image = 0
        while mask:
            highest = mask.bit_length() - 1
            image |= 1 << self.targets[highest]
            mask ^= 1 << highest
        return image

    def transform(self, operator: PauliSum) -> PauliSum:
        return PauliSum(
            {
                (self.move(x), self.move(z)): -value if self.flip and z.bit_count() % 2 else value
                for (x, z), value in operator.strings.items()
            }
        )

    def change_of(self, operator: PauliSum) -> PauliSum:
        """g·O·g⁻¹ − O, without what is only rounding. It is zero, and so false, if O has this symmetry."""
        before, after = operator.strings, self.transform(operator).strings
        change = PauliSum({s: after.get(s, 0.0) - before.get(s, 0.0) for s in {*before, *after}})
        return change.above(EQUAL * operator.largest_coefficient)

    def fixed_configurations(self, down: int | None = None) -> int:
        """How many configurations are left as they are: the trace among all, or among those with `down` spins down."""
        cycles = [len(cycle) for cycle in site_orbits([self], self.sites)]
        if self.flip:  # the spins alternate along each cycle
            is_possible = not any(length % 2 for length in cycles) and down in (None, self.sites // 2)
            return 2 ** len(cycles) if is_possible else 0
        if down is None:
            return 2 ** len(cycles)
        ways = [1] + [0] * down
        for length in cycles:
            ways = [count + (ways[k - length] if k >= length else 0) for k, count in enumerate(ways)]
        return ways[down]


def site_orbits(symmetries: Sequence[Symmetry], sites: int) -> list[list[int]]:
    """The sets of sites that the given symmetries map among themselves."""
    orbits: list[list[int]] = []
    seen: set[int] = set()
    for start in range(sites):
        if start not in seen:
            orbit = [start]
            for index in orbit:
                orbit.extend({g.targets[index] for g in symmetries} - set(orbit))
            orbits.append(sorted(orbit))
            seen.update(orbit)
    return orbits


def symmetrised(operator: PauliSum, symmetries: Iterable[Symmetry]) -> PauliSum:
    """The group average. In a state of one sector it has the same expectation value as `operator`."""
    images = [g.transform(operator) for g in symmetries]
    return PauliSum.total(images) * (1 / len(images))


def subgroup(
    identity: Symmetry, candidates: Iterable[Symmetry], is_allowed: Callable[[set[Symmetry]], bool] = bool
) -> set[Symmetry]:
    """The group that the `candidates` generate, as far as it may grow.

    They are added one at a time. One is skipped if the group would then be too large, or if it is not allowed.
    """
    generators, elements = list[Symmetry](), {identity}
    for candidate in candidates:
        if candidate not in elements and (larger := _generated([*generators, candidate])) and is_allowed(larger):
            generators, elements = [*generators, candidate], larger
    return elements


def _generated(generators: Sequence[Symmetry]) -> set[Symmetry]:
    """Empty if the group has more than MOST_SYMMETRIES elements."""
    elements = [Symmetry.identity(generators[0].sites)]
    seen = set(elements)
    for element in elements:
        new = {generator @ element for generator in generators} - seen
        elements += new
        seen |= new
        if len(elements) > MOST_SYMMETRIES:
            return set()
    return seen


def automorphisms(operators: Sequence[PauliSum], sites: int) -> list[Symmetry]:
    """Generators of the permutations of the sites that leave all `operators` unchanged.

    They are the automorphisms of a coloured graph, in which a string is joined to its letters, and each letter to its
    site.
    """
    import igraph  # takes a third of a second, which chains are spared

    colours: list[object] = [kind for kind in ("site", "x", "z", "y") for _ in range(sites)]
    edges = [(site, sites * letter + site) for letter in (1, 2, 3) for site in range(sites)]
    for number, operator in enumerate(operators):
        ordered = np.sort(list(operator.strings.values()))
        steps = ordered[1:][np.diff(ordered) > EQUAL * abs(ordered).max(initial=0)]
        for (x, z), value in operator.strings.items():
            letters = ((site, (x >> site & 1) + 2 * (z >> site & 1)) for site in range(sites))
            edges += [(len(colours), sites * letter + site) for site, letter in letters if letter]
            colours.append((number, np.searchsorted(steps, value, "right")))
    codes = {colour: code for code, colour in enumerate(dict.fromkeys(colours))}
    found = igraph.Graph(len(colours), edges).automorphism_group(color=[codes[colour] for colour in colours])
    return sorted(Symmetry(tuple(targets[:sites])) for targets in found)
