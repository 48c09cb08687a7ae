"""The base of the tasks that make real-time runs: side by side on groups of ranks when each is too small for all."""

import warnings
from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from floqhpc.config.input import Input
from floqhpc.dynamics.engines import family
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.initial.start import Solved
from floqhpc.dynamics.running import Enough
from floqhpc.errors import ConvergenceError, FloqhpcWarning, InputError, Stopped
from floqhpc.model.size import label, size_keys
from floqhpc.parallel.progress import progress
from floqhpc.parallel.stop import MARGIN
from floqhpc.parallel.world import any_text, on_root, planned_on_root, require_same
from floqhpc.runner.job import Job
from floqhpc.runner.task import BASE_MEMORY, Forecast, Resources, Task
from floqhpc.storage.checkpoint import checkpoint_path, read_checkpoint, writing_speed
from floqhpc.storage.names import group_name
from floqhpc.storage.record import Change, Record, Table
from floqhpc.storage.writing import USUAL_SPEED, require_reachable
from floqhpc.tasks.evolve.resumable import Crew, Measured, run_with_checkpoints
from floqhpc.tasks.evolve.room import make_folder, require_room
from floqhpc.tasks.evolve.schedule import Batch, examples, schedule

MAX_RUNS = 10_000
_FEW, _BRIEF = 12, 30.0
"""More runs than this, of fewer seconds each, share one progress line."""
_LARGE = 2**24
"""Bytes. A checkpoint above this takes long enough to be worth a trial of the disk, and to save the trace before it."""


def require_runs(what: str, count: int) -> None:
    if count > MAX_RUNS:
        raise InputError(f"{what} is above the limit of {MAX_RUNS} runs")


def run_path(name: str, run: Evolution) -> str:
    return f"{name}/L{label(run.sites)}/{group_name(run.state.name)}/tau={run.tau!r}"


def run_keys(run: Evolution) -> dict[str, Any]:
    return {"sites": run.sites, "state": run.state.name, "tau": run.tau} | size_keys(run.sites)


def _is_unsolved(run: Evolution) -> bool:
    """Whether its state may turn out not to exist, and was too large to try while planning."""
    return run.start.may_fail and not run.start.is_small


