"""Stopping together: signals and the time limit only set a flag, which the ranks then agree on."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from floqhpc.errors import Stopped
from floqhpc.parallel.world import any_text

SIGNALS = signal.SIGUSR1, signal.SIGTERM, signal.SIGINT
MARGIN = 2.0
"""The last save may take this many times as long as expected, since other jobs share the disks."""


class Stop:
    def __init__(self, time_limit: float | None) -> None:
        self._deadline = time.monotonic() + (time_limit if time_limit is not None else float("inf"))
        self._signal: str | None = None
        self.worked = False
        """The time limit waits for the first piece of work, so that every run gets somewhere."""
        self.reserve = 0.0
        """The seconds that writing the result is expected to take."""

    def reason(self, ahead: float = 0.0) -> str | None:
        """Why this rank wants to stop rather than work for `ahead` more seconds."""
        late = self.worked and time.monotonic() + ahead + MARGIN * self.reserve >= self._deadline
        return self._signal or ("the time limit" if late else None)

    def agreed(self, comm: Any, ahead: float = 0.0) -> str | None:
        return any_text(comm, self.reason(ahead) or "") or None

    def raise_if_agreed(self, comm: Any, ahead: float = 0.0) -> None:
        if reason := self.agreed(comm, ahead):
            raise Stopped(reason)

    @contextmanager
    def listening(self) -> Iterator[None]:
        def note(number: int, frame: object) -> None:
            self._signal = signal.Signals(number).name

        numbers = SIGNALS if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, note) for number in numbers}
        # The command line holds signals back until they can be handled.
        blocked = signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
