"""One real-time run on one group of ranks, from its checkpoint to its end or to a stop."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import ENGINES, family
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.trace import batches, joined, trace_columns
from floqhpc.jobs.job import Job
from floqhpc.parallel.progress import progress
from floqhpc.parallel.world import on_root
from floqhpc.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from floqhpc.tasks.evolve.restore import restore


def run_with_checkpoints(
    job: Job, run: Evolution, name: str, path: Path, comm: Any, memory: float
) -> tuple[dict[str, np.ndarray], str, str | None]:
    """The trace so far, the engine that made it, and the reason if it stopped early. `memory` is per rank."""
    problem, saved = run.problem(), on_root(comm, lambda: read_checkpoint(path))
    label = f"evolve L={run.sites} {run.state} tau={run.tau:g}"
    if saved and saved.periods[-1] >= run.periods:
        job.say(f"{label}: already finished in its checkpoint")
        return trace_columns(problem, saved.periods, saved.rows), saved.engine, None
    # The two solvers of the slepc engine hold the same state; other engines do not.
    if saved and family(saved.engine) != family(name):
        cost = run.cost(problem, ENGINES[saved.engine], comm.size)
        fits = cost.bytes_per_rank <= memory and (cost.entries > 0 or comm.size == 1)
        if fits and ENGINES[saved.engine].obstacle(problem) is None:
            job.say(f"{label}: continuing with the {saved.engine} engine, which wrote the checkpoint")
            name = saved.engine
        else:
            job.say(f"{label}: starting again, since the checkpoint's {saved.engine} engine cannot continue here")
            saved = None
    engine, reason = run.start(problem, name, comm), None
    try:
        if saved:
            restore(engine, saved, path, problem.group, comm)
        parts = [(saved.periods, saved.rows) if saved else (np.zeros(1, np.int64), engine.measure()[None])]
        period, saved_at, began = int(parts[0][0][-1]), time.monotonic(), time.monotonic()
        with progress(label, run.periods, job.comm.rank == 0, period) as advance:
            for part in batches(engine, run, period, comm):
                parts.append(part)
                period, job.stop.worked = int(part[0][-1]), True
                advance(period)
                reason = job.stop.agreed(comm, time.monotonic() - began) if period < run.periods else None
                if reason or period == run.periods or comm.bcast(time.monotonic() - saved_at >= job.interval):
                    parts = [joined(parts, run.every)]
                    write_checkpoint(path, Checkpoint(name, engine.position, *parts[0]), engine.share(), comm)
                    saved_at = time.monotonic()
                if reason:
                    break
                began = time.monotonic()
    finally:
        engine.close()
    if comm.rank == 0 < job.comm.rank and not reason:  # only the first group shows its progress
        print(f"{label}: done", file=sys.stderr, flush=True)
    return trace_columns(problem, *parts[0]), name, reason
