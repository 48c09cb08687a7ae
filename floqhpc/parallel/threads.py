"""Keeping ranks × BLAS threads within the cores."""

import os
from typing import Any

import scipy.linalg  # noqa: F401  # loads SciPy's BLAS, so that limits reach it
import threadpoolctl

_THREADS_PAY = 600
"""Below this dimension one thread is as fast as many."""


def thread_count() -> int:
    return max((pool["num_threads"] for pool in threadpoolctl.threadpool_info()), default=1)


def threads_were_chosen() -> int:
    """The largest thread count set in the environment, or 0."""
    texts = (os.environ.get(f"{name}_NUM_THREADS", "") for name in ("OMP", "OPENBLAS", "MKL"))
    return max((int(text) for text in texts if text.isdigit()), default=0)


def blas_threads(dimension: int) -> Any:
    """A context in which small matrices get one thread."""
    return threadpoolctl.threadpool_limits(1 if dimension < _THREADS_PAY else None)


def own_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def fair_threads(node: Any) -> int:
    """This rank's share of the cores it may run on, given the other ranks of its node."""
    mine = own_cores()
    return max(1, len(mine) // sum(bool(mine & theirs) for theirs in node.allgather(mine)))
