"""Heating curves and the estimate as single calls, with no file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from floqhpc.config.input import Input, checked_table
from floqhpc.config.unused import warn_of_input
from floqhpc.effective.series import USUAL_ORDER, read_order
from floqhpc.heating import estimate as rule
from floqhpc.heating.correlation import correlation_at
from floqhpc.heating.curve import Grid
from floqhpc.heating.sizes import size_plan
from floqhpc.heating.spacing import Spacing
from floqhpc.heating.study import Study
from floqhpc.heating.trust import warn_untrusted
from floqhpc.heating.unbiased import slope_reading
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, size_reader
from floqhpc.model.size import any_size
from floqhpc.parallel.memory import available_memory, node_memory, require_memory
from floqhpc.parallel.world import on_root, planned_on_root, require_same
from floqhpc.results import Result, structured
from floqhpc.runner.flows import next_pieces, study_changes, study_forecasts
from floqhpc.runner.predicted import known_rates, store_prediction
from floqhpc.runner.task import Resources
from floqhpc.sector.choice import Sector, as_sector
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.crossings import Crossings, as_crossings
from floqhpc.storage.record import Record, as_stored
from floqhpc.tasks.heating import HeatingTask

_READERS: dict[str, Any] = {
    "model": as_model,
    "tau": values.swept(values.positive),
    "sites": values.optional(values.each(any_size)),
    "sector": as_sector,
}


@reads(states=values.optional(values.each(values.text, 0)), effective_order=read_order, **_READERS)
def predict_heating(
    model: Model,
    tau: float | Sequence[float],
    states: str | Sequence[str] = (),
    *,
    sites: int | str | Sequence[int | str] | None = None,
    effective_order: int = USUAL_ORDER,
    sector: Sector | None = None,
    comm: Any = None,
) -> Result:
    """`[heating]`, as a result with the tables `heating` and `heating_curves`. The ranks of `comm` share the work.

    >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
    >>> predict_heating(ising, 1.3, ["x+"]).table("heating")[["state", "trusted"]].tolist()
    [('hot', True), ('x+', True)]
    """
    order = None if effective_order == USUAL_ORDER else effective_order
    task = _task(model, sector, comm, tau=tau, states=states, sites=sites, effective_order=order)
    warn_of_input(task.given)
    record = _studied(task.given, task.study, task.table.tau, comm)
    store_prediction(record, task.study, task.choices)
    return Result(record)


@reads(
    crossings=lambda value: [value] if isinstance(value, Crossings) else values.each(as_crossings, 0)(value),
    sigma=values.optional(values.positive),
    correlation_sites=values.each(any_size, 0),
    **_READERS,
)
def estimate(
    model: Model,
    tau: float | Sequence[float],
    *,
    sites: int | str | Sequence[int | str] | None = None,
    crossings: Crossings | Sequence[Crossings] = (),
    sigma: float | None = None,
    correlation_sites: int | str | Sequence[int | str] = (),
    sector: Sector | None = None,
    comm: Any = None,
) -> np.ndarray:
    """The table `estimate`, from the heating rate at `sites`.

    It is checked against any `crossings` of the same model, broadened by `sigma`, and against the correlation at
    `correlation_sites` in `sector`.
    """
    searches = [crossings] if isinstance(crossings, Crossings) else crossings
    if sites is None and model.lattice == "ladder":
        others = values.read("correlation_sites", values.each(size_reader(model), 0), correlation_sites)
        sites = size_plan(model, float(np.max(tau)), like=[*others, *(search.sites for search in searches)]).first
    task = _task(model, sector, comm, tau=tau, sites=sites)
    grid = Grid.of(task.table.tau, sigma)
    readings = values.read(
        "correlation_sites",
        values.each(lambda s: correlation_at(Block(model, s, sector), grid.tau), 0),
        correlation_sites,
    )
    flows = known_rates(
        _studied(task.given, task.study, Spacing(model, task.study.plan.first).points(task.table.tau), comm)
    )
    readings = [*(slope_reading(search, grid, 0.0, flows) for search in searches), *readings]
    columns = rule.estimate(model, grid.tau, flows, readings, magnetisation=sector.magnetisation if sector else None)
    warn_untrusted("estimate", columns)
    return structured(columns)


def _task(model: Model, sector: Sector | None, comm: Any, **keys: Any) -> HeatingTask:
    if comm is not None:
        require_same(comm, "heating", model=model, sector=sector, **keys)
    given = {key: value for key, value in keys.items() if value is not None}
    tables = {"heating": checked_table("heating", given, model)}
    return planned_on_root(comm, lambda: HeatingTask(Input("", model, sector, {}, tables)))


def _studied(given: Input, study: Study, taus: Sequence[float], comm: Any) -> Record:
    nodes, ranks = ({1: available_memory()}, 1) if comm is None else (node_memory(comm), comm.size)

    def require_room() -> None:
        for line in study_forecasts("heating", study, taus, Resources(ranks, np.inf)):
            for on_node, memory in nodes.items():
                purpose = f"heating.sites = {line.sites} ({line.what})"
                require_memory(min(on_node, line.busy) * line.bytes_per_rank, purpose, memory)

    on_root(comm, require_room)
    record = Record(as_stored(given.system))
    while any(pieces := on_root(comm, lambda: next_pieces(study, taus, ranks, record))):
        single, shared = pieces
        outcomes = [(piece, study.do(piece)) for piece in (single if comm is None else single[comm.rank :: ranks])]
        outcomes = outcomes if comm is None else comm.allreduce(outcomes)
        together = [(piece, study.do(piece, comm)) for piece in shared]
        record.apply(study_changes(outcomes + on_root(comm, lambda: together)))  # noqa: B023
    study.release()
    return record
