"""`floqhpc show`: what a result holds, how far each task got, and the heating times."""

from itertools import groupby
from pathlib import Path

import numpy as np

from floqhpc.commands.layout import aligned
from floqhpc.heating.trust import untrusted
from floqhpc.model.arguments import reads
from floqhpc.model.size import label, size_in
from floqhpc.parallel.progress import duration_text
from floqhpc.results import Result, ResultLike, as_result, first_point, record_of, result_or_path, with_logs
from floqhpc.runner.comparisons import NOTABLE_LOSS, early_losses, real_time_remarks
from floqhpc.runner.points import by_point
from floqhpc.storage.record import spans
from floqhpc.storage.saves import saves_folder

_MOST_ROWS, _MOST_BANDS = 21, 4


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
    if points := list(by_point(record_of(loaded))):
        lines += [*_sweep(loaded, points), "", f"At {points[0]}; floqhpc export and plot give all points"]
    return "\n".join(lines + _sections(first_point(loaded)))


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
        ("heating", _heating),
        ("estimate", _estimate),
        ("expansion_norms", _expansion),
        ("fits", _fits),
        ("infinite_time", _infinite_time),
        ("autocorrelation", _autocorrelation),
    ):
        if name in loaded.tables:
            lines += ["", *section(loaded)]
    lines += _states(loaded)
    if "estimate" not in loaded.tables and "rates" in loaded.tables:
        lines += ["", *_golden_rule(loaded)]
    return lines


def _crossings(result: Result) -> list[str]:
    rows, table = [], result.table("crossings")
    for searched in record_of(result).under("search"):
        sites = searched.keys["sites"]
        mine = table[table["sites"] == sites]
        span = ", ".join(f"{start:.4g} to {stop:.4g}" for start, stop in spans(searched))
        counts = len(mine), np.count_nonzero(~mine["resolved"]), searched["diagonalisations"].sum()
        rows.append([label(size_in(searched.keys)), span, *counts, searched["undecided"].sum()])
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
    return table[::step], (
        f" ({len(table[::step])} of {len(table)} values; floqhpc export gives all)" if step > 1 else ""
    )


def _doubts(table: np.ndarray) -> list[str]:
    return ["", "* Not trusted", *untrusted(table)] if not table["trusted"].all() else []


def _heating(result: Result) -> list[str]:
    table = result.table("heating")
    states = list(dict.fromkeys(table["state"]))
    shown, remark = _thinned(table.reshape(-1, len(states)))

    def cell(row: np.void) -> str:
        if np.isnan(row["half_life"]) and np.isfinite(row["low"]):
            return f"over {row['low']:.2g} *"
        band = f" ({row['low']:.3g} to {row['high']:.3g})" if len(states) <= _MOST_BANDS else ""
        return ("none" if np.isnan(row["half_life"]) else f"{row['half_life']:.3g}{band}") + (
            " *" if not row["trusted"] else ""
        )

    rows = [[f"{line['tau'][0]:.4g}", *map(cell, line)] for line in shown]
    return [
        f"Predicted half-life, in periods{remark}",
        *aligned(["tau", *states], rows),
        *_doubts(table),
        *_early(result, shown),
    ]


def _early(result: Result, shown: np.ndarray) -> list[str]:
    """Of the states that lose a notable part of their energy before the plateau, at any of the τ that are `shown`."""
    losses = early_losses(record_of(result))
    parts = np.array([[losses.get((row["tau"], row["state"]), np.nan) for row in line] for line in shown])
    notable = (abs(parts) > NOTABLE_LOSS).any(axis=0)

    def cell(row: np.void, part: float) -> str:
        change = f" ({abs(part):.0%} {'lost' if part > 0 else 'more'})" if np.isfinite(part) else ""
        return f"{row['initial']:.3g} to {row['plateau']:.3g}{change}"

    rows = [
        [f"{line['tau'][0]:.4g}", *map(cell, line[notable], own[notable])]
        for line, own in zip(shown, parts, strict=True)
    ]
    title = "Early loss: the energy per site from period 0 to the plateau, where the half-life starts to count"
    return ["", title, *aligned(["tau", *shown[0]["state"][notable]], rows)] if notable.any() else []


