"""Drawing the plots of the catalogue: one by its name, or all that a result has data for."""

import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from floqhpc.base import values
from floqhpc.errors import InputError, unknown
from floqhpc.model.arguments import reads
from floqhpc.model.model import size_reader
from floqhpc.model.period import with_tau
from floqhpc.model.size import any_size
from floqhpc.plots.catalogue import PLOTS, available
from floqhpc.plots.style import STYLE, name_units
from floqhpc.results import Result, ResultLike, as_result, point_of, record_of, timebase_in
from floqhpc.runner.points import by_point, point_keys

_OPTIONS: dict[str, Callable[[Any], Any]] = {
    "sites": any_size,
    "points": values.whole,
    "side": values.whole,
    "tau": values.real,
    "in_time": values.flag,
}
"""The readers of the options of a plot. The others are text."""
_MOST_PROFILES = 9


def _agree(stored: Any, wanted: Any) -> bool:
    """A half period that comes from `omega` may differ from the stored one by rounding."""
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-9)
    return bool(stored == wanted)


@reads(result=as_result, name=values.word, axes=values.optional(values.instance(Axes, "axes of matplotlib")))
def draw(result: ResultLike, name: str, axes: Axes | None = None, **options: Any) -> Axes:
    """Draw one plot of a result.

    Args:
        result: The path of a result file, a `Result`, or what `evolve` or `autocorrelation` returns.
        name: The name of the plot, such as `"half_lives"`, `"trace"` or `"gaps"`. The manual lists them.
        axes: The matplotlib axes to draw on. By default a new pyplot figure is made.
        **options: What the plot should show, such as `sites`, `observable` or `tau`, with `omega` or `period` in its
            place. In a sweep, also the value of each parameter and the `realisation`.

    Returns:
        The axes.

    Example:
        >>> draw("ising.h5", "gaps", sites=6).get_yscale()
        'log'
    """
    if name not in PLOTS:
        raise InputError(unknown("plot name", name, PLOTS))
    result, plot = as_result(result), PLOTS[name]
    if plot.scope == "point":
        result = result.at(**{key: options.pop(key) for key in point_keys(record_of(result).system) if key in options})
    readers = _OPTIONS | dict.fromkeys(point_keys(record_of(result).system), values.real)
    options = with_tau(options, ["tau"], result.model.units)
    options = {key: values.read(key, values.optional(readers.get(key, values.text)), options[key]) for key in options}
    offered = plot.further_panels(result, options)
    if not offered:
        # Options that are left out take the last value that the result has, such as its largest size.
        offered = [panel for _, _, panels in available(result, [name]) for panel in panels]
        if isinstance(options.get("sites"), str):
            options["sites"] = int(values.read("sites", size_reader(result.model), options["sites"]))
    defaults = {k: p.default for k, p in inspect.signature(plot.draw).parameters.items() if p.default is not p.empty}
    matching = [panel for panel in offered if all(_agree((defaults | panel).get(k), options[k]) for k in options)]
    if not matching:
        raise InputError(f"this result has no data for the plot {name!r} with {options}; it has: {offered or 'none'}")
    plain = [panel for panel in matching if all(panel.get(k, v) == v for k, v in defaults.items() if k not in options)]
    if axes is None:
        from matplotlib import pyplot

        # The first figure starts the backend. A notebook's makes pyplot interactive, which rc_context would undo.
        pyplot.close(pyplot.figure())
    with mpl.rc_context(STYLE):
        if axes is None:
            axes = pyplot.subplots(figsize=(7, 4.5))[1]
        plot.draw(result, axes, **(plain or matching)[-1])
    name_units(axes, timebase_in(result))
    return axes


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """Made without pyplot, so that no display is needed."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(7.5, 4.8) if count == 1 else (5.5 * columns, 4.2 * rows))
        return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """File names and figures. A sweep also gets those of its first and its last point, in folders."""
    points = list(by_point(record_of(result)).items())
    for folder, found in points[:1] + points[1:][-1:]:
        own = figures(point_of(result, *found))
        yield from ((f"{folder}/{file}", figure) for file, figure in own if file != "lattice")
    for file, name, panels in available(result):
        if not panels or not PLOTS[name].is_worth_a_file(result, panels):
            continue
        count, panels = len(panels), panels[:: -(-len(panels) // _MOST_PROFILES) if name.endswith("profile") else 1]
        figure, grid = panel_grid(len(panels))
        if len(panels) < count:
            figure.suptitle(f"{len(panels)} of {count} runs; floqhpc.draw gives any")
        with mpl.rc_context(STYLE):
            for axes, options in zip(grid, panels, strict=True):
                PLOTS[name].draw(result, axes, **options)
                name_units(axes, timebase_in(result))
        yield file, figure
