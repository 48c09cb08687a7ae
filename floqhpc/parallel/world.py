"""The ranks of a job, and work that one of them does for all."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

from floqhpc.errors import ConvergenceError, FloqhpcWarning, InputError
from floqhpc.parallel.launcher import launcher, step_hidden_if_alone

T = TypeVar("T")
SHARED_ERRORS = InputError, ConvergenceError, MemoryError, FloqhpcWarning
"""A caller may catch these and go on, so all ranks must get them. The last is a warning that a filter made an error."""


class Share(NamedTuple):
    """A rank's part of a distributed one-dimensional array: a view, its offset, and the whole length."""

    values: Any
    offset: int
    total: int


def world() -> Any:
    """The communicator of all ranks."""
    return _mpi().COMM_WORLD


def _mpi() -> Any:
    """mpi4py's module, started, once it is clear that the launcher and the library belong together."""
    started = launcher()
    try:
        import mpi4py

        # Some libraries abort in MPI_Init under a foreign launcher, so look before it.
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}); see docs/install.md"
        ) from None
    library = MPI.get_vendor()[0]
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and library in ("MPICH", "Intel MPI", "MVAPICH")
    if library == "Open MPI" and started and started[0] == "srun":
        foreign = not any(name.startswith("PMI") for name in os.environ)
    if not foreign and not MPI.Is_initialized():
        with step_hidden_if_alone():
            MPI.Init_thread(MPI.THREAD_FUNNELED)
    if started and (foreign or MPI.COMM_WORLD.size == 1 < started[1]):
        raise InputError(
            f"{started[0]} started {started[1]} processes, but mpi4py's library ({library}) cannot join them, "
            "so each would run alone. Use the mpirun that belongs to that library, or srun --mpi=pmix "
            "(Open MPI) or --mpi=pmi2 (MPICH)"
        )
    return MPI


@contextmanager
def node_of(comm: Any) -> Iterator[Any]:
    """The ranks that share memory with this one."""
    node = comm.Split_type(_mpi().COMM_TYPE_SHARED)
    yield node
    node.Free()


def on_root(comm: Any, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 and give every rank its result, or raise its error on every rank.

    Unlike processors round differently. So whatever the ranks must agree on, and follows from floating-point numbers,
    is worked out this way: a decomposition, a number of slices, the length of a series, or the choice of an engine.
    Without `comm` it just runs, and MPI is not started.
    """
    if comm is None or comm.size == 1:
        return work()
    outcome: tuple[Any, BaseException | None] = None, None
    if comm.rank == 0:
        try:
            outcome = work(), None
        except SHARED_ERRORS as error:
            outcome = None, error
    value, failure = comm.bcast(outcome)
    if failure is not None:
        raise failure
    return value


def any_text(comm: Any, text: str) -> str:
    """Collective. The text of one rank that has one, or an empty one."""
    return comm.allreduce(text, lambda first, second: first or second)


def all_or_none(comm: Any, work: Callable[[], T]) -> T:
    """Run `work` on every rank. An error on one is raised on all."""
    if comm is None or comm.size == 1:
        return work()
    failure = None
    try:
        value = work()
    except SHARED_ERRORS as error:
        failure = error
    raise_on_all(comm, failure)
    return value


def raise_on_all(comm: Any, failure: BaseException | None) -> None:
    """Collective. Raise the first error that any rank has."""
    if failure := comm.allreduce(failure, lambda first, second: first or second):
        raise failure


def planned_on_root(comm: Any, work: Callable[[], T]) -> T:
    """As `on_root`, for a result that may hold a state from a file. Each rank opens that itself, and may fail to."""
    return all_or_none(comm, lambda: on_root(comm, work))


def require_same(comm: Any, call: str, **arguments: Any) -> None:
    """Collective. Ranks that share work would give a wrong result, or hang, if they were asked for different things."""
    mine = {name: json.dumps(value, default=_plain, sort_keys=True) for name, value in arguments.items()}
    first = comm.bcast(mine)
    different = [name for name in mine if mine[name] != first[name]]
    for rank, names in enumerate(comm.allgather(different)):
        if names:
            raise InputError(
                f"{call}: {' and '.join(names)} on rank {rank} must be the same as on rank 0; "
                "give random couplings one seed, or each rank its own communicator"
            )


def _plain(value: Any) -> Any:
    if hasattr(value, "tobytes"):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if is_dataclass(value):  # without what it has cached, which depends on the work that this rank has had
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return getattr(value, "__dict__", None) or repr(value)


def alone() -> Any:
    """A communicator of this process only."""
    return _mpi().COMM_SELF
