"""How much memory this job may use on this node."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from floqhpc.errors import InputError
from floqhpc.parallel.world import node_of

_CGROUPS = {"": ("", "memory.max", "anon"), "memory": ("memory", "memory.limit_in_bytes", "total_rss")}
"""For version 2 and version 1, by controller: the mount, the file of the limit, and the line of what is in use."""
_HUGE_PAGE = 2**21


def cgroup_room(root: Path = Path("/")) -> Iterator[float]:
    """The bytes left under each limit of this process's control group and of those above it."""
    with suppress(OSError):  # no control groups here
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            group = Path(place.lstrip("/"))
            for mount, limit, used in (_CGROUPS[name] for name in controllers.split(",") if name in _CGROUPS):
                for folder in (root / "sys/fs/cgroup" / mount / above for above in (group, *group.parents)):
                    with suppress(OSError, ValueError):  # no limit at this level
                        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                        yield float((folder / limit).read_text()) - float(counts.get(used, 0))


def available_memory(held: float = 0.0) -> float:
    """Bytes: what is free or already `held`, within the control group's limit and SLURM's allocation."""
    limits = [float(room) + held for room in (psutil.virtual_memory().available, *cgroup_room())]
    names = "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"
    per_node, per_cpu, cpus = (int(text) if (text := os.environ.get(name, "")).isdigit() else 0 for name in names)
    if megabytes := per_node or per_cpu * cpus:
        limits.append(megabytes * 2.0**20)
    return min(limits)


def node_memory(comm: Any) -> dict[int, float]:
    """Collective. For each number of ranks that share a node, the least bytes that such a node has for them."""
    with node_of(comm) as node:
        # What the ranks already hold is part of the estimates, so it counts as available.
        mine = {node.size: available_memory(node.allreduce(psutil.Process().memory_info().rss))}
    return comm.allreduce(mine, lambda a, b: {n: min(a.get(n, np.inf), b.get(n, np.inf)) for n in sorted({*a, *b})})


def size_text(size: float) -> str:
    """Bytes, in the largest unit that leaves a number above 1."""
    for unit in ("KiB", "MiB", "GiB", "TiB"):
        size /= 1024
        if size < 1000:
            return f"{size:.3g} {unit}"
    return f"{size / 1024:.3g} PiB"


def require_memory(needed: float, purpose: str, available: float | None = None) -> None:
    available = available_memory() if available is None else available
    if needed > available:
        raise InputError(
            f"{purpose}: needs about {size_text(needed)} of memory on one node, and {size_text(available)} "
            "is available; use fewer sites, or more memory or nodes"
        )


def huge_zeros(shape: Any, kind: Any) -> np.ndarray:
    """Zeros on huge pages, which speed up scattered access. Older NumPy asks for them everywhere but in `zeros`."""
    return np.full(shape, 0, kind)


def aligned_zeros(count: int, kind: Any = complex) -> np.ndarray:
    """Complex numbers that start with a cache line, or with a huge page if they are many."""
    size = np.dtype(kind).itemsize
    boundary = _HUGE_PAGE if 8 * size * count >= _HUGE_PAGE else 64
    whole = np.empty(count + 2 * boundary // size, kind)
    part = whole[-whole.ctypes.data % boundary // size :][:count]
    part[:] = 0
    return part
