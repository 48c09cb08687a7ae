"""The `gates` engine: each visit does all the gates and measurements that its tiles can reach."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from floqhpc.base.cost import Cost
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.gates.circuit import Pair, circuit_of, fewest_sites
from floqhpc.dynamics.qubit.gates.passes import APPLY, MEASURE, MEASURE_DIAGONAL, SWAP, visit
from floqhpc.dynamics.qubit.matrix.engine import MatrixEngine, held_bytes
from floqhpc.dynamics.qubit.matrix.state import StateMatrix
from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.symmetry import Symmetry


class _Operation(NamedTuple):
    """A gate; or, with a row of measurements to add to, the weights that make those of a pair's density."""

    kind: int
    pair: Pair
    numbers: np.ndarray
    into: np.ndarray | None = None


class GateEngine(MatrixEngine):
    """One half runs ahead of the other, so a brickwork takes one transposition a period.

    A pair is measured whenever its own sites are at the end of a period, since gates elsewhere leave its density alone.
    """

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None:
        circuit = circuit_of(problem)
        assert circuit is not None
        matrix = StateMatrix([Symmetry.identity(problem.sample.sites)], circuit.halves, problem.precision, comm)
        super().__init__(matrix, circuit.remainders())
        matrix.fill(amplitudes)
        self._windows, self._entropy = circuit.windows, problem.entropy
        self._gates = [_Operation(APPLY, pair, gate.ravel().view(float)) for pair, gate in circuit.gates]
        self._measurements = [_measurement(pair, circuit.operators(pair)) for pair in circuit.measured]

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        if circuit_of(problem):
            return None
        return (
            f"it needs steps of two-site gates, on {fewest_sites(problem)} or more spins 1/2 whose halves touch in at "
            "most two of each"
        )

    @staticmethod
    def cost(problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        if not (circuit := circuit_of(problem)):
            return Cost(core_seconds=np.inf)
        rows, columns = (2 ** len(half) for half in circuit.halves)
        entries, slow = rows * columns, sum(len(other.strings) for other in circuit.remainders())
        passes = periods * (len(circuit.gates) + 8) + samples * 0.6 * len(circuit.measured)
        seconds = passes * (3.6e-9 * entries / problem.precision.lanes + 2e-5) + samples * entries * (
            2e-8 * problem.entropy + 3e-9 * slow
        )
        memory = held_bytes([(rows, columns), (columns, rows)], problem.precision, ranks) + 300 * columns
        return Cost(
            memory, seconds + samples * 5e-6 * slow * rows + 5e-8 * entries + 0.02, entries=entries, lookup_seconds=4e-8
        )

    def _batch(self, counts: np.ndarray) -> np.ndarray:
        out = np.zeros((len(counts), len(self._others) + self._entropy))
        if not self._entropy:
            self._run(self._operations(counts, out))
            return out
        for k in range(len(counts)):
            self._run(self._operations(counts[k : k + 1], out[k : k + 1]))
            out[k, -1] = sum(scipy.special.entr(abs(row) ** 2).sum(dtype=float) for row in self._matrix.values)
        return out

    def _operations(self, counts: np.ndarray, out: np.ndarray) -> Iterator[_Operation]:
        for count, row in zip(counts, out, strict=True):
            for _ in range(count):
                yield from self._gates
            yield from (measurement._replace(into=row) for measurement in self._measurements)

    def _run(self, operations: Iterator[_Operation]) -> None:
        ahead, side, first = 3 * (len(self._gates) + len(self._measurements)), self.position, True
        waiting = list(itertools.islice(operations, ahead))
        while waiting:
            ready, waiting = _within_reach(waiting, self._windows[side])
            waiting += itertools.islice(operations, len(ready))
            self._visit(ready, side, first, not waiting)
            side, first = 1 - side, False

    def _visit(self, operations: list[_Operation], side: int, first: bool, last: bool) -> None:
        rows, columns = self._matrix.sublattices[:: 1 - 2 * side]
        bits, passes, places = {site: bit for bit, site in enumerate(columns.members)}, list[tuple[int, ...]](), []
        for kind, pair, _, _ in operations:
            own, swap = bits, []
            if not all(site in bits for site in pair):
                spare = [bit for bit in (3, 4, 5) if bit not in map(bits.get, pair)][:2]
                own, swap = bits | dict(zip(rows.members, spare, strict=False)), [(SWAP, *spare)]
            passes = passes[:-1] if swap and passes[-1:] == swap else passes + swap
            places.append(len(passes))
            passes += [(kind, own[pair[0]], own[pair[1]]), *swap]
        numbers = np.zeros((len(passes), 32))
        for place, operation in zip(places, operations, strict=True):
            if operation.into is None:
                numbers[place] = operation.numbers
        table = np.array(passes, np.int64).reshape(-1, 3)
        self._matrix.visit(visit, 1 << columns.padded_spins, table, numbers, first=first, last=last)
        for place, (_, _, weights, into) in zip(places, operations, strict=True):
            if into is not None:
                into[: len(weights)] += weights @ numbers[place, :16]


def _weights(operators: np.ndarray) -> np.ndarray:
    """⟨operator⟩ from the 16 numbers of `add_density`, for Hermitian 4×4 matrices."""
    return (operators.real * np.eye(4) + 2 * np.triu(operators.real, 1) + 2 * np.tril(operators.imag)).reshape(-1, 16)


def _measurement(pair: Pair, operators: np.ndarray) -> _Operation:
    kind = MEASURE if operators[:, ~np.eye(4, dtype=bool)].any() else MEASURE_DIAGONAL
    return _Operation(kind, pair, _weights(operators))


def _within_reach(operations: list[_Operation], window: set[int]) -> tuple[list[_Operation], list[_Operation]]:
    """Those in the window that need not wait for another, and the rest. No measurement waits for a measurement."""
    ready, waiting, unchanged, unread = [], [], set(window), set(window)
    for operation in operations:
        is_gate = operation.into is None
        if (unread if is_gate else unchanged).issuperset(operation.pair):
            ready.append(operation)
            continue
        waiting.append(operation)
        unread.difference_update(operation.pair)
        if is_gate:
            unchanged.difference_update(operation.pair)
    return ready, waiting