def _estimate(result: Result) -> list[str]:
    table = result.table("estimate")
    (shown, remark), is_checked = _thinned(table), "trusted" in (table.dtype.names or ())
    rows = []
    for row in shown:
        star = " *" if is_checked and not row["trusted"] else ""
        known = [
            f"{row['heating_time']:.3g}{star}",
            f"{row['low']:.3g}",
            f"{row['high']:.3g}",
            row["method"],
            row["sites"],
        ]
        rows.append([f"{row['tau']:.4g}", *(known if row["sites"] else [f"no estimate{star}", "", "", "", ""])])
    stretches = []
    for advice, group in groupby(table, lambda row: row["advice"]):
        taus = [row["tau"] for row in group]
        stretches.append([f"{taus[0]:.4g}" + (f" to {taus[-1]:.4g}" if len(taus) > 1 else ""), advice])
    return [
        f"Estimated heating time, in periods{remark}",
        *aligned(["tau", "heating time", "low", "high", "method", "sites"], rows),
        *(_doubts(table) if is_checked else ["Nothing has checked that this chain thermalises: run its input again"]),
        "",
        *aligned(["tau", "to be surer"], stretches),
    ]


def _golden_rule(result: Result) -> list[str]:
    table = result.table("rates")
    shown, remark = _thinned(table[table["sites"] == table["sites"].max()])
    rows = [
        [f"{tau:.4g}", f"{time:.3g}" if valid else "not valid", method, sites]
        for method, sites, tau, time, valid, *_ in shown.tolist()
    ]
    return [f"Heating time, in periods{remark}", *aligned(["tau", "heating time", "method", "sites"], rows)]


def _states(result: Result) -> list[str]:
    lines = []
    for trace in record_of(result).under("trace"):
        state, notes = f"{trace.keys['state']} on {label(size_in(trace.keys))} sites", trace.notes
        lines += [notes.get("doubt") or f"{state}: {notes['sector']}"] if "sector" in notes else []
        if trace.keys["state"].startswith("thermal"):
            lines.append(f"{state} starts at the energy {trace['energy'][0]:.5f} +- {trace['thermal_error'][0]:.5f}")
        lines += [notes["atypical"]] if "atypical" in notes else []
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
    shown, remark = _thinned(np.array(rows, object))
    doubts = [
        f"* {found.notes['doubt']}" for found in record_of(result).under("expansion_norms") if "doubt" in found.notes
    ]
    header = ["sites", "tau", "cycle", "norm per site, from order 0 on"]
    return [f"Effective Hamiltonian{remark}", *aligned(header, shown.tolist()), *doubts]


def _infinite_time(result: Result) -> list[str]:
    shown, remark = _thinned(result.table("infinite_time"))
    rows = [[f"{value:.6g}" if isinstance(value, float) else value for value in row] for row in shown.tolist()]
    return [f"At infinite time{remark}", *aligned(list(shown.dtype.names or ()), rows)]


def _autocorrelation(result: Result) -> list[str]:
    rows = [
        [
            label(size_in(run.keys)),
            run["observable"][0],
            f"{run.keys['tau']:.6g}",
            run.notes["samples"],
            run.notes["dimension"],
            run["period"][-1],
            f"{run['value'][-1]:.5f} +- {run['error'][-1]:.5f}",
        ]
        for run in record_of(result).under("autocorrelation")
    ]
    shown, remark = _thinned(np.array(rows, object))
    header = ["sites", "observable", "tau", "samples", "of dimension", "period", "last value"]
    return [f"Autocorrelation{remark}", *aligned(header, shown.tolist())]


def _with_error(value: float, error: float) -> str:
    """Both to the second digit of the error, and at most six digits."""
    place = 1 - int(np.floor(np.log10(max(error, 1e-4 * value))))
    return f"{round(value, place):.6g} +- {round(error, place):.6g}"


def _fits(result: Result) -> list[str]:
    rows, remarks, notes = [], real_time_remarks(record_of(result), result.model), list[str]()
    for row in result.table("fits"):
        time = _with_error(row["heating_time"], row["error"]) if row["valid"] else row["verdict"]
        half_life = row["half_life"] if "half_life" in row.dtype.names else np.nan
        half = "" if np.isnan(half_life) else f"{half_life:.6g}"
        size = row["shape"] if "shape" in row.dtype.names else row["sites"]
        if remark := remarks.get((row["sites"], row["state"], row["tau"])):
            if remark not in notes:
                notes.append(remark)
            half = f"{half} ({notes.index(remark) + 1})".lstrip()
        rows.append([size, row["state"], f"{row['tau']:.6g}", half, time, f"{row['first']} to {row['last']}"])
    return [
        "Real time, in periods",
        *aligned(["sites", "state", "tau", "half-life", "heating time", "window"], rows),
        *(f"({k}) This run {note}" for k, note in enumerate(notes, 1)),
    ]
