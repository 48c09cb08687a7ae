"""Real-time runs as a single call, with no file."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution, require_samples
from floqhpc.dynamics.trace import batches, joined, trace_columns
from floqhpc.errors import InputError
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, size_reader
from floqhpc.model.observables import Definitions, definitions
from floqhpc.model.size import any_size, label
from floqhpc.model.states import Vector, as_vector, state_name
from floqhpc.parallel.memory import node_memory, require_memory
from floqhpc.parallel.world import alone, require_same
from floqhpc.sector.choice import Sector, as_sector

_KEYS = "sites", "state", "tau"


def _as_given(reader: Callable[[Any], list[Any]]) -> Callable[[Any], Any]:
    """A single value stays one, since lists bring further columns."""
    return lambda value: reader(value) if values.is_many(value) or isinstance(value, Mapping) else reader(value)[0]


def _state(value: Any) -> Any:
    return as_vector(value) or _as_given(values.each(state_name))(value)


@reads(
    model=as_model,
    sites=_as_given(values.each(any_size)),
    state=_state,
    tau=_as_given(values.swept(values.not_negative)),
    periods=values.between(0, 10**15),
    every=values.count,
    engine=values.word,
    solver=values.optional(values.word),
    observables=definitions,
    sector=as_sector,
)
def evolve(
    model: Model,
    sites: int | str | Sequence[int | str],
    state: str | Sequence[str] | np.ndarray,
    tau: float | Sequence[float],
    periods: int,
    *,
    every: int = 1,
    engine: str = "auto",
    solver: str | None = None,
    observables: Definitions | Iterable[str] = (),
    sector: Sector | None = None,
    comm: Any = None,
) -> dict[str, np.ndarray]:
    """A real-time trace as columns: `period`, `energy` (⟨H₀⟩/L), `norm`, and the `observables`.

    The arguments are the keys of `[evolve]`. If `sites`, `state` or `tau` is a list, the traces follow one another,
    with those three as further columns. With an MPI communicator `comm`, its ranks share each state.
    """
    comm, named = alone() if comm is None else comm, definitions(observables)
    arguments = {"model": model, "sites": sites, "state": state, "tau": tau, "periods": periods, "every": every}
    require_same(
        comm, "evolve", **arguments, engine=engine, solver=solver, observables=list(named.items()), sector=sector
    )
    sites = values.read("sites", _as_given(values.each(size_reader(model))), sites)
    vector = state if isinstance(state, Vector) else None
    given: tuple[Any, ...] = sites, vector.name if vector else state, tau
    is_sweep = any(isinstance(value, list) for value in given)
    for name in ("period", "energy", "norm", "entropy", *(_KEYS if is_sweep else ())):
        if named.get(name) is not None:
            raise InputError(f"observables.{name}: this name is taken by a column of the trace; choose another")
    require_samples(periods, every)
    named = {name: terms for name, terms in named.items() if name != "norm"}
    runs = list(itertools.product(*(value if isinstance(value, list) else [value] for value in given)))
    traces = [
        _trace(Evolution(model, sector, size, name, half, periods, every, named, vector), engine, solver, comm)
        for size, name, half in runs
    ]
    columns = {name: np.concatenate([trace[name] for trace in traces]) for name in traces[0]}
    keys: list[Any] = list(zip(_KEYS, zip(*runs, strict=True), strict=True)) if is_sweep else []
    keys += [("shape", [label(size) for size, *_ in runs])] * (is_sweep and model.lattice != "chain")
    return columns | {name: np.repeat(column, len(traces[0]["period"])) for name, column in keys}


def _trace(evolution: Evolution, engine: str, solver: str | None, comm: Any) -> dict[str, np.ndarray]:
    problem, nodes = evolution.problem(), node_memory(comm)
    evolution.state_notes()
    name = evolution.fastest(problem, engine, solver, comm.size, min(memory / ranks for ranks, memory in nodes.items()))
    cost = evolution.cost(problem, ENGINES[name], comm.size)
    for ranks, memory in nodes.items():
        require_memory(ranks * cost.bytes_per_rank, f"evolve on {evolution.sites} sites with the {name} engine", memory)
    ENGINES[name].check_size(problem, comm.size)
    running = evolution.start(problem, name, comm)
    try:
        parts = [(np.zeros(1, np.int64), running.measure()[None]), *batches(running, evolution, 0, comm)]
    finally:
        running.close()
    return trace_columns(problem, *joined(parts, evolution.every))
