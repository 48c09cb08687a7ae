"""An experimenter's answers: lifetimes, what is left after a given time, heating rates, and the longest period."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from floqhpc.heating.prediction import HOT
from floqhpc.model.schedule import fixes_period
from floqhpc.plots.style import MARKERS, colour, joined, legend, literal, log_axis, thinned, trusted_line
from floqhpc.plots.sweeps import longest_axis, point_text
from floqhpc.results import Result, record_of, structured, timebase_in
from floqhpc.runner.lifetimes import asked_lifetimes
from floqhpc.runner.points import parameter_columns


def shown_rows(result: Result, name: str, observable: str | None = None) -> np.ndarray:
    """`hot` is left out if there are other states."""
    rows = result.table(name)
    if name == "lifetimes":
        rows = rows[asked_lifetimes(record_of(result), rows)]
    rows = rows[(rows["state"] != HOT) | (rows["state"] == HOT).all()]
    return rows[rows["observable"] == observable] if observable else rows


class _Lines:
    """The `rows` as lines against τ or a parameter, with one for each value of the `kinds` and the other parameters."""

    def __init__(self, result: Result, rows: np.ndarray, kinds: Sequence[str], along: str | None = None) -> None:
        self.timebase, self._rows = timebase_in(result), rows
        points = list(parameter_columns(record_of(result).system, rows).values())
        self.along = along or longest_axis(result, rows, [name for name in points if name != "realisation"])
        is_free = self.along != "tau" and along is None and not fixes_period(result.model.steps)
        names = [name for name in (*kinds, *points, *(["tau"] if is_free else [])) if name != self.along]
        self._varying = [name for name in names if len(np.unique(rows[name])) > 1]
        self._kinds, share = thinned(list(dict.fromkeys(map(self.kind, rows))), "lines")
        common = {name: rows[name][0].item() for name in names if name not in self._varying}
        self.title = joined(point_text(common, self.timebase), share)

    def kind(self, row: np.void) -> tuple[Any, ...]:
        return tuple(row[name].item() for name in self._varying)

    def of(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, str, str]]:
        """For each line that has some of these rows: their places on the axis, the rows, its label and its colour."""
        for index, kind in enumerate(self._kinds):
            if len(mine := rows[np.array([self.kind(row) == kind for row in rows], bool)]):
                mine = mine[np.argsort(mine[self.along], kind="stable")]
                places = self.timebase.value(mine["tau"]) if self.along == "tau" else mine[self.along]
                label = point_text(dict(zip(self._varying, kind, strict=True)), self.timebase)
                yield places, mine, label, colour(index)

    def finish(self, axes: Axes, label: str) -> None:
        is_doubted = not self._rows["trusted"].all()
        along = self.timebase.label if self.along == "tau" else literal(self.along)
        axes.set(xlabel=along, ylabel=label, title=self.title + (" (crosses: not trusted)" if is_doubted else ""))


def _scaled(rows: np.ndarray, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """As `trusted_line` takes them. An open end of a band is drawn at the value."""
    ends = (np.where(np.isfinite(end), end, value) for end in (low, high))
    return structured(dict(zip(("value", "low", "high", "trusted"), (value, *ends, rows["trusted"]), strict=True)))


def _mark_longest(result: Result, axes: Axes, lines: _Lines, observable: str) -> None:
    """An upright line within its band, at each longest period."""
    if "longest_period" not in result.tables or lines.along != "tau":
        return
    rows = shown_rows(result, "longest_period", observable)
    for places, mine, _, shade in lines.of(rows[rows["trusted"]]):
        for place, row in zip(places, mine, strict=True):
            label = f"keeps {row['fraction']:.0%} for {row['lasting']} periods: {lines.timebase.text(row['tau'], 3)}"
            axes.axvline(place, color=shade, linestyle="--", linewidth=0.9, label=label)
            if np.isfinite(ends := lines.timebase.value([row["low"], row["high"]])).all() and ends.all():
                axes.axvspan(*ends, color=shade, alpha=0.08, linewidth=0)


def lifetimes(result: Result, axes: Axes, observable: str, in_time: bool | None = None) -> None:
    """Predictions are lines within their bands, and real-time runs are markers.

    With units they are times by default.
    """
    rows = shown_rows(result, "lifetimes", observable)
    lines, measured = _Lines(result, rows, ["state", "fraction"]), rows[rows["method"] == "real time"]
    in_time = bool(lines.timebase.units) if in_time is None else in_time

    def times(rows: np.ndarray, *names: str) -> list[np.ndarray]:
        return [rows[name] * (2 * rows["tau"] if in_time else 1) for name in names]

    for places, mine, label, shade in lines.of(rows[rows["method"] == "prediction"]):
        scaled = _scaled(mine, *times(mine, "periods", "low", "high"))
        trusted_line(axes, places, scaled, "value", label or "predicted", shade)
        if (is_bound := np.isnan(scaled["value"]) & np.isfinite(scaled["low"])).any():
            axes.plot(
                places[is_bound], scaled["low"][is_bound], "^", color=shade, markerfacecolor="none", label="lower bound"
            )
    for sites, marker in zip(np.unique(measured["sites"])[::-1], MARKERS, strict=False):
        for places, mine, label, shade in lines.of(measured[measured["sites"] == sites]):
            (time,), good = times(mine, "periods"), mine["trusted"]
            named = label if len(measured) == len(rows) and marker == MARKERS[0] else None
            axes.scatter(
                places[good], time[good], 30, shade, marker=marker, edgecolors="black", zorder=5, label=named or None
            )
            axes.plot(places[~good], time[~good], "x", color=shade)
        axes.scatter([], [], 30, "white", marker=marker, edgecolors="black", label=f"real time, L={sites}")
    _mark_longest(result, axes, lines, observable)
    unit = (lines.timebase.time_unit or "ħ / coupling unit") if in_time else "periods"
    lines.finish(axes, f"lifetime of {literal(observable)} ({unit})")
    log_axis(axes, "" if np.isfinite(rows["periods"]).any() else rows["reason"][0])


def remaining(result: Result, axes: Axes, observable: str) -> None:
    """What is left after the periods of `lasting`, with a level line at each of the `fractions`."""
    rows = shown_rows(result, "remaining", observable)
    lines = _Lines(result, rows, ["state"])
    for places, mine, label, shade in lines.of(rows):
        trusted_line(axes, places, mine, "fraction", label or "predicted", shade)
    fractions = np.unique(result.table("longest_period")["fraction"])
    for fraction in fractions:
        axes.axhline(fraction, color="0.4", linestyle=":", linewidth=0.9)
    _mark_longest(result, axes, lines, observable)
    lines.finish(axes, f"part of {literal(observable)} left after {rows['lasting'][0]} periods")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 1 - 4 * (1 - fractions[0]), 0))
    axes.set_ylim(top=min(axes.get_ylim()[1], 1 + (1 - fractions[0])))
    legend(axes)


def heating_rate(result: Result, axes: Axes) -> None:
    """The size of the gain of energy on the plateau. Its band is that of the half-life, relative to the value."""
    rows = shown_rows(result, "heating").copy()
    if "rate_trusted" in (rows.dtype.names or ()):
        rows["trusted"] = rows["rate_trusted"]
    lines = _Lines(result, rows, ["state"])
    for places, mine, label, shade in lines.of(rows):
        rate = abs(mine["rate"]) / (2 * mine["tau"] if lines.timebase.units else 1)
        ends = (rate * mine["half_life"] / mine[end] for end in ("high", "low"))
        trusted_line(axes, places, _scaled(mine, rate, *ends), "value", label or "predicted", shade)
    _mark_longest(result, axes, lines, "energy")
    lines.finish(axes, f"heating rate per site (coupling units per {lines.timebase.time_unit or 'period'})")
    log_axis(axes, rows["reason"][0])


def longest_period(result: Result, axes: Axes, observable: str, parameter: str) -> None:
    """Against one parameter of a sweep, in the variable of the input."""
    rows = shown_rows(result, "longest_period", observable)
    along = parameter_columns(record_of(result).system, rows)[parameter]
    lines = _Lines(result, rows, ["state", "fraction"], along)
    for places, mine, label, shade in lines.of(rows):
        values = (lines.timebase.value(mine[name]) for name in ("tau", "low", "high"))
        trusted_line(axes, places, _scaled(mine, *values), "value", label or "predicted", shade)
    lines.finish(axes, lines.timebase.label)
    axes.set_title(joined(f"{literal(observable)} just lasts {rows['lasting'][0]} periods", axes.get_title()))
    legend(axes)
