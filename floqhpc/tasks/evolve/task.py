"""`[evolve]`: real-time runs, side by side on groups of ranks when each is too small for them all."""

import dataclasses
import itertools
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.config.input import Input
from floqhpc.dynamics.evolution import Evolution
from floqhpc.errors import ConvergenceError, InputError, Stopped
from floqhpc.heating.fit import fit_decay
from floqhpc.model.charges import final_energy, site_deviation
from floqhpc.model.size import label, size_keys
from floqhpc.model.states import parse_state
from floqhpc.parallel.progress import progress
from floqhpc.parallel.stop import MARGIN
from floqhpc.parallel.world import any_text, on_root
from floqhpc.runner.job import Job
from floqhpc.runner.task import BASE_MEMORY, Forecast, Resources, Task
from floqhpc.storage.checkpoint import checkpoint_path, read_checkpoint, writing_speed
from floqhpc.storage.record import Change, Record, Table
from floqhpc.storage.writing import USUAL_SPEED, require_reachable
from floqhpc.tasks.evolve.resumable import Crew, run_with_checkpoints
from floqhpc.tasks.evolve.room import make_folder, require_room
from floqhpc.tasks.evolve.schedule import Batch, schedule

MAX_RUNS = 10_000
_FEW, _BRIEF = 12, 30.0
"""More runs than this, of fewer seconds each, share one progress line."""
_LARGE = 2**24
"""Bytes. A checkpoint above this takes long enough to be worth a trial of the disk, and to save the trace before it."""


def _path(name: str, run: Evolution) -> str:
    return f"{name}/L{label(run.sites)}/{run.state.replace('/', ' over ')}/tau={run.tau!r}"


