"""Profiles, autocorrelations with their spectra, and the orders of the effective Hamiltonian."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from floqhpc.plots.style import (
    colour,
    colour_bar,
    joined,
    legend,
    literal,
    run_labels,
    run_name,
    signed_scale,
    thinned,
    time_axis,
)
from floqhpc.results import Result, record_of, timebase_in
from floqhpc.storage.record import Table

_RESOLVED_ROWS = 200


def profile(result: Result, axes: Axes, observable: str, mean: bool = False, **keys: Any) -> None:
    """One run, by position and time. A long trace that changes sign every period is drawn at the even ones."""
    stored = record_of(result).under(("mean_" if mean else "") + "profile")
    run = next(t for t in stored if keys.items() <= t.keys.items() and observable in t["observable"])
    mine = run["observable"] == observable
    period = np.unique(run["period"])
    values = run["value"][mine].reshape(len(period), -1)
    next_is_odd = (period[:-1] % 2 == 0) & (period[1:] % 2 == 1)
    is_doubled = len(period) > _RESOLVED_ROWS or "per_decade" in run.settings
    is_doubled = is_doubled and np.nansum((values[:-1] * values[1:])[next_is_odd]) < 0
    shown = (period % 2 == 0 if is_doubled else period >= 0) & (period >= ("per_decade" in run.settings))
    edges = np.append(period[shown], 2 * period[shown][-1] - period[shown][-2:][0] + (shown.sum() < 2))
    places, scale = np.arange(values.shape[1] + 1) - 0.5, signed_scale(np.nan_to_num(values))
    drawn = axes.pcolormesh(edges, places, values[shown].T, rasterized=True, **scale)
    colour_bar(axes, drawn, f"⟨{literal(observable)}⟩" + (", mean of the realisations" if mean else ""))
    axes.set(
        ylabel="site" if len(observable) == 1 else "position",
        title=run_name(run.keys, timebase_in(result)) + (", even periods" if is_doubled else ""),
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    time_axis(axes, [run], timebase_in(result), first=edges[0])


def _correlations(result: Result, axes: Axes, observable: str, mean: bool) -> Iterator[tuple[Table, str, str]]:
    """Each with its label and colour."""
    stored = record_of(result).under(("mean_" if mean else "") + "autocorrelation")
    runs = [table for table in stored if table["observable"][0] == observable]
    runs, share = thinned(runs, "runs")
    common, labels = run_labels(runs, timebase_in(result))
    axes.set_title(joined(f"O = {literal(observable)}", common, ("mean of the realisations" if mean else ""), share))
    yield from ((run, label, colour(index)) for index, (run, label) in enumerate(zip(runs, labels, strict=True)))
    legend(axes)


def autocorrelation(result: Result, axes: Axes, observable: str, mean: bool = False) -> None:
    """Within its error. If it alternates in sign, even and odd periods are drawn apart."""
    for run, label, shade in _correlations(result, axes, observable, mean):
        period, value, error = run["period"], run["value"], run["value_error" if mean else "error"]
        alternates = len(period) > 1 and period[1] == 1 and value[1] < -0.2
        for number, rows in enumerate([period % 2 == 0, period % 2 == 1] if alternates else [period >= 0]):
            axes.plot(period[rows], value[rows], color=shade, linewidth=1, label=None if number else label or None)
            axes.fill_between(period[rows], *(value + [[-1], [1]] * error)[:, rows], color=shade, alpha=0.25, lw=0)
        time_axis(axes, [run], timebase_in(result))
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set_ylabel("tr(O(n)·O) / tr(O²)")


def spectrum_of(value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in units of ω, and the part of tr O² near each, through a Hann window. The parts add up to 1."""
    count = len(value) + 1 - len(value) % 2  # odd, so that ω/4 and ω/2 are among the frequencies
    windowed = np.pad(value * np.cos(np.pi / 2 * np.arange(len(value)) / len(value)) ** 2, (0, count - len(value)))
    parts = scipy.fft.dct(windowed, 1) / (count - 1)
    parts[[0, -1]] /= 2
    return np.linspace(0, 0.5, count), parts


def spectrum(result: Result, axes: Axes, observable: str, mean: bool = False) -> None:
    """Of an autocorrelation that was measured in every period. A time crystal has a peak at ω/2."""
    for run, label, shade in _correlations(result, axes, observable, mean):
        if has_spectrum(run):
            frequency, parts = spectrum_of(run["value"])
            axes.plot(frequency, np.maximum(parts, 0), color=shade, linewidth=1, label=label or None)
    axes.axvline(0.5, color="black", linestyle=":", linewidth=0.8, zorder=1)
    axes.set_xticks([0, 0.125, 0.25, 1 / 3, 0.5], ["0", "1/8", "1/4", "1/3", "1/2\nperiod doubled"])
    axes.set_yscale("symlog", linthresh=1e-4)
    axes.set(xlabel="frequency / ω", ylabel="part of tr(O²) per frequency step", ylim=(0, 1))


def has_spectrum(run: Table) -> bool:
    return len(run) > 2 and run["period"][-1] == len(run) - 1


def expansion_norms(result: Result, axes: Axes, sites: int) -> None:
    """The series is at its best where a line is lowest. Orders that vanish are left out."""
    rows = result.table(f"expansion_norms/L{sites}")
    taus, share = thinned(np.unique(rows["tau"]).tolist(), "τ")
    for index, tau in enumerate(taus):
        mine = rows[(rows["tau"] == tau) & (rows["norm"] > 0)]
        axes.plot(
            mine["order"], mine["norm"], "o-", color=colour(index), markersize=4, label=timebase_in(result).text(tau)
        )
    frame = f", cycle of {rows['cycle'][0]} periods" if rows["cycle"][0] > 1 else ""
    title = joined(f"effective Hamiltonian, L={sites}{frame}", share)
    axes.set(xlabel="order", ylabel="norm per site (coupling units)", title=title)
    axes.set_yscale("log" if rows["norm"].any() else "linear")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)
    legend(axes)
