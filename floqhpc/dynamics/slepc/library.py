"""Loading PETSc and SLEPc, only when they are used."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.parallel.world import alone, world

_HOW = (
    "Load your cluster's complex PETSc and SLEPc modules, or use conda (petsc=*=complex_* slepc=*=complex_* "
    "petsc4py slepc4py), or Debian's python3-petsc4py-complex and python3-slepc4py-complex; "
    "then delete .venv and run make setup. See docs/install.md"
)
_options: list[str] = []


def pass_options(arguments: Sequence[str]) -> None:
    """Command-line options for PETSc, such as -mfn_type or -log_view. Collective; call before the first use."""
    _options[:] = arguments
    if arguments:
        with suppress(InputError):  # raised again if PETSc is needed
            load()


@cache
def load() -> tuple[Any, Any]:
    """The modules PETSc and SLEPc. Raises InputError if they are missing or not complex."""
    everyone = world()  # so that mpi4py owns MPI, and finalises it after PETSc
    try:
        import petsc4py
        import slepc4py

        # PETSc's own handlers would abort on the signals that ask for a checkpoint.
        # Each rank starts it alone, since others may never need it. Options such as -log_view want all ranks.
        petsc4py.init(["floqhpc", "-no_signal_handler", *_options], comm=everyone if _options else alone())
        slepc4py.init()
        from petsc4py import PETSc
        from slepc4py import SLEPc
    except ImportError as error:
        raise InputError(f"PETSc and SLEPc cannot be loaded ({error}). {_HOW}") from None
    PETSc.Sys.setDefaultComm(everyone)
    if np.dtype(PETSc.ScalarType) != np.complex128:
        scalar = np.dtype(PETSc.ScalarType).name
        raise InputError(f"this PETSc has {scalar} scalars, but time evolution needs complex128. {_HOW}")
    return PETSc, SLEPc
