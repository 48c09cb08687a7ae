"""Loading h5py, and what all files of this program have in common."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.errors import InputError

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


def encoded(texts: Any) -> np.ndarray:
    """UTF-8 of fixed length, and labelled so. An empty text is all padding."""
    values = np.char.encode(np.asarray(texts, str), "utf-8", "backslashreplace")
    return values.astype(library().string_dtype("utf-8", max(values.itemsize, 1)))


def label(file: Any, kind: str, version: int) -> None:
    file.attrs.update(format=encoded(kind), format_version=version)


def pieces(values: np.ndarray, offset: int) -> Iterator[tuple[slice, np.ndarray]]:
    """For each transfer: the rows of the dataset, and the view of `values`."""
    step = max(1, _PIECE // values.itemsize)
    for start in range(0, len(values), step):
        piece = values[start : start + step]
        yield slice(offset + start, offset + start + len(piece)), piece


def read_rows(dataset: Any, offset: int, into: np.ndarray) -> None:
    for rows, piece in pieces(into, offset):
        dataset.read_direct(piece, rows)


def read_whole(dataset: Any) -> np.ndarray:
    read_rows(dataset, 0, values := np.empty(dataset.shape, dataset.dtype))
    return values


@contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[Any]:
    """Open a file of this program. One that is damaged, foreign or too new gives an InputError."""
    h5py = library()
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such file")
        if not h5py.is_hdf5(path):
            with path.open("rb"):  # say so if the cause is a missing permission
                raise InputError(f"{path} is not an HDF5 file, so it is no {kind}")
        with h5py.File(path, "r") as file:
            if not np.array_equal(file.attrs.get("format"), encoded(kind)):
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
        cause = "cannot be read" if getattr(error, "errno", None) else "is truncated or damaged"
        raise InputError(f"{path} {cause}: {error}") from None
