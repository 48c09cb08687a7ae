"""What a running task is given: the ranks, the record, and when to save and to stop."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from floqhpc.parallel.pace import Pace
from floqhpc.parallel.progress import progress
from floqhpc.parallel.rounds import rounds
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import alone, on_root
from floqhpc.storage.claim import Ticket
from floqhpc.storage.record import Change, Record
from floqhpc.storage.result_file import writing_seconds
from floqhpc.storage.saves import fold, read_saves, saves_folder, write_save

T = TypeVar("T")
U = TypeVar("U")


class Job:
    """Each rank saves the rows that it computed. Only rank 0 holds the record, and learns of rows from their saves.

    `stem` starts the names of the saves, and is empty if the result file must be written first. Rank 0 calls
    `log` before it writes the record's own changes.
    """

    def __init__(
        self,
        comm: Any,
        path: Path,
        stem: str,
        stop: Stop,
        interval: float,
        log: Callable[[Record], None],
        record: Record | None,
        ticket: Ticket,
    ) -> None:
        self.comm, self.path, self.stop, self.pace = comm, path, stop, Pace(interval)
        self._record, self._stem, self.ticket, self._log = record, stem, ticket, log
        self._waiting: list[Change] = []
        self._unread: list[Path] = []
        self._count = 0
        self.is_quiet = False

    @property
    def speaks(self) -> bool:
        """Whether this rank shows the progress."""
        return self.comm.rank == 0 and not self.is_quiet

    def with_record(self, work: Callable[[Record], T]) -> T:
        """Run `work` where the record is, and give every rank its result."""
        return on_root(self.comm, lambda: work(self._record))  # type: ignore[arg-type]

    def say(self, line: str) -> None:
        if self.speaks:
            print(line, file=sys.stderr, flush=True)

    def keep(self, changes: list[Change]) -> None:
        """For this rank's next save."""
        self._waiting += changes

    def save(self) -> None:
        """Collective. Afterwards the record holds all that any rank has kept."""
        with self.pace.saving():
            if self.comm.allreduce(len(self._waiting)):
                self._save_rows(self.comm)
            unread, self._unread = self.comm.reduce(self._unread), []
            self._stem, folding = self.with_record(
                lambda record: (self._absorb(record, unread), writing_seconds(record))
            )
        self.stop.reserve = self.pace.cost + folding

    def save_alone(self) -> None:
        """This rank's rows, without waiting for the others."""
        if not self._waiting:
            return
        with self.pace.saving():
            self._save_rows(alone())
            if self._record is not None:
                self._absorb(self._record, self._unread)
                self._unread = []
                self.stop.reserve = self.pace.cost + writing_seconds(self._record)

    def finish(self) -> None:
        """Collective. Save, and fold all saves into the result file."""

        def whole(record: Record) -> None:
            if self._count or saves_folder(self.path).exists():  # the folder may have been deleted meanwhile
                self.ticket.confirm()
                self._log(record)
                fold(self.path, record)

        self.save()
        self.with_record(whole)

    def _write(self, changes: list[Change], comm: Any, follows: Sequence[Path] = ()) -> Path:
        on_root(comm, self.ticket.confirm)
        path = saves_folder(self.path) / comm.bcast(f"{self._stem}.{self.comm.rank}.{self._count}.h5")
        write_save(path, changes, comm, follows)
        self._count += comm.rank == 0
        return path

    def _save_rows(self, comm: Any) -> None:
        path, self._waiting = self._write(self._waiting, comm), []
        self._unread += [path] * (comm.rank == 0)

    def _absorb(self, record: Record, saves: list[Path]) -> str:
        """Take in the rows of `saves`, and save the record's own changes. Returns the stem."""
        record.apply(read_saves(saves))
        if not self._stem:
            self.ticket.confirm()
            self._log(record)
            return fold(self.path, record)
        if saves or record.unsaved:
            self._log(record)
            self._write(record.changes(), alone(), saves)
            record.unsaved.clear()
        return self._stem

    def sweep(
        self,
        label: str,
        items: Sequence[T],
        work: Callable[[T], U],
        changes: Callable[[list[U]], list[Change]],
        weights: Sequence[float] | None = None,
    ) -> None:
        """Share `items` among the ranks. Each turns its outcomes into `changes`. `weights` are the expected costs."""
        if not items:
            return
        weights = weights or [1.0] * len(items)
        outcomes: list[U] = []

        def do(item: T) -> None:
            outcomes.append(work(item))

        def keep() -> None:
            self.keep(changes(outcomes) if outcomes else [])
            outcomes.clear()

        with progress(label, 1.0, self.speaks) as advance:
            try:
                for _ in rounds(self.comm, items, weights, do, self.stop, self.pace.is_due, advance):
                    if self.comm.bcast(self.pace.is_due()):
                        keep()
                        self.save()
            finally:
                keep()
        self.save()
