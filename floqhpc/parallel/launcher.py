"""What started this process, as far as its environment tells, without starting MPI."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

# SLURM_NTASKS is left out: a serial program in a batch script sees it too.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH-style launcher", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_MPIRUN_MARKS = "OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"
_INTERACTIVE_MARKS = "SLURM_PTY_PORT", "JPY_PARENT_PID"


def _is_alone_in_step() -> bool:
    """Whether this process is alone in a step: as its one task, or started from a shell or a notebook in it."""
    found = os.environ
    if "SLURM_STEP_NUM_TASKS" not in found or any(name in found for name in _MPIRUN_MARKS):
        return False
    if "ipykernel" in sys.modules or found["SLURM_STEP_NUM_TASKS"] == "1":
        return True
    if not any(name in found for name in _INTERACTIVE_MARKS):
        return False
    # A step also inherits these marks from the shell or the notebook that submitted it.
    me = psutil.Process()
    lineage, task = [str(process.pid) for process in (me, *me.parents())], found.get("SLURM_TASK_PID")
    if task not in lineage:
        return True
    within = lineage[1 : lineage.index(task) + 1]
    return found.get("JPY_PARENT_PID") in within or bool(within and me.terminal())


def _found() -> tuple[str, int, int] | None:
    for name, size, rank in () if _is_alone_in_step() else _LAUNCHERS:
        if os.environ.get(size, "").isdigit():
            return name, int(os.environ[size]), int(os.environ.get(rank, 0))
    return None


def launcher() -> tuple[str, int] | None:
    """The launcher that started this process, and how many processes it started."""
    return (found := _found()) and found[:2]


def launched_rank() -> int:
    return found[2] if (found := _found()) else 0


@contextmanager
def step_hidden_if_alone() -> Iterator[None]:
    """While MPI starts. It would otherwise wait for the other tasks of that step, or abort."""
    names = [name for name in os.environ if name.startswith(("SLURM_", "PMI_", "PMIX_"))]
    hidden = {name: os.environ.pop(name) for name in names} if _is_alone_in_step() else {}
    try:
        yield
    finally:
        os.environ.update(hidden)
