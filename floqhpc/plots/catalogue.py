"""The list of plots, and drawing them."""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from floqhpc.errors import InputError, unknown
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.model import size_reader
from floqhpc.model.period import with_tau
from floqhpc.model.size import any_size
from floqhpc.plots import gaps, heating, lattice, levels, measurements, predictions, sweeps, traces
from floqhpc.plots.available import available
from floqhpc.plots.style import STYLE
from floqhpc.results import Result, load, record_of
from floqhpc.runner.points import by_point, point_keys, record_at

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
    "profile": measurements.profile,
    "autocorrelation": measurements.autocorrelation,
    "spectrum": measurements.spectrum,
    "expansion_norms": measurements.expansion_norms,
    "rabi": traces.rabi,
    "lattice": lattice.lattice,
    "heating_map": sweeps.heating_map,
    "means": sweeps.means,
    "mean_trace": sweeps.mean_trace,
    "mean_profile": partial(measurements.profile, mean=True),
    "mean_autocorrelation": partial(measurements.autocorrelation, mean=True),
    "mean_spectrum": partial(measurements.spectrum, mean=True),
}


_OPTIONS: dict[str, Callable[[Any], Any]] = {
    "sites": any_size,
    "points": values.whole,
    "side": values.whole,
    "tau": values.real,
}
"""The others are text."""
_MOST_PROFILES = 9


_ACROSS_POINTS = ("lattice", "heating_map", "means", *(name for name in PLOTS if name.startswith("mean_")))


def _result(value: Any) -> Result:
    return value if isinstance(value, Result) else load(values.path(value))


def _agree(stored: Any, wanted: Any) -> bool:
    """A half period that comes from `omega` may differ from the stored one by rounding."""
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-9)
    return bool(stored == wanted)


@reads(result=_result, name=values.word, axes=values.optional(values.instance(Axes, "axes of matplotlib")))
def draw(result: Result | str | Path, name: str, axes: Axes | None = None, **options: Any) -> Axes:
    """Draw one plot on `axes`, or on a new pyplot figure. docs/python.md lists the names and options.

    >>> draw("ising.h5", "gaps", sites=8)  # doctest: +SKIP
    """
    if name not in PLOTS:
        raise InputError(unknown("plot name", name, PLOTS))
    result = _result(result)
    if name not in _ACROSS_POINTS:
        result = result.at(**{key: options.pop(key) for key in point_keys(record_of(result).system) if key in options})
    readers = _OPTIONS | dict.fromkeys(point_keys(record_of(result).system), values.real)
    options = with_tau(options, ["tau"])
    options = {key: values.read(key, values.optional(readers.get(key, values.text)), options[key]) for key in options}
    # Options left out take the last value that the file has, such as its largest size.
    offered = [panel for _, plot, panels in available(result) if plot == name for panel in panels]
    if name == "lattice" and "sites" in options:  # any size of the model
        offered = [{"sites": options["sites"]}]
    elif isinstance(options.get("sites"), str):
        options["sites"] = int(values.read("sites", size_reader(result.model), options["sites"]))
    if name == "heating_curves" and "tau" in options and offered:  # any τ of the table, not just those of `plot`
        offered = [{"tau": tau} for tau in np.unique(result.table("heating")["tau"]).tolist()]
    defaults = {k: p.default for k, p in inspect.signature(PLOTS[name]).parameters.items() if p.default is not p.empty}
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
    """File names and figures. A sweep also gets those of its first and its last point, in folders."""
    points = list(by_point(record_of(result)).items())
    for folder, found in points[:1] + points[1:][-1:]:
        own = figures(Result(record_at(record_of(result), *found)))
        yield from ((f"{folder}/{file}", figure) for file, figure in own if file != "lattice")
    for file, name, panels in available(result):
        if not panels or (name in ("means", "heating_map") and not sweeps.has_values(result, panels[0]["quantity"])):
            continue
        count, panels = len(panels), panels[:: -(-len(panels) // _MOST_PROFILES) if name.endswith("profile") else 1]
        figure, grid = panel_grid(len(panels))
        if len(panels) < count:
            figure.suptitle(f"{len(panels)} of {count} runs; floqhpc.draw gives any")
        with mpl.rc_context(STYLE):
            for axes, options in zip(grid, panels, strict=True):
                PLOTS[name](result, axes, **options)
        yield file, figure
