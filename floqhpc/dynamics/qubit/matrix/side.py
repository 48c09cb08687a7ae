"""A sublattice as one side of the state matrix."""

from collections.abc import Sequence

import numpy as np

from floqhpc.hilbert.sublattice import Sublattice
from floqhpc.hilbert.symmetry import Symmetry

LEAF = 6
"""A row with fewer spins is padded to so many."""


class Side(Sublattice):
    """As rows only the representatives are stored. As columns all are, so each orbit is one contiguous run."""

    def __init__(self, members: Sequence[int], subgroup: Sequence[Symmetry], ranks: int, lanes: int) -> None:
        super().__init__(members, subgroup)
        self.padded_spins = max(len(members), LEAF)
        tiles = -(-len(self.sizes) // lanes)
        self.row_bounds = np.minimum(tiles * np.arange(ranks + 1) // ranks * lanes, len(self.sizes))
        """Rank r holds the orbits from row_bounds[r] up to row_bounds[r + 1]."""
        self.column_bounds = np.concatenate(([0], np.cumsum(self.sizes)))[self.row_bounds]

    def padded(self, values: np.ndarray, filler: float) -> np.ndarray:
        """One value per site of the chain → one per spin of a padded row."""
        return np.concatenate((values[self.members], np.full(self.padded_spins - len(self.members), filler)))
