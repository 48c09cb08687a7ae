"""Real-time runs as single calls, with no file."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from floqhpc.api.arguments import call_input, options_of, own_size, timebase_of
from floqhpc.base import values
from floqhpc.base.keys import REQUIRED, Options
from floqhpc.base.values import Number, Numbers, Sizes, Words
from floqhpc.dynamics.inside import ARRAY_SITES, shifted_trace
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.errors import InputError
from floqhpc.hilbert.space import Hilbert
from floqhpc.input.work import run_in_memory
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, site_in, size_reader
from floqhpc.model.observables import Definitions, definitions
from floqhpc.model.size import any_size, label
from floqhpc.model.states import state_name
from floqhpc.model.vectors import Vector, as_vector
from floqhpc.parallel.world import all_or_none, alone, require_same
from floqhpc.results import Result, Traces
from floqhpc.runner.input import Input
from floqhpc.sector.choice import Sector, as_sector
from floqhpc.storage.record import Record, Table, stacked
from floqhpc.tasks.evolve.autocorrelation import AutocorrelationKeywords
from floqhpc.tasks.evolve.planned import runs_of
from floqhpc.tasks.evolve.runs import path_of, run_keys, run_path
from floqhpc.tasks.evolve.task import EvolveKeywords

_KEYS = "sites", "state", "tau"


def _as_given(reader: Callable[[Any], list[Any]]) -> Callable[[Any], Any]:
    """A single value stays one, since lists bring further columns."""
    return lambda value: reader(value) if values.is_many(value) or isinstance(value, Mapping) else reader(value)[0]


def _state(value: Any) -> Any:
    return as_vector(value) or _as_given(values.each(state_name))(value)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@reads(
    model=as_model,
    sites=values.optional(_as_given(values.each(any_size))),
    state=_state,
    tau=_as_given(values.swept(values.not_negative)),
    periods=values.between(0, 10**15),
    observables=definitions,
    per_period=values.between(1, 1000),
    final_state=values.flag,
    sector=as_sector,
)
def evolve(
    model: Model,
    sites: Sizes | None = None,
    state: Words | np.ndarray = REQUIRED,
    tau: Numbers = REQUIRED,
    periods: int = REQUIRED,
    *,
    omega: Numbers | None = None,
    period: Numbers | None = None,
    frequency: Numbers | None = None,
    observables: Definitions | Words = (),
    per_period: int = 1,
    final_state: bool = False,
    sector: Sector | None = None,
    comm: Any = None,
    **keys: Unpack[EvolveKeywords],
) -> Traces:
    """Evolve a state in real time, and measure it after whole periods of the drive. This is the task `[evolve]`.

    Args:
        model: A `Model`, or a dict of its arguments.
        sites: The number of spins, or a shape such as `"4x3"`, or a list of these. A model with `positions` or
            `bonds` needs none.
        state: The name of the initial state, such as `"x+"`, `"neel"` or `"ground"`, or a list of names. It may also
            be an array of all d^L amplitudes, for sites of d states. Site i is digit i of the index, and for spin ½
            that bit is 0 for up.
        tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
            such as `{"start": 1, "stop": 2, "points": 11}`.
        periods: The length of the run, in periods.
        omega: The angular frequencies 2π/T of the drive, in place of `tau`.
        period: The periods T, in place of `tau`.
        frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.
        observables: What to measure besides the energy. This is a list of words such as `"zz"` and of built-in names
            such as `"entanglement"`, or a dict from your own names to terms. Sums are divided by the number of spins.
        per_period: Measure at so many equally spaced times in each period that is measured, up to 1000. The column
            `period` then holds fractions. A kick at such a time comes after the measurement. Each time costs as much as
            the run itself.
        final_state: Also give the last state, as the attribute `final_state`. It is an array like the one that `state`
            takes, exact up to a global phase. For several runs it is a list of arrays, in their order.
        sector: The `Sector` of the states `eigenstate(n)` and `thermal(beta, seed)`. Other states need none.
        comm: An MPI communicator whose ranks share the work. All of them must pass the same arguments, and all get
            the result.
        **keys: The other keys of `[evolve]`, such as `every`, `profile` and `engine`.

    Returns:
        A dict of arrays with one entry for each measurement: `period`, `energy` (⟨H₀⟩/L), `norm`, and the observables.
        Each word of `profile` adds an array `profile_<word>` of shape (rows, positions). With `infinite_time` there is
        a last row at the period `inf`. If `sites`, `state` or `tau` is a list, the traces follow one another, with
        those three as further columns. The dict's attribute `result` has the same numbers and their fits as a `Result`.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> trace = evolve(ising, sites=8, state="x+", tau=1.3, periods=100, observables=["z"])
        >>> list(trace), trace["energy"][0].round(6).item()
        (['period', 'energy', 'norm', 'z'], 0.25)
    """
    comm, named = alone() if comm is None else comm, definitions(observables)
    sites, timebase = own_size(model, sites), timebase_of(tau, omega, period, frequency)
    is_sweep = any(isinstance(value, list) for value in (sites, state, tau))
    arrays: dict[str, Vector] = {state.name: state} if isinstance(state, Vector) else {}
    names = list(arrays) or _listed(state)

    def checked() -> Options:
        own = {"states": list(dict.fromkeys(names)), "periods": periods, "observables": list(named)}
        options = options_of("evolve", model, {"sites": sites, "tau": tau, **keys}, own)
        taken = ["period", "energy", "norm", "entropy", *(f"profile_{word}" for word in options.profile)]
        for name in [*taken, *_KEYS] if is_sweep else taken:
            if named.get(name) is not None:
                raise InputError(f"observables.{name}: this name is taken by a column of the trace; choose another")
        most = int(ARRAY_SITES / Hilbert(1, site_in(model)).qubits)
        if (final_state or per_period > 1) and max(options.sites) > most:
            raise InputError(f"sites: final_state and per_period hold the whole state, so they take up to {most}")
        if per_period > 1 and (options.until or named.get("return", True) is None):
            raise InputError("per_period: it cannot be combined with until, or with the observable return")
        return options

    options = all_or_none(comm, checked)
    given = call_input(
        "evolve", options, model, sector, named, arrays=arrays, timebase=timebase, wants_states=final_state
    )
    digests = all_or_none(comm, lambda: [getattr(given.state(name), "digest", name) for name in names])
    compared = options.values("states", "observables") | {"state": digests, "observables": list(named.items())}
    compared |= {"per_period": per_period, "final_state": final_state}
    require_same(comm, "evolve", model=model, sector=sector, **compared)
    record = run_in_memory(given, comm)

    runs = list(itertools.product(map(size_reader(model), _listed(sites)), names, _listed(tau)))
    traces = [_trace(record, *run) for run in runs]
    if per_period > 1 and periods:
        inside = _measure_inside(record, given, per_period, comm)
        traces = [_in_time_order(trace, inside[run]) for trace, run in zip(traces, runs, strict=True)]
    columns = {name: _end_to_end(traces, name) for trace in traces for name in trace}
    if is_sweep:
        labels: dict[str, Any] = dict(zip(_KEYS, zip(*runs, strict=True), strict=True))
        labels |= {} if model.lattice == "chain" else {"shape": list(map(label, labels["sites"]))}
        lengths = [len(trace["period"]) for trace in traces]
        columns |= {name: np.repeat(column, lengths) for name, column in labels.items()}
    tables = [record.tables[path_of("final_state", *run)] for run in runs if final_state]
    states = [table["real"] + 1j * table["imaginary"] for table in tables]
    return Traces(columns, Result(record), (states if is_sweep else states[0]) if states else None)


def _measure_inside(record: Record, given: Input, count: int, comm: Any) -> dict[Any, dict[str, np.ndarray]]:
    """Collective. For each size, state and τ: the columns between whole periods. They also go into the record."""
    found = {}
    for run in (run.shared(comm) for run in runs_of(given)):
        prepared, parts = run.start.prepare(comm), []
        for shift in np.arange(1, count) / count:
            times, columns, profiles = shifted_trace(run, prepared, float(shift), comm)
            parts.append({"period": times, **columns, **{f"profile_{word}": rows for word, rows in profiles.items()}})
        found[run.sites, run.state.name, run.tau] = own = _in_time_order(*parts)
        record.put(run_path("inside", run), Table({k: v for k, v in own.items() if v.ndim == 1}, run_keys(run)))
    return found


def _in_time_order(*parts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    order = np.argsort(np.concatenate([part["period"] for part in parts]))
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _trace(record: Record, sites: int, state: str, tau: float) -> dict[str, np.ndarray]:
    """The columns of one run, with its profiles as arrays [row, position], and any row at infinite time."""

    def stored(table: str, profiles: str) -> dict[str, np.ndarray]:
        columns = dict(record.tables[path_of(table, sites, state, tau)].columns)
        if profile := record.tables.get(path_of(profiles, sites, state, tau)):
            for word in dict.fromkeys(profile["observable"].tolist()):
                found = profile["value"][profile["observable"] == word]
                columns[f"profile_{word}"] = found.reshape(len(columns["energy"]), -1)
        return columns

    trace = stored("trace", "profile")
    if path_of("infinite_time", sites, state, tau) not in record.tables:
        return trace
    last = {"period": np.array([np.inf]), "norm": np.ones(1), ROUNDING_ERROR: np.zeros(1)}
    last |= stored("infinite_time", "infinite_profile")
    return {name: np.concatenate((found, last[name])) for name, found in trace.items()}


def _end_to_end(traces: Sequence[Mapping[str, np.ndarray]], name: str) -> np.ndarray:
    """What a trace lacks, such as the positions beyond its size, is NaN."""
    parts = [trace.get(name, np.full(len(trace["period"]), np.nan)) for trace in traces]
    if parts[0].ndim == 2:
        width = max(part.shape[1] for part in parts)
        parts = [np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=np.nan) for part in parts]
    return np.concatenate(parts)


@reads(
    model=as_model,
    sites=values.optional(any_size),
    tau=values.not_negative,
    periods=values.between(0, 10**15),
    observables=definitions,
)
def autocorrelation(
    model: Model,
    sites: int | str | None = None,
    tau: Number = REQUIRED,
    periods: int = REQUIRED,
    observables: Definitions | Words = REQUIRED,
    *,
    omega: Number | None = None,
    period: Number | None = None,
    frequency: Number | None = None,
    comm: Any = None,
    **keys: Unpack[AutocorrelationKeywords],
) -> Traces:
    """tr(O(n)·O)/tr(O²) at infinite temperature, from random states. This is the task `[autocorrelation]`.

    Args:
        model: A `Model`, or a dict of its arguments.
        sites: The number of spins, or a shape such as `"4x3"`.
        tau: The half period τ = T/2, in the model's unit of time.
        periods: The last period n.
        observables: The operators O. This is a list of words such as `"z"`, or a dict from your own names to terms.
        omega: The angular frequency 2π/T of the drive, in place of `tau`.
        period: The period T, in place of `tau`.
        frequency: For a model with `units`, the frequency in the unit of the couplings, in place of `tau`.
        comm: An MPI communicator whose ranks share the work. All of them must pass the same arguments, and all get
            the result.
        **keys: The other keys of `[autocorrelation]`, such as `samples` and `every`.

    Returns:
        A dict of the arrays `period`, `observable`, `value` and `error`, with one observable after the other. Its
        attribute `result` has the same numbers as a `Result`.

    Example:
        A π pulse about x turns the magnetisation along z round in every period.

        >>> flips = Model(steps=[{"terms": {"zz": 1.0}, "share": 1.0}, {"kick": {"x": "pi"}}])
        >>> autocorrelation(flips, 8, 0.5, 3, "z")["value"].round(6).tolist()
        [1.0, -1.0, 1.0, -1.0]
    """
    comm, named = alone() if comm is None else comm, definitions(observables)

    def checked() -> Options:
        if not named:
            raise InputError("observables: the list is empty")
        own = {"periods": periods, "observables": list(named)}
        return options_of("autocorrelation", model, {"sites": own_size(model, sites), "tau": tau, **keys}, own)

    options = all_or_none(comm, checked)
    require_same(comm, "autocorrelation", model=model, observables=list(named.items()), **options.values("observables"))
    timebase = timebase_of(tau, omega, period, frequency)
    record = run_in_memory(call_input("autocorrelation", options, model, None, named, timebase=timebase), comm)
    tables = {str(table["observable"][0]): table.columns for table in record.under("autocorrelation")}
    return Traces(stacked(tables[name] for name in named), Result(record))
