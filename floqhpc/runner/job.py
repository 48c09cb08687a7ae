"""What a running task is given: the ranks, the record, and when to save and to stop."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from floqhpc.parallel.pace import Pace
from floqhpc.parallel.progress import progress
from floqhpc.parallel.rounds import rounds
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import SHARED_ERRORS, all_or_none, on_root, raise_on_all
from floqhpc.storage.record import Change, Record

T = TypeVar("T")
U = TypeVar("U")


class Job:
    """The ranks of `comm` at work on one result. Only rank 0 holds the `record`, and the others pass None.

    This class keeps the result in memory, as the Python calls do. `FileJob` also saves it to a file, and `PointJob`
    stands for one point of a sweep. `pace` says when a save is due.
    """

    path: Path | None = None
    """Of the result file, if there is one."""

    def __init__(self, comm: Any, record: Record | None, stop: Stop, pace: Pace, is_quiet: bool) -> None:
        self.comm, self._record, self.stop, self.pace, self.is_quiet = comm, record, stop, pace, is_quiet
        self._waiting: list[Change] = []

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
        gathered, self._waiting = self.comm.reduce(self._waiting), []
        self.with_record(lambda record: record.apply(gathered))

    def save_alone(self) -> None:
        """Put this rank's rows on the disk, if the job has a file, without waiting for the other ranks."""

    def finish(self) -> None:
        """Collective. The last save."""
        self.save()

    def confirm_claim(self) -> None:
        """Before anything is written: raise InputError if another job has taken over the result file."""

    def apart(self, work: Callable[[], T]) -> T:
        """Collective. Run `work`, in which groups of ranks act without each other.

        A job with a file ends at an error on any rank. A Python call may be caught and go on, so there the error waits
        for the other groups, and is raised on all ranks.
        """
        return work() if self.path else all_or_none(self.comm, work)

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

        failures: list[BaseException] = []

        def do(item: T) -> None:
            try:
                if not failures:
                    outcomes.append(work(item))
            except SHARED_ERRORS as error:
                if self.path:
                    raise
                failures.append(error)  # as in `apart`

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
        if not self.path:
            raise_on_all(self.comm, next(iter(failures), None))
        self.save()
