"""Doing a `Study` and storing its pieces, for `[heating]` and for the estimate of `[rates]`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from floqhpc.base.cost import largest
from floqhpc.heating.study import Piece, Study
from floqhpc.model.model import ensemble_of
from floqhpc.model.size import size_keys
from floqhpc.parallel.progress import progress
from floqhpc.runner.job import Job
from floqhpc.runner.predicted import by_key, row_order, stored_rates, table_of
from floqhpc.runner.schema import PIECE_TABLES
from floqhpc.runner.stored import size_path
from floqhpc.runner.task import Forecast, Resources
from floqhpc.storage.record import Change, Record, Table, stacked

Outcome = tuple[Piece, dict[str, list[dict[str, Any]]]]

_ALONE_BYTES, _SHARE_BYTES = 1.5e9, 1e8
"""The ranks share a piece that needs more than the first. If they would idle otherwise, they also share one that gives
each of them the second."""


def is_shared(study: Study, piece: Piece, alike: int, ranks: int) -> bool:
    """Whether all ranks work on its vectors together. `alike` is the number of pieces that are as large."""
    if ranks == 1 or study.is_small(piece.sites):
        return False
    memory = study.cost(piece).bytes_per_rank
    return memory > _ALONE_BYTES or (alike < ranks and memory > ranks * _SHARE_BYTES)


def study_forecasts(task: str, study: Study, taus: Sequence[float], resources: Resources) -> list[Forecast]:
    """Of the sizes that every half period gets. Further ones stay within the budget of `floqhpc/heating/sizes.py`."""
    return [line for each in study.family for line in _forecasts(task, each, taus, resources)]


def _forecasts(task: str, study: Study, taus: Sequence[float], resources: Resources) -> list[Forecast]:
    lines = []
    kinds: list[tuple[int, Sequence[str | None]]] = [(sites, [None]) for sites in study.plan.first]
    kinds += [(sites, [name for name, size in study.all_runs if size == sites]) for sites in study.run_sizes]
    for sites, states in kinds if taus else ():
        pieces, count = [Piece(sites, study.longest, state) for state in states], len(taus) * len(states)
        sharing = resources.ranks if any(is_shared(study, p, count, resources.ranks) for p in pieces) else 1
        costs = [study.cost(piece, sharing) for piece in pieces]
        busy = max(sharing, min(resources.ranks, count))
        turns = count / sharing if sharing > 1 else math.ceil(count / busy)
        is_dense = states == [None] and study.has_levels(sites)
        if states == [None]:
            what = (
                f"the flow of energy in all {ensemble_of(study.model, sites).dimension} states"
                if is_dense
                else "the spreading of the energy"
            )
            what += f", at {len(taus)} tau"
        else:
            what = f"{count} short real-time runs"
        what += f", with {study.variant}" if study.variant else ""
        wall = costs[0].setup_seconds + turns * sum(cost.core_seconds for cost in costs) / len(states)
        lines.append(Forecast(task, sites, what, largest(costs).bytes_per_rank, busy, wall, dense=is_dense))
    return lines


def missing_pieces(study: Study, taus: Sequence[float], record: Record) -> list[Piece]:
    """The largest sizes first, and those of one size together. When these are done, further sizes may be missing.

    A piece that lacks one of the observables is done again.
    """
    rates, names = stored_rates(record, study.variant), ("short_starts", "ladder", "observed_ladder", "observed_runs")
    starts, ladders, thermal, observed = (by_key(record, table_of(name, study.variant)) for name in names)

    def has_size(size: int, tau: float) -> bool:
        lacks_one = size in ladders[tau] and any(size not in thermal[tau, name] for name in study.observables)
        return size in rates[tau] and not lacks_one

    def has_run(size: int, tau: float, state: str) -> bool:
        return size in starts[tau, state] and all(size in observed[tau, state, name] for name in study.observables)

    sizes = [Piece(size, tau) for tau in taus for size in study.sizes_at(rates[tau]) if not has_size(size, tau)]
    runs = [Piece(size, tau, name) for name, size in study.all_runs for tau in taus if not has_run(size, tau, name)]
    return [*sorted(sizes, key=lambda piece: -piece.sites), *runs]


def study_completion(study: Study, taus: Sequence[float], record: Record, is_derived: bool) -> float:
    left = sum(len(missing_pieces(each, taus, record)) for each in study.family) + (not is_derived)
    pieces = sum(len(each.plan.first) + len(each.all_runs) for each in study.family)
    return max(1 - left / (len(taus) * pieces + 1), 0.0)


def next_pieces(study: Study, taus: Sequence[float], ranks: int, record: Record) -> tuple[list[Piece], list[Piece]]:
    """The missing pieces that single ranks do, and those that all share."""
    missing = missing_pieces(study, taus, record)
    sizes = [piece.sites for piece in missing]
    alike = {size: sum(other >= size for other in sizes) for size in set(sizes)}
    shared = [piece for piece in missing if is_shared(study, piece, alike[piece.sites], ranks)]
    return [piece for piece in missing if piece not in set(shared)], shared


def _stored_rows(variant: str, record: Record) -> set[tuple[Any, ...]]:
    """For the rows of each piece: the name of their table, their size and their keys."""
    return {
        (name, sites, *(key if isinstance(key, tuple) else (key,)))
        for name in PIECE_TABLES
        for key, sizes in by_key(record, table_of(name, variant)).items()
        for sites in sizes
    }


def run_study(job: Job, label: str, study: Study, taus: Sequence[float]) -> None:
    for each in study.family:
        _run_one(job, f"{label} with {each.variant}" if each.variant else label, each, taus)


def _run_one(job: Job, label: str, study: Study, taus: Sequence[float]) -> None:
    """One list holds all sizes and runs, so that a few τ still keep many ranks busy."""
    stored, changes = job.with_record(partial(_stored_rows, study.variant)), partial(_changes, study.variant)

    def work(piece: Piece, comm: Any = None) -> Outcome:
        """A piece that is done again only adds the rows that the result lacks."""
        return piece, {
            name: [row for row in rows if (name, piece.sites, *map(row.get, row_order(row))) not in stored]
            for name, rows in study.do(piece, comm).items()
        }

    while any(pieces := job.with_record(partial(next_pieces, study, taus, job.comm.size))):
        single, shared = pieces
        weights = job.with_record(lambda _: [study.cost(piece).core_seconds for piece in single])  # noqa: B023
        job.sweep(label, single, work, changes, weights)
        with progress(label, len(shared), job.speaks and bool(shared)) as advance:
            for done, piece in enumerate(shared, 1):
                job.stop.raise_if_agreed(job.comm)
                outcome, job.stop.worked = work(piece, job.comm), True
                job.keep(changes([outcome]) if job.comm.rank == 0 else [])
                job.save()
                advance(done)
        label = f"{label.partition(',')[0]}, more sizes"
    study.release()


def _changes(variant: str, outcomes: list[Outcome]) -> list[Change]:
    parts: dict[tuple[str, int], list[dict[str, Any]]] = defaultdict(list)
    for piece, tables in outcomes:
        for name, rows in tables.items():
            parts[name, piece.sites] += rows
    changes = []
    for (name, sites), rows in ((key, rows) for key, rows in parts.items() if rows):
        table = table_of(name, variant)
        keys = size_keys(sites) | ({"variant": variant} if table != name else {})
        changes.append(Change("extend", size_path(table, sites), Table(stacked(rows), keys), row_order(rows[0])))
    return changes
