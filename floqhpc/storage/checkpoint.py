"""The state of one real-time run with its trace so far, in a file that any number of ranks can read."""

import hashlib
import json
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.parallel.world import Share, on_root
from floqhpc.storage import hdf5
from floqhpc.storage.writing import write_atomically

FORMAT, FORMAT_VERSION = "floqhpc checkpoint", 3
_TRIAL_BYTES = 2**26
"""At most, for each rank."""


@dataclass(frozen=True)
class Checkpoint:
    """`rows` has one row of measurements for each of `periods`; the state is that of the last."""

    engine: str
    position: int
    periods: np.ndarray
    rows: np.ndarray
    precision: str
    """It is "double" or "single", or "mixed" if the run has had both."""
    single_until: int
    """The last period that was done in single precision."""
    version: int = FORMAT_VERSION
    entries: int = 0
    """The length of the state in the file."""


def checkpoint_folder(result: Path) -> Path:
    return result.with_name(f"{result.name}.checkpoints")


def checkpoint_path(result: Path, identity: Any) -> Path:
    """Named by all that defines the run, so that no other run can take it for its own."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return checkpoint_folder(result) / f"{digest[:20]}.h5"


def write_checkpoint(path: Path, checkpoint: Checkpoint, state: Share, comm: Any) -> None:
    shares = {"state": state}
    for name, values in (("periods", checkpoint.periods), ("measurements", checkpoint.rows.ravel())):
        shares[name] = Share(values[: 0 if comm.rank else None], 0, len(values))

    def lay_out(file: Any) -> None:
        hdf5.label(file, FORMAT, FORMAT_VERSION)
        file.attrs.update(engine=hdf5.encoded(checkpoint.engine), position=checkpoint.position)
        file.attrs.update(precision=hdf5.encoded(checkpoint.precision), single_until=checkpoint.single_until)

    write_atomically(path, comm, lay_out, shares)


def writing_speed(result: Path, size: float, comm: Any) -> float:
    """Collective. Bytes per second for all ranks together, from a trial with a small part of `size` bytes."""
    values = np.random.default_rng(comm.rank).random(int(min(size / 8 / comm.size, _TRIAL_BYTES)) // 8 + 1)
    # Named like a leftover, so that the next job removes it if this one is killed.
    path, began = checkpoint_folder(result) / comm.bcast(f"{secrets.token_hex(4)}.partial"), time.monotonic()
    write_atomically(
        path, comm, lambda _: None, {"trial": Share(values, comm.rank * len(values), comm.size * len(values))}
    )
    seconds = time.monotonic() - began
    on_root(comm, path.unlink)
    return comm.bcast(comm.size * values.nbytes / seconds)


def read_checkpoint(path: Path) -> Checkpoint | None:
    if not path.exists():
        return None
    with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
        periods = file["periods"][()]
        rows = file["measurements"][()].reshape(len(periods), -1)
        position, version = int(file.attrs["position"]), int(file.attrs["format_version"])
        engine, precision = file.attrs["engine"].decode(), file.attrs.get("precision", b"double").decode()
        until = int(file.attrs.get("single_until", 0))
        return Checkpoint(engine, position, periods, rows, precision, until, version, len(file["state"]))


def read_state(path: Path, state: Share) -> None:
    """Fill this rank's share."""
    with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
        if len(file["state"]) != state.total:
            raise InputError(f"{path} holds {len(file['state'])} amplitudes, not {state.total}; delete it")
        hdf5.read_rows(file["state"], state.offset, state.values)
