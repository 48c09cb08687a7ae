"""Putting a checkpoint of any format version back into an engine."""

from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import holds_sparse_state
from floqhpc.dynamics.running import Running
from floqhpc.errors import InputError
from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.rows import Rows
from floqhpc.parallel.world import Share
from floqhpc.storage.checkpoint import Checkpoint, read_state


def restore(running: Running, saved: Checkpoint, path: Path, comm: Any) -> None:
    """Collective."""
    engine, group = running.engine, running.problem.group
    engine.position = saved.position
    if saved.version == 1 and holds_sparse_state(saved.engine):
        # These list the orbits by their smallest members, so each rank has to read all of them.
        whole, rows = np.empty(group.dimension, complex), Rows(group, comm)
        read_state(path, Share(whole, 0, len(whole)))
        engine.share().values[:] = Basis(group).amplitudes(whole, rows.states) * rows.roots
    else:
        read_state(path, engine.share())
    now, last = running.now(brief=True)[0], saved.rows[-1]
    sizes = [1.0, *(operator.norm_bound for operator in running.problem.observables.values())]
    scales = np.maximum(np.pad(sizes, (0, len(last) - len(sizes)), constant_values=1.0), abs(last))
    differs = abs(now - last) > (1e-9 + 10 * running.rounding.error(0)) * scales  # not where either is brief
    if differs.any() or not np.isfinite(now[0]):
        raise InputError(f"{path} is damaged: its state does not give its last measurement; delete it")
