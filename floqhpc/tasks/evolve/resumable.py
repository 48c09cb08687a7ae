"""One real-time run on one group of ranks, from its checkpoint to its end or to a stop."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.precision import DOUBLE, SINGLE
from floqhpc.dynamics.engines import ENGINES, holds_sparse_state
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.inside import all_amplitudes
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.rounding import MIXED, Rounding, single_rounding
from floqhpc.dynamics.running import Enough, joined
from floqhpc.errors import InputError
from floqhpc.model import size
from floqhpc.parallel.pace import Pace
from floqhpc.parallel.progress import progress
from floqhpc.parallel.stop import MARGIN
from floqhpc.parallel.world import on_root
from floqhpc.runner.job import Job
from floqhpc.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from floqhpc.tasks.evolve.restore import restore


@dataclass(frozen=True)
class RunGroup:
    """The ranks of one run. `memory` is per rank. `checkpoint_seconds` is a forecast, or None if they are off.

    A `quiet` group does not report on each run.
    """

    task: str
    job: Job
    comm: Any
    memory: float
    checkpoint_seconds: float | None
    quiet: bool

    def say(self, line: str) -> None:
        if self.comm.rank == 0:
            print(f"{line}\n", end="", file=sys.stderr, flush=True)  # one write, as other groups print too


class Measured(NamedTuple):
    """A run as far as it got, with its `Evolution.columns`."""

    periods: np.ndarray
    columns: dict[str, np.ndarray]
    profiles: dict[str, np.ndarray]
    notes: dict[str, Any]
    state: np.ndarray | None = None
    """All amplitudes at the end, if the readout asks for them."""


def run_with_checkpoints(
    group: RunGroup,
    run: Evolution,
    prepared: Prepared,
    name: str,
    path: Path | None,
    keep: Callable[[Measured], None],
    enough: Enough | None,
) -> str | None:
    """Returns the reason if it stopped early. `path` is that of the checkpoint, or None for a job in memory.

    The measurements go to `keep` before the last checkpoint, which is larger and may fail.
    """
    job, comm, problem, marks = group.job, group.comm, run.problem(prepared.group), run.readout.marks
    label = f"{group.task} L={size.label(run.sites)} {run.state.name} tau={run.tau:g}"
    saved, notes = on_root(comm, lambda: read_checkpoint(path) if path else None), run.notes(prepared)

    reason: str | None = None

    def hand_in(periods: np.ndarray, rows: np.ndarray, engine: str, state: np.ndarray | None = None) -> None:
        ended = {"heated": True} if periods[-1] < run.periods and not reason else {}
        kept = slice(len(periods) - _ends_briefly(rows))
        columns, profiles = run.columns(problem, rows[kept])
        cutoff = on_root(comm, lambda: run.cutoff_notes(problem.group.hilbert, columns))
        own = {"engine": engine} | ({} if precision == DOUBLE.name else {"precision": precision})
        columns |= rounding.column(periods[kept])
        keep(Measured(periods[kept], columns, profiles, own | notes | cutoff | ended, state))

    if saved and saved.periods[-1] >= run.periods and not _ends_briefly(saved.rows):
        precision, rounding = on_root(comm, partial(_history, problem, saved, saved.precision))
        group.say(f"{label}: already finished in its checkpoint")
        hand_in(saved.periods, saved.rows, saved.engine)
        return None
    whole = problem.group.at_any_magnetisation()
    if saved and holds_sparse_state(saved.engine) and saved.entries == whole.dimension:
        problem = replace(problem, group=whole)  # its writer made no use of the magnetisation
    if saved and saved.engine != name and not (holds_sparse_state(saved.engine) and holds_sparse_state(name)):
        if on_root(comm, partial(_can_continue, group, run, problem, saved.engine)):
            group.say(f"{label}: continuing with the {saved.engine} engine, which wrote the checkpoint")
            name = saved.engine
        else:
            group.say(f"{label}: starting again, since the checkpoint's {saved.engine} engine cannot continue here")
            saved = None
    running = run.begin(problem, prepared, name, comm)
    precision, rounding = on_root(comm, partial(_history, problem, saved, run.precision.name))
    engine, running.rounding = running.engine, rounding
    is_saved, pace = group.checkpoint_seconds is not None, Pace(job.pace.interval, group.checkpoint_seconds or 0.0)

    def save_state() -> None:
        parts[:] = [joined(parts, marks)]
        assert path is not None
        on_root(comm, job.confirm_claim)
        try:
            with pace.saving():
                (periods, rows), until = parts[0], int(min(period, rounding.until)) if rounding.per_period else 0
                write_checkpoint(
                    path, Checkpoint(name, engine.position, periods, rows, precision, until), engine.share(), comm
                )
        except InputError as error:
            if reason:  # the job would be resumed as if it had got somewhere
                raise
            group.say(f"floqhpc: warning: {label} has no checkpoint at period {period}: {error}")

    try:
        if saved and path:
            restore(running, saved, path, comm)
            if saved.periods[-1] >= run.periods:
                saved.rows[-1] = running.now()[0]
        began = time.monotonic()
        parts = [(saved.periods, saved.rows) if saved else (np.zeros(1, np.int64), running.now())]
        # One measurement of the entanglement can take as long as thousands of periods.
        period, longest, began = int(parts[0][0][-1]), time.monotonic() - began, time.monotonic()
        shown = f"{label}, until heated or period {run.periods}" if enough else label
        with progress(shown, run.periods, job.comm.rank == 0 and not group.quiet, period) as advance:
            for period in running.extend(parts, marks, run.periods, comm, enough):
                job.stop.worked = True
                advance(period)
                latest = time.monotonic() - began
                longest = max(latest, longest) if run.readout.probes else latest
                ahead = longest + MARGIN * pace.cost
                if period == run.periods or (reason := job.stop.agreed(comm, ahead)):
                    break
                if is_saved and comm.bcast(pace.is_due()):
                    save_state()
                began = time.monotonic()
            else:
                advance(run.periods)  # it has heated
        state = all_amplitudes(engine, problem.group.hilbert, comm) if run.readout.has_state else None
        hand_in(*joined(parts, marks), name, state)
        if is_saved:
            save_state()
    finally:
        engine.close()
    if job.comm.rank >= comm.size and not (reason or group.quiet):  # only the first group shows its progress
        group.say(f"{label}: done")
    return reason


def _history(problem: Problem, saved: Checkpoint | None, now: str) -> tuple[str, Rounding]:
    """The precision and the rounding of a whole run, which goes on from any checkpoint in the precision `now`."""
    precision = MIXED if saved and saved.precision != now else now
    if precision == DOUBLE.name:
        return precision, Rounding()
    return precision, single_rounding(problem, saved.single_until if saved and now != SINGLE.name else np.inf)


def _ends_briefly(rows: np.ndarray) -> bool:
    """A run that is stopped between two marks has not made its slow measurements there."""
    return bool(np.isnan(rows[-1]).any())


def _can_continue(group: RunGroup, run: Evolution, problem: Problem, engine: str) -> bool:
    cost = run.cost(problem, ENGINES[engine], group.comm.size)
    fits = cost.bytes_per_rank <= group.memory and (cost.entries > 0 or group.comm.size == 1)
    return fits and ENGINES[engine].obstacle(problem) is None
