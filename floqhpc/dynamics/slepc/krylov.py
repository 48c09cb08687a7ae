"""exp(−iA)·state by SLEPc's MFN."""

import math
from typing import Any

import numpy as np

from floqhpc.dynamics.slepc import library
from floqhpc.dynamics.slepc.space import ScatteredSpace
from floqhpc.dynamics.sparse.space import Shell
from floqhpc.errors import ConvergenceError, InputError

KRYLOV_SIZE = 8
"""Orthogonalisation costs more than the product, so few vectors and many restarts win: docs/performance.md."""
_LONGEST = 60.0
"""The largest ‖A‖ of one solve. Restarted iterates grow before they converge, and long solves lose digits."""


class Krylov:
    """One shell matrix and one solver; the shell's context is swapped from step to step."""

    def __init__(self, space: ScatteredSpace, tolerance: float) -> None:
        petsc, slepc = library.load()
        self._shell: Shell | None = None
        self._space, self._result = space, space.as_vec(space.vector())
        sizes = (len(space.rows.states), space.rows.total)
        self._matrix = petsc.Mat().createPython((sizes, sizes), self, comm=space.rows.comm)
        self._matrix.setUp()
        self._solver = solver = slepc.MFN().create(space.rows.comm)
        solver.setOperator(self._matrix)
        solver.getFN().setType(slepc.FN.Type.EXP)
        # Each rank would otherwise exponentiate the small matrix, and judge the convergence by its own rounding.
        solver.getFN().setParallel(slepc.FN.ParallelType.SYNCHRONIZED)
        solver.setType(slepc.MFN.Type.KRYLOV)
        solver.setDimensions(min(KRYLOV_SIZE, space.rows.total))
        solver.setTolerances(tolerance, 100)
        try:
            solver.setFromOptions()
        except petsc.Error as error:
            self.close()
            raise InputError(f"SLEPc refused its options: {str(error).splitlines()[-1]}") from None

    def mult(self, matrix: Any, vector: Any, result: Any) -> None:
        assert self._shell is not None
        self._shell.multiply(vector.array_r, result.array)

    def norm(self, matrix: Any, kind: Any) -> float:
        """The expokit solver asks for it."""
        assert self._shell is not None
        return self._shell.operator.norm_bound

    def apply(self, shell: Shell, state: np.ndarray) -> None:
        self._shell = shell
        pieces = math.ceil(shell.operator.norm_bound / _LONGEST)
        self._solver.getFN().setScale(-1j / pieces)
        for _ in range(pieces):
            start = self._space.as_vec(state)
            self._solver.solve(start, self._result)
            start.destroy()
            # MFN does not raise, and may return a normalised state at the wrong time.
            if (reason := self._solver.getConvergedReason()) <= 0:
                raise ConvergenceError(
                    f"SLEPc's exponential did not converge in {self._solver.getIterationNumber()} restarts "
                    f"(reason {reason}); raise -mfn_max_it or -mfn_ncv"
                )
            state[:] = self._result.array_r

    def close(self) -> None:
        # A Python shell matrix that is still alive at exit crashes PETSc 3.18.
        for item in (self._solver, self._matrix, self._result):
            item.destroy()
