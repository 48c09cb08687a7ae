"""A job whose result is saved to a file as it grows."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from floqhpc.parallel.pace import Pace
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import alone, on_root
from floqhpc.runner.job import Job
from floqhpc.storage.claim import Ticket
from floqhpc.storage.record import Change, Record
from floqhpc.storage.result_file import writing_seconds
from floqhpc.storage.saves import fold, read_saves, saves_folder, write_save


class FileJob(Job):
    """Each rank saves the rows that it computed, and rank 0 learns of them from those saves.

    `stem` starts the names of the saves, and is empty if the result file must be written first. Rank 0 calls `log`
    before it writes the record's own changes. The `ticket` shows that no other job has taken over the file.
    """

    path: Path

    def __init__(
        self,
        comm: Any,
        record: Record | None,
        stop: Stop,
        pace: Pace,
        path: Path,
        stem: str,
        log: Callable[[Record], None],
        ticket: Ticket,
    ) -> None:
        super().__init__(comm, record, stop, pace, is_quiet=False)
        self.path, self._stem, self._log, self._ticket = path, stem, log, ticket
        self._unread: list[Path] = []
        self._count = 0

    def confirm_claim(self) -> None:
        self._ticket.confirm()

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
                self.confirm_claim()
                self._log(record)
                fold(self.path, record)

        self.save()
        self.with_record(whole)

    def _write(self, changes: list[Change], comm: Any, follows: Sequence[Path] = ()) -> Path:
        on_root(comm, self.confirm_claim)
        path = saves_folder(self.path) / comm.bcast(f"{self._stem}.{self.comm.rank}.{self._count}.h5")
        write_save(path, changes, comm, follows)
        if comm.rank == 0:
            self._count += 1
        return path

    def _save_rows(self, comm: Any) -> None:
        path, self._waiting = self._write(self._waiting, comm), []
        if comm.rank == 0:
            self._unread.append(path)

    def _absorb(self, record: Record, saves: list[Path]) -> str:
        """Take in the rows of `saves`, and save the record's own changes. Returns the stem."""
        record.apply(read_saves(saves))
        if not self._stem:
            self.confirm_claim()
            self._log(record)
            return fold(self.path, record)
        if saves or record.unsaved:
            self._log(record)
            self._write(record.changes(), alone(), saves)
            record.unsaved.clear()
        return self._stem
