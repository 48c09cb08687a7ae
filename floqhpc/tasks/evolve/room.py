"""Where the checkpoints go, and whether they fit there."""

import secrets
import warnings
from pathlib import Path

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.parallel.memory import size_text
from floqhpc.storage.checkpoint import checkpoint_folder
from floqhpc.storage.writing import free_space

_WAYS_OUT = "give --checkpoints a folder on another disk, or turn them off with --checkpoints off"


def make_folder(result: Path, elsewhere: Path | None) -> Path:
    """The folder beside the result. It may be a link into `elsewhere`, so later commands find it unasked."""
    folder = checkpoint_folder(result)
    try:
        if folder.is_symlink() and not folder.exists():
            raise InputError(
                f"{folder} links to {folder.readlink()}, which cannot be found; "
                "remove the link to start the unfinished runs again"
            )
        if elsewhere and not (folder.exists() and folder.resolve().parent == elsewhere.resolve()):
            if any(folder.glob("*")):
                raise InputError(
                    f"checkpoints: those of this result are in {folder.resolve()}; leave the option out, "
                    f"or move that folder into {elsewhere} and make {folder} a link to it"
                )
            elsewhere.mkdir(parents=True, exist_ok=True)
            if folder.exists():
                (folder.unlink if folder.is_symlink() else folder.rmdir)()
            # Results of one name in different folders must not share it.
            target = elsewhere.resolve() / f"{result.name}.{secrets.token_hex(4)}.checkpoints"
            target.mkdir()
            folder.symlink_to(target)
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write checkpoints: {error.strerror} ({error.filename})") from None
    return folder.resolve()


def require_room(folder: Path, new: float, largest: float, at_once: float) -> None:
    """In bytes: the checkpoints that do not exist yet, the largest one, and those being replaced at one time."""
    needed, free = max(new, largest), free_space(folder)
    if needed > free:
        raise InputError(
            f"the checkpoints need {size_text(needed)} in {folder}, and the disk has {size_text(free)} free; "
            + _WAYS_OUT
        )
    if new + at_once > free:
        message = f"{folder} has no room for a second copy of a state, so a checkpoint cannot be renewed; {_WAYS_OUT}"
        warnings.warn(message, FloqhpcWarning, stacklevel=1)
