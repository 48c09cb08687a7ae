"""Writing an HDF5 file from many ranks, so that a kill or a full disk never harms the previous one."""

import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.parallel.failure import unfinished
from floqhpc.parallel.memory import size_text
from floqhpc.parallel.world import Share, on_root

_PIECE = 2**26
"""Bytes per transfer; older HDF5 fails above 2 GB."""


def library() -> Any:
    """h5py. Debian's has a serial and an MPI build, and picks the second unasked only under mpirun."""
    if "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized():
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    import h5py

    return h5py


def is_parallel() -> bool:
    return bool(library().get_config().mpi)


def text(value: str) -> np.bytes_:
    """Parallel HDF5 cannot write strings of variable length. An empty one is all padding."""
    return np.bytes_(value.encode("utf-8", "backslashreplace") or b"\0")


def _pieces(values: np.ndarray, offset: int, count: int | None = None) -> Iterator[tuple[slice, np.ndarray]]:
    step = max(1, _PIECE // values.itemsize)
    for k in range(-(-len(values) // step) if count is None else count):
        piece = values[k * step : (k + 1) * step]
        start = offset + min(k * step, len(values))
        yield slice(start, start + len(piece)), piece


def read_rows(dataset: Any, offset: int, into: np.ndarray) -> None:
    for rows, piece in _pieces(into, offset):
        dataset.read_direct(piece, rows)


@contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[Any]:
    """Open a file of this program. One that is damaged, foreign or too new gives an InputError."""
    h5py = library()
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        if not h5py.is_hdf5(path):
            with path.open("rb"):  # say so if the cause is a missing permission
                raise InputError(f"{path} is not an HDF5 file, so it is no {kind}")
        with h5py.File(path, "r") as file:
            if not np.array_equal(file.attrs.get("format"), text(kind)):
                raise InputError(f"{path} is an HDF5 file, but no {kind}")
            if (version := int(file.attrs["format_version"])) > newest:
                raise InputError(
                    f"{path} has format version {version}, and this floqhpc reads up to {newest}; upgrade floqhpc"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        if "lock" in str(error).replace("block", ""):
            raise InputError(f"{path} cannot be locked ({error}); set HDF5_USE_FILE_LOCKING=FALSE") from None
        cause = "cannot be read" if isinstance(error, PermissionError) else "is truncated or damaged"
        raise InputError(f"{path} {cause}: {error}") from None


def write_atomically(path: Path, comm: Any, lay_out: Callable[[Any], None], shares: Mapping[str, Share]) -> None:
    """Write beside `path`, read the data back, and only then rename.

    `lay_out` creates all groups, datasets and attributes, and must act alike on every rank. Each rank
    then fills in its `shares`: collectively through MPI-IO, or in turn if h5py is serial.
    """
    h5py = library()
    needed = sum(share.total * share.values.itemsize for share in shares.values()) + 4096 * (len(shares) + 8)
    partial = on_root(comm, lambda: _reserve(path, needed))
    try:
        if comm.size > 1 and is_parallel():
            # No `with`: closing is collective, so a rank that failed alone would hang in it.
            file = h5py.File(partial, "w", driver="mpio", comm=comm)
            unfinished.append(file)
            lay_out(file)
            _write_collectively(file, comm, shares)
            file.close()
            unfinished.pop()
        else:
            for turn in range(comm.size):
                if turn == comm.rank and (turn == 0 or any(len(share.values) for share in shares.values())):
                    with h5py.File(partial, "r+" if turn else "w") as file:
                        if turn == 0:
                            lay_out(file)
                        for name, share in shares.items():
                            for rows, piece in _pieces(share.values, share.offset):
                                file[name][rows] = piece
                comm.Barrier()
        comm.Barrier()
        # MPI-IO can lose a failed write without a word.
        if not all(comm.allgather(_holds(partial, shares))):
            raise OSError("the data read back differ from those written; is the disk or the quota full?")
    except (OSError, RuntimeError) as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error}. What was saved before is intact") from None
    on_root(comm, lambda: os.replace(partial, path))


def _reserve(path: Path, needed: int) -> Path:
    try:
        path.parent.mkdir(exist_ok=True)
        free = shutil.disk_usage(path.parent).free
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if free < needed:
        raise InputError(
            f"cannot write {path}: it needs {size_text(needed)}, and the disk has {size_text(free)} free. "
            "What was saved before is intact"
        )
    return path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")


def _write_collectively(file: Any, comm: Any, shares: Mapping[str, Share]) -> None:
    h5py = library()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    counts = np.max(comm.allgather([len(list(_pieces(share.values, 0))) for share in shares.values()]), axis=0)
    for (name, share), count in zip(shares.items(), counts, strict=True):
        dataset = file[name].id
        # h5py's indexing skips an empty write, which would leave the other ranks waiting.
        for rows, piece in _pieces(share.values, share.offset, count):
            target, source = dataset.get_space(), h5py.h5s.create_simple((max(len(piece), 1),))
            if len(piece):
                target.select_hyperslab((rows.start,), (len(piece),))
            else:
                target.select_none()
                source.select_none()
            dataset.write(source, target, piece if len(piece) else np.zeros(1, piece.dtype), dxpl=transfer)


def _holds(path: Path, shares: Mapping[str, Share]) -> bool:
    try:
        with path.open("rb") as raw:
            os.fsync(raw.fileno())
        with library().File(path, "r") as file:
            return all(
                zlib.crc32(file[name][rows].tobytes()) == zlib.crc32(piece.tobytes())
                for name, share in shares.items()
                for rows, piece in _pieces(share.values, share.offset)
            )
    except (OSError, KeyError, RuntimeError):
        return False
