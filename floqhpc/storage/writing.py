"""Writing an HDF5 file from many ranks, so that a kill or a full disk never harms the previous one."""

import os
import secrets
import shutil
import socket
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from floqhpc.errors import InputError
from floqhpc.parallel.failure import unfinished
from floqhpc.parallel.memory import size_text
from floqhpc.parallel.world import Share, any_text, on_root
from floqhpc.storage import hdf5
from floqhpc.storage.forgiving import ForgivingFile

USUAL_SPEED = 2e8
"""Bytes per second, for writing and reading back, until a job has measured its own."""
_FAILURES = OSError, RuntimeError, KeyError, ValueError
"""What h5py makes of a failed write."""


def free_space(folder: Path) -> int:
    """Bytes, on the disk on which `folder` is or would be."""
    return shutil.disk_usage(next(place for place in (folder, *folder.parents) if os.path.exists(place))).free


def require_reachable(path: Path, comm: Any) -> None:
    """Collective. `path` is a file or folder that rank 0 has made."""
    missing = "" if os.path.exists(path) else f"rank {comm.rank} on {socket.gethostname()} cannot reach {path.parent}"
    if message := any_text(comm, missing):
        raise InputError(f"{message}; use a folder that all nodes share")


def write_atomically(
    path: Path, comm: Any, lay_out: Callable[[Any], None], shares: Mapping[str, Share], other_bytes: int = 0
) -> None:
    """Write beside `path`, and only then rename. A failure is an InputError on every rank.

    Rank 0 alone calls `lay_out`, since parallel HDF5 can neither attach dimension scales nor recover from a failure in
    the file's structure. Each rank then fills in its part of the datasets in `shares`, and reads it back.
    """
    needed = sum(share.total * share.values.itemsize for share in shares.values()) + other_bytes + 2**15
    partial = on_root(comm, lambda: _reserved(path, needed))
    failures: list[str] = []
    try:
        if comm.rank == 0:
            with _noting(failures):
                _create(partial, lay_out, shares)
        _raise_together(path, comm, failures)
        if shares:
            require_reachable(partial, comm)
            together = comm.size > 1 and hdf5.is_parallel()
            (_fill_together if together else _fill_in_turn)(partial, comm, shares, failures)
        with _noting(failures):
            _verify(partial, shares)
        _raise_together(path, comm, failures)
        if comm.rank == 0:
            with _noting(failures):
                os.replace(partial, path)
            with suppress(OSError):  # not every file system can do this for a folder
                _flush(path.parent)
        _raise_together(path, comm, failures)
    except InputError:
        with suppress(OSError):
            partial.unlink()
        raise


@contextmanager
def _noting(failures: list[str]) -> Iterator[None]:
    """A rank that left a collective sequence at its first failure would leave the others waiting."""
    try:
        yield
    except _FAILURES as error:
        number = getattr(error, "errno", None)
        failures.append(os.strerror(number) if number else str(error))


def _raise_together(path: Path, comm: Any, failures: list[str]) -> None:
    if cause := any_text(comm, failures[0] if failures else ""):
        raise InputError(f"cannot write {path}: {cause}. What was saved before is intact")


def _reserved(path: Path, needed: int) -> Path:
    try:
        path.parent.mkdir(exist_ok=True)
        free = free_space(path.parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if free < needed:
        raise InputError(
            f"cannot write {path}: it needs {size_text(needed)}, and the disk has {size_text(free)} free. "
            "What was saved before is intact"
        )
    return path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")


def _create(path: Path, lay_out: Callable[[Any], None], shares: Mapping[str, Share]) -> None:
    h5py = hdf5.library()
    # The layout of HDF5 1.8 is the oldest that takes attributes above 64 KiB.
    with ForgivingFile(path, "w+") as raw, h5py.File(raw, "w", libver=("v108", "v108")) as file:
        lay_out(file)
        for name, share in shares.items():
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            file.create_dataset(name, (share.total,), share.values.dtype, dcpl=creation)


def _fill(datasets: Mapping[str, Any], shares: Mapping[str, Share]) -> None:
    for name, share in shares.items():
        for rows, piece in hdf5.pieces(share.values, share.offset):
            datasets[name][rows] = piece


def _fill_in_turn(path: Path, comm: Any, shares: Mapping[str, Share], failures: list[str]) -> None:
    for turn in range(comm.size):
        if turn == comm.rank and any(len(share.values) for share in shares.values()):
            with _noting(failures), ForgivingFile(path, "r+") as raw, hdf5.library().File(raw, "r+") as file:
                _fill(file, shares)
        comm.Barrier()


def _fill_together(path: Path, comm: Any, shares: Mapping[str, Share], failures: list[str]) -> None:
    """Each share is one stretch of the file, so the writes are independent, and no rank passes data to another."""
    # MPI gets only the file's own short name. Open MPI 4.1 crashes on a long path, and ROMIO takes whatever precedes a
    # colon for the type of the file system.
    with chdir(path.parent):
        # No `with`: closing is collective, so a rank that failed alone would hang in it.
        file = hdf5.library().File(path.name, "r+", driver="mpio", comm=comm)
        unfinished.append(file)
        # HDF5 wants a dataset that is written to be opened and closed by all ranks, also by those with no rows for it.
        datasets = {name: file[name] for name in shares}
        with _noting(failures):
            _fill(datasets, shares)
        for dataset in datasets.values():
            dataset.id.close()
        file.close()
        unfinished.pop()
    comm.Barrier()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _verify(path: Path, shares: Mapping[str, Share]) -> None:
    """MPI-IO can lose a failed write without a word."""
    _flush(path)
    with hdf5.library().File(path, "r") as file:
        for name, share in shares.items():
            for rows, piece in hdf5.pieces(share.values, share.offset):
                if zlib.crc32(file[name][rows].tobytes()) != zlib.crc32(piece.tobytes()):
                    raise OSError("the data read back differ from those written, as when the disk or the quota is full")
