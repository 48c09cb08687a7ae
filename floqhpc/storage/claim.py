"""Claiming an output path before any work: it must be writable, and no other job may be using it."""

import fcntl
import glob
import os
import warnings
from pathlib import Path

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.storage.checkpoint import checkpoint_folder


class Claim:
    """A lock file beside the output. The system drops the lock when the process ends, however it ends."""

    def __init__(self, path: Path) -> None:
        self._lock = path.with_name(f"{path.name}.lock")
        try:
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise InputError(f"cannot write {path}: it is read-only, or no ordinary file")
            path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = self._acquire(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror} ({error.filename})") from None

    def _acquire(self, path: Path) -> int:
        while True:
            descriptor = os.open(self._lock, os.O_CREAT | os.O_RDWR, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise InputError(f"another job is writing {path}; wait for it, or choose another output") from None
            except OSError as error:
                if os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() not in ("FALSE", "0"):
                    os.close(descriptor)
                    raise InputError(
                        f"the file system of {path} cannot lock files ({error.strerror}); "
                        "set HDF5_USE_FILE_LOCKING=FALSE, or write elsewhere"
                    ) from None
                message = f"{path} cannot be locked: of two jobs aimed at it, the later save wins"
                warnings.warn(message, FloqhpcWarning, stacklevel=1)
                return descriptor
            # The previous owner may have removed the file between our opening and locking it.
            if self._lock.exists() and os.path.samestat(os.fstat(descriptor), self._lock.stat()):
                leftovers = path.parent.glob(f"{glob.escape(path.name)}.????????.partial")
                for leftover in (*leftovers, *checkpoint_folder(path).glob("*.partial")):
                    leftover.unlink()
                return descriptor
            os.close(descriptor)

    def release(self) -> None:
        self._lock.unlink(missing_ok=True)
        os.close(self._descriptor)
