"""The two precisions in which a state can be stored."""

from typing import Any, NamedTuple

import numpy as np

LINE_BYTES = 64
_BLOCK = 2**14


class Precision(NamedTuple):
    """The types of an amplitude, and of a real and a whole number that are as long as one of its parts."""

    name: str
    amplitude: Any
    real: Any
    whole: Any

    @property
    def bytes(self) -> int:
        """Of one amplitude."""
        return np.dtype(self.amplitude).itemsize

    @property
    def lanes(self) -> int:
        """The amplitudes in a cache line, which the kernels work on at once."""
        return LINE_BYTES // self.bytes

    @property
    def rounding(self) -> float:
        """The largest relative error of one operation."""
        return float(np.finfo(self.real).eps) / 2


DOUBLE = Precision("double", np.complex128, np.float64, np.int64)
SINGLE = Precision("single", np.complex64, np.float32, np.int32)
PRECISIONS = {precision.name: precision for precision in (DOUBLE, SINGLE)}


def overlap(bra: np.ndarray, ket: np.ndarray) -> complex:
    """Σ conj(bra)·ket, summed in double precision. A long sum in single precision would lose most of its digits."""
    if SINGLE.amplitude not in (bra.dtype, ket.dtype):
        return complex(np.vdot(bra, ket))
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(ket), _BLOCK))
    return sum((complex(np.vdot(bra[block].astype(complex), ket[block].astype(complex))) for block in blocks), 0j)
