"""What the machine allows: a memory copy, multiply-adds, and LAPACK."""

import timeit
from typing import Any

import numba
import numpy as np
import scipy.linalg
import scipy.sparse
from common import COMM, answer, evolution, timed

import floqhpc
from floqhpc.base.simd import fused, repeat, total


def eigensolvers(sites: str) -> dict[str, Any]:
    unitary = floqhpc.System(evolution("ising", 4).model, int(sites)).propagator(1.3)
    symmetric, other = (unitary + unitary.T).real.copy(), unitary.imag.copy()
    solvers = {
        "eigvals": lambda: np.linalg.eigvals(unitary),
        "eigh": lambda: scipy.linalg.eigh(symmetric, driver="evd"),
        "product": lambda: symmetric @ other,
    }
    return {name: float(np.median(timeit.repeat(solver, number=1, repeat=31))) for name, solver in solvers.items()}


def copy(entries: str) -> dict[str, Any]:
    source = np.ones(int(entries) // COMM.size, complex)
    target = source.copy()
    return {"seconds": min(timed(lambda: np.copyto(target, source))[0] for _ in range(10))}


@numba.njit
def _seven_chains(count: int, like: np.ndarray) -> float:
    """An eighth would not fit in the registers of AVX2, which nearly halves the rate."""
    a, b, c, d = repeat(like, like[0]), repeat(like, like[1]), repeat(like, like[2]), repeat(like, like[3])
    e, f, g, x = a + d, b + d, c + d, repeat(like, like[0] / 2)
    for _ in range(count):
        a, b, c, d = fused(a, x, x), fused(b, x, x), fused(c, x, x), fused(d, x, x)
        e, f, g = fused(e, x, x), fused(f, x, x), fused(g, x, x)
    return total(a + b + c + d + e + f + g)


def rates() -> dict[str, Any]:
    """Per second, on all ranks: multiply-adds in registers, and the bytes that a large copy reads and writes."""
    seconds = min(
        timed(lambda: _seven_chains(10**7, np.arange(1.0, 5)))[0] for _ in range(200)
    )  # outlasts a busy moment
    return {"multiply-adds": 56e7 * COMM.size / seconds, "bytes": 32 * 2**24 / copy(str(2**24))["seconds"]}


if __name__ == "__main__":
    answer(globals())
