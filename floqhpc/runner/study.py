"""Doing a `Study` and storing its pieces, for `[heating]` and for the estimate of `[rates]`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from floqhpc.base.cost import largest
from floqhpc.heating.sizes import LEVEL_SITES
from floqhpc.heating.study import Piece, Study
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.size import size_keys
from floqhpc.parallel.progress import progress
from floqhpc.runner.job import Job
from floqhpc.runner.predicted import by_key, stored_rates
from floqhpc.runner.stored import size_path
from floqhpc.runner.task import Forecast, Resources
from floqhpc.storage.record import Change, Record, Table, stacked

Outcome = tuple[Piece, dict[str, list[dict[str, Any]]]]

_ALONE_BYTES, _SHARE_BYTES = 1.5e9, 1e8
"""The ranks share a piece that needs more than the first. If they would idle otherwise, they also share one that gives
each of them the second."""


def is_shared(study: Study, piece: Piece, alike: int, ranks: int) -> bool:
    """Whether all ranks work on its vectors together. `alike` is the number of pieces that are as large."""
    if ranks == 1 or piece.sites <= LEVEL_SITES:
        return False
    memory = study.cost(piece).bytes_per_rank
    return memory > _ALONE_BYTES or (alike < ranks and memory > ranks * _SHARE_BYTES)


def study_forecasts(task: str, study: Study, taus: Sequence[float], resources: Resources) -> list[Forecast]:
    """Of the sizes that every half period gets. Further ones stay within the budget of `floqhpc/heating/sizes.py`."""
    lines = []
    kinds: list[tuple[int, Sequence[str | None]]] = [(sites, [None]) for sites in study.plan.first]
    kinds += [(sites, [n for n in study.runs if study.runs[n] == sites]) for sites in sorted(set(study.runs.values()))]
    for sites, states in kinds if taus else ():
        pieces, count = [Piece(sites, study.longest, state) for state in states], len(taus) * len(states)
        sharing = resources.ranks if any(is_shared(study, p, count, resources.ranks) for p in pieces) else 1
        costs = [study.cost(piece, sharing) for piece in pieces]
        busy = max(sharing, min(resources.ranks, count))
        turns = count / sharing if sharing > 1 else math.ceil(count / busy)
        is_dense = states == [None] and study.has_levels(sites)
        if states == [None]:
            what = (
                f"the flow of energy in all {Hilbert(sites).dimension} states"
                if is_dense
                else "the spreading of the energy"
            )
            what += f", at {len(taus)} tau"
        else:
            what = f"{count} short real-time runs"
        wall = costs[0].setup_seconds + turns * sum(cost.core_seconds for cost in costs) / len(states)
        lines.append(Forecast(task, sites, what, largest(costs).bytes_per_rank, busy, wall, dense=is_dense))
    return lines


def missing_pieces(study: Study, taus: Sequence[float], record: Record) -> list[Piece]:
    """The largest sizes first, and those of one size together. When these are done, further sizes may be missing."""
    rates, starts = stored_rates(record), by_key(record, "short_starts")
    sizes = [Piece(size, tau) for tau in taus for size in study.sizes_at(rates[tau]) if size not in rates[tau]]
    runs = [
        Piece(sites, tau, name) for name, sites in study.runs.items() for tau in taus if sites not in starts[tau, name]
    ]
    return [*sorted(sizes, key=lambda piece: -piece.sites), *runs]


def study_completion(study: Study, taus: Sequence[float], record: Record, is_derived: bool) -> float:
    left = len(missing_pieces(study, taus, record)) + (not is_derived)
    return max(1 - left / (len(taus) * (len(study.plan.first) + len(study.runs)) + 1), 0.0)


def next_pieces(study: Study, taus: Sequence[float], ranks: int, record: Record) -> tuple[list[Piece], list[Piece]]:
    """The missing pieces that single ranks do, and those that all share."""
    missing = missing_pieces(study, taus, record)
    sizes = [piece.sites for piece in missing]
    alike = {size: sum(other >= size for other in sizes) for size in set(sizes)}
    shared = [piece for piece in missing if is_shared(study, piece, alike[piece.sites], ranks)]
    return [piece for piece in missing if piece not in set(shared)], shared


def run_study(job: Job, label: str, study: Study, taus: Sequence[float]) -> None:
    """One list holds all sizes and runs, so that a few τ still keep many ranks busy."""
    stored_runs = job.with_record(
        lambda record: {key: list(sizes) for key, sizes in by_key(record, "short_runs").items()}
    )

    def work(piece: Piece, comm: Any = None) -> Outcome:
        tables = study.do(piece, comm)
        if piece.sites in stored_runs.get((piece.tau, piece.state), ()):  # a released result has it, but not its start
            del tables["short_runs"]
        return piece, tables

    while any(pieces := job.with_record(partial(next_pieces, study, taus, job.comm.size))):
        single, shared = pieces
        weights = job.with_record(lambda _: [study.cost(piece).core_seconds for piece in single])  # noqa: B023
        job.sweep(label, single, work, study_changes, weights)
        with progress(label, len(shared), job.speaks and bool(shared)) as advance:
            for done, piece in enumerate(shared, 1):
                job.stop.raise_if_agreed(job.comm)
                outcome, job.stop.worked = work(piece, job.comm), True
                job.keep(study_changes([outcome]) if job.comm.rank == 0 else [])
                job.save()
                advance(done)
        label = f"{label.partition(',')[0]}, more sizes"
    study.release()


def study_changes(outcomes: list[Outcome]) -> list[Change]:
    parts: dict[tuple[str, int], list[dict[str, Any]]] = defaultdict(list)
    for piece, tables in outcomes:
        for name, rows in tables.items():
            parts[name, piece.sites] += rows
    return [
        Change(
            "extend",
            size_path(name, sites),
            Table(stacked(rows), size_keys(sites)),
            ("tau", "state")[: 1 + ("state" in rows[0])],
        )
        for (name, sites), rows in parts.items()
        if rows
    ]
