"""Heating curves and the estimate as single calls, with no file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from floqhpc.api.arguments import call_input, options_of, timebase_of
from floqhpc.base import values
from floqhpc.base.keys import REQUIRED
from floqhpc.base.values import Numbers, Sizes, Words
from floqhpc.heating import estimate as rule
from floqhpc.heating.correlation import correlation_at
from floqhpc.heating.curve import Grid
from floqhpc.heating.sizes import size_plan
from floqhpc.heating.spacing import Spacing
from floqhpc.heating.trust import warn_untrusted
from floqhpc.heating.unbiased import slope_reading
from floqhpc.input.work import prepared_in_memory, run_in_memory
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, size_reader
from floqhpc.model.observables import Definitions, definitions
from floqhpc.model.size import any_size
from floqhpc.parallel.world import all_or_none, alone, require_same
from floqhpc.results import Result, in_input_terms
from floqhpc.runner.input import Input
from floqhpc.runner.predicted import known_rates
from floqhpc.runner.study import run_study
from floqhpc.sector.choice import Sector, as_sector
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.crossings import Crossings, as_crossings
from floqhpc.tasks.heating import HeatingKeywords, HeatingTask


@reads(model=as_model, tau=values.swept(values.positive), observables=definitions, sector=as_sector)
def predict_heating(
    model: Model,
    tau: Numbers = REQUIRED,
    states: Words = (),
    *,
    omega: Numbers | None = None,
    period: Numbers | None = None,
    frequency: Numbers | None = None,
    observables: Definitions | Words = (),
    sector: Sector | None = None,
    comm: Any = None,
    **keys: Unpack[HeatingKeywords],
) -> Result:
    """Predict how the energy of a large system decays, for each initial state. This is the task `[heating]`.

    Args:
        model: A `Model`, or a dict of its arguments.
        tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
            such as `{"start": 1, "stop": 2, "points": 11}`.
        states: The names of the initial states, such as `"x+"` or `"neel"`. The state `"hot"`, which is the limit of
            high temperature, is always predicted too.
        omega: The angular frequencies 2π/T of the drive, in place of `tau`.
        period: The periods T, in place of `tau`.
        frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.
        observables: What to predict besides the energy. This is a list of words such as `"z"`, or a dict from your own
            names to terms.
        sector: The `Sector` of the states `eigenstate(n)` and `thermal(beta, seed)`. Other states need none.
        comm: An MPI communicator whose ranks share the work. All of them must pass the same arguments, and all get
            the result.
        **keys: The other keys of `[heating]`, such as `sites`.

    Returns:
        A `Result`. Its table `heating` has a half-life in periods for each τ and state, with a band and with the
        column `trusted`. Its table `heating_curves` has ⟨H₀⟩/L and the observables against the period, and
        `lifetimes` says when they have fallen to each of the `fractions`.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> predict_heating(ising, 1.3, ["x+"]).table("heating")[["state", "trusted"]].tolist()
        [('hot', True), ('x+', True)]
    """
    comm = alone() if comm is None else comm
    given = _heating_input(model, sector, comm, definitions(observables), tau=tau, states=states, **keys)
    return Result(run_in_memory(replace(given, timebase=timebase_of(tau, omega, period, frequency)), comm))


@reads(
    model=as_model,
    tau=values.swept(values.positive),
    crossings=lambda value: [value] if isinstance(value, Crossings) else values.each(as_crossings, 0)(value),
    sigma=values.optional(values.positive),
    correlation_sites=values.each(any_size, 0),
    sector=as_sector,
)
def estimate(
    model: Model,
    tau: Numbers = REQUIRED,
    *,
    omega: Numbers | None = None,
    period: Numbers | None = None,
    frequency: Numbers | None = None,
    sites: Sizes | None = None,
    crossings: Crossings | Sequence[Crossings] = (),
    sigma: float | None = None,
    correlation_sites: Sizes = (),
    sector: Sector | None = None,
    comm: Any = None,
) -> np.ndarray:
    """The recommended heating time at high temperature, checked against crossings that you have already found.

    For a result that can be saved and drawn, give `compute` the tasks `rates` and `crossings` instead.

    Args:
        model: A `Model`, or a dict of its arguments.
        tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
            such as `{"start": 1, "stop": 2, "points": 11}`.
        omega: The angular frequencies 2π/T of the drive, in place of `tau`.
        period: The periods T, in place of `tau`.
        frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.
        sites: The sizes on which the heating rate is measured. By default they are chosen, as for `predict_heating`.
        crossings: What `find_crossings` gave for the same model, at one size or several.
        sigma: The standard deviation in ω of the Gaussian that broadens each resonance. By default it is 3% of ω.
        correlation_sites: Sizes at which the estimator `correlation` gives a further check.
        sector: The `Sector` of that check.
        comm: An MPI communicator whose ranks share the work. All of them must pass the same arguments, and all get
            the result.

    Returns:
        The table `estimate` as a structured array. It has the `heating_time` in periods per e-fold, its band from `low`
        to `high`, and whether it is `trusted`.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> table = estimate(ising, 1.3, crossings=find_crossings(System(ising, 8), 0, 2))
        >>> table[["method", "trusted"]].tolist()
        [('flow', True)]
    """
    comm = alone() if comm is None else comm
    searches = [crossings] if isinstance(crossings, Crossings) else crossings
    checked = values.read("correlation_sites", values.each(size_reader(model), 0), correlation_sites)
    if sites is None and model.lattice == "ladder":
        sites = size_plan(
            model, max(values.swept(values.positive)(tau)), like=[*checked, *(search.sites for search in searches)]
        ).first
    given = _heating_input(model, sector, comm, {}, tau=tau, sites=sites)
    grid = Grid.of(given.tables["heating"].tau, sigma)
    readings = values.read(
        "correlation_sites", values.each(lambda s: correlation_at(Block(model, s, sector), grid.tau), 0), checked
    )
    job, (task,) = prepared_in_memory(replace(given, sector=None), comm)
    assert isinstance(task, HeatingTask)
    run_study(job, task.name, task.study, Spacing(model, task.study.plan.first).points(task.table.tau))
    flows = job.with_record(known_rates)
    readings = [*(slope_reading(search, grid, 0.0, flows) for search in searches), *readings]
    columns = rule.estimate(model, grid.tau, flows, readings, sector=sector)
    warn_untrusted("estimate", columns)
    return in_input_terms("estimate", columns, replace(timebase_of(tau, omega, period, frequency), units=model.units))


def _heating_input(model: Model, sector: Sector | None, comm: Any, named: Definitions, **keys: Any) -> Input:
    options = all_or_none(
        comm, lambda: options_of("heating", model, keys, {"observables": list(named)} if named else {})
    )
    require_same(
        comm, "heating", model=model, sector=sector, observables=list(named.items()), **options.values("observables")
    )
    return call_input("heating", options, model, sector, named)
