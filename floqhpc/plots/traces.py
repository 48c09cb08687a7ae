"""Real-time traces."""

import numpy as np
from matplotlib.axes import Axes

from floqhpc.model.charges import final_energy
from floqhpc.model.size import size_in
from floqhpc.model.states import parse_state
from floqhpc.plots.style import TIME, colour, legend, literal
from floqhpc.results import Result, record_of
from floqhpc.storage.record import Table

_MOST_LABELS = 12


def final_of(result: Result, run: Table) -> float:
    """ε∞ for a real-time run."""
    sample, state = result.model.sample(size_in(run.keys)), parse_state(run.keys["state"])
    return final_energy(sample, run.keys["tau"], state, run.notes.get("down"))


def trace(result: Result, axes: Axes, observable: str = "energy") -> None:
    """One line per run. The energy is drawn as its distance from infinite temperature, with the fits."""
    runs = [table for table in record_of(result).under("trace") if observable in table.columns]
    fits = {tuple(table.keys.values()): table for table in record_of(result).under("fits")}
    size = "sites" if result.model.lattice == "chain" else "shape"
    varying = [key for key in (size, "state", "tau") if len({run.keys[key] for run in runs}) > 1]

    def name(keys: dict[str, object], chosen: list[str]) -> str:
        forms = {size: "L={}", "state": "{}", "tau": "τ={:.6g}"}
        return literal(", ".join(forms[key].format(keys[key]) for key in forms if key in chosen))

    for index, run in enumerate(runs):
        period, values, label = run["period"], run[observable], name(run.keys, varying)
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
        axes.plot(period, values, color=colour(index), linewidth=0.8, label=label.strip() or None, rasterized=True)
    axes.set(xlabel=TIME, title=name(runs[0].keys, [key for key in runs[0].keys if key not in varying]))
    if observable == "energy":
        drawn = [np.asarray(line.get_ydata(), float) for line in axes.lines]
        axes.set(yscale="log", ylabel="|⟨H₀⟩/L − ε∞| (coupling units)")
        axes.set_ylim(min(float(np.quantile(y, 0.1)) for y in drawn) / 3, 1.5 * max(float(y.max()) for y in drawn))
    else:
        special = {"entropy": "Shannon entropy (nats)", "spin_flip": "spin-flip parity ⟨∏σˣ⟩"}
        axes.set_ylabel(special.get(observable, f"⟨{literal(observable)}⟩/L"))
    if len(runs) <= _MOST_LABELS:
        legend(axes, loc="upper left", bbox_to_anchor=(1, 1))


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
