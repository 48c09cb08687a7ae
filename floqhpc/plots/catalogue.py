"""The list of plots, and drawing them."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from floqhpc.errors import InputError, unknown
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.plots import gaps, heating, levels, predictions, traces
from floqhpc.plots.available import available
from floqhpc.plots.style import STYLE
from floqhpc.results import Result, load

PLOTS: dict[str, Callable[..., None]] = {
    "heating_times": heating.heating_times,
    "half_lives": predictions.half_lives,
    "heating_curves": predictions.heating_curves,
    "estimator": heating.estimator,
    "absorption": heating.absorption,
    "gaps": gaps.gaps,
    "grid_gaps": gaps.grid_gaps,
    "matrix_elements": gaps.matrix_elements,
    "diagram": levels.diagram,
    "search_stage": levels.search_stage,
    "diagnostic": levels.diagnostic,
    "commensurate": levels.commensurate,
    "floquet_energies": levels.floquet_energies,
    "trace": traces.trace,
    "rabi": traces.rabi,
}


_OPTIONS: dict[str, Callable[[Any], Any]] = {
    "sites": values.whole,
    "points": values.whole,
    "side": values.whole,
    "tau": values.real,
}
"""The others are text."""


def _result(value: Any) -> Result:
    return value if isinstance(value, Result) else load(values.path(value))


@reads(result=_result, name=values.word, axes=values.optional(values.instance(Axes, "axes of matplotlib")))
def draw(result: Result | str | Path, name: str, axes: Axes | None = None, **options: Any) -> Axes:
    """Draw one plot on `axes`, or on a new pyplot figure. docs/python.md lists the names and options.

    >>> draw("ising.h5", "gaps", sites=8)  # doctest: +SKIP
    """
    if name not in PLOTS:
        raise InputError(unknown("plot name", name, PLOTS))
    result = _result(result)
    options = {key: values.read(key, values.optional(_OPTIONS.get(key, values.text)), options[key]) for key in options}
    # Options left out take the last value that the file has, such as its largest size.
    offered = [panel for _, plot, panels in available(result) if plot == name for panel in panels]
    if name == "heating_curves" and "tau" in options and offered:  # any τ of the table, not just those of `plot`
        offered = [{"tau": tau} for tau in np.unique(result.table("heating")["tau"]).tolist()]
    defaults = {k: p.default for k, p in inspect.signature(PLOTS[name]).parameters.items() if p.default is not p.empty}
    matching = [panel for panel in offered if all((defaults | panel).get(k) == v for k, v in options.items())]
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
        PLOTS[name](result, axes, **(plain or matching)[-1])
    return axes


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """Made without pyplot, so that no display is needed."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(7.5, 4.8) if count == 1 else (5.5 * columns, 4.2 * rows))
        return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """File names and figures."""
    for file, name, panels in available(result):
        if not panels:
            continue
        figure, grid = panel_grid(len(panels))
        with mpl.rc_context(STYLE):
            for axes, options in zip(grid, panels, strict=True):
                PLOTS[name](result, axes, **options)
        yield file, figure
