"""The runs that `[evolve]` asks for, and how their measurements are stored."""

import itertools
from typing import Any

import numpy as np

from floqhpc.base.precision import PRECISIONS
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.readout import Readout
from floqhpc.model.model import is_cluster
from floqhpc.model.observables import local_operators
from floqhpc.model.vectors import Vector
from floqhpc.runner.input import Input
from floqhpc.storage.record import stacked
from floqhpc.tasks.evolve.runs import require_runs


def runs_of(given: Input) -> list[Evolution]:
    table = given.tables["evolve"]
    require_runs(given, "evolve: sites × states × tau", len(table.sites) * len(table.states) * len(table.tau))
    observables, marks = {"energy": None, **given.definitions("evolve")}, Marks(table.every, table.per_decade)
    readout = Readout(observables, marks, table.profile, table.subsystem, table.effective_order, given.wants_states)
    states, precision = list(map(given.state, table.states)), PRECISIONS[table.precision]
    return [
        Evolution(given.model, given.sector, sites, state, tau, table.periods, readout, table.tolerance, precision)
        for sites, state, tau in itertools.product(table.sites, states, table.tau)
    ]


def run_settings(run: Evolution) -> dict[str, Any]:
    file = {f"hash of {run.state.name}": run.state.digest} if isinstance(run.state, Vector) else {}
    return (
        run.readout.settings(run.state_depends_on_tau) | file | ({"tolerance": run.tolerance} if run.tolerance else {})
    )


def profile_columns(run: Evolution, first: dict[str, np.ndarray], profiles: dict[str, np.ndarray]) -> Any:
    """A row for each of `first`, word and position. Off the chain, `on` names the sites."""
    parts = []
    for word, found in profiles.items():
        rows, positions = np.indices(found.shape).reshape(2, -1)
        columns = {name: values[rows] for name, values in first.items()}
        parts.append(columns | {"observable": word, "position": positions, "value": found.ravel()})
        if run.model.lattice != "chain" or is_cluster(run.model):
            places = [" ".join(map(str, sites)) for sites in local_operators(run.model, run.sites, word)]
            parts[-1]["on"] = np.array(places)[positions]
    return stacked(parts)
