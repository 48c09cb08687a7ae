"""The entropies of a reduced density matrix, read from an engine's state in panels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.special

from floqhpc.base.cost import Cost
from floqhpc.hilbert.cut import ColumnPanel, Cut, DensityBlock
from floqhpc.numerics.density import TILE, Density, eigenvalues
from floqhpc.parallel.fetch import Fetch
from floqhpc.parallel.world import Share

Locate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_REMEMBERED = 2**21
"""Up to this many amplitudes for each rank, it is kept where they lie."""


class _Reader:
    def __init__(self, panel: ColumnPanel, locate: Locate, offset: int, comm: Any) -> None:
        places, factors = locate(panel.configurations.reshape(-1))
        self._fetch, self._factors = (
            Fetch.by_place(places, offset, comm),
            factors.reshape(panel.factors.shape) * panel.factors,
        )

    def read(self, values: np.ndarray) -> np.ndarray:
        return (self._fetch.of(values).reshape(self._factors.shape) * self._factors).sum(axis=0)


class Entropies:
    """`locate` is an engine's. The von Neumann entropy needs the eigenvalues, and is NaN without `spectrum`."""

    def __init__(self, cut: Cut, locate: Locate, comm: Any, spectrum: bool) -> None:
        self._cut, self._locate, self._comm, self._spectrum = cut, locate, comm, spectrum
        self._sizes = {block: size for block in cut.blocks if (size := cut.size(block))}
        self._remembered: dict[DensityBlock, list[_Reader]] = {}

    def of(self, states: Sequence[Share], weight: float) -> tuple[float, float]:
        """Collective. The von Neumann and the second Rényi entropy of Σ|state⟩⟨state| / `weight`, in nats."""
        purity, mine = 0.0, []
        for number, (block, size) in enumerate(self._sizes.items()):
            density = Density(size, self._comm)
            for reader in self._readers(block, states[0].offset):
                for state in states:
                    density.add(reader.read(state.values))
            purity += density.purity()
            if self._spectrum:
                reduced = density.reduced()
                if number % self._comm.size == self._comm.rank:  # the ranks take turns to diagonalise
                    mine.append(reduced)
            del density
        entropy = self._comm.allreduce(
            sum(scipy.special.entr((eigenvalues(m) / weight).clip(0, 1)).sum() for m in mine)
        )
        return entropy if self._spectrum else np.nan, max(0.0, -np.log(purity / weight**2))

    def _readers(self, block: DensityBlock, offset: int) -> Iterable[_Reader]:
        def made() -> Iterator[_Reader]:
            for panel in self._cut.panels(block, self._comm.rank, self._comm.size):
                yield _Reader(panel, self._locate, offset, self._comm)

        if not _is_small(self._cut, self._comm.size):
            return made()
        if block not in self._remembered:
            self._remembered[block] = list(made())
        return self._remembered[block]


def _is_small(cut: Cut, ranks: int) -> bool:
    return 2 * sum(rows * columns for rows, columns in cut.shapes()) <= _REMEMBERED * ranks


def entropy_cost(cut: Cut, spectrum: bool, lookup: float, ranks: int, states: int = 1) -> Cost:
    """Of one measurement. An engine takes `lookup` seconds to locate an amplitude."""
    rows, columns = np.transpose(cut.shapes())
    entries = (rows * columns).sum() * (2 if cut.blocks[-1].parity < 0 else 1)
    panel = max(TILE * rows.max(), 2**16 * ranks)
    memory = 8 * rows.max() * (rows.max() / ranks + 2 * TILE) + panel * (32 + 250 / ranks) + 528 * rows.sum()
    reading = 2e-8 * states + (0 if _is_small(cut, ranks) else lookup + 4e-8)
    seconds = entries * reading + states * (1e-10 * (rows**2 * columns).sum() + 6e-5 * len(rows))
    if spectrum:
        seconds += (1.5e-10 * rows**3 + np.where(rows > TILE, 2e-7, 6e-8) * rows**2).sum()
    if _is_small(cut, ranks):
        memory += 32 * entries / ranks
    return Cost(memory, seconds + 1e-4 * len(rows))
