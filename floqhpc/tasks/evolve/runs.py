"""The base of the tasks that make real-time runs: side by side on groups of ranks when each is too small for all."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypedDict

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import Key
from floqhpc.base.precision import DOUBLE
from floqhpc.dynamics.engines import holds_sparse_state
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.initial.start import Solved
from floqhpc.dynamics.marks import read_per_decade
from floqhpc.dynamics.running import Enough
from floqhpc.errors import ConvergenceError, FloqhpcWarning, InputError, Stopped
from floqhpc.model.size import label, size_keys
from floqhpc.parallel.groups import RankGroups
from floqhpc.parallel.progress import progress
from floqhpc.parallel.stop import MARGIN
from floqhpc.parallel.world import any_text, on_root, planned_on_root, require_same
from floqhpc.runner.common_keys import PrecisionKey, SizeAndTauKeys
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.task import BASE_MEMORY, Forecast, Resources, Task
from floqhpc.storage.checkpoint import checkpoint_path, read_checkpoint, writing_speed
from floqhpc.storage.names import group_name
from floqhpc.storage.record import Change, Record, Table
from floqhpc.storage.writing import USUAL_SPEED, require_reachable
from floqhpc.tasks.evolve.resumable import Measured, RunGroup, run_with_checkpoints
from floqhpc.tasks.evolve.room import make_folder, require_room
from floqhpc.tasks.evolve.schedule import Batch, examples, schedule

MAX_RUNS = 10_000
_FEW, _BRIEF = 12, 30.0
"""More runs than this, of fewer seconds each, share one progress line."""
_LARGE = 2**24
"""Bytes. A checkpoint above this takes long enough to be worth a trial of the disk, and to save the trace before it."""


class RunKeywords(TypedDict, total=False):
    """The optional keys of every task that makes real-time runs."""

    every: Annotated[
        int, Key(values.count, "The periods between two measurements. The last period is always measured.", default=1)
    ]
    per_decade: Annotated[
        int | None,
        Key(read_per_decade, "In place of `every`: so many measurements for each factor 10 in time.", default=None),
    ]
    engine: Annotated[
        str,
        Key(
            values.word,
            'The engine: `"kicked"`, `"gates"`, `"sparse"`, `"slepc"` or `"dense"`. `"auto"` takes the fastest that '
            "applies.",
            default="auto",
        ),
    ]
    solver: Annotated[
        str | None,
        Key(
            values.word,
            'The exponential of the `slepc` engine: `"krylov"` or `"chebyshev"`. The default is the first if that '
            'engine is named, and the second under `"auto"`.',
            default=None,
        ),
    ]
    precision: PrecisionKey
    mix_precisions: Annotated[
        bool,
        Key(values.flag, "Keep and continue the runs that an earlier job made in the other precision.", default=False),
    ]


class RunKeys(SizeAndTauKeys, total=False):
    periods: Annotated[int, Key(values.count, "The length of each run, in periods. Raising it later extends the runs.")]


def require_runs(given: Input, what: str, count: int) -> None:
    """Each run of an input file has a checkpoint. A Python call has none, and no such limit."""
    if count > MAX_RUNS and not given.is_call:
        raise InputError(f"{what} is above the limit of {MAX_RUNS} runs")


def path_of(name: str, sites: int, state: str, tau: float) -> str:
    """Where the table `name` has the rows of one run."""
    return f"{name}/L{label(sites)}/{group_name(state)}/tau={tau!r}"


def run_path(name: str, run: Evolution) -> str:
    return path_of(name, run.sites, run.state.name, run.tau)


def run_keys(run: Evolution) -> dict[str, Any]:
    return {"sites": run.sites, "state": run.state.name, "tau": run.tau} | size_keys(run.sites)


def _is_unsolved(run: Evolution) -> bool:
    """Whether its state may turn out not to exist, and was too large to try while planning."""
    return run.start.may_fail and not run.start.is_small


class RunsTask(Task):
    """Its keys include `RunKeys` and `RunKeywords`. Work is done on copies of `runs`, which would keep it all."""

    stored: ClassVar[str]
    """The table that says how far each run is."""
    has_one_shape = False

    def __init__(self, given: Input, runs: list[Evolution]) -> None:
        super().__init__(given)
        self.runs, self._notes, self._got_on = runs, dict[tuple[int, str], dict[str, Any]](), False
        self.checkpoints: bool | Path = True
        self._cycles: set[int] = set()
        self._planned: list[Batch] = []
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
        return sum(sorted(start.cost(self._resources.ranks).kept_bytes for start in starts)[1:])

    def _batches(self, runs: list[Evolution]) -> list[Batch]:
        ranks, memory = self._resources.ranks, self._resources.memory - BASE_MEMORY - self._held()
        return schedule(runs, self.table.engine, self.table.solver, ranks, memory)

    def forecasts(self, resources: Resources) -> list[Forecast]:
        self._resources, lines = resources, []
        self._planned = batches = self._batches(self.runs)
        if batches and not any(holds_sparse_state(batch.engine) for batch in batches):
            for key in sorted(self.table.given & {"solver", "tolerance"}):
                users = '"slepc"' if key == "solver" else '"sparse" or "slepc"'
                message = f"{self.name}.{key} is not used by the {batches[0].engine} engine; it is for engine = {users}"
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
        if not (self.runs and self.table.periods):
            return 1.0
        return float(np.clip(self.reached(record), 0, self.table.periods).mean() / self.table.periods)

    def _checkpoint(self, result: Path, run: Evolution) -> Path:
        size = size_keys(run.sites).get("shape", run.sites)
        return checkpoint_path(result, [self.given.system, size, run.state.name, run.tau, self.run_settings(run)])

    def prepare(self, job: Job) -> None:
        """A damaged checkpoint, a full disk or a degenerate eigenstate must stop the job now, not after other tasks."""
        require_same(job.comm, self.name, states=[self.run_settings(run) for run, _ in examples(self.runs)])
        reached = job.with_record(self.reached)
        self._stored = {run_path(self.stored, run): period for run, period in zip(self.runs, reached, strict=True)}
        runs = [run for run, period in zip(self.runs, reached, strict=True) if period < run.periods]
        job.with_record(self._check_stored)
        if result := job.path:
            on_root(job.comm, lambda: self._check_checkpoints(result, runs))
        if len(runs) != sum(len(batch.runs) for batch in self._planned):  # the forecast planned for all of them
            self._planned = planned_on_root(job.comm, lambda: self._batches(runs))
        if runs and self.checkpoints and result:
            self._prepare_disk(job, result)
        for run, _ in examples(runs):
            if on_root(job.comm, partial(_is_unsolved, run)):
                self._solved.prepared(run.state_key, run.shared(job.comm).start, job.comm, keep=True)

    def _check_stored(self, record: Record) -> None:
        for run in self.runs:
            if (table := record.tables.get(run_path(self.stored, run))) is not None:
                self._require_precision(run, table.notes.get("precision", DOUBLE.name))

    def _check_checkpoints(self, result: Path, runs: list[Evolution]) -> None:
        for run in runs:
            if saved := read_checkpoint(self._checkpoint(result, run)):
                self._require_precision(run, saved.precision)

    def _require_precision(self, run: Evolution, earlier: str) -> None:
        if earlier != run.precision.name and not self.table.mix_precisions:
            raise InputError(
                f"{self.name}.precision: it is {run.precision.name}, but the run from {run.state.name} on "
                f"{label(run.sites)} sites was made in {earlier} precision; to go on from there write "
                "mix_precisions = true, and to start again use another result file"
            )

    def _prepare_disk(self, job: Job, result: Path) -> None:
        at_once = max(batch.checkpoint_bytes * batch.groups for batch in self._planned)

        def make_room() -> Path:
            folder = make_folder(result, self.checkpoints if isinstance(self.checkpoints, Path) else None)
            sizes = {self._checkpoint(result, run): b.checkpoint_bytes for b in self._planned for run in b.runs}
            new = sum(size for path, size in sizes.items() if not path.exists())
            require_room(folder, new, max(sizes.values()), at_once)
            return folder

        require_reachable(on_root(job.comm, make_room), job.comm)
        if at_once > _LARGE:
            self._speed = writing_speed(result, at_once, job.comm)

    def run(self, job: Job) -> None:
        self._got_on = job.stop.worked
        for batch in self._planned:
            job.say(f"{self.name} L={label(batch.runs[0].sites)}: {self._described(batch)}, {batch.groups} at a time")
            self._side_by_side(job, batch)
        self._solved = Solved()

    def _side_by_side(self, job: Job, batch: Batch) -> None:
        """The groups save on their own, so that none waits for another."""
        comm, groups = job.comm, RankGroups(job.comm, batch.groups)
        is_distributed = batch.cost.entries > 0
        takes_part = is_distributed or comm.rank in groups.leaders
        # The states that were solved for beforehand belong to the job's own communicator.
        is_whole = batch.groups == 1 and (is_distributed or comm.size == 1)
        with nullcontext(comm) if is_whole else groups.split(takes_part) as group:
            try:
                runs = groups.share(batch.runs) if takes_part else []
                reason = job.apart(lambda: self._in_turn(job, batch, group, runs))
            except (InputError, ConvergenceError):
                with suppress(InputError):
                    job.save_alone()
                raise
        reason = any_text(comm, reason)
        job.save()
        if reason and not self.checkpoints and not comm.allreduce(self._got_on):
            job.finish()
            raise InputError(
                f"stopped by {reason} before any run had ended, and with --checkpoints off none can resume"
            )
        if reason:
            raise Stopped(reason)

    def _in_turn(self, job: Job, batch: Batch, group: Any, runs: Sequence[Evolution]) -> str:
        """The `runs` of one group of ranks. Returns the reason if it stopped early."""
        seconds = batch.checkpoint_bytes * batch.groups / self._speed if self.checkpoints else None
        quiet = len(batch.runs) > _FEW and batch.cost.seconds(job.comm.size // batch.groups) < _BRIEF
        runner = RunGroup(self.name, job, group, self._resources.memory - BASE_MEMORY, seconds, quiet or job.is_quiet)
        at_once = bool(self.checkpoints) and batch.checkpoint_bytes > _LARGE
        with progress(f"{self.name} L={label(batch.runs[0].sites)}", len(runs), quiet and job.speaks) as advance:
            for number, run in enumerate(runs, 1):
                reason = job.stop.agreed(group, MARGIN * (seconds or 0.0))
                if reason := reason or self._one(runner, replace(run).shared(group), batch.engine, at_once):
                    return reason
                advance(number)
        return ""

    def _one(self, runner: RunGroup, run: Evolution, engine: str, at_once: bool) -> str | None:
        prepared = self._solved.prepared(run.state_key, run.start, runner.comm)
        keep, path = (
            partial(self._keep, runner, run, at_once),
            runner.job.path and self._checkpoint(runner.job.path, run),
        )
        has_all, stored = self.enough(run, prepared), self._stored[run_path(self.stored, run)]
        # Without a checkpoint it starts again, and must not end as a shorter trace than the one it replaces.
        enough = (lambda periods, rows: periods[-1] >= stored and has_all(periods, rows)) if has_all else None
        return run_with_checkpoints(runner, run, prepared, engine, path, keep, enough)

    def _keep(self, runner: RunGroup, run: Evolution, at_once: bool, found: Measured) -> None:
        def save() -> None:
            last, notes = found.periods[-1], found.notes | self._notes.get((run.sites, run.state.name), {})
            is_new = bool(last > self._stored[run_path(self.stored, run)]) or "heated" in notes
            runner.job.keep(self.changes(run, found._replace(notes=notes), is_new))
            self._got_on |= bool(last >= run.periods) or "heated" in notes
            if at_once or runner.job.pace.is_due():
                runner.job.save_alone()

        on_root(runner.comm, save)
