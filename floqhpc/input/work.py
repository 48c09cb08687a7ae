"""From a checked input to its result: planning the tasks, and carrying them out."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from floqhpc.errors import InputError, Stopped
from floqhpc.input.unused import warn_of_input
from floqhpc.parallel.memory import node_memory
from floqhpc.parallel.pace import Pace
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import planned_on_root
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.run_log import RunLog
from floqhpc.runner.task import BASE_MEMORY, Resources, Task, require_done
from floqhpc.storage.record import Record, as_stored
from floqhpc.tasks.plan import check_memory, plan


def planned_tasks(
    given: Input,
    part: tuple[int, int] | None,
    checkpoints: bool | Path,
    ranks: int,
    nodes: dict[int, float],
    base: float = BASE_MEMORY,
) -> list[Task]:
    """The tasks of this part. What does not fit in the memory of the `nodes` is refused.

    `base` is the memory that each rank has yet to spend on Python and the libraries.
    """
    number, parts = part or (1, 1)
    if not 1 <= number <= parts:
        raise InputError(f"--part {number}/{parts}: parts count from 1 to {parts}")
    tasks = [task for task in plan(given) if task.select(number, parts, checkpoints)]
    warn_of_input(given)
    resources = Resources(ranks, min(memory / sharing for sharing, memory in nodes.items()) + BASE_MEMORY - base)
    forecasts = [line for task in tasks for line in task.forecasts(resources)]
    for sharing, memory in nodes.items():
        check_memory(forecasts, sharing, memory, base)
    return tasks


def carry_out(job: Job, tasks: list[Task]) -> None:
    """Collective. Compute all that the record lacks."""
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


def prepared_in_memory(given: Input, comm: Any) -> tuple[Job, list[Task]]:
    """Collective. A job without a file or checkpoints, and its planned tasks."""
    nodes = node_memory(comm)
    tasks = planned_on_root(comm, lambda: planned_tasks(given, None, False, comm.size, nodes, base=0.0))
    record = Record(as_stored(given.system)) if comm.rank == 0 else None
    return Job(comm, record, Stop(None), Pace(math.inf), is_quiet=True), tasks


def run_in_memory(given: Input, comm: Any) -> Record:
    """Collective. Every rank gets the whole record."""
    job, tasks = prepared_in_memory(given, comm)
    log = RunLog(given, tasks, None, comm.size)
    carry_out(job, tasks)
    job.with_record(log.update)
    return job.with_record(lambda record: record)
