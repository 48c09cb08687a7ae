"""`floqhpc doctor`: is this machine ready, and if not, what to do."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.base.text import counted
from floqhpc.commands.layout import aligned
from floqhpc.dynamics.slepc import library
from floqhpc.errors import InputError
from floqhpc.parallel.launcher import launcher
from floqhpc.parallel.memory import available_memory, size_text
from floqhpc.parallel.threads import fair_threads, own_cores, thread_count, threads_were_chosen
from floqhpc.parallel.world import node_of, on_root, world
from floqhpc.storage import hdf5
from floqhpc.storage.claim import Claim
from floqhpc.storage.record import Change, Table
from floqhpc.storage.saves import write_save
from floqhpc.version import versions

_OK, _NOTE, _FIX = "ok", "note", "FIX"
"""A note marks something optional that is missing."""


def doctor() -> tuple[str, bool]:
    """Check MPI, PETSc, HDF5, the current folder and the threads. Run it under the launcher that your jobs use.

    Returns:
        A report, and whether nothing needs fixing.

    Example:
        >>> report, is_well = doctor()
        >>> "HDF5" in report
        True
    """
    try:
        comm = world()
    except InputError as error:
        return f"{_FIX}  MPI  {error}", False
    checks: dict[str, Callable[[Any], tuple[str, str]]] = {
        "MPI": _mpi,
        "PETSc": _petsc,
        "HDF5": _hdf5,
        "output": _output,
        "threads": _threads,
    }
    rows = []
    for name, examine in checks.items():
        findings = comm.allgather(examine(comm))
        verdict, detail = max(findings, key=lambda finding: (_OK, _NOTE, _FIX).index(finding[0]))
        rows.append([verdict, name, detail])
    rows.append([_OK, "memory", f"{size_text(available_memory())} available on this node"])
    rows.append([_OK, "versions", ", ".join(f"{name} {version}" for name, version in versions().items())])
    return "\n".join(line[2:] for line in aligned(rows[0], rows[1:])), all(row[0] != _FIX for row in rows)


def _mpi(comm: Any) -> tuple[str, str]:
    started = launcher()
    how = f"started by {started[0]}" if started else "no launcher; try mpirun -n 2 floqhpc doctor too"
    return _OK, f"{versions()['mpi']}, {counted(comm.size, 'rank')}, {how}"


def _petsc(comm: Any) -> tuple[str, str]:
    try:
        petsc = library.load()[0]
    except InputError as error:
        return _NOTE if "cannot be loaded" in str(error) else _FIX, f"the slepc engine cannot run: {error}"
    version = ".".join(map(str, petsc.Sys.getVersion()))
    return (
        _OK,
        f"{version}, {np.dtype(petsc.ScalarType).name} scalars, {8 * np.dtype(petsc.IntType).itemsize}-bit indices",
    )


def _hdf5(comm: Any) -> tuple[str, str]:
    version = hdf5.library().version.hdf5_version
    if hdf5.is_parallel():
        return _OK, f"{version}, parallel"
    return (_NOTE, f"{version}, serial: ranks write in turn. For parallel writes install an h5py built with MPI")


def _output(comm: Any) -> tuple[str, str]:
    """Lock, write and read back a file in the current folder, as a run would."""
    cleanups: list[Callable[[], None]] = []

    def prepare() -> Path:
        try:
            folder = tempfile.TemporaryDirectory(prefix=".floqhpc-doctor-", dir=".")
        except OSError as error:
            raise InputError(
                f"cannot write in {Path.cwd()}: {error.strerror}; give run an output elsewhere with -o"
            ) from None
        cleanups.append(folder.cleanup)
        path = Path(folder.name, "probe.h5").resolve()
        Claim(path).release()
        return path

    try:
        write_save(on_root(comm, prepare), [Change("put", "probe", Table({"rank": np.array([comm.rank])}))], comm)
    except InputError as error:
        return _FIX, str(error)
    finally:
        for cleanup in cleanups:
            cleanup()
    return _OK, "the current folder takes locks and HDF5 files from all ranks"


def _threads(comm: Any) -> tuple[str, str]:
    with node_of(comm) as node:
        fair, ranks, cores = fair_threads(node), node.size, len(set().union(*node.allgather(own_cores())))
    if threads_were_chosen() > fair:
        return _FIX, (
            f"{ranks} ranks × {threads_were_chosen()} threads oversubscribe {cores} cores; run would use {fair}. "
            f"Set OMP_NUM_THREADS, OPENBLAS_NUM_THREADS and MKL_NUM_THREADS to {fair}"
        )
    if ranks > cores:
        return _NOTE, f"{ranks} ranks oversubscribe {cores} cores; that works, but is no faster than {cores}"
    return _OK, f"{min(fair, thread_count())} per rank, with {counted(ranks, 'rank')} on {cores} cores"
