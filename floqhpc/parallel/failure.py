"""Failing together: an error on any rank ends the job promptly, with one message."""

import sys
import time
from typing import Any

_PATIENCE = 2.0
"""Seconds that a failed rank waits for the others to fail too."""

unfinished: list[Any] = []
"""Objects in the middle of collective work. Their clean-up would hang, so a failure then ends in an abort."""


class Failure:
    """Make one on every rank before the work starts."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm.Dup()

    def end(self, message: str, status: int) -> int:
        """If all ranks get here, rank 0 prints and all return `status`. Otherwise the first to give up aborts."""
        comm = self._comm
        together = comm.Ibarrier()
        deadline = time.monotonic() + _PATIENCE + min(0.3 * comm.rank, 3 + 1e-3 * comm.rank)
        while not together.Test():
            if time.monotonic() > deadline:
                print(f"{message} (on rank {comm.rank})", file=sys.stderr, flush=True)
                time.sleep(0.05)  # let the launcher pass the line on
                comm.Abort(status)
            time.sleep(0.005)
        if comm.rank == 0:
            print(message, file=sys.stderr, flush=True)
        if any(comm.allgather(bool(unfinished))):
            time.sleep(0.05)
            comm.Abort(status)
        return status
