"""The list of plots. Each entry says how a plot is drawn, and for which data of a result."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from floqhpc.model.size import Size, label, size_in
from floqhpc.model.traits import has_durations
from floqhpc.plots import drive, gaps, heating, lattice, levels, lifetimes, measurements, predictions, sweeps, traces
from floqhpc.results import Result, record_of
from floqhpc.runner.points import point_keys
from floqhpc.storage.record import Table

Panels = list[dict[str, Any]]
"""For each panel of a figure, the options of its drawing function."""
Files = Mapping[str, Panels]
"""The figures of one plot, by the names of their files. One without panels is left out."""
_MOST_LATTICES = 3


@dataclass(frozen=True)
class Plot:
    """`draw` takes a result, the axes and the options of one panel. `files` says which figures a result has data for.

    The `scope` is one point, which is any result without a sweep; or all points of a sweep together; or either.
    `further_panels` gives those that `floqhpc.draw` also offers for some options, though they get no file.
    """

    draw: Callable[..., None]
    files: Callable[[Result], Files]
    scope: Literal["point", "sweep", "either"] = "point"
    further_panels: Callable[[Result, Mapping[str, Any]], Panels] = lambda result, options: []
    is_worth_a_file: Callable[[Result, Panels], bool] = lambda result, panels: True


def _stored(result: Result, name: str) -> list[Table]:
    return record_of(result).under(name)


def _size(table: Table) -> dict[str, Any]:
    return {key: value for key, value in table.keys.items() if key != "shape"}


def _values(result: Result, name: str, column: str) -> list[Any]:
    return [value for table in _stored(result, name) for value in np.unique(table[column]).tolist()]


def _with_observable(file: str, name: str) -> str:
    return file if name == "energy" else f"{file}_{name}"


def _if_any(file: str, tables: Iterable[str], *panels: dict[str, Any]) -> Callable[[Result], Files]:
    """One figure with these panels, if the result has one of the tables."""
    return lambda result: {file: list(panels)} if any(_stored(result, name) for name in tables) else {}


def _for_each_size(file: str, name: str) -> Callable[[Result], Files]:
    """One figure, with a panel for each part of a table."""
    return lambda result: {file: list(map(_size, _stored(result, name)))}


def _curve_files(result: Result) -> Files:
    taus = predictions.curve_taus(result) if "heating" in result.tables else []
    return {"heating_curves": [{"tau": tau} for tau in taus]}


def _every_curve(result: Result, options: Mapping[str, Any]) -> Panels:
    return [{"tau": tau} for tau in _values(result, "heating", "tau")] if "tau" in options else []


def _observable_curve_files(result: Result) -> Files:
    names = [name for table in _stored(result, "heating") for name in table.settings.get("observables", ())]
    return {
        f"heating_curves_{name}": [{"tau": tau, "observable": name} for tau in predictions.curve_taus(result)]
        for name in names
    }


def _every_observable_curve(result: Result, options: Mapping[str, Any]) -> Panels:
    names = {panel["observable"] for panels in _observable_curve_files(result).values() for panel in panels}
    return [panel | {"observable": name} for panel in _every_curve(result, options) for name in sorted(names)]


def _observables_in(result: Result, name: str) -> list[str]:
    rows = lifetimes.shown_rows(result, name) if name in result.tables else None
    return [] if rows is None else np.unique(rows["observable"]).tolist()


def _answer_files(name: str, result: Result) -> Files:
    """For the table `lifetimes` or `remaining`."""
    return {_with_observable(name, found): [{"observable": found}] for found in _observables_in(result, name)}


def _in_either_unit(result: Result, options: Mapping[str, Any]) -> Panels:
    names = _observables_in(result, "lifetimes") if "in_time" in options else []
    return [{"observable": name, "in_time": options["in_time"]} for name in names]


def _longest_files(result: Result) -> Files:
    swept = [
        name for name in sweeps.parameters_of(result) if len({t.keys[name] for t in _stored(result, "heating")}) > 1
    ]
    return {
        _with_observable("longest_period", name): [{"observable": name, "parameter": key} for key in swept]
        for name in _observables_in(result, "longest_period")
    }


def _has_longest(result: Result, panels: Panels) -> bool:
    return bool(np.isfinite(lifetimes.shown_rows(result, "longest_period", panels[0]["observable"])["tau"]).any())


def _is_of_a_laboratory(result: Result, panels: Panels) -> bool:
    """Experiments on atoms measure a rate, and seldom reach a half-life."""
    return bool(result.model.units) or result.model.site != "spin"


def _is_shaped(result: Result, panels: Panels) -> bool:
    """Whether its drive has durations, samples, or a shape from a function."""
    return has_durations(result.model) or isinstance(result.model.waveform, Mapping)


def _rate_files(result: Result) -> Files:
    return {"heating_rate": [{}]} if any("rate" in table.columns for table in _stored(result, "heating")) else {}


def _estimator_files(result: Result) -> Files:
    """The golden rule is drawn beside each of the others."""
    return {"estimators": [{"method": name} for name in _values(result, "rates", "method") if name != "golden_rule"]}


def _absorption_files(result: Result) -> Files:
    return {"absorption": [{"observable": name} for name in _values(result, "absorption", "observable")]}


def _gap_files(result: Result) -> Files:
    tables = _stored(result, "crossings")
    files = {"gaps": list(map(_size, tables))}
    for name in sorted({name for table in tables for name in ("energy", *table.settings["observables"])}):
        files[f"gaps_{name}"] = [_size(t) | {"colour_by": name} for t in tables if f"transfer_{name}" in t.columns]
    return files


def _diagram_files(result: Result) -> Files:
    return {
        _with_observable(f"diagram_L{table.keys['sites']}", name): [{"sites": table.keys["sites"], "colour_by": name}]
        for table in _stored(result, "diagram")
        for name in ("energy", *table.settings["observables"])
    }


def _search_files(result: Result) -> Files:
    sizes = [table.keys["sites"] for table in _stored(result, "diagram")]
    return {
        f"search_L{sites}": [{"sites": sites, "stage": stage} for stage in levels.STAGES]
        for sites in sizes
        if _stored(result, f"crossings/L{sites}")
    }


def _trace_files(name: str, result: Result) -> Files:
    """For the table `trace` or `mean_trace`."""
    tables = _stored(result, name)
    columns = {column for table in tables for column in table.columns}
    observed = {column for column in columns if name == "trace" or f"{column}_error" in columns} - {"period", "norm"}
    # These are no measurements unless the user has defined them. `page` is drawn with the entanglement.
    others = "page", "thermal_error", "rounding_error"
    observed -= {c for c in others if not any(t.settings["observables"].get(c) for t in tables)}
    return {_with_observable(name, column): [{"observable": column}] for column in sorted(observed)}


def _profile_files(name: str, result: Result) -> Files:
    runs = [(run, np.unique(run["observable"]).tolist()) for run in _stored(result, name)]
    return {
        f"{name}_{word}": [run.keys | {"observable": word} for run, words in runs if word in words]
        for word in sorted({word for _, words in runs for word in words})
    }


def _correlation_files(file: str, name: str, result: Result) -> Files:
    runs = [run for run in _stored(result, name) if "spectrum" not in file or measurements.has_spectrum(run)]
    return {f"{file}_{word}": [{"observable": word}] for word in sorted({str(run["observable"][0]) for run in runs})}


def _rabi_files(result: Result) -> Files:
    return {
        f"rabi_L{table.keys['sites']}": [_size(table) | {"side": side} for side in (-1, 0, 1)]
        for table in filter(len, _stored(result, "rabi"))
    }


def _lattice_files(result: Result) -> Files:
    tables = record_of(result).tables.items()
    sizes = sorted(
        {
            size_in(table.keys)
            for path, table in tables
            if "sites" in table.keys and not re.match("short_runs|variant", path)
        }
    )
    return {"lattice": [{"sites": label(s) if isinstance(s, Size) else s} for s in sizes[-_MOST_LATTICES:]]}


def _any_lattice(result: Result, options: Mapping[str, Any]) -> Panels:
    return [{"sites": options["sites"]}] if "sites" in options else []


def _quantities(result: Result) -> list[str]:
    return [name for name, quantity in sweeps.QUANTITIES.items() if quantity.table in result.tables]


def _map_files(result: Result) -> Files:
    return {f"map_{name}": sweeps.map_panels(result, name) for name in _quantities(result)}


def _mean_files(result: Result) -> Files:
    return {f"mean_{name}": [{"quantity": name}] for name in _quantities(result) if sweeps.has_axis(result, name)}


def _has_values(result: Result, panels: Panels) -> bool:
    return sweeps.has_values(result, panels[0]["quantity"])


PLOTS = {
    "heating_times": Plot(
        heating.heating_times, _if_any("heating_times", ("rates", "estimate", "heating", "fits"), {})
    ),
    "half_lives": Plot(predictions.half_lives, _if_any("half_lives", ["heating"], {})),
    "heating_curves": Plot(predictions.heating_curves, _curve_files, further_panels=_every_curve),
    "observable_curves": Plot(
        predictions.observable_curves, _observable_curve_files, further_panels=_every_observable_curve
    ),
    "lifetimes": Plot(lifetimes.lifetimes, partial(_answer_files, "lifetimes"), "either", _in_either_unit),
    "remaining": Plot(lifetimes.remaining, partial(_answer_files, "remaining"), "either"),
    "heating_rate": Plot(lifetimes.heating_rate, _rate_files, "either", is_worth_a_file=_is_of_a_laboratory),
    "longest_period": Plot(lifetimes.longest_period, _longest_files, "sweep", is_worth_a_file=_has_longest),
    "estimator": Plot(heating.estimator, _estimator_files),
    "absorption": Plot(heating.absorption, _absorption_files),
    "gaps": Plot(gaps.gaps, _gap_files),
    "grid_gaps": Plot(gaps.grid_gaps, _for_each_size("grids", "grid_crossings")),
    "matrix_elements": Plot(gaps.matrix_elements, _for_each_size("matrix_elements", "matrix_elements")),
    "diagram": Plot(levels.diagram, _diagram_files),
    "search_stage": Plot(levels.search_stage, _search_files),
    "diagnostic": Plot(
        levels.diagnostic,
        _if_any("diagnostics", ["diagnostics"], {"quantity": "spacing_ratio"}, {"quantity": "participation"}),
    ),
    "commensurate": Plot(levels.commensurate, _for_each_size("commensurate", "commensurate")),
    "floquet_energies": Plot(levels.floquet_energies, _for_each_size("floquet_energies", "floquet_hamiltonian")),
    "trace": Plot(traces.trace, partial(_trace_files, "trace")),
    "profile": Plot(measurements.profile, partial(_profile_files, "profile")),
    "autocorrelation": Plot(
        measurements.autocorrelation, partial(_correlation_files, "autocorrelation", "autocorrelation")
    ),
    "spectrum": Plot(measurements.spectrum, partial(_correlation_files, "spectrum", "autocorrelation")),
    "expansion_norms": Plot(measurements.expansion_norms, _for_each_size("expansion_norms", "expansion_norms")),
    "rabi": Plot(traces.rabi, _rabi_files),
    "heating_map": Plot(sweeps.heating_map, _map_files, "sweep", is_worth_a_file=_has_values),
    "means": Plot(sweeps.means, _mean_files, "sweep", is_worth_a_file=_has_values),
    "mean_trace": Plot(sweeps.mean_trace, partial(_trace_files, "mean_trace"), "sweep"),
    "mean_profile": Plot(partial(measurements.profile, mean=True), partial(_profile_files, "mean_profile"), "sweep"),
    "mean_autocorrelation": Plot(
        partial(measurements.autocorrelation, mean=True),
        partial(_correlation_files, "mean_autocorrelation", "mean_autocorrelation"),
        "sweep",
    ),
    "mean_spectrum": Plot(
        partial(measurements.spectrum, mean=True),
        partial(_correlation_files, "mean_spectrum", "mean_autocorrelation"),
        "sweep",
    ),
    "drive": Plot(drive.drive, lambda result: {"drive": [{}]}, "either", is_worth_a_file=_is_shaped),
    "lattice": Plot(lattice.lattice, _lattice_files, "either", _any_lattice),
}


def available(result: Result, names: Iterable[str] = PLOTS) -> Iterator[tuple[str, str, Panels]]:
    """For each figure of these plots: its file, the plot, and its panels. A sweep's single points are left out."""
    scope = "sweep" if point_keys(record_of(result).system) else "point"
    for name in names:
        if PLOTS[name].scope in (scope, "either"):
            yield from ((file, name, panels) for file, panels in PLOTS[name].files(result).items())
