"""The `kicked` engine: exact periods at the cost of one transposition per layer of rotations."""

from typing import Any

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.kicked.circuit import Layer
from floqhpc.dynamics.qubit.kicked.diagonal import TABLE, Phase, Probe, hadamard, make_phase, split_strings
from floqhpc.dynamics.qubit.kicked.gates import LARGEST_GATE
from floqhpc.dynamics.qubit.kicked.program import compiled_program, program_of
from floqhpc.dynamics.qubit.kicked.spins import Rotation, by_level, lowest_spins, make_rotation
from floqhpc.dynamics.qubit.kicked.stages import Phases, Stage, stages
from floqhpc.dynamics.qubit.kicked.visit import Turn, Work, make_tables, visit
from floqhpc.dynamics.qubit.matrix.engine import MatrixEngine, held_bytes
from floqhpc.dynamics.qubit.matrix.state import StateMatrix
from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.sublattice import bipartition, orbit_count
from floqhpc.parallel.world import on_root

_NO_REALS = np.zeros(0)


class KickedEngine(MatrixEngine):
    """A layer rotates the column spins in one visit, and the row spins in the next, after a transposition."""

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None:
        self._problem = problem
        self._program = program = on_root(comm, lambda: compiled_program(problem))
        subgroup, *sites = bipartition(tuple(program.symmetries))
        super().__init__(StateMatrix(subgroup, sites, problem.precision, comm), program.remainders())
        self._lows = [lowest_spins(side.padded_spins) for side in self._matrix.sublattices[::-1]]
        self._tables = make_tables(max(side.padded_spins for side in self._matrix.sublattices), problem.precision)
        self._matrix.fill(amplitudes)
        self._phases: dict[tuple[Phases, int], Phase] = {}
        self._turns: dict[tuple[Layer | None, int], tuple[Rotation, np.ndarray, np.ndarray]] = {}
        halves, along_z = self._matrix.sublattices, {s for o in problem.measured for s in o.diagonal.strings}
        self._bases = [
            (
                [split_strings([x | z for x, z in own], *halves[::step]) for step in (1, -1)],
                np.array(program.coefficients(own)),
            )
            for own in (*program.bases.values(), sorted(along_z))
        ]
        # ⟨aσˣ + bσʸ⟩ = 2 Re((a − ib)·coherence)
        bits = [1 << site for site in range(problem.sample.sites)]
        a, b = (np.array(program.coefficients([(bit, bit * is_y) for bit in bits])) for is_y in (0, 1))
        self._transverse = 2 * (a - 1j * b) * bool(program.transverse)
        first, second = (half.members for half in halves)
        self._mirrored = any(sorted(g.targets[site] for site in first) == second for g in program.symmetries)
        """A symmetry exchanges the sublattices, so measuring one of them is enough."""

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        if program_of(problem):
            return None
        return (
            f"it needs spin 1/2, and steps whose terms commute, or fall into separate clusters of up to "
            f"{LARGEST_GATE} sites; "
            "or a smooth drive whose couplings are all diagonal"
        )

    @staticmethod
    def cost(problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        if not (program := program_of(problem)):
            return Cost(core_seconds=np.inf)
        subgroup, first, second = bipartition(tuple(program.symmetries))
        shapes = [(orbit_count(subgroup, a), 2 ** len(b)) for a, b in ((first, second), (second, first))]
        entries = max(rows * columns for rows, columns in shapes)
        (plain, measured), slow = program.layers(), sum(len(other.strings) for other in program.remainders())
        seconds = (periods * plain + samples * (measured - plain)) * (4e-8 * entries / problem.precision.lanes + 1.6e-4)
        seconds += samples * (entries * (6e-9 * problem.entropy + 3e-9 * slow) + 5e-6 * slow * shapes[0][0])
        # Each layer keeps its strings, and for either side a long table if a string has two spins on the columns.
        operators, masks = (
            (problem.sample.average, *problem.sample.drive.parts),
            [sum(1 << s for s in h) for h in (first, second)],
        )
        strings = {x | z for operator in operators for x, z in operator.strings}
        is_tabled = any((string & mask).bit_count() > 1 for string in strings for mask in masks)
        layers, count = plain + (measured if measured > plain else 0), len(strings) + problem.sample.sites
        tables = (8 * len(subgroup) + 300 + (32 * layers if is_tabled else 0)) * 2 ** max(len(first), len(second))
        memory = held_bytes(shapes, problem.precision, ranks) + tables + 300 * layers * count
        return Cost(
            memory, seconds + 5e-8 * entries + 5e-6 * layers * count + 0.02, entries=entries, lookup_seconds=4e-8
        )

    def _batch(self, counts: np.ndarray) -> np.ndarray:
        """This rank's part of the rows."""
        out = np.zeros((len(counts), len(self._others) + self._problem.entropy))
        unfinished = None
        for stage in stages(self._program, counts, out, self._mirrored):
            self._visit(unfinished, stage)
            unfinished = stage
        return out

    def _visit(self, unfinished: Stage | None, stage: Stage) -> None:
        side = self.position ^ (unfinished is not None)
        finish = self._turn(unfinished or Stage(), side, not self._mirrored, True)
        begin = self._turn(stage, side, True, not self._mirrored)
        (both, coefficients), into = self._bases[stage.basis], stage.diagonal_into
        strings, lows = both[side], self._lows[side]
        probe = Probe(strings, _NO_REALS, _NO_REALS, _NO_REALS)
        if into is not None:
            tabled = np.zeros(8 << lows[-1] if (strings.kinds == TABLE).any() else 0)
            entropy = _NO_REALS if stage.basis >= 0 else into[len(coefficients) :]
            probe = Probe(strings, np.zeros(len(strings.kinds)), tabled, entropy)
        work = Work(lows, finish, probe, self._phase(stage.phases, side), begin)
        self._matrix.visit(visit, work, self._tables, first=unfinished is None, last=stage.last)
        if into is not None:
            if len(probe.tabled):
                probe.sums[strings.kinds == TABLE] = hadamard(probe.tabled)[strings.columns[strings.kinds == TABLE]]
            into[: len(coefficients)] += coefficients @ probe.sums
        for done, turn in ((unfinished or Stage(), finish), (stage, begin)):
            for moment, into in enumerate((done.before_into, done.after_into)):
                if into is not None and turn.wanted[moment].any():
                    into[: len(coefficients)] += self._turns[done.layer, side][1][moment] @ turn.sums[moment].ravel()

    def _phase(self, phases: Phases, side: int) -> Phase:
        if (key := (phases, side)) not in self._phases:
            angles = Operator.total(circuit.phases[k] for circuit, k in phases).strings
            rows, columns = self._matrix.sublattices[:: 1 - 2 * side]
            self._phases[key] = make_phase({z: angle for (_, z), angle in angles.items()}, rows, columns)
        return self._phases[key]

    def _turn(self, stage: Stage, side: int, before: bool, after: bool) -> Turn:
        if (key := (stage.layer, side)) not in self._turns:
            self._turns[key] = self._prepared(stage.layer, side)
        rotation, _, parts = self._turns[key]
        moments = [[before and stage.before_into is not None], [after and stage.after_into is not None]]
        return Turn(rotation, parts & moments, np.zeros((2, 2, len(rotation.growths) - 1, 3)))

    def _prepared(self, layer: Layer | None, side: int) -> tuple[Rotation, np.ndarray, np.ndarray]:
        """A layer's rotation; for each moment, what makes the observables of a turn's sums, and the parts they need."""
        columns = self._matrix.sublattices[1 - side]
        rotation, angles = Rotation(np.zeros((0, 4)), np.ones(len(self._lows[side]) + 1)), np.zeros((2, 1, 1))
        if layer:
            cosines, sines = columns.padded(layer.cosines, 1.0), columns.padded(layer.sines, 0.0)
            rotation = make_rotation(cosines, sines, self._problem.precision)
            angles = np.array([-layer.before, layer.after])[:, None]
        # This undoes the layer's σᶻ part, which the neighbouring phase has taken over.
        turned = self._transverse * np.exp(2j * angles) * (2 if self._mirrored else 1)
        own = np.array([[by_level(columns.padded(row, 0.0), 0.0) for row in moment] for moment in turned])
        weights = np.stack((own.real, -own.imag), axis=2)
        parts = (abs(weights) > 1e-15 * abs(own[:, :, None])).any(axis=(1, 3, 4))
        return rotation, weights.reshape(2, len(self._transverse), -1), parts
