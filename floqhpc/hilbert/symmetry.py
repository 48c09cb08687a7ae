"""A symmetry is a permutation of the sites, with or without the spin flip."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.pauli import moved_bits

EQUAL = 1e-14
"""Coefficients count as equal within this part of the largest."""
MOST_SYMMETRIES = 1500
"""A group is not extended past this. All-to-all couplings have L! symmetries; a cube of 3×3×3 has 1296."""


@dataclass(frozen=True, order=True)
class Symmetry:
    """What is on site i goes to targets[i]. `flip` turns every Sᶻ round, and is ∏σˣ for spin ½.

    For fermions it maps the operators c†_i to c†_targets[i], so a configuration gains the sign of their reordering.
    """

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
        return moved_bits(mask, self.targets)

    def transform(self, operator: Operator) -> Operator:
        return Operator(operator.basis.moved(operator.strings, self.targets, self.flip), operator.site)

    def change_of(self, operator: Operator) -> Operator:
        """g·O·g⁻¹ − O, without what is only rounding. It is zero, and so false, if O has this symmetry."""
        before, after = operator.strings, self.transform(operator).strings
        change = Operator({s: after.get(s, 0.0) - before.get(s, 0.0) for s in {*before, *after}}, operator.site)
        return change.above(EQUAL * operator.largest_coefficient)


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


def symmetrised(operator: Operator, symmetries: Iterable[Symmetry]) -> Operator:
    """The group average. In a state of one sector it has the same expectation value as `operator`."""
    images = [g.transform(operator) for g in symmetries]
    return Operator.total(images) * (1 / len(images))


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


def automorphisms(operators: Sequence[Operator], sites: int) -> list[Symmetry]:
    """Generators of the permutations of the sites that leave all `operators` unchanged.

    They are the automorphisms of a coloured graph, in which a string is joined to its letters, and each letter to its
    site. A permutation may change the sign of a Hubbard string, so those are only candidates.
    """
    import igraph  # takes a third of a second, which chains are spared

    letters = [{string: each.basis.letters(string) for string in each.strings} for each in operators]
    kinds = sorted({1, 2, 3, *(kind for own in letters for found in own.values() for _, kind in found)})
    colours: list[object] = [kind for kind in (0, *kinds) for _ in range(sites)]
    edges = [(site, sites * layer + site) for layer in range(1, len(kinds) + 1) for site in range(sites)]
    for number, operator in enumerate(operators):
        values = np.array(list(operator.strings.values()))
        values = values if operator.site.is_qubit else abs(values)
        ordered = np.sort(values)
        steps = ordered[1:][np.diff(ordered) > EQUAL * abs(ordered).max(initial=0)]
        for found, value in zip(letters[number].values(), values, strict=True):
            edges += [(len(colours), sites * (1 + kinds.index(kind)) + site) for site, kind in found]
            colours.append((number, np.searchsorted(steps, value, "right")))
    codes = {colour: code for code, colour in enumerate(dict.fromkeys(colours))}
    found = igraph.Graph(len(colours), edges).automorphism_group(color=[codes[colour] for colour in colours])
    return sorted(Symmetry(tuple(targets[:sites])) for targets in found)
