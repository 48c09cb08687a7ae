"""When the next save is due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_WORK_PER_SAVE = 19
"""Results and checkpoints are paced apart, so together they take at most a tenth of a run."""


class Pace:
    """Saves are `interval` seconds apart, or further if they are slow. `cost` is what the last took, or a forecast."""

    def __init__(self, interval: float, cost: float = 0.0) -> None:
        self.interval, self.cost, self._saved_at = interval, cost, time.monotonic()

    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= max(self.interval, _WORK_PER_SAVE * self.cost)

    @contextmanager
    def saving(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
            self.cost = time.monotonic() - began
        finally:
            self._saved_at = time.monotonic()
