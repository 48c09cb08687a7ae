"""The user's own amplitudes, from an array or from a .npy file."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from numbers import Number
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.hilbert.space import Hilbert

_NORM_TOLERANCE = 1e-3
_CHUNK_SITES = 16

Stamp = tuple[int, ...]
ARRAY_NAME = "the array"
"""Of a state that a Python call gives as its amplitudes."""


@dataclass(frozen=True, eq=False)
class Vector:
    """All 2^L amplitudes. Bit i of an index is 0 where site i is up. Those of a file stay on the disk.

    `weights` are the probabilities of 0 to L spins down, and `digest` is a hash of the amplitudes.
    """

    name: str
    amplitudes: np.ndarray
    weights: np.ndarray
    digest: str
    source: tuple[Path, Stamp] | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        """The amplitudes are too large to send to another rank. That rank reads the file, or has the same array."""
        return (load_vector, (self.name, self.source[0], Path())) if self.source else (_known_array, (self.digest,))

    def read(self, configurations: np.ndarray) -> np.ndarray:
        self.confirm()  # a mapped file that has been cut short would end the process
        return np.asarray(self.amplitudes[configurations], complex)

    def confirm(self) -> None:
        if self.source and _stamp(self.source[0]) != self.source[1]:
            raise InputError(f"state: {self.source[0]} has changed while the job was running")


_ARRAYS: WeakValueDictionary[str, Vector] = WeakValueDictionary()
"""The states that this process has been given as arrays, by their hashes."""


def _known_array(digest: str) -> Vector:
    return _ARRAYS[digest]


def as_vector(value: Any) -> Vector | None:
    """None if `value` is no list of numbers."""
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
    if not (is_numeric or (isinstance(value, list | tuple) and any(isinstance(item, Number) for item in value))):
        return None
    state = _checked(ARRAY_NAME, values.column(np.squeeze(value) if is_numeric else value, "iufc"))
    _ARRAYS[state.digest] = state
    return state


def load_vector(name: str, path: Path, folder: Path) -> Vector:
    """A relative `path` starts at `folder`, or else at the current one."""
    try:
        found = values.file_from(folder, path)
        return _loaded(name, found, _stamp(found))
    except ValueError as error:
        raise InputError(f"state: in {name}, {error}") from None


def _stamp(path: Path) -> Stamp:
    try:
        return (status := path.stat()).st_ino, status.st_size, status.st_mtime_ns
    except OSError:
        return ()


@lru_cache(8)
def _loaded(name: str, path: Path, stamp: Stamp) -> Vector:
    """Every point of a sweep asks for it again."""
    try:
        amplitudes = np.lib.format.open_memmap(path, "r")  # which never unpickles
    except OSError as error:
        raise ValueError(f"the file cannot be read: {error.strerror}") from None
    except Exception:  # a damaged header can raise anything
        raise ValueError("the file is no whole .npy file of numbers, as numpy.save writes one") from None
    if amplitudes.dtype.kind not in "iufc" or amplitudes.size != max(amplitudes.shape, default=0):
        raise ValueError(f"the file holds {amplitudes.dtype} of shape {amplitudes.shape}, not one list of numbers")
    return _checked(name, amplitudes.reshape(-1), (path, stamp))


def _checked(name: str, amplitudes: np.ndarray, source: tuple[Path, Stamp] | None = None) -> Vector:
    hilbert = Hilbert.of_dimension(len(amplitudes))
    digest, weights = hashlib.sha256(), np.zeros(hilbert.sites + 1)
    # A chunk has every configuration of the first sites, with one configuration of the others.
    first_sites = hilbert.part(min(hilbert.sites, _CHUNK_SITES))
    downs, starts = hilbert.charge(first_sites.configurations()), np.arange(0, len(amplitudes), first_sites.dimension)
    for first, further_downs in zip(starts.tolist(), hilbert.charge(starts), strict=True):
        chunk = np.ascontiguousarray(amplitudes[first : first + len(downs)], "<c16")
        if len(bad := np.flatnonzero(~(abs(chunk) < 1e100))):
            raise ValueError(f"amplitude {first + bad[0]} is NaN, infinite or too large")
        digest.update(chunk.data)
        weights += np.bincount(downs[: len(chunk)] + further_downs, abs(chunk) ** 2, len(weights))
    if abs((norm := weights.sum() ** 0.5) - 1) > _NORM_TOLERANCE:
        raise ValueError(f"the amplitudes have the norm {norm:.6g}, not 1")
    return Vector(name, amplitudes, weights / norm**2, digest.hexdigest()[:16], source)
