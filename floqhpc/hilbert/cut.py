"""A state as a matrix between two sets of sites, in the blocks that its symmetries leave."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from floqhpc.hilbert.group import Group
from floqhpc.hilbert.orbits import image_table, images, reordering_signs, sign_table
from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.numerics.density import TILE

_PANEL, _CANDIDATES = 2**16, 2**18
"""A panel has at least that many entries, or TILE columns. Its columns are chosen from that many at a time."""


class DensityBlock(NamedTuple):
    """Its parity under the cut's mirror, and the spaces of the kept sites and of the others, with their charges."""

    parity: int
    kept: Hilbert
    others: Hilbert


class ColumnPanel(NamedTuple):
    """Some columns of a block, as rows: entry [b, a] is Σ_k factors[k, b, a]·ψ(configurations[k, b, a])."""

    configurations: np.ndarray
    factors: np.ndarray


def page_value(hilbert: Hilbert, kept: int) -> float:
    """The mean entanglement of a random state, in nats (D. N. Page, Phys. Rev. Lett. 71, 1291).

    For spin ½ that state is of the whole space. For other sites it has the fixed charges: each way to share those
    adds Page's value for its block, and the entropy of its weight (Bianchi and Donà, Phys. Rev. D 100, 105010).
    """
    splits = (hilbert.whole if hilbert.site.is_qubit else hilbert).splits(kept)
    small, large = np.sort([[float(part.dimension) for part in split] for split in splits]).T
    total = small @ large
    each = scipy.special.digamma(total + 1) - scipy.special.digamma(large + 1) - (small - 1) / 2 / large
    return float(small * large @ each / total)


class Cut:
    """The density matrix of the `kept` sites splits by their charges, and under a mirror that maps them to themselves.

    Fermions are first reordered so that the kept ones come first. Their mirrors have signs, and are not used.
    """

    def __init__(self, group: Group, kept: Sequence[int]) -> None:
        self._site, self._kept = group.hilbert.site, list(kept)
        self._others = [site for site in range(group.sites) if site not in kept]
        identity = group.elements[0]
        usable = [g for g, character in zip(group.elements, group.characters, strict=True) if character == 1]
        mirrors = [g for g in usable if g @ g == identity and {g.targets[i] for i in kept} == set(kept)]
        mirror = min(mirrors, key=lambda g: sum(g.targets[site] == site for site in kept))
        self._mirror = None if mirror == identity or self._site.is_fermionic else image_table([mirror], self._site)
        self._signs = sign_table([Symmetry((*self._kept, *self._others)).inverse()], self._site)
        parities = (1,) if self._mirror is None else (1, -1)
        self.blocks = [DensityBlock(parity, *split) for split in group.hilbert.splits(len(kept)) for parity in parities]

    def shapes(self) -> list[tuple[float, float]]:
        """About the rows and columns of each block."""
        share = 1 if self._mirror is None else 2
        return [(block.kept.dimension / share, block.others.dimension / share) for block in self.blocks]

    def size(self, block: DensityBlock) -> int:
        return len(self._rows(block)[1])

    def panels(self, block: DensityBlock, rank: int, ranks: int) -> Iterator[ColumnPanel]:
        """This rank's part of the columns. All ranks get as many panels."""
        rows, row_weights = self._rows(block)
        signed = np.array([1, block.parity])[: len(rows), None, None] * row_weights
        width = max(TILE, _PANEL // len(row_weights) * ranks)
        for first in range(0, block.others.dimension, _CANDIDATES):
            numbers = block.others.configurations(first, first + _CANDIDATES)
            (columns, *_), weights = self._basis(self._others, numbers, block.parity)
            for at in range(0, len(columns), width):
                mine = slice(at + rank, at + width, ranks)
                joined, factors = rows[:, None, :] | columns[mine, None], signed * weights[mine, None]
                if self._site.is_fermionic:
                    factors = factors * reordering_signs(joined.reshape(-1), self._signs).reshape(joined.shape)
                yield ColumnPanel(joined, factors)

    def _rows(self, block: DensityBlock) -> tuple[np.ndarray, np.ndarray]:
        return self._basis(self._kept, block.kept.configurations(), block.parity)

    def _basis(self, sites: list[int], numbers: np.ndarray, parity: int) -> tuple[np.ndarray, np.ndarray]:
        """One configuration of each basis state, below it the mirror images, and the weights.

        `numbers` are configurations of the `sites` alone.
        """
        placing = Symmetry((*sites, *(site for site in (*self._kept, *self._others) if site not in sites)))
        own = images(numbers, image_table([placing], self._site))
        if self._mirror is None:
            return own[None], np.ones(len(own))
        mirrored = images(own, self._mirror)
        first = own < mirrored if parity < 0 else own <= mirrored
        return np.array([own[first], mirrored[first]]), np.where(own == mirrored, 0.5**0.5, 1.0)[first]
