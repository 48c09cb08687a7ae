"""Vectors on a symmetric sector. Each rank holds its own rows, and the entries they refer to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from floqhpc.dynamics.qubit.product.columns import find_columns, renumber
from floqhpc.dynamics.qubit.product.kernel import Pattern, rescale
from floqhpc.hilbert.coding import orbit_codes
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.orbits import signed_sum
from floqhpc.hilbert.pauli import PauliSum
from floqhpc.hilbert.rows import Rows
from floqhpc.numerics import lanczos
from floqhpc.parallel.fetch import Fetch
from floqhpc.parallel.memory import aligned_zeros, huge_zeros

_IN_FLIGHT = 300
"""About as many amplitudes as the product uses while one arrives from memory."""


def flip_masks(operators: Iterable[PauliSum]) -> list[int]:
    """Those that have the same coefficients in every operator stand together, which gives the product long runs."""
    uses: dict[int, list[tuple[int, bool, float]]] = {}
    for index, operator in enumerate(operators):
        for (x, z), value in operator.off_diagonal.strings.items():
            uses.setdefault(x, []).append((index, z != 0, value))
    return sorted(uses, key=lambda x: (sorted(uses[x]), x))


def _without_gaps(places: np.ndarray, offsets: list[int]) -> np.ndarray:
    """Ascending `places`. Where they fill most of a stretch of one rank, all of it, since that needs no packing."""
    parts = np.split(places, np.searchsorted(places, offsets[1:]))
    return np.concatenate([np.arange(p[0], p[-1] + 1) if len(p) and p[-1] - p[0] < 2 * len(p) else p for p in parts])


class Space:
    """Each row of every operator has one column per flip mask, so all operators share `pattern`.

    Each of the two `buffers` takes the full-space amplitudes of a vector: those of the rank's own rows, `padded` to
    whole blocks, then those of other ranks, and a zero for flips that leave the sector.
    """

    def __init__(self, group: Group, operators: Iterable[PauliSum], comm: Any) -> None:
        self.rows = rows = Rows(group, comm)
        self.flips = flip_masks(operators)
        count, lead = len(rows.states), max(1, _IN_FLIGHT // (4 * len(self.flips) + 1))
        self.padded = padded = count + -count % 4
        columns = huge_zeros((padded // 4 + lead, len(self.flips), 4), np.uint32)
        most = min(rows.total, count * (len(self.flips) + 1))
        foreign = find_columns(
            rows.states, np.array(self.flips, np.int64), group.table, group.down_or_any, most, columns
        )
        codes = orbit_codes(foreign, rows.coding)[0]
        order = np.argsort(codes)
        wanted = rows.places(rows.fetch(codes[order]))
        fetched = _without_gaps(wanted, comm.allgather(rows.offset))
        numbers = np.arange(count + len(codes) + 1, dtype=np.uint32)
        numbers[count + order], numbers[-1] = padded + np.searchsorted(fetched, wanted), padded + len(fetched)
        renumber(columns, 2 * numbers)
        columns[count // 4, :, count % 4 :] = 2 * numbers[-1]
        self.pattern = Pattern(columns, np.pad(rows.states, (0, padded - count)), lead)

        self.buffers = [aligned_zeros(padded + len(fetched) + 1) for _ in range(2)]
        self._connect(fetched)

    def _connect(self, places: np.ndarray) -> None:
        """Prepare to `fetch` the amplitudes at these places of the whole sector."""
        self._foreign = Fetch.by_place(places, self.rows.offset, self.rows.comm)

    def fetch(self, buffer: int) -> None:
        """Collective. Fill in the amplitudes of other ranks."""
        self.buffers[buffer][self.padded : -1] = self._foreign.of(self.buffers[buffer])

    def vector(self) -> np.ndarray:
        """This rank's part of a vector of zeros."""
        return aligned_zeros(len(self.rows.states))

    def dot(self, bra: np.ndarray, ket: np.ndarray) -> float:
        """Collective. Re⟨bra|ket⟩, the same on every rank."""
        return self.rows.comm.allreduce(float(np.vdot(bra, ket).real))

    def norm(self, vector: np.ndarray) -> float:
        return lanczos.norm(vector, self.rows.comm)

    def amplitudes_of(self, vector: np.ndarray, amplitudes: np.ndarray) -> None:
        rescale(vector, self.rows.roots, True, amplitudes, len(self.rows.roots))

    def vector_of(self, amplitudes: np.ndarray, vector: np.ndarray) -> None:
        rescale(amplitudes, self.rows.roots, False, vector, len(self.rows.roots))

    def diagonal(self, operator: PauliSum) -> np.ndarray:
        """Padded like the pattern."""
        _, masks, values = operator.diagonal.arrays()
        return signed_sum(self.pattern.states, masks, values.real.copy())

    def close(self) -> None:
        """Free what Python does not."""
