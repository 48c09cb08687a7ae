"""The parts of `floqhpc show` that give heating times and lifetimes, in the variable and the units of the input."""

from itertools import groupby

import numpy as np

from floqhpc.commands.layout import aligned
from floqhpc.heating.prediction import HOT
from floqhpc.heating.trust import untrusted
from floqhpc.results import Result, record_of, timebase_in
from floqhpc.runner.comparisons import NOTABLE_LOSS, early_losses, real_time_remarks
from floqhpc.runner.lifetimes import asked_lifetimes
from floqhpc.runner.points import parameter_columns

_MOST_ROWS, _MOST_BANDS = 21, 4


def _in_order(result: Result, name: str) -> np.ndarray:
    """Only with units does the table itself come in the input's order."""
    table, timebase = result.table(name), timebase_in(result)
    return table if timebase.units else table[timebase.order(table["tau"])]


def thinned_rows(table: np.ndarray) -> tuple[np.ndarray, str]:
    step = -(-len(table) // _MOST_ROWS)
    return table[::step], (
        f" ({len(table[::step])} of {len(table)} values; floqhpc export gives all)" if step > 1 else ""
    )


def _doubts(result: Result, table: np.ndarray) -> list[str]:
    return ["", "* Not trusted", *untrusted(table, timebase_in(result))] if not table["trusted"].all() else []


def _banded(row: np.void, column: str, factor: float = 1.0, has_band: bool = True) -> str:
    """A time with its band, each multiplied by the `factor`. A star marks one that is not trusted."""
    time, low, high = (factor * row[name] for name in (column, "low", "high"))
    if np.isnan(time):
        return f"over {low:.2g} *" if np.isfinite(low) else "none *"
    band = f" ({low:.3g} to {high:.3g})" if has_band and low < high else ""
    return f"{time:.3g}{band}" + ("" if row["trusted"] else " *")


def heating_lines(result: Result) -> list[str]:
    table, timebase = _in_order(result, "heating"), timebase_in(result)
    states = list(dict.fromkeys(table["state"]))
    shown, remark = thinned_rows(table.reshape(-1, len(states)))

    def block(in_time: bool) -> list[str]:
        rows = [
            [
                f"{timebase.value(tau):.4g}",
                *(_banded(row, "half_life", 2 * tau if in_time else 1, len(states) <= _MOST_BANDS) for row in line),
            ]
            for tau, line in zip(shown["tau"][:, 0], shown, strict=True)
        ]
        return aligned([timebase.heading, *states], rows)

    return [
        f"Predicted half-life, in periods{remark}",
        *block(False),
        *(["", f"The same in {timebase.time_unit}", *block(True)] if timebase.units else []),
        *_doubts(result, table),
        *_early(result, shown),
        *(_rates_and_cutoff(result, shown) if "cutoff_change" in (table.dtype.names or ()) else []),
    ]


def lifetime_lines(result: Result) -> list[str]:
    """There are none for the default alone, which says little more than the half-life."""
    timebase, table = timebase_in(result), _in_order(result, "lifetimes")
    table = table[asked_lifetimes(record_of(result), table)]
    if not len(table):
        return []
    kinds, lines = ["method", "state", "observable", "fraction"], list[str]()
    for kind in dict.fromkeys(table[kinds].tolist()):
        shown, remark = thinned_rows(table[[found == kind for found in table[kinds].tolist()]])
        header = [timebase.heading, "sites", "periods", *([timebase.time_unit] if timebase.units else [])]
        rows = [
            [
                f"{timebase.value(row['tau']):.4g}",
                row["sites"],
                *(_banded(row, "periods", f) for f in (1, 2 * row["tau"])),
            ]
            for row in shown
        ]
        lines += ["", "Lifetime of {2} in {1} to the fraction {3:g}, by {0}".format(*kind) + remark]
        lines += aligned(header, [row[: len(header)] for row in rows])
    return [*lines[1:], *_doubts(result, table)]


def longest_lines(result: Result) -> list[str]:
    """In a sweep they cover all points."""
    timebase, table = timebase_in(result), result.table("longest_period")
    table = table[(table["state"] != HOT) | (table["state"] == HOT).all()]
    (shown, remark), points = thinned_rows(table), parameter_columns(record_of(result).system, table)

    def answer(row: np.void) -> str:
        found, (low, high) = timebase.value(row["tau"]), np.sort(timebase.value([row["low"], row["high"]]))
        if np.isnan(found):
            return "none *" if np.isnan(low) else f"over {low:.4g} *" if low else f"under {high:.4g} *"
        again = f"; {timebase.value(row['again']):.4g} lasts again" if np.isfinite(row["again"]) else ""
        return f"{found:.4g} ({low:.4g} to {high:.4g})" + ("" if row["trusted"] else " *") + again

    rows = [
        [*(f"{row[name]:g}" for name in points.values()), row["state"], row["observable"], row["fraction"], answer(row)]
        for row in shown
    ]
    kind = "lowest frequency" if timebase.variable in ("frequency", "omega") else "longest period"
    return [
        f"The {kind} that keeps each fraction for {table['lasting'][0]} periods{remark}",
        *aligned([*points, "state", "observable", "fraction", timebase.heading], rows),
        *(f"* {reason}" for reason in dict.fromkeys(shown["reason"]) if reason),
    ]


def _rates_and_cutoff(result: Result, shown: np.ndarray) -> list[str]:
    """For bosons, whose rate may hold where their half-life hangs on the cut-off."""
    timebase, states = timebase_in(result), shown[shown["state"] != HOT]
    rows = [
        [
            f"{timebase.value(row['tau']):.4g}",
            row["state"],
            f"{row['rate']:.3g}" + ("" if row["rate_trusted"] else " *"),
            f"{row['cutoff_weight']:.2%}",
            f"{row['cutoff_change']:+.0%}" if np.isfinite(row["cutoff_change"]) else "not known",
        ]
        for row in states
    ]
    header = [timebase.heading, "state", "rate", "sites at the cut-off", "half-life with one more"]
    return (
        ["", "Gain of energy per site and period on the plateau, and the cut-off", *aligned(header, rows)]
        if rows
        else []
    )


def _early(result: Result, shown: np.ndarray) -> list[str]:
    """Of the states that lose a notable part of their energy before the plateau, at any of the τ that are `shown`."""
    losses = early_losses(record_of(result))
    parts = np.array([[losses.get((row["tau"], row["state"]), np.nan) for row in line] for line in shown])
    notable = (abs(parts) > NOTABLE_LOSS).any(axis=0)

    def cell(row: np.void, part: float) -> str:
        change = f" ({abs(part):.0%} {'lost' if part > 0 else 'more'})" if np.isfinite(part) else ""
        initial = row["initial"] if abs(row["initial"]) > 1e-10 * abs(row["plateau"]) else 0.0  # or else rounding
        return f"{initial:.3g} to {row['plateau']:.3g}{change}"

    timebase = timebase_in(result)
    rows = [
        [f"{timebase.value(line['tau'][0]):.4g}", *map(cell, line[notable], own[notable])]
        for line, own in zip(shown, parts, strict=True)
    ]
    title = "Early loss: the energy per site from period 0 to the plateau, where the half-life starts to count"
    return ["", title, *aligned([timebase.heading, *shown[0]["state"][notable]], rows)] if notable.any() else []


def estimate_lines(result: Result) -> list[str]:
    table, timebase = _in_order(result, "estimate"), timebase_in(result)
    (shown, remark), is_checked = thinned_rows(table), "trusted" in (table.dtype.names or ())
    header = [timebase.heading, "heating time", "low", "high", "method", "sites"]
    header += [f"in {timebase.time_unit}"] if timebase.units else []
    rows = []
    for row in shown:
        star = " *" if is_checked and not row["trusted"] else ""
        known = [
            f"{row['heating_time']:.3g}{star}",
            f"{row['low']:.3g}",
            f"{row['high']:.3g}",
            row["method"],
            row["sites"],
            f"{2 * row['tau'] * row['heating_time']:.3g}",
        ]
        cells = known if row["sites"] else [f"no estimate{star}", *[""] * 5]
        rows.append([f"{timebase.value(row['tau']):.4g}", *cells][: len(header)])
    stretches = []
    for advice, group in groupby(table, lambda row: row["advice"]):
        taus = [timebase.value(row["tau"]) for row in group]
        stretches.append([f"{taus[0]:.4g}" + (f" to {taus[-1]:.4g}" if len(taus) > 1 else ""), advice])
    return [
        f"Estimated heating time, in periods{remark}",
        *aligned(header, rows),
        *(
            _doubts(result, table)
            if is_checked
            else ["Nothing has checked that this chain thermalises: run its input again"]
        ),
        "",
        *aligned([timebase.heading, "to be surer"], stretches),
    ]


def golden_rule_lines(result: Result) -> list[str]:
    table, timebase = _in_order(result, "rates"), timebase_in(result)
    shown, remark = thinned_rows(table[table["sites"] == table["sites"].max()])
    rows = [
        [f"{timebase.value(tau):.4g}", f"{time:.3g}" if valid else "not valid", method, sites]
        for method, sites, tau, time, valid, *_ in shown.tolist()
    ]
    return [f"Heating time, in periods{remark}", *aligned([timebase.heading, "heating time", "method", "sites"], rows)]


def _with_error(value: float, error: float) -> str:
    """Both to the second digit of the error, and at most six digits."""
    place = 1 - int(np.floor(np.log10(max(error, 1e-4 * value))))
    return f"{round(value, place):.6g} +- {round(error, place):.6g}"


def fit_lines(result: Result) -> list[str]:
    rows, remarks, notes = [], real_time_remarks(record_of(result), result.model), list[str]()
    timebase = timebase_in(result)
    for row in _in_order(result, "fits"):
        time = _with_error(row["heating_time"], row["error"]) if row["valid"] else row["verdict"]
        half_life = row["half_life"] if "half_life" in row.dtype.names else np.nan
        half = "" if np.isnan(half_life) else f"{half_life:.6g}"
        half += f" = {2 * row['tau'] * half_life:.4g} {timebase.time_unit}" if half and timebase.units else ""
        size = row["shape"] if "shape" in row.dtype.names else row["sites"]
        if remark := remarks.get((row["sites"], row["state"], row["tau"])):
            if remark not in notes:
                notes.append(remark)
            half = f"{half} ({notes.index(remark) + 1})".lstrip()
        rows.append(
            [size, row["state"], f"{timebase.value(row['tau']):.6g}", half, time, f"{row['first']} to {row['last']}"]
        )
    return [
        "Real time, in periods",
        *aligned(["sites", "state", timebase.heading, "half-life", "heating time", "window"], rows),
        *(f"({k}) This run {note}" for k, note in enumerate(notes, 1)),
    ]
