"""A symmetric sector spread over the ranks. Each holds its own rows, and the entries they refer to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from floqhpc.dynamics.slepc import kernels, library
from floqhpc.model.pauli import PauliSum
from floqhpc.sector import orbits
from floqhpc.sector.group import Group


class Space:
    """Row r of every operator has one column per flip mask, so all operators share `columns`."""

    def __init__(self, group: Group, operators: Iterable[PauliSum], comm: Any) -> None:
        petsc = library.load()[0]
        self.comm, self.dimension = comm, group.dimension
        self.flips = sorted({x for operator in operators for x, _ in operator.strings} - {0})
        self.states, self.sizes = _own_rows(group, comm)
        self.roots = np.sqrt(self.sizes, dtype=float)
        count = len(self.states)
        self.offset = comm.exscan(count) or 0
        most = min(self.dimension, count * (len(self.flips) + 1))
        flips = np.array(self.flips, np.int64)
        self.columns, keys = kernels.find_columns(self.states, flips, group.table, group.sites, most)
        order = np.argsort(keys[count:])
        numbers = np.arange(len(keys), dtype=np.uint32)
        numbers[count + order] = np.arange(count, len(keys))
        kernels.renumber(self.columns, numbers)
        wanted = self._global_indices(keys[count:][order])

        self.amplitudes = np.zeros(len(keys), complex)
        self._own = petsc.Vec().createWithArray(self.amplitudes[:count], (count, self.dimension), comm=comm)
        self._others = petsc.Vec().createWithArray(self.amplitudes[count:], comm=petsc.COMM_SELF)
        indices = petsc.IS().createGeneral(wanted.astype(petsc.IntType), comm=petsc.COMM_SELF)
        self._scatter = petsc.Scatter().create(self._own, indices, self._others, None)
        indices.destroy()

    def _global_indices(self, keys: np.ndarray) -> np.ndarray:
        """Ask the owners of the sorted representatives `keys` for their row numbers."""
        comm = self.comm
        firsts = np.array(comm.allgather(self.states[0] if len(self.states) else 1 << 62))
        firsts = np.minimum.accumulate(firsts[::-1])[::-1]
        asked = np.diff(np.searchsorted(keys, firsts), append=len(keys)).tolist()
        answering = comm.alltoall(asked)
        questions, answers = np.empty(sum(answering), np.int64), np.empty(len(keys), np.int64)
        comm.Alltoallv([keys, asked], [questions, answering])
        comm.Alltoallv([np.searchsorted(self.states, questions) + self.offset, answering], [answers, asked])
        return answers

    def vector(self) -> Any:
        return self._own.duplicate()

    def gather(self, vector: Any) -> np.ndarray:
        """The full-space amplitudes of `vector` at all the representatives that this rank's rows refer to."""
        kernels.divide(vector.array_r, self.roots, self.amplitudes)
        self._scatter.scatter(self._own, self._others)
        return self.amplitudes

    def diagonal(self, operator: PauliSum) -> np.ndarray:
        _, masks, values = operator.diagonal.arrays()
        return orbits.signed_sum(self.states, masks, values.real.copy())

    def close(self) -> None:
        for item in (self._scatter, self._own, self._others):
            item.destroy()


def _own_rows(group: Group, comm: Any) -> tuple[np.ndarray, np.ndarray]:
    """A contiguous, near-equal share of the representatives, which crowd at small numbers.

    The ranks first count them in interleaved blocks, and then each lists its own run of blocks.
    """
    blocks = min(1 << group.sites, max(4096, 16 * group.sites * comm.size))
    edges = [(1 << group.sites) * k // blocks for k in range(blocks + 1)]
    rule = group.table, group.phases, group.sites
    counts = np.zeros(blocks, np.int64)
    for k in range(comm.rank, blocks, comm.size):
        counts[k] = orbits.scan(edges[k], edges[k + 1], *rule, np.empty(0, np.int64), np.empty(0, np.int16))
    counts = comm.allreduce(counts)
    starts = np.cumsum(counts) - counts
    low, high = (group.dimension * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    states, sizes = np.empty(high - low, np.int64), np.empty(high - low, np.int16)
    for k in np.flatnonzero((starts < high) & (starts + counts > low) & (counts > 0)):
        found = np.empty(counts[k], np.int64), np.empty(counts[k], np.int16)
        orbits.scan(edges[k], edges[k + 1], *rule, *found)
        first, last = max(starts[k], low), min(starts[k] + counts[k], high)
        into, part = slice(first - low, last - low), slice(first - starts[k], last - starts[k])
        states[into], sizes[into] = found[0][part], found[1][part]
    return states, sizes


class Shell:
    """One symmetric operator on a `Space`, known by its product with a PETSc vector."""

    def __init__(self, space: Space, operator: PauliSum) -> None:
        self.space, self.operator = space, operator
        self.diagonal = space.diagonal(operator)
        self.couplings = _couplings(operator, space.flips)

    def multiply(self, vector: Any, result: Any) -> None:
        space = self.space
        amplitudes = space.gather(vector)
        kernels.product(
            space.columns, space.states, space.roots, self.diagonal, self.couplings, amplitudes, result.array
        )


def _couplings(operator: PauliSum, flips: list[int]) -> kernels.Couplings:
    slot_of = {flip: slot for slot, flip in enumerate(flips)}
    plain: dict[int, float] = {}
    signed = []
    for flip, mask, value in sorted(zip(*(a.tolist() for a in operator.off_diagonal.arrays()), strict=True)):
        if mask:
            # A row needs ⟨row|string|flipped row⟩, the conjugate of what the string does to the row.
            signed.append((slot_of[flip], mask, plain.pop(slot_of[flip], 0.0), value.conjugate()))
        else:
            plain[slot_of[flip]] = value.real
    kinds = np.uint32, np.int64, float, complex
    return kernels.Couplings(
        np.array(list(plain), np.uint32),
        np.array(list(plain.values()), float),
        *(np.array([entry[k] for entry in signed], kind) for k, kind in enumerate(kinds)),
    )
