"""What a running task is given: the ranks, the record, and when to save and to stop."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from floqhpc.parallel.progress import progress
from floqhpc.parallel.rounds import rounds
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import on_root
from floqhpc.storage.record import Record
from floqhpc.storage.result_file import write_record

T = TypeVar("T")
U = TypeVar("U")


@dataclass
class Job:
    """Only rank 0 holds the `record`. `interval` is the longest time between saves, in seconds."""

    comm: Any
    path: Path
    record: Record | None
    stop: Stop
    interval: float
    before_save: Callable[[Record], None]
    saved_at: float = field(default_factory=time.monotonic)

    def with_record(self, work: Callable[[Record], T]) -> T:
        """Run `work` where the record is, and give every rank its result."""
        return on_root(self.comm, lambda: work(self.record))  # type: ignore[arg-type]

    def say(self, line: str) -> None:
        if self.comm.rank == 0:
            print(line, file=sys.stderr, flush=True)

    def save(self, only_if_due: bool = False) -> None:
        def wanted(record: Record) -> bool:
            due = record.changed and (not only_if_due or time.monotonic() - self.saved_at >= self.interval)
            if due:
                self.before_save(record)
                record.changed = False
            return due

        if self.with_record(wanted):
            write_record(self.path, self.record, self.comm)
            self.saved_at = time.monotonic()

    def sweep(
        self, label: str, items: Sequence[T], work: Callable[[T], U], keep: Callable[[Record, list[U]], None]
    ) -> None:
        """Share `items` among the ranks. Outcomes go to `keep` before each save, and at the end."""
        if not items:
            return
        waiting: list[U] = []

        def hand_over(record: Record) -> None:
            if waiting:
                keep(record, waiting)
                waiting.clear()

        with progress(label, len(items), self.comm.rank == 0) as advance:
            try:
                for outcomes in rounds(self.comm, items, work, self.stop, self.interval, advance):
                    waiting += outcomes
                    if self.comm.bcast(time.monotonic() - self.saved_at >= self.interval):
                        self.with_record(hand_over)
                        self.save()
            finally:
                if self.record is not None:
                    hand_over(self.record)
