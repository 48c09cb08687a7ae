"""`[evolve]`: real-time runs, side by side on groups of ranks when each is too small for them all."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.config.input import Input
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.errors import InputError, Stopped
from floqhpc.heating.fit import fit_decay
from floqhpc.jobs.job import Job
from floqhpc.jobs.task import BASE_MEMORY, Forecast, Resources, Task
from floqhpc.model.charges import final_energy, site_deviation
from floqhpc.model.states import parse_state
from floqhpc.storage.checkpoint import checkpoint_path, read_checkpoint
from floqhpc.storage.record import Record, Table
from floqhpc.tasks.evolve.resumable import run_with_checkpoints
from floqhpc.tasks.evolve.schedule import Batch, schedule

MAX_RUNS = 10_000
_CHECKPOINT_SPEED = 2e8
"""Bytes per second, for writing and reading back."""


def _path(name: str, run: Evolution) -> str:
    return f"{name}/L{run.sites}/{run.state.replace('/', ' over ')}/tau={run.tau!r}"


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
        for run in self.runs[:: len(table.tau)]:
            run.check_state()
        self._options = {"every": table.every, "observables": observables}
        self._resources = Resources(1, np.inf)

    def settings(self) -> dict[str, dict[str, Any]]:
        return {_path("trace", run): self._options for run in self.runs}

    def _batches(self, runs: list[Evolution]) -> list[Batch]:
        ranks, memory = self._resources.ranks, self._resources.memory - BASE_MEMORY
        return schedule(runs, self.table.engine, self.table.solver, ranks, memory)

    def forecasts(self, resources: Resources) -> list[Forecast]:
        self._resources, lines = resources, []
        for batch in self._batches(self.runs):
            size = resources.ranks // batch.groups
            each = batch.cost.seconds(size) + 16 * batch.cost.entries / _CHECKPOINT_SPEED
            seconds = -(-len(batch.runs) // batch.groups) * each
            busy = resources.ranks if batch.cost.entries else batch.groups
            memory = batch.cost.bytes_per_rank + 100 * (self.table.periods // self.table.every)
            lines.append(Forecast(self.name, batch.runs[0].sites, batch.description, memory, busy, seconds))
        return lines

    def _reached(self, record: Record) -> list[int]:
        tables = (record.tables.get(_path("trace", run)) for run in self.runs)
        return [-1 if table is None else int(table["period"][-1]) for table in tables]

    def completion(self, record: Record) -> float:
        reached = np.clip(self._reached(record), 0, self.table.periods)
        return float(reached.mean() / self.table.periods) if self.runs else 1.0

    def _checkpoint(self, job: Job, run: Evolution) -> Path:
        return checkpoint_path(job.path, [self.given.system, run.sites, run.state, run.tau, self._options])

    def _unfinished(self, record: Record) -> list[Evolution]:
        return [run for run, period in zip(self.runs, self._reached(record), strict=True) if period < run.periods]

    def prepare(self, job: Job) -> None:
        """A damaged checkpoint or a degenerate eigenstate must stop the job now, not after the other tasks."""
        runs = job.with_record(self._unfinished)

        def examine(record: Record) -> set[str]:
            return {saved.engine for run in runs if (saved := read_checkpoint(self._checkpoint(job, run)))}

        # Asking for an obstacle starts PETSc. That is collective, so it cannot be left to one group.
        for engine in sorted(job.with_record(examine)):
            ENGINES[engine].obstacle(self.runs[0].problem())
        for run in {(run.sites, run.state): run for run in runs}.values():
            run.check_state(job.comm)

    def run(self, job: Job) -> None:
        try:
            for batch in self._batches(job.with_record(self._unfinished)):
                job.say(f"evolve L={batch.runs[0].sites}: {batch.description}, {batch.groups} at a time")
                # One group saves the result after each run. Several would have to wait for each other.
                for runs in [[run] for run in batch.runs] if batch.groups == 1 else [batch.runs]:
                    self._side_by_side(job, batch, runs)
        except Stopped:
            job.with_record(self._fit)
            raise
        job.with_record(self._fit)

    def _side_by_side(self, job: Job, batch: Batch, runs: list[Evolution]) -> None:
        comm = job.comm
        colour = comm.rank * batch.groups // comm.size
        first = -(-colour * comm.size // batch.groups)
        working = comm.rank == first or batch.cost.entries > 0  # an engine without entries is not distributed
        group, traces = comm.Split(colour if working else batch.groups), {}
        reason = None
        for run in runs[colour :: batch.groups] if working else ():
            if reason := job.stop.agreed(group):
                break
            path, memory = self._checkpoint(job, run), self._resources.memory - BASE_MEMORY
            columns, engine, reason = run_with_checkpoints(job, run, batch.engine, path, group, memory)
            keys = {"sites": run.sites, "state": run.state, "tau": run.tau}
            traces[_path("trace", run)] = Table(columns, keys, self._options, {"engine": engine})
            if reason:
                break
        gathered = comm.gather(traces if group.rank == 0 else {})
        group.Free()

        def keep(record: Record) -> None:
            for path, table in itertools.chain.from_iterable(part.items() for part in gathered):
                if path not in record.tables or table["period"][-1] > record.tables[path]["period"][-1]:
                    record.put(path, table)

        job.with_record(keep)
        if reason := next(filter(None, comm.allgather(reason)), None):
            raise Stopped(reason)
        job.save(only_if_due=True)

    def _fit(self, record: Record) -> None:
        chains = {sites: self.given.model.chain(sites) for sites in self.table.sites}
        for run, period in zip(self.runs, self._reached(record), strict=True):
            if period >= run.periods:
                trace, chain = record.tables[_path("trace", run)], chains[run.sites]
                energy = trace["energy"] - final_energy(chain, run.tau, parse_state(run.state))
                fit = fit_decay(
                    trace["period"], energy, self.table.fit, sites=run.sites, scale=site_deviation(chain, run.tau)
                )
                record.supersede(
                    _path("fits", run), Table(dataclasses.asdict(fit), trace.keys, {"fit": self.table.fit})
                )
