"""`floqhpc run`: check everything, then compute what the result file lacks."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil
import threadpoolctl

from floqhpc.compiled import before_compiling
from floqhpc.config.input import parse_input
from floqhpc.config.text import read_text
from floqhpc.errors import FloqhpcWarning, InputError, Stopped
from floqhpc.jobs.job import Job
from floqhpc.jobs.output import open_output
from floqhpc.jobs.run_log import RunLog
from floqhpc.jobs.task import Resources, Task
from floqhpc.parallel.memory import available_memory
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.threads import fair_threads, thread_count, threads_were_chosen
from floqhpc.parallel.world import node_of, on_root, world
from floqhpc.storage.claim import Claim
from floqhpc.tasks.evolve.task import EvolveTask
from floqhpc.tasks.plan import check_memory, plan


def run(
    input: str | Path,
    output: str | Path | None = None,
    *,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
    time_limit: float | None = None,
    save_every: float = 300.0,
    part: tuple[int, int] | None = None,
    comm: Any = None,
) -> Path:
    """Run the tasks of an input file on the ranks of `comm` (all, by default); return the result's path.

    The default output has the input's name with .h5, in the current folder. Times are in seconds.
    `part` = (k, n) does only every n-th real-time run, from the k-th on; other tasks go with part 1.
    Raises InputError before any work if something is wrong, and Stopped after saving if it ends early.
    """
    comm = world() if comm is None else comm
    stop = Stop(time_limit)
    with stop.listening():
        given = parse_input(on_root(comm, lambda: read_text(Path(input))), overrides)
        path = Path(Path(input).with_suffix(".h5").name if output is None else output)
        if path.exists() and path.samefile(input):
            raise InputError(f"the output {path} is the input file")
        tasks = _selected(plan(given), part)
        threads = _check_machine(tasks, comm)
        claims: list[Claim] = []
        on_root(comm, lambda: claims.append(Claim(path.resolve())))
        try:
            with threadpoolctl.threadpool_limits(threads):
                log = RunLog(given, tasks, part, comm.size)
                job = Job(comm, path.resolve(), None, stop, save_every, log.update)

                def begin() -> None:
                    job.record = open_output(given, tasks, path, overwrite)
                    log.begin(job.record)

                on_root(comm, begin)
                with before_compiling(lambda: job.say("compiling kernels; later runs take them from the cache")):
                    _work(job, tasks)
        finally:
            for claim in claims:
                claim.release()
    return path


def _selected(tasks: list[Task], part: tuple[int, int] | None) -> list[Task]:
    if part is None:
        return tasks
    if not 1 <= part[0] <= part[1]:
        raise InputError(f"--part {part[0]}/{part[1]}: parts count from 1 to {part[1]}")
    for task in tasks:
        if isinstance(task, EvolveTask):
            task.runs = task.runs[part[0] - 1 :: part[1]]
    return [task for task in tasks if part[0] == 1 or isinstance(task, EvolveTask)]


def _check_machine(tasks: list[Task], comm: Any) -> int:
    """Refuse what does not fit; return the number of BLAS threads for this rank."""
    with node_of(comm) as node:
        # What the ranks already hold is part of the estimates, so it counts as available.
        memory = available_memory(node.allreduce(psutil.Process().memory_info().rss))
        ranks, memory = min(comm.allgather((node.size, memory)), key=lambda pair: pair[1] / pair[0])
        fair = fair_threads(node)
    resources = Resources(comm.size, memory / ranks)
    check_memory([line for task in tasks for line in task.forecasts(resources)], ranks, memory)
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
        job.save()
        raise
