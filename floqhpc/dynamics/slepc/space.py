"""PETSc vectors on a symmetric sector. Each rank holds its own rows, and the entries they refer to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from floqhpc.dynamics.rows import Request, Rows
from floqhpc.dynamics.slepc import library
from floqhpc.dynamics.slepc.columns import find_columns, renumber
from floqhpc.dynamics.slepc.product import Pattern, rescale
from floqhpc.model.pauli import PauliSum
from floqhpc.parallel.memory import aligned_zeros, huge_zeros
from floqhpc.sector.coding import orbit_codes
from floqhpc.sector.group import Group
from floqhpc.sector.orbits import signed_sum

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
        petsc = library.load()[0]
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
        wanted = Request(rows, codes[order]).places()
        fetched = _without_gaps(wanted, comm.allgather(rows.offset))
        numbers = np.arange(count + len(codes) + 1, dtype=np.uint32)
        numbers[count + order], numbers[-1] = padded + np.searchsorted(fetched, wanted), padded + len(fetched)
        renumber(columns, 2 * numbers)
        columns[count // 4, :, count % 4 :] = 2 * numbers[-1]
        self.pattern = Pattern(columns, np.pad(rows.states, (0, padded - count)), lead)

        self.buffers = [aligned_zeros(padded + len(fetched) + 1) for _ in range(2)]
        self._parts = [
            (
                petsc.Vec().createWithArray(buffer[:count], (count, rows.total), comm=comm),
                petsc.Vec().createWithArray(buffer[padded:-1], comm=petsc.COMM_SELF),
            )
            for buffer in self.buffers
        ]
        indices = petsc.IS().createGeneral(fetched.astype(petsc.IntType), comm=petsc.COMM_SELF)
        self._scatter = petsc.Scatter().create(self._parts[0][0], indices, self._parts[0][1], None)
        indices.destroy()

    def vector(self) -> Any:
        return self._parts[0][0].duplicate()

    def amplitudes_of(self, vector: Any, amplitudes: np.ndarray) -> None:
        rescale(vector.array_r, self.rows.roots, True, amplitudes, len(self.rows.roots))

    def vector_of(self, amplitudes: np.ndarray, vector: Any) -> None:
        rescale(amplitudes, self.rows.roots, False, vector.array, len(self.rows.roots))

    def fetch(self, buffer: int) -> None:
        """Collective. Fill in the amplitudes of other ranks."""
        self._scatter.scatter(*self._parts[buffer])

    def diagonal(self, operator: PauliSum) -> np.ndarray:
        """Padded like the pattern."""
        _, masks, values = operator.diagonal.arrays()
        return signed_sum(self.pattern.states, masks, values.real.copy())

    def close(self) -> None:
        for item in (self._scatter, *self._parts[0], *self._parts[1]):
            item.destroy()
