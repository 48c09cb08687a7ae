"""`floqhpc show`: what a result holds, how far each task got, and the heating times."""

from itertools import groupby
from pathlib import Path

import numpy as np

from floqhpc.base.text import counted
from floqhpc.commands.layout import aligned
from floqhpc.commands.summaries import (
    estimate_lines,
    fit_lines,
    golden_rule_lines,
    heating_lines,
    lifetime_lines,
    longest_lines,
    thinned_rows,
)
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.model.arguments import reads
from floqhpc.model.size import label, size_in
from floqhpc.parallel.progress import duration_text
from floqhpc.results import (
    Result,
    ResultLike,
    as_result,
    first_point,
    record_of,
    result_or_path,
    timebase_in,
    with_logs,
)
from floqhpc.runner.points import by_point
from floqhpc.storage.record import spans
from floqhpc.storage.saves import saves_folder


@reads(result=result_or_path)
def show(result: ResultLike) -> str:
    """Summarise a result: what it holds, how far each task got, and the heating times.

    Args:
        result: The path of a result file, a `Result`, or what `evolve` or `autocorrelation` returns.

    Returns:
        The text that `floqhpc show` prints.

    Example:
        >>> "Estimated heating time" in show("ising.h5")
        True
    """
    loaded = Result(with_logs(as_result(result)))
    saves = saves_folder(result.resolve()) if isinstance(result, Path) else None
    runs, progress = loaded.table("runs"), loaded.table("progress")
    ranks = ", ".join(map(str, dict.fromkeys(runs["ranks"].tolist())))
    tasks = ", ".join(f"{task} {'done' if done >= 1 else f'{int(100 * done)}%'}" for task, done in progress.tolist())
    part = record_of(loaded).tables["progress"].notes.get("part")
    where, spent = result if saves else "In memory", duration_text(runs["seconds"].sum())
    lines = [
        f"{where}: {spent} of computing in {len(runs)} run(s), on {ranks} rank(s)",
        f"Tasks: {tasks}" + ("" if all(progress["done"] >= 1) else ". Unfinished: the same command resumes"),
    ]
    if part:
        lines.append(f"This is part {part[0]} of {part[1]}; floqhpc merge joins them")
    if saves and any(saves.glob("*.h5")):
        lines.append(f"Some of it is still in {saves.name}: copy both, or run the input again")
    lines.append(f"Tables: {', '.join(loaded.tables)}")
    lines += _precision(loaded)
    answer = ["", *longest_lines(loaded)] if "longest_period" in loaded.tables else []
    if points := list(by_point(record_of(loaded))):
        lines += [*_sweep(loaded, points), "", f"At {points[0]}; floqhpc export and plot give all points"]
    return "\n".join(lines + _sections(first_point(loaded)) + answer)


def _precision(result: Result) -> list[str]:
    """Of all points of a sweep."""
    record = record_of(result)
    runs = [table for name in ("trace", "typical") for table in record.under(name)]
    errors, count = [table[ROUNDING_ERROR][-1] for table in runs if "precision" in table.notes], len(runs)
    for table in record.under("short_starts"):
        count += len(table["tau"])
        errors += [error for error in table.columns.get(ROUNDING_ERROR, ()) if np.isfinite(error)]
    if not errors:
        return []
    return [
        f"Single precision was used for {len(errors)} of {counted(count, 'run')}. "
        f"Rounding has changed their states by up to about {max(errors):.1g}"
    ]


def _sweep(result: Result, points: list[str]) -> list[str]:
    lines = [f"Sweep: {len(points)} point(s), from {points[0]} to {points[-1]}"]
    for name in sorted({"heating", "estimate"} & set(result.tables)):
        trusted = result.table(name)["trusted"]
        lines.append(f"{name}: {trusted.sum()} of {len(trusted)} rows are trusted")
    return lines


def _sections(loaded: Result) -> list[str]:
    lines = []
    for name, section in (
        ("crossings", _crossings),
        ("commensurate", _commensurate),
        ("heating", heating_lines),
        ("lifetimes", lifetime_lines),
        ("estimate", estimate_lines),
        ("expansion_norms", _expansion),
        ("fits", fit_lines),
        ("infinite_time", _infinite_time),
        ("autocorrelation", _autocorrelation),
    ):
        if name in loaded.tables and (found := section(loaded)):
            lines += ["", *found]
    lines += _states(loaded)
    if "estimate" not in loaded.tables and "rates" in loaded.tables:
        lines += ["", *golden_rule_lines(loaded)]
    return lines


