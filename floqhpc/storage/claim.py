"""Claiming an output path before any work: it must be writable, and no other job may be using it."""

import fcntl
import glob
import os
import secrets
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from floqhpc.errors import InputError
from floqhpc.storage.checkpoint import checkpoint_folder
from floqhpc.storage.saves import saves_folder

BEAT, SILENCE = 2.0, 20.0
"""Seconds between an owner's touches of the lock file, and without any before it counts as dead."""
# A process and no thread, since LAPACK may hold the interpreter for hours. It ends when its input closes.
_HEART = """
import os, select, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT))
while not select.select([0], [], [], float(sys.argv[2]))[0]:
    os.utime(sys.argv[1])
"""


def _read(lock: Path) -> tuple[str, int]:
    """The owner, and the last touch. NFS refreshes both only when the file is opened."""
    try:
        with lock.open(errors="replace") as file:
            return file.read(), os.fstat(file.fileno()).st_mtime_ns
    except FileNotFoundError:
        return "", 0


class Ticket(NamedTuple):
    """With which any rank can see that its job still owns the output."""

    lock: Path
    owner: str

    def confirm(self) -> None:
        """Before each write. A job that was suspended, or began in the same instant as another, may have lost it."""
        if _read(self.lock)[0] != self.owner:
            raise InputError(f"{self.lock} was removed, or another job has taken over; this one saves nothing more")


class Claim:
    """A lock file beside the output, which names its owner.

    The system's lock on it ends with the process, however that ends, but on GPFS and some Lustre mounts other nodes do
    not see it. For them the owner keeps touching the file.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.lock = path, path.parent / f"{path.name}.lock"
        self._owner = f"{socket.gethostname()} {secrets.token_hex(8)}\n"
        self.ticket = Ticket(self.lock, self._owner)
        try:
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise InputError(f"cannot write {path}: it is read-only, or no ordinary file")
            path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor, is_locked = self._open()
            try:
                self._take(is_locked)
            except BaseException:
                os.close(self._descriptor)
                raise
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror} ({error.filename or self.lock})") from None

    def _taken(self, where: str = "") -> InputError:
        return InputError(f"another job{where} is writing {self._path}; wait for it, or choose another output")

    def _open(self) -> tuple[int, bool]:
        while True:
            descriptor = os.open(self.lock, os.O_CREAT | os.O_RDWR, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise self._taken() from None
            except OSError as error:
                if os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() in ("FALSE", "0"):
                    return descriptor, False
                os.close(descriptor)
                raise InputError(
                    f"the file system of {self._path} cannot lock files ({error.strerror}); "
                    "set HDF5_USE_FILE_LOCKING=FALSE, or write elsewhere"
                ) from None
            # The previous owner may have removed the file between our opening and locking it.
            if self.lock.exists() and os.path.samestat(os.fstat(descriptor), self.lock.stat()):
                return descriptor, True
            os.close(descriptor)

    def _take(self, is_locked: bool) -> None:
        found = _read(self.lock)
        host = found[0].partition(" ")[0]
        if host and not (is_locked and host == socket.gethostname()):
            deadline = time.monotonic() + SILENCE  # by our own clock, since the other node's may be off
            while time.monotonic() < deadline:
                time.sleep(BEAT / 4)
                if _read(self.lock) != found:
                    raise self._taken(f", on {host},")
        os.ftruncate(self._descriptor, 0)
        os.write(self._descriptor, self._owner.encode())
        os.fsync(self._descriptor)
        path = self._path
        leftovers = [*path.parent.glob(f"{glob.escape(path.name)}.????????.partial")]
        for leftover in (*leftovers, *checkpoint_folder(path).glob("*.partial"), *saves_folder(path).glob("*.partial")):
            leftover.unlink()
        command = [sys.executable, "-I", "-S", "-c", _HEART, str(self.lock), str(BEAT)]
        self._heart = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def release(self) -> None:
        self._heart.kill()
        self._heart.communicate()
        with suppress(OSError):
            if _read(self.lock)[0] == self._owner:
                self.lock.unlink()
        os.close(self._descriptor)
