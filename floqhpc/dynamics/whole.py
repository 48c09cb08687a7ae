"""A whole run in memory, with no file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.initial.start import Solved
from floqhpc.dynamics.running import Enough, joined
from floqhpc.parallel.memory import node_memory, require_memory
from floqhpc.parallel.world import on_root


def require_per_rank(per_rank: float, purpose: str, comm: Any) -> None:
    for ranks, memory in node_memory(comm).items():
        require_memory(ranks * per_rank, purpose, memory)


def measured(
    run: Evolution,
    engine: str,
    solver: str | None,
    solved: Solved,
    comm: Any,
    until: Callable[[Evolution, Prepared], Enough | None] | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Collective. The periods of a whole run, which must be `shared`, and its `columns`."""
    problem, memory = run.problem(), min(memory / ranks for ranks, memory in node_memory(comm).items())
    name = on_root(comm, lambda: run.fastest(problem, engine, solver, comm.size, memory))
    needed = on_root(comm, lambda: run.cost(problem, ENGINES[name], comm.size).bytes_per_rank)
    require_per_rank(needed, f"evolve on {run.sites} sites with the {name} engine", comm)
    on_root(comm, lambda: ENGINES[name].check_size(problem, comm.size))
    prepared = solved.prepared(run.state_key, run.start, comm)
    problem = problem if prepared.group == problem.group else run.problem(prepared.group)
    running, marks = run.begin(problem, prepared, name, comm), run.readout.marks
    try:
        parts = [(np.zeros(1, np.int64), running.now())]
        for _ in running.extend(parts, marks, run.periods, comm, until(run, prepared) if until else None):
            pass
    finally:
        running.engine.close()
    periods, rows = joined(parts, marks)
    return periods, *run.columns(problem, rows)
