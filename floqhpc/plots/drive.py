"""One period of the drive, as it was understood."""

from matplotlib.axes import Axes

from floqhpc.model.description import steps_in_time, weights
from floqhpc.model.schedule import timing_of
from floqhpc.plots.style import colour, legend, literal
from floqhpc.results import Result, first_point, record_of, timebase_in


def drive(result: Result, axes: Axes) -> None:
    """Steps are bars and kicks are arrows, in the result's longest period. Any other drive is its factor f(t)."""
    result = first_point(result)
    model, timebase = result.model, timebase_in(result)
    if not model.steps:
        times, factors = weights(model)
        for index, (name, values) in enumerate(factors.items()):
            axes.plot(times, values, color=colour(index), label=literal(name))
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set(xlabel="time (periods)", ylabel="factor f(t) of the drive", xlim=(0, 1))
        legend(axes)
        return
    tau = _longest_tau(result)
    steps = steps_in_time(model, tau)
    rows = list(dict.fromkeys((step.terms, step.is_kick) for step in steps))
    for step in steps:
        row = rows.index((step.terms, step.is_kick))
        if step.is_kick:
            axes.plot([step.start] * 2, [row + 0.3, row - 0.3], "-^", markevery=[1], color=colour(row), clip_on=False)
        else:
            axes.barh(row, step.stop - step.start, 0.6, step.start, color=colour(row))
    axes.set_yticks(range(len(rows)), [literal(("kick: " if is_kick else "") + terms) for terms, is_kick in rows])
    axes.set(xlabel=f"time ({timebase.time_unit or 'ħ / coupling unit'})", ylim=(len(rows) - 0.5, -0.5))
    axes.set_title(f"One period at {timebase.text(tau)}")


def _longest_tau(result: Result) -> float:
    tables = record_of(result).tables.values()
    taus = [table.keys["tau"] for table in tables if "tau" in table.keys]
    taus += [
        table["tau"].max() for table in tables if "tau" in table.columns and "again" not in table.columns and len(table)
    ]
    return float(max(taus, default=0) or timing_of(result.model.steps).shortest / 2 or 1.0)