class RunsTask(Task):
    """Its table has `periods`, `engine` and `solver`. Work is done on copies of `runs`, which would keep it all."""

    stored: ClassVar[str]
    """The table that says how far each run is."""

    def __init__(self, given: Input, runs: list[Evolution]) -> None:
        super().__init__(given)
        self.runs, self._notes, self._got_on = runs, dict[tuple[int, str], dict[str, Any]](), False
        self.checkpoints: bool | Path = True
        self._cycles: set[int] = set()
        for run, _ in examples(runs):
            if run.start.is_small:
                run.start.prepare(None)
            self._notes[run.sites, run.state.name] = run.start.checked_notes()
            self._cycles |= {run.checked_notes().get("cycle", 1)} - {1}
        self._resources, self._speed, self._solved = Resources(1, np.inf), USUAL_SPEED, Solved()

    @abstractmethod
    def run_settings(self, run: Evolution) -> dict[str, Any]:
        """What its numbers depend on besides the system and its path."""

    @abstractmethod
    def changes(self, run: Evolution, found: Measured, is_new: bool) -> list[Change]:
        """For a run that has ended or stopped. It `is_new` if the record has less of it."""

    def sectors(self) -> list[str]:
        return [f"the frame of pulses that repeat after {cycle} periods" for cycle in self._cycles] + [
            f"{state} at L={label(sites)}: {notes['sector']}" for (sites, state), notes in self._notes.items() if notes
        ]

    def settings(self) -> dict[str, dict[str, Any]]:
        return {run_path(self.stored, run): self.run_settings(run) for run in self.runs}

    def _held(self) -> float:
        """Bytes per rank, of the states that are solved for before the first run."""
        starts = [run.start for run, _ in examples(self.runs) if run.start.may_fail]
        return sum(sorted(start.cost(self._resources.ranks)[1] for start in starts)[1:])

    def _batches(self, runs: list[Evolution]) -> list[Batch]:
        ranks, memory = self._resources.ranks, self._resources.memory - BASE_MEMORY - self._held()
        return schedule(runs, self.table.engine, self.table.solver, ranks, memory)

    def forecasts(self, resources: Resources) -> list[Forecast]:
        self._resources, lines = resources, []
        batches = self._batches(self.runs)
        if batches and not any(family(batch.engine) == "slepc" for batch in batches):
            for key in sorted(self.table.model_fields_set & {"solver", "tolerance"}):
                message = f'{self.name}.{key} is not used by the {batches[0].engine} engine; it is for engine = "slepc"'
                warnings.warn(message, FloqhpcWarning, stacklevel=1)
        for batch in batches:
            size = resources.ranks // batch.groups
            each = batch.cost.seconds(size) + batch.checkpoint_bytes / USUAL_SPEED
            seconds = -(-len(batch.runs) // batch.groups) * each
            busy = resources.ranks if batch.cost.entries else batch.groups
            memory = batch.cost.bytes_per_rank + 25 * batch.measurements + self._held()
            disk, dense = batch.checkpoint_bytes * (len(batch.runs) + batch.groups), batch.engine == "dense"
            lines.append(
                Forecast(self.name, batch.runs[0].sites, self._described(batch), memory, busy, seconds, disk, dense)
            )
        return lines

    def _described(self, batch: Batch) -> str:
        notes = {run.state.name: self._notes.get((run.sites, run.state.name)) for run in batch.runs}
        return batch.description + "".join(f"; {state} of {n['sector']}" for state, n in notes.items() if n)

    def reached(self, record: Record) -> list[int]:
        tables = (record.tables.get(run_path(self.stored, run)) for run in self.runs)
        return [-1 if table is None else self.last_period(table) for table in tables]

    def last_period(self, table: Table) -> int:
        return int(table["period"][-1])

    def enough(self, run: Evolution, prepared: Prepared) -> Enough | None:
        """What lets a run end before its `periods`. Its notes then have `heated`."""
        return None

    def completion(self, record: Record) -> float:
        reached = np.clip(self.reached(record), 0, self.table.periods)
        return float(reached.mean() / self.table.periods) if self.runs else 1.0

    def _checkpoint(self, job: Job, run: Evolution) -> Path:
        size = size_keys(run.sites).get("shape", run.sites)
        return checkpoint_path(job.path, [self.given.system, size, run.state.name, run.tau, self.run_settings(run)])

    def prepare(self, job: Job) -> None:
        """A damaged checkpoint, a full disk or a degenerate eigenstate must stop the job now, not after other tasks."""
        require_same(job.comm, self.name, states=[self.run_settings(run) for run, _ in examples(self.runs)])
        reached = job.with_record(self.reached)
        self._stored = {run_path(self.stored, run): period for run, period in zip(self.runs, reached, strict=True)}
        runs = [run for run, period in zip(self.runs, reached, strict=True) if period < run.periods]

        on_root(job.comm, lambda: sum(bool(read_checkpoint(self._checkpoint(job, run))) for run in runs))
        self._planned = planned_on_root(job.comm, lambda: self._batches(runs))
        if runs and self.checkpoints:
            self._prepare_disk(job)
        for run, _ in examples(runs):
            if on_root(job.comm, partial(_is_unsolved, run)):
                self._solved.prepared(run.state_key, run.shared(job.comm).start, job.comm, keep=True)

    def _prepare_disk(self, job: Job) -> None:
        at_once = max(batch.checkpoint_bytes * batch.groups for batch in self._planned)

        def make_room() -> Path:
            folder = make_folder(job.path, self.checkpoints if isinstance(self.checkpoints, Path) else None)
            sizes = {self._checkpoint(job, run): b.checkpoint_bytes for b in self._planned for run in b.runs}
            new = sum(size for path, size in sizes.items() if not path.exists())
            require_room(folder, new, max(sizes.values()), at_once)
            return folder

        require_reachable(on_root(job.comm, make_room), job.comm)
        if at_once > _LARGE:
            self._speed = writing_speed(job.path, at_once, job.comm)

    def run(self, job: Job) -> None:
        self._got_on = job.stop.worked
        for batch in self._planned:
            job.say(f"{self.name} L={label(batch.runs[0].sites)}: {self._described(batch)}, {batch.groups} at a time")
            self._side_by_side(job, batch)
        self._solved = Solved()

    def _side_by_side(self, job: Job, batch: Batch) -> None:
        """The groups save on their own, so that none waits for another."""
        comm = job.comm
        colour = comm.rank * batch.groups // comm.size
        first = -(-colour * comm.size // batch.groups)
        working = comm.rank == first or batch.cost.entries > 0  # an engine without entries is not distributed
        seconds = batch.checkpoint_bytes * batch.groups / self._speed if self.checkpoints else None
        is_whole = batch.groups == 1 and (batch.cost.entries > 0 or comm.size == 1)  # it can use the solved states
        group, reason = comm if is_whole else comm.Split(colour if working else batch.groups), None
        runs = batch.runs[colour :: batch.groups] if working else []
        quiet = len(batch.runs) > _FEW and batch.cost.seconds(comm.size // batch.groups) < _BRIEF
        crew = Crew(self.name, job, group, self._resources.memory - BASE_MEMORY, seconds, quiet or job.is_quiet)
        at_once = bool(self.checkpoints) and batch.checkpoint_bytes > _LARGE
        try:
            with progress(f"{self.name} L={label(batch.runs[0].sites)}", len(runs), quiet and job.speaks) as advance:
                for number, run in enumerate(runs, 1):
                    reason = job.stop.agreed(group, MARGIN * (seconds or 0.0))
                    if reason := reason or self._one(crew, replace(run).shared(group), batch.engine, at_once):
                        break
                    advance(number)
        except (InputError, ConvergenceError):
            with suppress(InputError):
                job.save_alone()
            raise
        if not is_whole:
            group.Free()
        reason = any_text(comm, reason or "")
        job.save()
        if reason and not self.checkpoints and not comm.allreduce(self._got_on):
            job.finish()
            raise InputError(
                f"stopped by {reason} before any run had ended, and with --checkpoints off none can resume"
            )
        if reason:
            raise Stopped(reason)

    def _one(self, crew: Crew, run: Evolution, engine: str, at_once: bool) -> str | None:
        prepared = self._solved.prepared(run.state_key, run.start, crew.comm)
        keep, path = partial(self._keep, crew, run, at_once), self._checkpoint(crew.job, run)
        has_all, stored = self.enough(run, prepared), self._stored[run_path(self.stored, run)]
        # Without a checkpoint it starts again, and must not end as a shorter trace than the one it replaces.
        enough = (lambda periods, rows: periods[-1] >= stored and has_all(periods, rows)) if has_all else None
        return run_with_checkpoints(crew, run, prepared, engine, path, keep, enough)

    def _keep(self, crew: Crew, run: Evolution, at_once: bool, found: Measured) -> None:
        def save() -> None:
            last, notes = found.periods[-1], found.notes | self._notes.get((run.sites, run.state.name), {})
            is_new = bool(last > self._stored[run_path(self.stored, run)]) or "heated" in notes
            crew.job.keep(self.changes(run, found._replace(notes=notes), is_new))
            self._got_on |= bool(last >= run.periods) or "heated" in notes
            if at_once or crew.job.pace.is_due():
                crew.job.save_alone()

        on_root(crew.comm, save)
