"""`floqhpc run`: check everything, then compute what the result file lacks."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import threadpoolctl

from floqhpc.compiled import before_compiling
from floqhpc.config.input import Input, parse_input
from floqhpc.config.text import read_text
from floqhpc.config.unused import warn_of_input
from floqhpc.errors import FloqhpcWarning, InputError, Stopped
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.parallel.memory import node_memory
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.threads import fair_threads, thread_count, threads_were_chosen
from floqhpc.parallel.world import node_of, on_root, planned_on_root, require_same, world
from floqhpc.runner.job import Job
from floqhpc.runner.output import open_output
from floqhpc.runner.run_log import RunLog, was_begun_by_this_job
from floqhpc.runner.task import Resources, Task, require_done
from floqhpc.storage.claim import Claim, Ticket
from floqhpc.storage.writing import require_reachable
from floqhpc.tasks.plan import check_memory, plan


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
    """Run the tasks of an input file on the ranks of `comm` (all, by default); return the result's path.

    The default output has the input's name with .h5, in the current folder. Times are in seconds.
    `part` = (k, n) does only every n-th real-time run, from the k-th on; other tasks go with part 1.
    In a sweep it does every n-th point.
    `checkpoints` is False for none, or a folder to keep them in.
    Raises InputError before any work if something is wrong, and Stopped after saving if it ends early.
    """
    comm = world() if comm is None else comm
    require_same(comm, "run", overrides=overrides)
    stop = Stop(time_limit)
    with stop.listening():
        given = parse_input(_shared_text(Path(input), comm), overrides, comm.bcast(Path(input).parent))
        path = Path(Path(input).with_suffix(".h5").name if output is None else output)
        require_same(comm, "run", output=str(path), overwrite=overwrite, part=part, checkpoints=str(checkpoints))
        if on_root(comm, lambda: os.path.exists(path) and path.samefile(input)):
            raise InputError(f"the output {path} is the input file")
        nodes = node_memory(comm)
        tasks = planned_on_root(comm, lambda: _planned(given, part, _checkpoints(checkpoints), comm.size, nodes))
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
            job = Job(comm, resolved, stem, stop, save_every, log.update, own[0] if own else None, ticket)
            with before_compiling(lambda: job.say("compiling kernels; later runs take them from the cache")):
                _work(job, tasks)
    return path


def _shared_text(path: Path, comm: Any) -> str:
    """Only rank 0 needs to reach the file. A rank that names another must find the same text there."""
    first, text = on_root(comm, lambda: (path, read_text(path)))
    with suppress(InputError):
        path = first if path == first or read_text(path) == text else path
    require_same(comm, "run", input=str(path))
    return text


def _planned(
    given: Input, part: tuple[int, int] | None, checkpoints: bool | Path, ranks: int, nodes: dict[int, float]
) -> list[Task]:
    """The tasks of this part. What does not fit in the memory of the `nodes` is refused."""
    number, parts = part or (1, 1)
    if not 1 <= number <= parts:
        raise InputError(f"--part {number}/{parts}: parts count from 1 to {parts}")
    tasks = [task for task in plan(given) if task.select(number, parts, checkpoints)]
    warn_of_input(given)
    resources = Resources(ranks, min(memory / sharing for sharing, memory in nodes.items()))
    forecasts = [line for task in tasks for line in task.forecasts(resources)]
    for sharing, memory in nodes.items():
        check_memory(forecasts, sharing, memory)
    return tasks


def _threads(comm: Any) -> int:
    """The number of BLAS threads for this rank."""
    with node_of(comm) as node:
        fair = fair_threads(node)
    if threads_were_chosen() > fair:
        message = f"{threads_were_chosen()} threads per rank would oversubscribe the cores; using {fair}"
        warnings.warn(message, FloqhpcWarning, stacklevel=1)
    return min(fair, thread_count())


def _work(job: Job, tasks: list[Task]) -> None:
    for task in tasks:
        task.prepare(job)
    # An early save shows at once whether the file can be written, and tells `show` what is planned.
    job.save()
    try:
        for task in tasks:
            task.run(job)
            job.save()
    except Stopped:
        job.finish()
        raise
    job.finish()
    job.with_record(partial(require_done, tasks))
