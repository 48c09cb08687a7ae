"""Which plots a result has data for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from floqhpc.model.size import Size, label, size_in
from floqhpc.plots import levels, measurements, predictions, sweeps
from floqhpc.results import Result, record_of
from floqhpc.runner.points import point_keys
from floqhpc.storage.record import Table

Panels = list[dict[str, Any]]
_MOST_LATTICES = 3


def available(result: Result) -> Iterator[tuple[str, str, Panels]]:
    """For each file: its name, the plot, and the options of each panel. A sweep's single points are left out."""
    record = record_of(result)
    yield from (_across_points if point_keys(record.system) else _at_one_point)(result)
    sized = (table for path, table in record.tables.items() if "sites" in table.keys and "short_runs" not in path)
    sizes = sorted({size_in(table.keys) for table in sized})[-_MOST_LATTICES:]
    yield "lattice", "lattice", [{"sites": label(size) if isinstance(size, Size) else size} for size in sizes]


def _size(table: Table) -> dict[str, Any]:
    return {key: value for key, value in table.keys.items() if key != "shape"}


def _across_points(result: Result) -> Iterator[tuple[str, str, Panels]]:
    for name, quantity in sweeps.QUANTITIES.items():
        if quantity.table in result.tables:
            yield f"map_{name}", "heating_map", sweeps.map_panels(result, name)
            yield f"mean_{name}", "means", [{"quantity": name}] * sweeps.has_axis(result, name)
    errors = {column for table in record_of(result).under("mean_trace") for column in table.columns}
    for name in sorted(column for column in errors - {"norm"} if f"{column}_error" in errors):
        panels = [{"observable": name}] * (not _is_constant(result, "mean_trace", name))
        yield "mean_trace" + f"_{name}" * (name != "energy"), "mean_trace", panels
    yield from _measurements(result, "mean_")


def _measurements(result: Result, prefix: str) -> Iterator[tuple[str, str, Panels]]:
    stored = record_of(result).under
    runs = [(run, np.unique(run["observable"]).tolist()) for run in stored(f"{prefix}profile")]
    for word in sorted({word for _, words in runs for word in words}):
        panels = [run.keys | {"observable": word} for run, words in runs if word in words]
        yield f"{prefix}profile_{word}", f"{prefix}profile", panels
    correlations = stored(f"{prefix}autocorrelation")
    for name, fitting in (
        ("autocorrelation", correlations),
        ("spectrum", filter(measurements.has_spectrum, correlations)),
    ):
        for observable in sorted({str(run["observable"][0]) for run in fitting}):
            yield f"{prefix}{name}_{observable}", prefix + name, [{"observable": observable}]


def _is_constant(result: Result, table: str, column: str) -> bool:
    """Those that are built in. `page` is drawn with the entanglement."""
    defined = (run.settings["observables"].get(column) for run in record_of(result).under(table))
    return column in ("page", "thermal_error") and not any(defined)


def _at_one_point(result: Result) -> Iterator[tuple[str, str, Panels]]:
    stored = record_of(result).under

    def each(table: str) -> Panels:
        return [_size(found) for found in stored(table)]

    def observed(table: str, fixed: tuple[str, ...]) -> list[str]:
        return sorted({column for found in stored(table) for column in found.columns} - set(fixed))

    def values(table: str, column: str) -> list[str]:
        return [value for found in stored(table) for value in np.unique(found[column]).tolist()]

    yield "heating_times", "heating_times", [{}] * any(map(stored, ("rates", "estimate", "heating", "fits")))
    if stored("heating"):
        yield "half_lives", "half_lives", [{}]
        yield "heating_curves", "heating_curves", [{"tau": tau} for tau in predictions.curve_taus(result)]
    yield "estimators", "estimator", [{"method": m} for m in values("rates", "method") if m != "golden_rule"]
    yield "absorption", "absorption", [{"observable": name} for name in values("absorption", "observable")]
    yield "gaps", "gaps", each("crossings")
    for name in sorted({name for found in stored("crossings") for name in ("energy", *found.settings["observables"])}):
        having = [_size(found) for found in stored("crossings") if f"transfer_{name}" in found.columns]
        yield f"gaps_{name}", "gaps", [keys | {"colour_by": name} for keys in having]
    yield "grids", "grid_gaps", each("grid_crossings")
    yield "matrix_elements", "matrix_elements", each("matrix_elements")
    for found in stored("diagram"):
        sites = found.keys["sites"]
        for name in ("energy", *found.settings["observables"]):
            yield (
                f"diagram_L{sites}" + f"_{name}" * (name != "energy"),
                "diagram",
                [{"sites": sites, "colour_by": name}],
            )
        if stored(f"crossings/L{sites}"):
            yield (f"search_L{sites}", "search_stage", [{"sites": sites, "stage": stage} for stage in levels.STAGES])
    quantities: Panels = [{"quantity": name} for name in ("spacing_ratio", "participation")]
    yield "diagnostics", "diagnostic", quantities * bool(stored("diagnostics"))
    yield "commensurate", "commensurate", each("commensurate")
    yield "floquet_energies", "floquet_energies", each("floquet_hamiltonian")
    for name in observed("trace", ("period", "norm")):
        panels = [{"observable": name}] * (not _is_constant(result, "trace", name))
        yield "trace" + f"_{name}" * (name != "energy"), "trace", panels
    yield from _measurements(result, "")
    yield "expansion_norms", "expansion_norms", each("expansion_norms")
    for found in filter(len, stored("rabi")):
        yield f"rabi_L{found.keys['sites']}", "rabi", [_size(found) | {"side": side} for side in (-1, 0, 1)]
