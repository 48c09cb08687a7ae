"""The user's own amplitudes, from an array or from a .npy file."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from numbers import Number
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.hilbert.space import Hilbert

_NORM_TOLERANCE = 1e-3
_CHUNK = 2**16

Stamp = tuple[int, ...]
ARRAY_NAME = "the array"
"""Of a state that a Python call gives as its amplitudes."""


@dataclass(frozen=True, eq=False)
class Vector:
    """All d^L amplitudes. Digit i of an index, in the base d, is the state of site i. Those of a file stay on the disk.

    `digest` is a hash of the amplitudes.
    """

    name: str
    amplitudes: np.ndarray
    digest: str
    source: tuple[Path, Stamp] | None = None
    _weights: dict[Hilbert, np.ndarray] = field(default_factory=dict)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """The amplitudes are too large to send to another rank. That rank reads the file, or has the same array."""
        return (load_vector, (self.name, self.source[0], Path())) if self.source else (_known_array, (self.digest,))

    def read(self, hilbert: Hilbert, configurations: np.ndarray) -> np.ndarray:
        self.confirm()  # a mapped file that has been cut short would end the process
        return np.asarray(self.amplitudes[hilbert.whole_index(configurations)], complex)

    def weights(self, hilbert: Hilbert) -> np.ndarray:
        """Its `charge_weights`, if it is a state of that whole space."""
        if hilbert not in self._weights:
            self.confirm()
            starts = range(0, hilbert.dimension, _CHUNK)
            squares = (abs(np.asarray(self.amplitudes[k : k + _CHUNK], complex)) ** 2 for k in starts)
            parts = map(hilbert.charge_weights, (hilbert.configurations(k, k + _CHUNK) for k in starts), squares)
            total = reduce(np.add, parts)
            self._weights[hilbert] = total / total.sum()
        return self._weights[hilbert]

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
    digest, squares = hashlib.sha256(), 0.0
    for first in range(0, len(amplitudes), _CHUNK):
        chunk = np.ascontiguousarray(amplitudes[first : first + _CHUNK], "<c16")
        if len(bad := np.flatnonzero(~(abs(chunk) < 1e100))):
            raise ValueError(f"amplitude {first + bad[0]} is NaN, infinite or too large")
        digest.update(chunk.data)
        squares += np.vdot(chunk, chunk).real
    if abs(squares**0.5 - 1) > _NORM_TOLERANCE:
        raise ValueError(f"the amplitudes have the norm {squares**0.5:.6g}, not 1")
    return Vector(name, amplitudes, digest.hexdigest()[:16], source)
