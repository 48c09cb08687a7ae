"""Progress on standard error: a bar on a terminal, occasional plain lines in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil
from tqdm import tqdm

_LOG_INTERVAL = 30.0


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def _on_terminal() -> bool:
    """mpirun gives its ranks a pipe, so look at where mpirun itself writes."""
    if sys.stderr.isatty():
        return True
    try:
        parent = psutil.Process().parent()
        launched = parent is not None and parent.name() in ("mpirun", "mpiexec", "orterun", "prterun")
        return launched and os.readlink(f"/proc/{os.getppid()}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
    except (OSError, psutil.Error):
        return False


@contextmanager
def progress(label: str, total: float, shown: bool, initial: float = 0) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done so far."""
    if not shown:
        yield lambda done: None
    elif _on_terminal():
        layout = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}, {remaining} left"
        with tqdm(desc=label, total=total, initial=initial, bar_format=layout, smoothing=0) as bar:
            yield lambda done: bar.update(max(done - bar.n, 0)) and None
    else:
        start = last = time.monotonic()
        reached = initial

        def advance(done: float) -> None:
            nonlocal last, reached
            now, reached = time.monotonic(), done
            if now - last > _LOG_INTERVAL and initial < done < total:
                left = duration_text((now - start) * (total - done) / (done - initial))
                print(f"{label}: {100 * done / total:.0f}%, about {left} left", file=sys.stderr, flush=True)
                last = now

        yield advance
        if reached >= total:
            print(f"{label}: done in {duration_text(time.monotonic() - start)}", file=sys.stderr, flush=True)
