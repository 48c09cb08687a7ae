"""Sectors that together make up the full space."""

import cmath

from floqhpc.model.model import Chain
from floqhpc.model.symmetry import Symmetry, lattice_symmetries
from floqhpc.sector.group import Group


def all_sectors(chain: Chain) -> list[tuple[Group, Symmetry | None]]:
    """Every momentum of the chain's own unit cell; without translations, both parities or the full space.

    If a reflection turns a sector into another, only the first is listed, together with that reflection.
    The list starts with a sector of typical size and no further symmetry, if there is one.
    """
    symmetries = lattice_symmetries(chain)
    shifts = tuple(g for g in symmetries if not g.reflect)
    mirror, cells = next((g for g in symmetries if g.reflect), None), len(shifts)
    if cells == 1 and mirror:
        return [(Group((*shifts, mirror), (1.0, parity)), None) for parity in (1.0, -1.0)]
    sectors = []
    for k in [*range(1, cells // 2 + 1 if mirror else cells), 0]:
        turns = (k * cell % cells / cells for cell in range(cells))
        characters = tuple({0.0: 1.0, 0.5: -1.0}.get(turn) or cmath.exp(-2j * cmath.pi * turn) for turn in turns)
        sectors.append((Group(shifts, characters), mirror if 2 * k % cells else None))
    return sectors
