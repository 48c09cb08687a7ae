"""The job of the ranks that work on one point of a sweep."""

from floqhpc.runner.job import Job
from floqhpc.runner.points import relocated
from floqhpc.runner.sweep import Point
from floqhpc.storage.record import Change, Record


class PointJob(Job):
    """To tasks it is a job without a sweep. Its first rank holds the point's record, and saves through `whole`."""

    def __init__(self, whole: Job, comm: object, point: Point, record: Record | None, is_quiet: bool) -> None:
        super().__init__(comm, record, whole.stop, whole.pace, is_quiet)
        self.path, self._whole, self._point = whole.path, whole, point
        self._handed: list[Change] = []
        """What this rank has saved alone, and the point's record has yet to take in."""

    def _hand_over(self, changes: list[Change]) -> None:
        self._whole.keep([relocated(change, self._point) for change in changes])

    def save(self) -> None:
        """To disk only if a save is due, since a point may take a moment."""
        handed, gathered = self.comm.reduce(self._handed), self.comm.reduce(self._waiting)
        self._handed, self._waiting = [], []

        def take_in(record: Record) -> None:
            self._hand_over(record.changes() + gathered)
            record.unsaved.clear()
            record.apply(handed + gathered)
            if self.pace.is_due():
                self._whole.save_alone()

        self.with_record(take_in)

    def save_alone(self) -> None:
        self._hand_over(self._waiting)
        self._handed, self._waiting = self._handed + self._waiting, []
        self._whole.save_alone()

    def confirm_claim(self) -> None:
        self._whole.confirm_claim()
