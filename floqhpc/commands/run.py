"""`floqhpc run`: check everything, then compute what the result file lacks."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import threadpoolctl

from floqhpc.base import values
from floqhpc.base.compiled import before_compiling
from floqhpc.base.input_text import read_text
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.input.parse import parse_input
from floqhpc.input.work import carry_out, planned_tasks
from floqhpc.model.arguments import reads
from floqhpc.parallel.memory import node_memory
from floqhpc.parallel.pace import Pace
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.threads import fair_threads, thread_count, threads_were_chosen
from floqhpc.parallel.world import node_of, on_root, planned_on_root, require_same, world
from floqhpc.runner.file_job import FileJob
from floqhpc.runner.output import open_output
from floqhpc.runner.run_log import RunLog, was_begun_by_this_job
from floqhpc.storage.claim import Claim, Ticket
from floqhpc.storage.writing import require_reachable


def _checkpoints(value: Any) -> bool | Path:
    if isinstance(value, str) and values.word(value) in ("off", "none", "no", "false"):
        return False
    return value if isinstance(value, bool) else values.path(value)


@reads(
    input=values.path,
    output=values.optional(values.path),
    overrides=values.each(values.text, 0),
    overwrite=values.flag,
    time_limit=values.optional(values.endless),
    save_every=values.endless,
    part=values.optional(values.pair(values.whole)),
    checkpoints=_checkpoints,
)
def run(
    input: str | Path,
    output: str | Path | None = None,
    *,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
    time_limit: float | None = None,
    save_every: float = 300.0,
    part: tuple[int, int] | None = None,
    checkpoints: bool | str | Path = True,
    comm: Any = None,
) -> Path:
    """Run the tasks of an input file, and save them as they proceed. Run again, it computes only what is missing.

    Args:
        input: The TOML file.
        output: The result file. By default it has the input's name with `.h5`, in the current folder.
        overrides: Keys that replace those of the file, each as `"table.key=value"`.
        overwrite: Discard an existing result and its checkpoints.
        time_limit: The seconds after which the job saves and stops.
        save_every: The least number of seconds between two saves.
        part: A pair (k, n), for job arrays. This job then does every n-th real-time run from the k-th on, and part 1
            also does the other tasks. In a sweep it does every n-th point.
        checkpoints: False for no checkpoints of the real-time states, or a folder to keep them in.
        comm: The MPI communicator whose ranks do the work. By default all ranks do.

    Returns:
        The path of the result.

    Raises:
        InputError: Before any work, if something is wrong with the input.
        Stopped: After saving, if a signal or the time limit ends the job early.

    Example:
        >>> run("ising.toml", "short.h5", overrides=["crossings.tau_max=2"]).name
        'short.h5'
    """
    comm = world() if comm is None else comm
    require_same(comm, "run", overrides=overrides)
    stop = Stop(time_limit)
    with stop.listening():
        text = _shared_text(Path(input), comm)
        given = on_root(comm, lambda: parse_input(text, overrides, Path(input).parent))
        path = Path(Path(input).with_suffix(".h5").name if output is None else output)
        require_same(comm, "run", output=str(path), overwrite=overwrite, part=part, checkpoints=str(checkpoints))
        if on_root(comm, lambda: os.path.exists(path) and path.samefile(input)):
            raise InputError(f"the output {path} is the input file")
        nodes = node_memory(comm)
        tasks = planned_on_root(comm, lambda: planned_tasks(given, part, _checkpoints(checkpoints), comm.size, nodes))
        with threadpoolctl.threadpool_limits(_threads(comm)), ExitStack() as claims:
            log, own = RunLog(given, tasks, part, comm.size), []

            def begin() -> tuple[Path, Ticket, str]:
                claim = Claim(path.resolve())
                claims.callback(claim.release)
                record, stem = open_output(given, tasks, path, overwrite and not was_begun_by_this_job(path))
                log.begin(record)
                own.append(record)
                return path.resolve(), claim.ticket, stem

            resolved, ticket, stem = on_root(comm, begin)
            require_reachable(ticket.lock, comm)
            job = FileJob(comm, own[0] if own else None, stop, Pace(save_every), resolved, stem, log.update, ticket)
            with before_compiling(lambda: job.say("compiling kernels; later runs take them from the cache")):
                carry_out(job, tasks)
    return path


def _shared_text(path: Path, comm: Any) -> str:
    """Only rank 0 needs to reach the file. A rank that names another must find the same text there."""
    first, text = on_root(comm, lambda: (path, read_text(path)))
    with suppress(InputError):
        path = first if path == first or read_text(path) == text else path
    require_same(comm, "run", input=str(path))
    return text


def _threads(comm: Any) -> int:
    """The number of BLAS threads for this rank."""
    with node_of(comm) as node:
        fair = fair_threads(node)
    if threads_were_chosen() > fair:
        message = f"{threads_were_chosen()} threads per rank would oversubscribe the cores; using {fair}"
        warnings.warn(message, FloqhpcWarning, stacklevel=1)
    return min(fair, thread_count())
