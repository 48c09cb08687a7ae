"""How much memory this job may use on this node."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from floqhpc.errors import InputError


def available_memory(held: float = 0.0) -> float:
    """Bytes: the least of what is free or already `held`, the control group's limit, and SLURM's allocation."""
    limits = [float(psutil.virtual_memory().available) + held]
    try:
        group = Path(Path("/proc/self/cgroup").read_text().splitlines()[-1].split(":", 2)[2].lstrip("/"))
        files = [Path("/sys/fs/cgroup", folder, "memory.max") for folder in (group, *group.parents)]
        texts = [file.read_text().strip() for file in files if file.exists()]
        limits += [float(text) for text in texts if text.isdigit()]
    except (OSError, IndexError):
        pass  # no control groups here
    names = "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"
    per_node, per_cpu, cpus = (int(text) if (text := os.environ.get(name, "")).isdigit() else 0 for name in names)
    if megabytes := per_node or per_cpu * cpus:
        limits.append(megabytes * 2.0**20)
    return min(limits)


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
