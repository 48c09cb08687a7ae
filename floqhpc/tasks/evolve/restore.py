"""Putting a checkpoint of any format version back into an engine."""

from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import family
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.rows import Rows
from floqhpc.errors import InputError
from floqhpc.parallel.world import Share
from floqhpc.sector.basis import Basis
from floqhpc.sector.group import Group
from floqhpc.storage.checkpoint import Checkpoint, read_state


def restore(engine: Engine, saved: Checkpoint, path: Path, group: Group, comm: Any) -> None:
    """Collective."""
    engine.position = saved.position
    if saved.version == 1 and family(saved.engine) == "slepc":
        # These list the orbits by their smallest members, so each rank has to read all of them.
        whole, rows = np.empty(group.dimension, complex), Rows(group, comm)
        read_state(path, Share(whole, 0, len(whole)))
        engine.share().values[:] = Basis(group).amplitudes(whole, rows.states) * rows.roots
    else:
        read_state(path, engine.share())
    if not abs(engine.measure() - saved.rows[-1]).max() < 1e-9 * max(1.0, abs(saved.rows[-1]).max()):
        raise InputError(f"{path} is damaged: its state does not give its last measurement; delete it")