class EvolveTask(Task):
    name = "evolve"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        table, observables = self.table, given.definitions(self.name)
        if len(table.sites) * len(table.states) * len(table.tau) > MAX_RUNS:
            raise InputError(f"evolve: sites × states × tau is above the limit of {MAX_RUNS} runs")
        self.runs = [
            Evolution(given.model, given.sector, sites, state, tau, table.periods, table.every, observables)
            for sites, state, tau in itertools.product(table.sites, table.states, table.tau)
        ]
        self.checkpoints: bool | Path = True
        self._notes, self._got_on = {}, False
        for run in self.runs[:: len(table.tau)]:
            run.check_state()
            self._notes[run.sites, run.state] = run.state_notes()
        self._options = {"every": table.every, "observables": observables}
        self._resources, self._speed = Resources(1, np.inf), USUAL_SPEED

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        self.runs, self.checkpoints = self.runs[number - 1 :: parts], checkpoints
        return True

    def sectors(self) -> list[str]:
        return [
            f"{state} at L={label(sites)}: {notes['sector']}" for (sites, state), notes in self._notes.items() if notes
        ]

    def settings(self) -> dict[str, dict[str, Any]]:
        return {_path("trace", run): self._options for run in self.runs}

    def _batches(self, runs: list[Evolution]) -> list[Batch]:
        ranks, memory = self._resources.ranks, self._resources.memory - BASE_MEMORY
        return schedule(runs, self.table.engine, self.table.solver, ranks, memory)

    def forecasts(self, resources: Resources) -> list[Forecast]:
        self._resources, lines = resources, []
        for batch in self._batches(self.runs):
            size = resources.ranks // batch.groups
            each = batch.cost.seconds(size) + batch.checkpoint_bytes / USUAL_SPEED
            seconds = -(-len(batch.runs) // batch.groups) * each
            busy = resources.ranks if batch.cost.entries else batch.groups
            memory = batch.cost.bytes_per_rank + 100 * (self.table.periods // self.table.every)
            disk, dense = batch.checkpoint_bytes * (len(batch.runs) + batch.groups), batch.engine == "dense"
            lines.append(
                Forecast(self.name, batch.runs[0].sites, self._described(batch), memory, busy, seconds, disk, dense)
            )
        return lines

    def _described(self, batch: Batch) -> str:
        notes = {run.state: self._notes[run.sites, run.state] for run in batch.runs}
        return batch.description + "".join(f"; {state} of {n['sector']}" for state, n in notes.items() if n)

    def _reached(self, record: Record) -> list[int]:
        tables = (record.tables.get(_path("trace", run)) for run in self.runs)
        return [-1 if table is None else int(table["period"][-1]) for table in tables]

    def completion(self, record: Record) -> float:
        reached = np.clip(self._reached(record), 0, self.table.periods)
        return float(reached.mean() / self.table.periods) if self.runs else 1.0

    def _checkpoint(self, job: Job, run: Evolution) -> Path:
        size = size_keys(run.sites).get("shape", run.sites)
        return checkpoint_path(job.path, [self.given.system, size, run.state, run.tau, self._options])

    def prepare(self, job: Job) -> None:
        """A damaged checkpoint, a full disk or a degenerate eigenstate must stop the job now, not after other tasks."""
        reached = job.with_record(self._reached)
        self._stored = {_path("trace", run): period for run, period in zip(self.runs, reached, strict=True)}
        runs = [run for run, period in zip(self.runs, reached, strict=True) if period < run.periods]

        on_root(job.comm, lambda: sum(bool(read_checkpoint(self._checkpoint(job, run))) for run in runs))
        self._planned = self._batches(runs)
        if runs and self.checkpoints:
            self._prepare_disk(job)
        for run in {(run.sites, run.state): run for run in runs}.values():
            run.check_state(job.comm)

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
        job.with_record(self._refit)
        self._got_on = job.stop.worked
        for batch in self._planned:
            job.say(f"evolve L={label(batch.runs[0].sites)}: {self._described(batch)}, {batch.groups} at a time")
            self._side_by_side(job, batch)

    def _side_by_side(self, job: Job, batch: Batch) -> None:
        """The groups save on their own, so that none waits for another."""
        comm = job.comm
        colour = comm.rank * batch.groups // comm.size
        first = -(-colour * comm.size // batch.groups)
        working = comm.rank == first or batch.cost.entries > 0  # an engine without entries is not distributed
        seconds = batch.checkpoint_bytes * batch.groups / self._speed if self.checkpoints else None
        group, reason = comm.Split(colour if working else batch.groups), None
        runs = batch.runs[colour :: batch.groups] if working else []
        quiet = len(batch.runs) > _FEW and batch.cost.seconds(comm.size // batch.groups) < _BRIEF
        crew = Crew(job, group, self._resources.memory - BASE_MEMORY, seconds, quiet or job.is_quiet)
        at_once = bool(self.checkpoints) and batch.checkpoint_bytes > _LARGE
        try:
            with progress(f"evolve L={label(batch.runs[0].sites)}", len(runs), quiet and job.speaks) as advance:
                for number, run in enumerate(runs, 1):
                    path, keep = self._checkpoint(job, run), partial(self._keep, crew, run, at_once)
                    reason = job.stop.agreed(group, MARGIN * (seconds or 0.0))
                    if reason := reason or run_with_checkpoints(crew, run, batch.engine, path, keep):
                        break
                    advance(number)
        except (InputError, ConvergenceError):
            with suppress(InputError):
                job.save_alone()
            raise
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

    def _keep(self, crew: Crew, run: Evolution, at_once: bool, columns: dict[str, np.ndarray], engine: str) -> None:
        def save() -> None:
            keys = {"sites": run.sites, "state": run.state, "tau": run.tau} | size_keys(run.sites)
            last = columns["period"][-1]
            trace = Table(columns, keys, self._options, {"engine": engine} | self._notes[run.sites, run.state])
            if last > self._stored[_path("trace", run)]:
                crew.job.keep([Change("put", _path("trace", run), trace)])
            if last >= run.periods:
                crew.job.keep([Change("supersede", _path("fits", run), self._fit(run, trace))])
                self._got_on = True
            if at_once or crew.job.pace.is_due():
                crew.job.save_alone()

        on_root(crew.comm, save)

    def _refit(self, record: Record) -> None:
        """The runs that an earlier job finished, since the window may have changed."""
        for run in self.runs:
            if self._stored[_path("trace", run)] >= run.periods:
                record.supersede(_path("fits", run), self._fit(run, record.tables[_path("trace", run)]))

    def _fit(self, run: Evolution, trace: Table) -> Table:
        sample = run.model.sample(run.sites)
        energy = trace["energy"] - final_energy(sample, run.tau, parse_state(run.state), trace.notes.get("down"))
        fit = fit_decay(trace["period"], energy, self.table.fit, sites=run.sites, scale=site_deviation(sample, run.tau))
        return Table(dataclasses.asdict(fit), trace.keys, {"fit": self.table.fit})
