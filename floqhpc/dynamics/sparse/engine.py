"""The `sparse` engine. It takes any model, since each step is a series of sparse products, and it needs no PETSc."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.base.precision import overlap
from floqhpc.dynamics.problem import Problem, shannon_entropy
from floqhpc.dynamics.sparse.chebyshev import Chebyshev
from floqhpc.dynamics.sparse.space import Shell, Space
from floqhpc.errors import InputError
from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.operator import Operator
from floqhpc.model.drives import Smooth
from floqhpc.parallel.world import Share, on_root

_KEPT_STEPS, _KEPT_ENTRIES = 8, 2**23
"""The diagonals of the steps are stored if they are this few, or this small in all. Otherwise, as for the slices of a
smooth drive on a large system, they are recomputed in every period."""


class _Factor(NamedTuple):
    """One factor of a period: exp(−i·operator), or the `operator` itself if it `is_pulse`."""

    operator: Operator
    is_pulse: bool


def _factors(problem: Problem) -> list[_Factor]:
    exponents = problem.series_exponents
    return [_Factor(s or e, bool(s)) for e, s in zip(exponents, map(Operator.as_pi_pulse, exponents), strict=True)]


def _operators(factors: list[_Factor], problem: Problem) -> list[Operator]:
    return [*(factor.operator for factor in factors), *problem.measured]


def _flips(problem: Problem) -> int:
    """The entries of a row besides the diagonal. Of those that Hubbard strings can have, a row has about two thirds."""
    operators = _operators(_factors(problem), problem)
    if isinstance(drive := problem.sample.drive, Smooth):  # which spares a look at each slice
        operators = [drive.average, *drive.parts, *problem.measured]
    count = len({flip for operator in operators for flip in operator.flips} - {0})
    return count if problem.sample.site.is_qubit else math.ceil(0.7 * count)


def _keeps_steps(problem: Problem) -> bool:
    steps = len(problem.series_exponents)
    return steps <= _KEPT_STEPS or steps * problem.group.dimension <= _KEPT_ENTRIES


def _referred(problem: Problem, ranks: int) -> int:
    """The most entries of a vector that a rank holds. It may fetch as many again as it needs, to close gaps."""
    return min(problem.group.dimension, -(-problem.group.dimension // ranks) * (2 * _flips(problem) + 1))


class SparseEngine:
    """Diagonal steps are phases, and π pulses one product; the others are Chebyshev series."""

    position = 0
    _space_class: type[Space] = Space
    _exponential_class: Any = Chebyshev
    _vectors, _seconds_per_row = 4, 2e-9

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None:
        self._problem, self._comm = problem, comm
        self._factors, tolerance = on_root(comm, lambda: (_factors(problem), problem.step_tolerance))
        self._space = space = self._space_class(
            problem.group, _operators(self._factors, problem), comm, problem.precision
        )
        self._state, self._scratch = space.vector(), space.vector()
        self._state[:] = amplitudes(space.rows.states) * space.rows.roots
        self._state /= space.norm(self._state)
        self._measured = list(map(self._measurement, problem.measured))
        self._exponential = self._exponential_class(space, tolerance)
        self._steps = list(map(self._step, self._factors)) if _keeps_steps(problem) else []

    def _step(self, factor: _Factor) -> Callable[[], object]:
        if factor.operator.is_diagonal:
            phases = np.exp(-1j * self._space.diagonal(factor.operator)).astype(self._state.dtype)
            return lambda: np.multiply(self._state, phases, out=self._state)
        return partial(self._pulse if factor.is_pulse else self._exponentiate, Shell(self._space, factor.operator))

    def _measurement(self, operator: Operator) -> Callable[[np.ndarray], float]:
        """This rank's part of ⟨operator⟩, as a function of the probabilities of its rows."""
        if operator.is_diagonal:
            return self._space.diagonal(operator).dot
        size = operator.norm_bound  # in any units, the product must stay within the range of single precision
        shell = Shell(self._space, operator * (1 / size))

        def measure(_: np.ndarray) -> float:
            shell.multiply(self._state, self._scratch)
            return size * overlap(self._scratch, self._state).real

        return measure

    def _pulse(self, shell: Shell) -> None:
        shell.multiply(self._state, self._scratch)
        self._state[:] = self._scratch

    def _exponentiate(self, shell: Shell) -> None:
        """What a run's own tolerance allows the norm to drift is taken back, and any more is left to be noticed."""
        self._exponential.apply(shell, self._state)
        if self._problem.tolerance and abs((norm := self._space.norm(self._state)) - 1) < 2 * self._problem.tolerance:
            self._state /= norm

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        return None

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        size = problem.group.dimension
        if _referred(problem, ranks) >= 2**31 - 4:
            raise InputError(f"evolve.sites: one rank would refer to over 2^31 of the {size} states; use more ranks")

    @classmethod
    def cost(cls, problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        size, flips = problem.group.dimension, _flips(problem)
        rows = -(-size // ranks)
        operators = (len(problem.series_exponents) if _keeps_steps(problem) else 1) + len(problem.measured)
        hilbert, symmetries = problem.group.hilbert, len(problem.group.elements)
        is_qubit = hilbert.site.is_qubit
        memory = rows * (
            (4 if is_qubit else 6) * flips + problem.precision.bytes * (cls._vectors + 2) + 12 * operators + 42
        ) + (32 + 2 * problem.precision.bytes) * _referred(problem, ranks)
        if is_qubit:  # the sector's tables and its search grow with the full space, whatever its magnetisation
            memory += (4 * symmetries + 60) * hilbert.part((hilbert.sites + 1) // 2).dimension
        # The slices of a smooth drive are much alike, so a few stand for all.
        exponents = [e for e in problem.series_exponents if not e.is_diagonal]
        some = exponents if is_qubit else exponents[:: len(exponents) // 3 + 1]
        products = sum(
            1 if e.as_pi_pulse() else -0.92 * math.log10(problem.step_tolerance) + 1.1 * hilbert.extent(e) for e in some
        )
        products *= len(exponents) / max(len(some), 1)
        products = periods * products + samples * len(problem.measured)
        # The vector outgrows one cache after the other. On an odd chain flips scatter more, so that shows sooner.
        per_entry = 0.8e-9 if size < 7e4 else 1.3e-9 if size < 5e5 and hilbert.sites % 2 == 0 else 1.9e-9
        seconds = products * (size * (per_entry * flips + cls._seconds_per_row) + 6e-5 * ranks)
        seconds += size * (6e-8 * flips + 2e-8 * symmetries)
        seconds += 4e-9 * hilbert.whole.dimension / symmetries if is_qubit else 6e-8 * hilbert.dimension
        return Cost(memory, seconds + 0.05, entries=size, lookup_seconds=6e-9 * symmetries + 3e-7)

    def _measure(self) -> np.ndarray:
        """This rank's part of a row."""
        probabilities = self._state.real.astype(float) ** 2 + self._state.imag.astype(float) ** 2
        row = [measure(probabilities) for measure in self._measured]
        if self._problem.entropy:
            row.append(float(shannon_entropy(probabilities, self._space.rows.sizes)))
        return np.array(row)

    def advance(self, counts: np.ndarray, brief: bool = False) -> np.ndarray:
        rows = []
        for count in counts:
            for _ in range(count):
                for step in self._steps or map(self._step, self._factors):
                    step()
            rows.append(self._measure())
        return self._comm.allreduce(np.array(rows))

    def at_rest(self) -> Share:
        return self.share()

    def snapshot(self) -> np.ndarray:
        return self._state.copy()

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._space.rows
        codes, signs = rows.orbit_codes(configurations)
        codes, back = np.unique(codes, return_inverse=True)
        fetch = rows.fetch(codes)
        return rows.places(fetch)[back], signs.real * fetch.of(rows.roots, np.reciprocal)[back]

    def share(self) -> Share:
        return Share(self._state, self._space.rows.offset, self._space.rows.total)

    def close(self) -> None:
        self._steps.clear()
        self._measured.clear()
        self._exponential.close()
        self._space.close()
