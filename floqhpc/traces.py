"""Real-time runs as a single call, with no file."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from floqhpc.config.unused import unused_sector
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.start import Solved
from floqhpc.dynamics.marks import Marks, read_per_decade
from floqhpc.dynamics.problem import read_tolerance
from floqhpc.dynamics.readout import Readout, read_profile, read_subsystem
from floqhpc.dynamics.whole import measured, require_per_rank
from floqhpc.effective.series import USUAL_ORDER, read_order
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.heating.until import heated, read_until
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, size_reader
from floqhpc.model.observables import Definitions, definitions
from floqhpc.model.size import any_size, label
from floqhpc.model.slips import warn_of_slips
from floqhpc.model.states import state_name, state_of
from floqhpc.model.vectors import Vector, as_vector
from floqhpc.parallel.world import all_or_none, alone, require_same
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
    per_decade=read_per_decade,
    engine=values.word,
    solver=values.optional(values.word),
    observables=definitions,
    profile=read_profile,
    subsystem=read_subsystem,
    effective_order=read_order,
    infinite_time=values.flag,
    until=read_until,
    tolerance=read_tolerance,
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
    per_decade: int | None = None,
    engine: str = "auto",
    solver: str | None = None,
    observables: Definitions | Iterable[str] = (),
    profile: str | Sequence[str] = (),
    subsystem: Sequence[int] | None = None,
    effective_order: int = USUAL_ORDER,
    infinite_time: bool = False,
    until: str | None = None,
    tolerance: float | None = None,
    sector: Sector | None = None,
    comm: Any = None,
) -> dict[str, np.ndarray]:
    """A real-time trace as columns: `period`, `energy` (⟨H₀⟩/L), `norm`, and the `observables`.

    The arguments are the keys of `[evolve]`. Each word of `profile` adds an array `profile_<word>` of shape (rows,
    positions). With `infinite_time`, a last row at the period `inf` holds the diagonal ensemble.
    If `sites`, `state` or `tau` is a list, the traces follow one another, with those three as further columns.
    With an MPI communicator `comm`, its ranks share each state.
    """
    arguments = {name: value for name, value in locals().items() if name != "comm"}
    comm = alone() if comm is None else comm
    given: tuple[Any, ...] = sites, state, tau
    is_sweep, named = any(isinstance(value, list) for value in given), definitions(observables)
    taken = "period", "energy", "norm", "entropy", *(f"profile_{word}" for word in profile), *_KEYS * is_sweep
    sizes, names, taus = (value if isinstance(value, list) else [value] for value in given)
    states = all_or_none(comm, lambda: [name if isinstance(name, Vector) else state_of(name) for name in names])
    arguments |= {"state": [getattr(s, "digest", s.name) for s in states], "observables": list(named.items())}
    require_same(comm, "evolve", **arguments)
    for name in filter(lambda name: named.get(name) is not None, taken):
        raise InputError(f"observables.{name}: this name is taken by a column of the trace; choose another")
    readout = Readout({"energy": None, **named}, Marks(every, per_decade), profile, subsystem, effective_order)
    readout.marks.require(periods, until)
    sizes, solved = values.read("sites", values.each(size_reader(model)), sizes), Solved()
    warn_of_slips(model, sizes, [start.name for start in states], dict.fromkeys(profile) | dict(named))
    for line in unused_sector(sector, [start.name for start in states if not isinstance(start, Vector)]):
        warnings.warn(line, FloqhpcWarning, stacklevel=3)
    runs = [
        Evolution(model, sector, size, start, half, periods, readout, tolerance).shared(comm)
        for size, start, half in itertools.product(sizes, states, taus)
    ]
    for run in runs if infinite_time else ():
        require_per_rank(run.infinite_time_cost()[0], f"infinite_time on {run.sites} sites", comm)
    traces = [_trace(run, engine, solver, infinite_time, until, solved, comm) for run in runs]
    columns = {name: _end_to_end(traces, name) for trace in traces for name in trace}
    keys: dict[str, Any] = {
        "sites": [r.sites for r in runs],
        "state": [r.state.name for r in runs],
        "tau": [r.tau for r in runs],
    }
    keys |= {} if model.lattice == "chain" else {"shape": [label(run.sites) for run in runs]}
    lengths = [len(trace["period"]) for trace in traces]
    return columns | {name: np.repeat(column, lengths) for name, column in keys.items() if is_sweep}


def _end_to_end(traces: list[dict[str, np.ndarray]], name: str) -> np.ndarray:
    """What a trace lacks, such as the positions beyond its size, is NaN."""
    parts = [trace.get(name, np.full(len(trace["period"]), np.nan)) for trace in traces]
    if parts[0].ndim == 2:
        width = max(part.shape[1] for part in parts)
        parts = [np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=np.nan) for part in parts]
    return np.concatenate(parts)


def _trace(
    run: Evolution, engine: str, solver: str | None, infinite_time: bool, until: str | None, solved: Solved, comm: Any
) -> dict[str, np.ndarray]:
    run.start.checked_notes()
    run.checked_notes()
    periods, columns, profiles = measured(run, engine, solver, solved, comm, heated if until else None)
    trace = {"period": periods, **columns, **{f"profile_{word}": found for word, found in profiles.items()}}
    if not infinite_time:
        return trace
    columns, profiles = run.infinite_time()
    last = [np.array([np.inf]), *columns.values(), *profiles.values()]
    return {name: np.concatenate((found, row)) for (name, found), row in zip(trace.items(), last, strict=True)}
