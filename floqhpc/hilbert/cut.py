"""A state as a matrix between two sets of sites, in the blocks that its symmetries leave."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from floqhpc.hilbert.group import ANY, Group, image_table
from floqhpc.hilbert.orbits import images, with_down
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.numerics.density import TILE

_PANEL, _CANDIDATES = 2**16, 2**18
"""A panel has at least that many entries, or TILE columns. Its columns are chosen from that many at a time."""


class DensityBlock(NamedTuple):
    """Its parity under the cut's mirror, and the spins down on the kept sites."""

    parity: int
    down: int


class ColumnPanel(NamedTuple):
    """Some columns of a block, as rows: entry [b, a] is Σ_k factors[k, b, a]·ψ(configurations[k, b, a])."""

    configurations: np.ndarray
    factors: np.ndarray


def page_value(sites: int, kept: int) -> float:
    """The mean entanglement of a random state, in nats (D. N. Page, Phys. Rev. Lett. 71, 1291)."""
    small, large = sorted((2.0**kept, 2.0 ** (sites - kept)))
    return float(scipy.special.digamma(small * large + 1) - scipy.special.digamma(large + 1) - (small - 1) / 2 / large)


class Cut:
    """The density matrix of the `kept` sites splits by their Sᶻ, and under a mirror that maps them to themselves."""

    def __init__(self, group: Group, kept: Sequence[int]) -> None:
        self._group, self._kept = group, list(kept)
        self._others = [site for site in range(group.sites) if site not in kept]
        identity = group.elements[0]
        mirrors = [g for g in group.elements if g @ g == identity and {g.targets[i] for i in kept} == set(kept)]
        mirror = min(mirrors, key=lambda g: sum(g.targets[site] == site for site in kept))
        self._mirror = None if mirror == identity else image_table([mirror])
        counts = range(len(kept) + 1)
        downs = [ANY] if group.down is None else [k for k in counts if 0 <= group.down - k <= len(self._others)]
        self.blocks = [DensityBlock(parity, down) for down in downs for parity in (1, -1)[: 1 + (mirror != identity)]]

    def shapes(self) -> list[tuple[float, float]]:
        """About the rows and columns of each block."""
        share = 1 if self._mirror is None else 2

        def count(sites: list[int], down: int) -> float:
            return (2 ** len(sites) if down == ANY else math.comb(len(sites), down)) / share

        return [(count(self._kept, down), count(self._others, self._rest(down))) for _, down in self.blocks]

    def size(self, block: DensityBlock) -> int:
        return len(self._rows(block)[1])

    def panels(self, block: DensityBlock, rank: int, ranks: int) -> Iterator[ColumnPanel]:
        """This rank's part of the columns. All ranks get as many panels."""
        rows, row_weights = self._rows(block)
        signed = np.array([1, block.parity])[: len(rows), None, None] * row_weights
        total, width = 2 ** len(self._others), max(TILE, _PANEL // len(row_weights) * ranks)
        for first in range(0, total, _CANDIDATES):
            numbers = np.arange(first, min(first + _CANDIDATES, total))
            (columns, *_), weights = self._basis(self._others, numbers, block.parity, self._rest(block.down))
            for at in range(0, len(columns), width):
                mine = slice(at + rank, at + width, ranks)
                yield ColumnPanel(rows[:, None, :] | columns[mine, None], signed * weights[mine, None])

    def _rest(self, down: int) -> int:
        return ANY if self._group.down is None else self._group.down - down

    def _rows(self, block: DensityBlock) -> tuple[np.ndarray, np.ndarray]:
        return self._basis(self._kept, np.arange(2 ** len(self._kept)), *block)

    def _basis(self, sites: list[int], numbers: np.ndarray, parity: int, down: int) -> tuple[np.ndarray, np.ndarray]:
        """One configuration of each basis state, below it the mirror images, and the weights."""
        placing = Symmetry((*sites, *(site for site in range(self._group.sites) if site not in sites)))
        own = images(with_down(numbers, down), image_table([placing]))
        if self._mirror is None:
            return own[None], np.ones(len(own))
        mirrored = images(own, self._mirror)
        first = own < mirrored if parity < 0 else own <= mirrored
        return np.array([own[first], mirrored[first]]), np.where(own == mirrored, 0.5**0.5, 1.0)[first]
