"""Sectors that together make up a space."""

import itertools

from floqhpc.hilbert.group import Group
from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.model.sample import Sample
from floqhpc.model.symmetries import inversions
from floqhpc.sector.choice import cyclic, products


def all_sectors(sample: Sample, hilbert: Hilbert) -> list[tuple[Group, Symmetry | None]]:
    """Every momentum of the model's own unit cell; without translations, both parities or all of `hilbert`.

    If an inversion turns a sector into another, only the first is listed, together with that inversion.
    The list starts with a sector of typical size and no further symmetry, if there is one.
    """
    lattice, conserved = sample.lattice, set(sample.symmetries.permutations)
    cells = [sample.symmetries.unit_cell(axis) for axis in range(len(lattice.shape))]
    counts = [length // cell for length, cell in zip(lattice.shape, cells, strict=True)]
    mirror = next((g for g in inversions(lattice) if g in conserved), None)
    if max(counts) == 1 and mirror:
        return [
            (Group((Symmetry.identity(sample.sites), mirror), (1.0, parity), hilbert), None) for parity in (1.0, -1.0)
        ]
    sectors = []
    for momentum in itertools.product(*([*range(1, count), 0] for count in counts)):
        opposite = tuple(-k % count for k, count in zip(momentum, counts, strict=True))
        if not mirror or momentum <= opposite:
            factors = [cyclic(sample, axis, cells[axis], k) for axis, k in enumerate(momentum)]
            elements, characters = zip(*products(sample.sites, factors), strict=True)
            sectors.append((Group(elements, characters, hilbert), mirror if momentum != opposite else None))
    return sectors