def _crossings(result: Result) -> list[str]:
    rows, table, timebase = [], result.table("crossings"), timebase_in(result)
    for searched in record_of(result).under("search"):
        sites = searched.keys["sites"]
        mine = table[table["sites"] == sites]
        span = ", ".join("{:.4g} to {:.4g}".format(*np.sort(timebase.value(ends))) for ends in spans(searched))
        counts = len(mine), np.count_nonzero(~mine["resolved"]), searched["diagonalisations"].sum()
        rows.append([label(size_in(searched.keys)), span, *counts, searched["undecided"].sum()])
    return [
        "Crossings",
        *aligned(
            ["sites", f"{timebase.heading} searched", "found", "unresolved", "diagonalisations", "undecided"], rows
        ),
    ]


def _commensurate(result: Result) -> list[str]:
    rows = [
        [sites, f"{tau:.10g}", f"{tau / np.pi:.6g}", order, " + ".join(str(row[4]) for row in subspaces)]
        for (sites, tau, order), subspaces in groupby(result.table("commensurate").tolist(), lambda row: row[:3])
    ]
    return ["Commensurate points", *aligned(["sites", "tau", "tau/pi", "order", "subspaces"], rows)]


def _states(result: Result) -> list[str]:
    lines = []
    for trace in record_of(result).under("trace"):
        state, notes = f"{trace.keys['state']} on {label(size_in(trace.keys))} sites", trace.notes
        lines += [notes.get("doubt") or f"{state}: {notes['sector']}"] if "sector" in notes else []
        if trace.keys["state"].startswith("thermal"):
            lines.append(f"{state} starts at the energy {trace['energy'][0]:.5f} +- {trace['thermal_error'][0]:.5f}")
        lines += [notes[doubt] for doubt in ("atypical", "cutoff") if doubt in notes]
        lines += [f"On {label(size_in(trace.keys))} sites, {doubt}" for doubt in notes.get("doubts", ())]
        if notes.get("cycle", 1) > 1:
            lines.append(
                f"The effective Hamiltonian is in the frame of pulses that repeat after {notes['cycle']} periods"
            )
    return ["", *dict.fromkeys(lines)] if lines else []


def _expansion(result: Result) -> list[str]:
    table = result.table("expansion_norms")
    rows = [
        [
            sites,
            f"{tau:.6g}",
            found[0]["cycle"],
            " ".join(f"{row['norm']:.2g}" for row in found) + (" *" if not found[0]["valid"] else ""),
        ]
        for (sites, tau), group in groupby(table, lambda row: (row["sites"], row["tau"]))
        for found in [list(group)]
    ]
    shown, remark = thinned_rows(np.array(rows, object))
    doubts = [
        f"* {found.notes['doubt']}" for found in record_of(result).under("expansion_norms") if "doubt" in found.notes
    ]
    header = ["sites", "tau", "cycle", "norm per site, from order 0 on"]
    return [f"Effective Hamiltonian{remark}", *aligned(header, shown.tolist()), *doubts]


def _infinite_time(result: Result) -> list[str]:
    shown, remark = thinned_rows(result.table("infinite_time"))
    rows = [[f"{value:.6g}" if isinstance(value, float) else value for value in row] for row in shown.tolist()]
    return [f"At infinite time{remark}", *aligned(list(shown.dtype.names or ()), rows)]


def _autocorrelation(result: Result) -> list[str]:
    rows = [
        [
            label(size_in(run.keys)),
            run["observable"][0],
            f"{timebase_in(result).value(run.keys['tau']):.6g}",
            run.notes["samples"],
            run.notes["dimension"],
            run["period"][-1],
            f"{run['value'][-1]:.5f} +- {run['error'][-1]:.5f}",
        ]
        for run in record_of(result).under("autocorrelation")
    ]
    shown, remark = thinned_rows(np.array(rows, object))
    header = ["sites", "observable", timebase_in(result).heading, "samples", "of dimension", "period", "last value"]
    return [f"Autocorrelation{remark}", *aligned(header, shown.tolist())]
