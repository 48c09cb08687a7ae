"""The local operators among which slow and conserved quantities are looked for."""

import itertools
from collections.abc import Iterable
from functools import partial

import numpy as np
import scipy.sparse

from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import site_orbits, symmetrised
from floqhpc.model.sample import Sample
from floqhpc.spectroscopy.flow.other_sites import words_of_other_sites

_WORDS = [w for n in (1, 2, 3) for w in map("".join, itertools.product("ixyz", repeat=n)) if w[0] != "i" != w[-1]]
_MOST_KINDS = 6
"""Of bonds, or of paths. If the symmetries leave more, all are summed as one kind."""


def local_words(sample: Sample, few: bool = False) -> dict[str, Operator]:
    """Every word on up to three connected sites, summed over the system; and single spins, where the sites differ.

    To have `few`, a graph keeps only its strongest bonds, and its words of three sites only if it is like a chain.
    """
    bonds = _bonds(sample)
    if not sample.site.is_qubit:
        return words_of_other_sites(sample, bonds)
    if bonds is None:
        return _along_chain(sample)
    if few and len(bonds) > 3 * sample.sites:
        bonds = sorted(bonds, key=partial(_strength, sample))[-3 * sample.sites :]
    return _on_graph(sample, bonds, with_paths=not few or len(bonds) <= sample.sites)


def _strength(sample: Sample, bond: tuple[int, ...]) -> float:
    words = [a + b for a, b in itertools.product("xyz", repeat=2)]
    return sum(abs(part.coefficient(word, bond)) for word in words for part in (sample.average, *sample.drive.parts))


class LocalOperators:
    """The `local_words` as matrices."""

    def __init__(self, sample: Sample, basis: Basis, mirrored: bool) -> None:
        operators = local_words(sample)
        self.names, self.matrices = list(operators), [basis.sparse(operator) for operator in operators.values()]
        reversed_too = mirrored and _bonds(sample) is None and sample.site.is_qubit
        images = [self.names.index(name[::-1] if reversed_too and name in _WORDS else name) for name in self.names]
        self.even = np.eye(len(images)) + np.eye(len(images))[images]
        """The combinations that the system's reflection leaves alone, if it has one. Only these couple to Q."""
        rows = scipy.sparse.vstack([matrix.reshape(1, -1) for matrix in self.matrices])
        self.overlaps = (rows.conj() @ rows.T).toarray().real


def _bonds(sample: Sample) -> list[tuple[int, ...]] | None:
    """None for a chain. On a graph that the terms name, the pairs that they couple."""
    if sample.lattice.kind == "cluster":
        return sorted(sample.coupled_pairs)
    if sample.lattice.kind != "chain":
        return [bond.ways[0] for bond in sample.lattice.bonds()]
    pairs = sorted(sample.coupled_pairs)
    is_chain = sample.is_plain or all((second - first) % (sample.sites - 1) <= 1 for first, second in pairs)
    return None if is_chain or sample.cell > 1 else list(pairs)


def _along_chain(sample: Sample) -> dict[str, Operator]:
    """Without translations the end spins are left out: they may keep their direction while the bulk heats."""
    sites, cell = sample.sites, sample.symmetries.unit_cell(0)
    words = (word for word in _WORDS if len(word) <= sites)
    operators = {
        word: Operator.total(Operator.word(word, [(i + k) % sites for k in range(len(word))]) for i in range(sites))
        for word in words
    }
    return operators | _single_spins(range(1, sites - 1) if cell == sites else range(cell - 1))


def _single_spins(sites: Iterable[int]) -> dict[str, Operator]:
    return {f"{a} on site {site}": Operator.word(a, [site]) for site in sites for a in "xyz"}


def _on_graph(sample: Sample, bonds: list[tuple[int, ...]], with_paths: bool) -> dict[str, Operator]:
    """Each is even under all symmetries, and named after its first place."""
    symmetries, both_ways = sample.symmetries.permutations, {*bonds, *(bond[::-1] for bond in bonds)}
    paths = sorted((a, b, c) for (a, b), (again, c) in itertools.product(both_ways, repeat=2) if again == b and a < c)
    spins = _single_spins(orbit[0] for orbit in site_orbits(symmetries, sample.sites))
    operators = {name: symmetrised(spin, symmetries) for name, spin in spins.items()}
    for places in (sorted(bonds), paths if with_paths else []):
        kinds: dict[tuple[int, ...], set[tuple[int, ...]]] = {}
        for first in places:
            if not any(first in alike or first[::-1] in alike for alike in kinds.values()):
                kinds[first] = {tuple(g.targets[site] for site in first) for g in symmetries}
        if len(kinds) > _MOST_KINDS:
            kinds = {places[0]: set().union(*kinds.values())}
        for (first, alike), word in itertools.product(kinds.items(), _WORDS):
            if len(word) == len(first):
                operator = Operator.total(Operator.word(word, sites, 1 / len(alike)) for sites in alike)
                if operator not in operators.values():
                    operators[f"{word} on sites {', '.join(map(str, first))}"] = operator
    return operators
