"""`[parameters]` and `[disorder]`: all other tasks at every point, on groups of ranks that work apart."""

import dataclasses
import hashlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.base.text import counted
from floqhpc.errors import ConvergenceError, FloqhpcWarning, InputError, Stopped
from floqhpc.model.size import label
from floqhpc.model.vectors import Vector
from floqhpc.parallel.groups import RankGroups
from floqhpc.parallel.progress import progress
from floqhpc.parallel.world import all_or_none, any_text, planned_on_root
from floqhpc.runner.disorder import drawn_couplings, store_means
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.meanings import Meanings, meanings
from floqhpc.runner.point_job import PointJob
from floqhpc.runner.points import by_point, point_name, record_at
from floqhpc.runner.sweep import Point
from floqhpc.runner.task import BASE_MEMORY, Forecast, Resources, Task, require_done
from floqhpc.storage.record import Record, Table, as_stored
from floqhpc.storage.writing import require_reachable
from floqhpc.tasks.evolve.room import make_folder, require_room
from floqhpc.tasks.evolve.runs import RunsTask
from floqhpc.tasks.heating import METHOD, HeatingTask

_FORECAST_POINTS, _MOST_WARNINGS = 5, 6
MAX_RUNS = 200_000


class SweepTask(Task):
    """`plan` gives the tasks of an input without a sweep. The table `points` marks those done for the present tasks."""

    name = "sweep"

    def __init__(self, given: Input, plan: Callable[[Input], list[Task]]) -> None:
        self.given, self._plan, self._points = given, plan, given.sweep.points()
        self._checkpoints: bool | Path = True
        # Only the keys that are given count, so that a key of a later release leaves finished points as they are.
        keys = {
            name: [(key, getattr(table, key)) for key in sorted(table.given)] for name, table in given.tables.items()
        }
        described = repr((sorted(keys.items()), sorted(given.observables.items()), list(map(label, given.sizes))))
        first = self._tasks(self._points[0])
        runs = [run for task in first if isinstance(task, RunsTask) for run in task.runs]
        described += "".join(sorted({run.state.digest for run in runs if isinstance(run.state, Vector)}))
        for study in (task.study for task in first if isinstance(task, HeatingTask)):
            described += METHOD + "".join(state.digest for state in study.states.values() if isinstance(state, Vector))
        self._marker = {"tasks": hashlib.sha256(described.encode()).hexdigest()[:16]}
        parts = [(path, as_stored(found), self._points[0]) for task in first for path, found in task.settings().items()]
        self._meanings = meanings(parts, [given.observables])
        if len(runs) * len(self._points) > MAX_RUNS:
            raise InputError(f"evolve: runs × parameters × realisations is above the limit of {MAX_RUNS}")

    def _tasks(self, point: Point) -> list[Task]:
        try:
            return self._plan(self.given.at(point))
        except InputError as error:
            raise InputError(f"{error} (at {point_name(point)})") from None

    def select(self, number: int, parts: int, checkpoints: bool | Path) -> bool:
        self._points, self._checkpoints = self._points[number - 1 :: parts], checkpoints
        return True

    def _combinations(self) -> list[Point]:
        """One realisation of each."""
        return list({tuple(point[n] for n in self.given.sweep.parameters): point for point in self._points}.values())

    def _validate(self, first: int, step: int) -> set[str]:
        """Plan a share of the points, since a value may break the sector or make a level degenerate.

        Returns the sectors that they use.
        """
        sectors = set()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FloqhpcWarning)  # they come again with the work
            for point in self._combinations()[first::step]:
                for task in (tasks := self._tasks(point)):
                    task.forecasts(self._resources)
                sectors.add(_sectors(tasks))
        return sectors

    def check_further(self) -> None:
        _warn_if_several(self._validate(0, 1))

    def forecasts(self, resources: Resources) -> list[Forecast]:
        """From a few points across the sweep. There are as many groups as the memory allows."""
        combinations, count = self._combinations(), len(self._points)
        chosen = np.unique(np.linspace(0, len(combinations) - 1, min(_FORECAST_POINTS, len(combinations))).astype(int))
        plans = [self._tasks(combinations[index]) for index in chosen]
        self._groups = max(1, min(resources.ranks, count))
        while True:
            self._resources = own = Resources(resources.ranks // self._groups, resources.memory)
            lines = [line for tasks in plans for task in tasks for line in task.forecasts(own)]
            needed = max((line.busy * line.bytes_per_rank for line in lines), default=0.0)
            if self._groups == 1 or needed <= own.ranks * (own.memory - BASE_MEMORY):
                break
            self._groups = (self._groups + 1) // 2
        alike: dict[tuple[str, int, bool], list[Forecast]] = {}
        for line in lines:
            alike.setdefault((line.task, line.sites, line.dense), []).append(line)
        self._disk = sum(line.disk for line in lines) / max(len(plans), 1)
        return [self._joined(found, len(plans)) for found in alike.values()]

    def _joined(self, lines: list[Forecast], plans: int) -> Forecast:
        count, largest = len(self._points), max(lines, key=lambda line: line.bytes_per_rank)
        seconds = sum(line.seconds for line in lines) / plans * -(-count // self._groups)
        disk = sum(line.disk for line in lines) / plans * count / 2  # each counts a second copy
        what = f"{largest.what}; at {counted(count, 'point')}"
        return dataclasses.replace(largest, what=what, busy=largest.busy * self._groups, seconds=seconds, disk=disk)

    def _unfinished(self, record: Record) -> list[Point]:
        """A point's rows may lie in other saves than its marker, so the marker says how many there must be."""
        stored = by_point(record)

        def is_done(point: Point) -> bool:
            _, tables = stored.get(point_name(point), (point, {}))
            marker = tables.get("points")
            return marker is not None and marker.settings == self._marker and marker.notes == _inventory(tables)

        return [point for point in self._points if not is_done(point)]

    def meanings(self) -> Meanings:
        return self._meanings

    def completion(self, record: Record) -> float:
        return 1 - len(self._unfinished(record)) / max(len(self._points), 1)

    def conflicts(self, record: Record) -> list[str]:
        """Of the first and the last stored point, which may be others than the input's."""
        stored, lines = list(by_point(record).values()), []
        for point, tables in stored[:1] + stored[1:][-1:]:
            with suppress(InputError):  # a point that the present tasks could not run at
                lines += [
                    line for task in self._tasks(point) for line in task.conflicts(record_at(record, point, tables))
                ]
        return lines

    def prepare(self, job: Job) -> None:
        sectors = all_or_none(job.comm, lambda: self._validate(job.comm.rank, job.comm.size))
        _warn_if_several(job.comm.allreduce(sectors, set.union))
        self._left = job.with_record(self._unfinished)

        def make_room(result: Path, record: Record) -> Path:
            folder = make_folder(result, self._checkpoints if isinstance(self._checkpoints, Path) else None)
            stored = by_point(record)
            new = sum(point_name(point) not in stored for point in self._left)
            require_room(folder, new * self._disk / 2, 0.0, 0.0)
            return folder

        if self._left and self._disk and self._checkpoints and job.path:
            require_reachable(job.with_record(partial(make_room, job.path)), job.comm)

    def run(self, job: Job) -> None:
        comm, groups = job.comm, min(self._groups, len(self._left))
        if groups:
            job.say(f"sweep: {len(self._left)} of {len(self._points)} points are left, {groups} at a time")
            ranks = RankGroups(comm, groups)
            with ranks.split() as group, warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FloqhpcWarning)
                stored = self._hand_out(job, ranks)
                reason = job.apart(lambda: self._work(job, group, ranks.share(self._left), stored))
            _warn_of_some(comm, [warning.message for warning in caught])
            reason = any_text(comm, reason)
            job.save()
            if reason:
                job.with_record(store_means)
                raise Stopped(reason)
        job.with_record(store_means)

    def _hand_out(self, job: Job, ranks: RankGroups) -> dict[str, dict[str, Table]]:
        """The stored tables of its points, on the first rank of each group."""
        comm, mine = job.comm, dict[str, dict[str, Table]]()
        leaders = ranks.leaders

        def send(record: Record) -> None:
            stored = by_point(record)
            for number, leader in enumerate(leaders):
                names = map(point_name, ranks.share(self._left, number))
                tables = {name: stored[name][1] for name in names if name in stored}
                if leader:
                    comm.send(tables, leader)
                else:
                    mine.update(tables)

        if comm.rank in leaders[1:]:
            mine = comm.recv(source=0)
        job.with_record(send)
        return mine

    def _work(self, job: Job, group: Any, points: Sequence[Point], stored: dict[str, dict[str, Table]]) -> str:
        """Returns the reason if it stopped early."""
        is_alone = len(points) == 1 and job.comm.rank < group.size
        with progress("sweep", len(points), job.speaks and not is_alone) as advance:
            for number, point in enumerate(points, 1):
                given = self.given.at(point)
                record = Record(as_stored(given.system), tables=stored.pop(point_name(point), {}))
                own = PointJob(job, group, point, record if group.rank == 0 else None, job.is_quiet or not is_alone)
                try:
                    job.stop.raise_if_agreed(group)
                    self._do(own, given, *planned_on_root(group, partial(self._planned, point, group.size)))
                except Stopped as stop:
                    own.save()
                    return str(stop)
                except (InputError, ConvergenceError) as error:
                    with suppress(InputError):
                        own.save_alone()
                    raise type(error)(f"{error} (at {point_name(point)})") from None
                advance(number)
        return ""

    def _planned(self, point: Point, ranks: int) -> tuple[list[Task], set[int]]:
        """The tasks of a point for a group of so many ranks, and the sizes that they use."""
        tasks, resources = self._plan(self.given.at(point)), Resources(ranks, self._resources.memory)
        for task in tasks:
            task.select(1, 1, bool(self._checkpoints))
        return tasks, {line.sites for task in tasks for line in task.forecasts(resources)}

    def _do(self, job: PointJob, given: Input, tasks: list[Task], sizes: set[int]) -> None:
        if changes := job.with_record(lambda record: [line for task in tasks for line in task.conflicts(record)]):
            raise InputError(f"{job.path} holds results of another input: {'; '.join(changes)}")
        for task in tasks:
            task.prepare(job)

        def begin(record: Record) -> None:
            # Once these tasks change a table, the point is no longer finished for those of an earlier input.
            if record.tables.pop("points", None) is not None:
                record.unsaved.add("points")
            for sites in sizes if given.model.disorder else ():
                record.put(f"couplings/L{label(sites)}", drawn_couplings(given.model, sites))

        job.with_record(begin)
        job.save()
        for task in tasks:
            task.run(job)
            job.save()

        def end(record: Record) -> None:
            require_done(tasks, record)
            columns = {"done": np.ones(1, bool), "sector": np.array([_sectors(tasks)])}
            record.put("points", Table(columns, settings=self._marker, notes=_inventory(record.tables)))

        job.with_record(end)
        job.save()
        job.stop.worked = True


def _inventory(tables: Mapping[str, Table]) -> dict[str, int]:
    """Of one point, besides its marker."""
    lengths = [len(table) for path, table in tables.items() if path != "points"]
    return {"tables": len(lengths), "rows": sum(lengths)}


def _sectors(tasks: list[Task]) -> str:
    return "; ".join(sorted({sector for task in tasks for sector in task.sectors()}))


def _warn_if_several(sectors: set[str]) -> None:
    if len(sectors) > 1:
        message = (
            f"the symmetry changes along the sweep, and with it the sector: {' or '.join(sorted(sectors)[:3])}. "
            "The table points says which each has; give a [sector] to keep one"
        )
        warnings.warn(message, FloqhpcWarning, stacklevel=1)


def _warn_of_some(comm: Any, messages: list[Any]) -> None:
    """Collective. Hundreds of points would each repeat a warning with other numbers."""

    def few(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
        return dict(list((first | {k: v for k, v in second.items() if k not in first}).items())[:_MOST_WARNINGS])

    kinds = {"".join(filter(str.isalpha, str(message))): message for message in messages[::-1]}
    for message in comm.allreduce(few({}, kinds), few).values():
        warnings.warn(f"at some points: {message}", type(message), stacklevel=1)
