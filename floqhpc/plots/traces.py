"""Real-time traces."""

import numpy as np
from matplotlib.axes import Axes

from floqhpc.hilbert.cut import page_value
from floqhpc.model.charges import final_energy, noted_charges, space_of
from floqhpc.model.size import size_in
from floqhpc.model.states import stored_state
from floqhpc.plots.style import TIME, colour, distinct_colours, legend, observable_label, run_labels, thinned, time_axis
from floqhpc.results import Result, record_of, timebase_in
from floqhpc.storage.record import Table

_MOST_LABELS = 20


def final_of(result: Result, run: Table) -> float:
    """ε∞ for a real-time run."""
    sample, state = result.model.sample(size_in(run.keys), run.keys["tau"]), stored_state(run.keys["state"])
    return final_energy(sample, run.keys["tau"], state, noted_charges(run.notes))


def _page_of(result: Result, run: Table) -> float:
    sites = size_in(run.keys)
    hilbert = space_of(result.model.sample(sites, run.keys["tau"]), noted_charges(run.notes))
    return page_value(hilbert, len(run.settings.get("subsystem", ())) or sites // 2)


def trace(result: Result, axes: Axes, observable: str = "energy") -> None:
    """One line per run. The energy is drawn as its distance from infinite temperature, with the fits.

    Level lines mark the values at infinite time, and the entanglement of a random state.
    """
    runs = [table for table in record_of(result).under("trace") if observable in table.columns]
    fits = {tuple(table.keys.values()): table for table in record_of(result).under("fits")}
    limits = {tuple(table.keys.values()): table for table in record_of(result).under("infinite_time")}
    title, labels = run_labels(runs, timebase_in(result))
    named, share = thinned(range(len(runs)), "lines", _MOST_LABELS)
    for index, (run, label, shade) in enumerate(zip(runs, labels, distinct_colours(len(runs)), strict=True)):
        period, values, limit = run["period"], run[observable], limits.get(tuple(run.keys.values()))
        if limit is not None:
            value = abs(limit["energy"] - final_of(result, run)) if observable == "energy" else limit[observable]
            axes.axhline(value[0], color=shade, linestyle="-.", linewidth=0.9)
        if observable == "energy":
            values = np.maximum(abs(values - final_of(result, run)), 1e-16)
            fit = fits.get(tuple(run.keys.values()))
            if fit is not None and fit["valid"][0]:
                inside, time = ((period >= fit["first"][0]) & (period <= fit["last"][0]), fit["heating_time"][0])
                line = np.exp(np.log(values[inside]).mean() - (period[inside] - period[inside].mean()) / time)
                axes.plot(period[inside], line, "--", color="black", linewidth=1.1, zorder=4)
                label += f" (fit: {time:.4g})"
            elif fit is not None:
                label += f" ({fit['verdict'][0]})"
        shown = label.strip() if index in named else ""
        axes.plot(period, values, color=shade, linewidth=0.8, label=shown or None, rasterized=True)
    axes.set_title(title)
    time_axis(axes, runs, timebase_in(result))
    if observable == "energy":
        drawn = [np.asarray(line.get_ydata(), float) for line in axes.lines]
        axes.set(yscale="log", ylabel="|⟨H₀⟩/L − ε∞| (coupling units)")
        axes.set_ylim(min(float(np.quantile(y, 0.1)) for y in drawn) / 3, 1.5 * max(float(y.max()) for y in drawn))
    else:
        axes.set_ylabel(observable_label(runs[0], observable))
    if limits:
        axes.plot([], [], "-.", color="0.4", linewidth=0.9, label="diagonal ensemble")
    if observable == "entanglement" and runs[0].settings["observables"][observable] is None:
        for number, value in enumerate({_page_of(result, run) for run in runs}):
            axes.axhline(value, color="black", linestyle=":", label=None if number else "Page value")
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1), title=share or None, title_fontsize=8)


def rabi(result: Result, axes: Axes, sites: int, side: int = 0) -> None:
    """Before (−1), at (0) or after (1) the crossing, with the period 2π/Δ that the gap predicts."""
    rows, crossing = result.table(f"rabi/L{sites}"), record_of(result).tables[f"rabi/L{sites}"].notes
    rows = np.array_split(rows, 3)[side + 1]
    for index, (column, label) in enumerate((("initial", "initial eigenstate of H₀"), ("partner", "its partner"))):
        axes.plot(rows["period"], rows[column], color=colour(index), label=label)
    axes.axvline(2 * np.pi / crossing["gap"], color="black", linestyle="--", linewidth=0.8, label="2π/Δ")
    where = (
        f"τ = {crossing['tau']:.12g}, Δ = {crossing['gap']:.5g}"
        if side == 0
        else f"τ = τc {rows['tau'][0] - crossing['tau']:+.2e}"
    )
    axes.set(xlabel=TIME, ylabel="probability", ylim=(-0.03, 1.2), title=f"L={sites}: {where}")
    legend(axes, loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.2)
