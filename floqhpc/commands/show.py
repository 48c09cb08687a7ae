"""`floqhpc show`: what a result holds, how far each task got, and the heating times."""

from itertools import groupby
from pathlib import Path

import numpy as np

from floqhpc.commands.layout import aligned
from floqhpc.parallel.progress import duration_text
from floqhpc.results import Result, load, record_of
from floqhpc.storage.record import spans

_MOST_ROWS = 21


def show(result: str | Path) -> str:
    """The summary as text."""
    loaded = load(result)
    runs, progress = loaded.table("runs"), loaded.table("progress")
    ranks = ", ".join(map(str, dict.fromkeys(runs["ranks"].tolist())))
    tasks = ", ".join(f"{task} {'done' if done >= 1 else f'{int(100 * done)}%'}" for task, done in progress.tolist())
    part = record_of(loaded).tables["progress"].notes.get("part")
    lines = [
        f"{result}: {duration_text(runs['seconds'].sum())} of computing in {len(runs)} run(s), on {ranks} rank(s)",
        f"Tasks: {tasks}" + ("" if all(progress["done"] >= 1) else ". Unfinished: the same command resumes"),
        *([f"This is part {part[0]} of {part[1]}; floqhpc merge joins them"] if part else []),
        f"Tables: {', '.join(loaded.tables)}",
    ]
    for name, section in (
        ("crossings", _crossings),
        ("commensurate", _commensurate),
        ("estimate", _estimate),
        ("fits", _fits),
    ):
        if name in loaded.tables:
            lines += ["", *section(loaded)]
    if "estimate" not in loaded.tables and "rates" in loaded.tables:
        lines += ["", *_golden_rule(loaded)]
    return "\n".join(lines)


def _crossings(result: Result) -> list[str]:
    rows, table = [], result.table("crossings")
    for searched in record_of(result).under("search"):
        sites = searched.keys["sites"]
        mine = table[table["sites"] == sites]
        span = ", ".join(f"{start:.4g} to {stop:.4g}" for start, stop in spans(searched))
        counts = len(mine), np.count_nonzero(~mine["resolved"]), searched["diagonalisations"].sum()
        rows.append([sites, span, *counts, searched["undecided"].sum()])
    return [
        "Crossings",
        *aligned(["sites", "tau searched", "found", "unresolved", "diagonalisations", "undecided"], rows),
    ]


def _commensurate(result: Result) -> list[str]:
    rows = [
        [sites, f"{tau:.10g}", f"{tau / np.pi:.6g}", order, " + ".join(str(row[4]) for row in subspaces)]
        for (sites, tau, order), subspaces in groupby(result.table("commensurate").tolist(), lambda row: row[:3])
    ]
    return ["Commensurate points", *aligned(["sites", "tau", "tau/pi", "order", "subspaces"], rows)]


def _thinned(table: np.ndarray) -> tuple[np.ndarray, str]:
    step = -(-len(table) // _MOST_ROWS)
    return table[::step], f" ({len(table[::step])} of {len(table)} values; floqhpc export gives all)" * (step > 1)


def _estimate(result: Result) -> list[str]:
    table = result.table("estimate")
    shown, remark = _thinned(table)
    rows = [
        [
            f"{row['tau']:.4g}",
            *[f"{row[key]:.3g}" for key in ("heating_time", "low", "high")],
            row["method"],
            row["sites"],
        ]
        if row["sites"]
        else [f"{row['tau']:.4g}", "no estimate", "", "", "", ""]
        for row in shown
    ]
    stretches = []
    for (method, sites, advice), group in groupby(table, lambda row: (row["method"], row["sites"], row["advice"])):
        taus = [row["tau"] for row in group]
        span = f"{taus[0]:.4g}" + f" to {taus[-1]:.4g}" * (len(taus) > 1)
        stretches.append([span, f"{method} L={sites}" if sites else "no estimate", advice])
    return [
        f"Estimated heating time, in periods{remark}",
        *aligned(["tau", "heating time", "low", "high", "method", "sites"], rows),
        "",
        *aligned(["tau", "from", "to narrow the band"], stretches),
    ]


def _golden_rule(result: Result) -> list[str]:
    table = result.table("rates")
    shown, remark = _thinned(table[table["sites"] == table["sites"].max()])
    rows = [
        [f"{tau:.4g}", f"{time:.3g}" if valid else "not valid", method, sites]
        for method, sites, tau, time, valid in shown.tolist()
    ]
    return [f"Heating time, in periods{remark}", *aligned(["tau", "heating time", "method", "sites"], rows)]


def _with_error(value: float, error: float) -> str:
    """Both to the second digit of the error, and at most six digits."""
    place = 1 - int(np.floor(np.log10(max(error, 1e-4 * value))))
    return f"{round(value, place):.6g} +- {round(error, place):.6g}"


def _fits(result: Result) -> list[str]:
    rows = [
        [sites, state, f"{tau:.6g}", _with_error(time, error) if valid else verdict, f"{first} to {last}"]
        for sites, state, tau, time, error, first, last, valid, verdict in result.table("fits").tolist()
    ]
    return ["Real time, in periods", *aligned(["sites", "state", "tau", "heating time", "window"], rows)]
