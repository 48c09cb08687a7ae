"""The `slepc` engine, with either of its two exponentials."""

import numpy as np

from floqhpc.base.precision import DOUBLE
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.slepc import library
from floqhpc.dynamics.slepc.krylov import KRYLOV_SIZE, Krylov
from floqhpc.dynamics.slepc.space import ScatteredSpace
from floqhpc.dynamics.sparse.engine import SparseEngine
from floqhpc.errors import InputError


class ChebyshevEngine(SparseEngine):
    """The sparse engine on PETSc's vectors."""

    _space_class = ScatteredSpace

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        if problem.precision != DOUBLE:
            return 'PETSc works in double precision; for single precision write engine = "sparse"'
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
        SparseEngine.check_size(problem, ranks)


class SlepcEngine(ChebyshevEngine):
    """The same operator and state, with SLEPc's MFN in place of the Chebyshev series."""

    _exponential_class = Krylov
    _vectors, _seconds_per_row = KRYLOV_SIZE + 3, 4e-8
