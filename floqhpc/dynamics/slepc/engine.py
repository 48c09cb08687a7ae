"""The `slepc` engine, with either of its two exponentials."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floqhpc.dynamics.problem import Amplitudes, Problem, shannon_entropy
from floqhpc.dynamics.protocol import Cost
from floqhpc.dynamics.rows import Request
from floqhpc.dynamics.slepc import library
from floqhpc.dynamics.slepc.chebyshev import Chebyshev
from floqhpc.dynamics.slepc.krylov import KRYLOV_SIZE, Krylov
from floqhpc.dynamics.slepc.shell import Shell
from floqhpc.dynamics.slepc.space import Space, flip_masks
from floqhpc.errors import InputError
from floqhpc.model.pauli import PauliSum
from floqhpc.parallel.world import Share, on_root
from floqhpc.sector.coding import orbit_codes

_KEPT_STEPS = 8
"""With more steps than this, as in a smooth drive, their diagonals are recomputed instead of stored."""


def _as_string(exponent: PauliSum) -> PauliSum | None:
    """exp(−i·exponent) up to a phase, if it is π pulses about the axes, which make one Pauli string."""
    masks, x, z = [x | z for x, z in exponent.strings], 0, 0
    if exponent.reach > 1 or exponent.is_diagonal or len(set(masks)) < len(masks):
        return None
    for (flip, sign), angle in exponent.strings.items():
        if flip | sign and abs(math.cos(angle)) > 1e-15:
            return None
        x, z = x | flip, z | sign
    return PauliSum({(x, z): 1.0})


class _Factor(NamedTuple):
    """One factor of a period: exp(−i·operator), or the `operator` itself if it `is_pulse`."""

    operator: PauliSum
    is_pulse: bool


def _factors(problem: Problem) -> list[_Factor]:
    exponents = problem.series_exponents
    return [_Factor(s or e, bool(s)) for e, s in zip(exponents, map(_as_string, exponents), strict=True)]


def _operators(factors: list[_Factor], problem: Problem) -> list[PauliSum]:
    return [*(factor.operator for factor in factors), *problem.measured]


def _flips(problem: Problem) -> int:
    return len(flip_masks(_operators(_factors(problem), problem)))


def _referred(problem: Problem, ranks: int) -> int:
    """The most entries of a vector that a rank holds. It may fetch as many again as it needs, to close gaps."""
    return min(problem.group.dimension, -(-problem.group.dimension // ranks) * (2 * _flips(problem) + 1))


class SlepcEngine:
    """Diagonal steps are phases, and π pulses one product; the others go to SLEPc's MFN."""

    position = 0
    _exponential_class: type[Krylov] | type[Chebyshev] = Krylov
    _vectors, _seconds_per_row = KRYLOV_SIZE + 3, 4e-8

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None:
        self._problem, self._comm = problem, comm
        self._factors, tolerance = on_root(comm, lambda: (_factors(problem), problem.step_tolerance))
        self._space = space = Space(problem.group, _operators(self._factors, problem), comm)
        self._state, self._scratch = space.vector(), space.vector()
        self._state.array[:] = amplitudes(space.rows.states) * space.rows.roots
        self._state.normalize()
        self._measured = [Shell(space, operator) for operator in problem.measured]
        self._exponential = self._exponential_class(space, tolerance)
        self._steps = list(map(self._step, self._factors)) if len(self._factors) <= _KEPT_STEPS else []

    def _step(self, factor: _Factor) -> Callable[[], object]:
        if factor.operator.is_diagonal:
            phases = np.exp(-1j * self._space.diagonal(factor.operator)[: len(self._space.rows.states)])
            return lambda: np.multiply(self._state.array, phases, out=self._state.array)
        return partial(self._pulse if factor.is_pulse else self._exponentiate, Shell(self._space, factor.operator))

    def _pulse(self, shell: Shell) -> None:
        shell.multiply(self._state, self._scratch)
        self._scratch.copy(self._state)

    def _exponentiate(self, shell: Shell) -> None:
        """What a run's own tolerance allows the norm to drift is taken back, and any more is left to be noticed."""
        self._exponential.apply(shell, self._state)
        if self._problem.tolerance and abs((norm := self._state.norm()) - 1) < 2 * self._problem.tolerance:
            self._state.scale(1 / norm)

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        try:
            library.load()
        except InputError as error:
            return str(error)
        return None

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        """SLEPc keeps a rank's Krylov basis in one block, which overflows before a global index does."""
        size, largest = problem.group.dimension, np.iinfo(library.load()[0].IntType).max
        krylov_size = library.load()[0].Options().getInt("mfn_ncv", KRYLOV_SIZE)
        needed = max(size, -(-size // ranks) * (krylov_size + 1))
        if needed > largest:
            raise InputError(
                f"evolve.sites: {problem.sample.sites} sites need PETSc indices up to {needed:.3g}, and this "
                f"PETSc ends at {largest:.3g}; use more ranks, or a PETSc built --with-64-bit-indices"
            )
        if _referred(problem, ranks) >= 2**31 - 4:
            raise InputError(f"evolve.sites: one rank would refer to over 2^31 of the {size} states; use more ranks")

    @classmethod
    def cost(cls, problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        size, flips = problem.group.dimension, _flips(problem)
        rows = -(-size // ranks)
        operators = min(len(problem.series_exponents), _KEPT_STEPS) + len(problem.measured)
        memory = rows * (4 * flips + 16 * (cls._vectors + 2) + 12 * operators + 42) + 64 * _referred(problem, ranks)
        # The sector's tables and its search grow with the full space, however few states a magnetisation leaves.
        sites, symmetries = problem.sample.sites, len(problem.group.elements)
        memory += (4 * symmetries + 60) * 2 ** ((sites + 1) // 2)
        products = sum(
            1 if _as_string(e) else -0.92 * math.log10(problem.step_tolerance) + 1.1 * e.norm_bound
            for e in problem.series_exponents
            if not e.is_diagonal
        )
        products = periods * products + samples * len(problem.measured)
        # The vector outgrows one cache after the other. On an odd chain flips scatter more, so that shows sooner.
        per_entry = 0.8e-9 if size < 7e4 else 1.3e-9 if size < 5e5 and problem.sample.sites % 2 == 0 else 1.9e-9
        seconds = products * (size * (per_entry * flips + cls._seconds_per_row) + 6e-5 * ranks)
        seconds += size * (6e-8 * flips + 2e-8 * symmetries) + 4e-9 * 2**sites / symmetries
        return Cost(size, memory, seconds + 0.05, 6e-9 * symmetries + 3e-7)

    def _measure(self) -> np.ndarray:
        row = [self._state.norm() ** 2]
        for shell in self._measured[1:]:
            shell.multiply(self._state, self._scratch)
            row.append(self._scratch.dot(self._state).real)
        if self._problem.entropy:
            row.append(self._comm.allreduce(shannon_entropy(abs(self._state.array_r) ** 2, self._space.rows.sizes)))
        return np.array(row)

    def advance(self, counts: np.ndarray, brief: bool = False) -> np.ndarray:
        rows = []
        for count in counts:
            for _ in range(count):
                for step in self._steps or map(self._step, self._factors):
                    step()
            rows.append(self._measure())
        return np.array(rows)

    def at_rest(self) -> Share:
        return self.share()

    def bra(self) -> np.ndarray:
        return self._state.array_r.conj()

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._space.rows
        codes, back = np.unique(orbit_codes(configurations, rows.coding)[0], return_inverse=True)
        request = Request(rows, codes)
        return request.places()[back], request.fetch(rows.roots, np.reciprocal)[back]

    def share(self) -> Share:
        return Share(self._state.array, self._space.rows.offset, self._space.rows.total)

    def close(self) -> None:
        self._steps.clear()
        self._exponential.close()
        self._state.destroy()
        self._scratch.destroy()
        self._space.close()


class ChebyshevEngine(SlepcEngine):
    """The same operator and state, with a Chebyshev series in place of MFN."""

    _exponential_class = Chebyshev
    _vectors, _seconds_per_row = 4, 2e-9
