"""Every figure and the table of the paper, from the inputs in inputs/. Results are kept, so it resumes.

By default the sizes are cut so that it takes minutes on two cores. The real-time points come from
analysis/data (see paper_realtime.py). Titles and legends give the sizes that were really used.
"""

import argparse
import dataclasses
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from paper_realtime import RUNS

import floqhpc
from floqhpc.plots.drawing import panel_grid
from floqhpc.plots.levels import STAGES
from floqhpc.plots.style import STYLE
from floqhpc.results import Result, record_of

ROOT = Path(__file__).parents[1]
_SMALLER = ["crossings.sites=[6, 8, 10]", "correlation.sites=[10, 12]"]
# name: (input, overrides that always hold, overrides for the quick version)
JOBS = {
    "ising": ("ising", [], [*_SMALLER, "golden_rule.sites=16"]),
    "frequency": ("frequency", [], [*_SMALLER, "floquet_hamiltonian.sites=14"]),
    "flip": ("flip", [], [*_SMALLER, "golden_rule.sites=14"]),
    "sizes": ("ising_sizes", [], ["evolve.sites=[8, 12, 16, 20, 24]", "evolve.periods=3000"]),
    "grids": ("ising_grids", [], ["crossings.compare_grids=[2001]"]),
    "fine": ("ising_fine_grid", [], ["crossings.compare_grids=[100001]"]),
    "weak": ("ising_weak", [], []),
    "strong": ("ising_weak", ["model.drive_strength=1"], []),
    "cold": ("ising_finite_temperature", [], []),
    "hot": ("ising_finite_temperature", ["rates.beta=0"], []),
}
Panel = list[tuple[Result, str, dict[str, Any]]]
"""The plots that share one pair of axes."""


def compute(folder: Path, ranks: int, full: bool) -> dict[str, Result]:
    results = {f"{model}_realtime": floqhpc.load(ROOT / f"analysis/data/{model}_realtime.h5") for model in RUNS}
    for name, (source, always, quick) in JOBS.items():
        command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "floqhpc", "run", ROOT / f"inputs/{source}.toml"]
        command += ["-o", folder / f"{name}.h5", *(f"--set={key}" for key in always + ([] if full else quick))]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        results[name] = floqhpc.load(folder / f"{name}.h5")
    return results


def of_state(result: Result, state: str) -> Result:
    record = record_of(result)
    tables = {path: table for path, table in record.tables.items() if table.keys.get("state") == state}
    return Result(dataclasses.replace(record, tables=tables))


def figures(results: dict[str, Result]) -> Iterator[tuple[str, list[Panel]]]:
    def panel(result: str, plot: str, **options: Any) -> Panel:
        return [(results[result], plot, options)]

    def values(result: str, table: str, column: str = "sites") -> list[int]:
        return sorted(set(results[result].table(table)[column].tolist()))

    def with_real_time(model: str, plot: str, **options: Any) -> Panel:
        return panel(f"{model}_realtime", "heating_times") + panel(model, plot, **options)

    def heating(model: str) -> list[Panel]:
        return [with_real_time(model, "estimator", method="backtrack"), with_real_time(model, "heating_times")]

    yield "fig01_diagram", [panel("ising", "diagram", sites=8)]
    yield "fig02_decay", [[(of_state(results["ising_realtime"], "x+"), "trace", {})]]
    yield "fig03_sizes", [panel("sizes", "trace")]
    yield (
        "fig04_grids",
        [
            panel(name, "grid_gaps", sites=8, points=values(name, "grid_crossings", "points")[0])
            for name in ("grids", "fine")
        ],
    )
    yield "fig05_matrix_elements", [panel(name, "matrix_elements", sites=8) for name in ("weak", "strong")]
    yield "fig06_gaps", [panel("ising", "gaps", sites=sites) for sites in values("ising", "crossings")]
    yield (
        "fig06_magnetisation",
        [
            panel("ising", "gaps", sites=10, colour_by="magnetisation"),
            panel("ising", "absorption", observable="magnetisation"),
        ],
    )
    yield "fig07_heating", heating("ising")
    yield "fig08_diagram", [panel("frequency", "diagram", sites=8)]
    yield (
        "fig09_gaps",
        [panel("frequency", "gaps", sites=10), panel("frequency", "gaps", sites=10, colour_by="energy")],
    )
    yield "fig10_heating", heating("frequency")
    yield "fig11_rabi", [panel("ising", "rabi", sites=8, side=side) for side in (-1, 0, 1)]
    yield "fig12_search", [panel("flip", "search_stage", sites=6, stage=stage) for stage in STAGES]
    yield "fig13a_diagram", [panel("flip", "diagram", sites=6, colour_by="spin_flip")]
    yield "fig13b_gaps", [panel("flip", "gaps", sites=10, colour_by="spin_flip")]
    yield "fig13c_heating", heating("flip")
    yield ("table1", [panel("frequency", "floquet_energies", sites=values("frequency", "floquet_hamiltonian")[-1])])
    yield (
        "sec3b_diagnostics",
        [panel("ising", "diagnostic", quantity=name) for name in ("spacing_ratio", "participation")],
    )
    yield "sec5b_commensurate", [panel("ising", "commensurate", sites=sites) for sites in (6, 8)]
    yield "appc_temperature", [panel(name, "estimator", method="slope") for name in ("hot", "cold")]


def mark_published(axes: Any, model: str) -> None:
    sites, runs = RUNS[model].sites, RUNS[model].published
    label = f"Rakcheev and Läuchli, real time, L={sites}, x+"
    axes.plot(list(runs), [run[1] for run in runs.values()], "x", color="#882255", markersize=9, label=label, zorder=6)
    axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--full", action="store_true", help="the paper's sizes, which take about an hour")
    args = parser.parse_args()
    folder = ROOT / "results" / ("paper_full" if args.full else "paper")
    results = compute(folder, args.ranks, args.full)
    for name, panels in figures(results):
        with mpl.rc_context(STYLE):
            figure, grid = panel_grid(len(panels))
            for axes, layers in zip(grid, panels, strict=True):
                for result, plot, options in layers:
                    floqhpc.draw(result, plot, axes, **options)
                for model in RUNS:
                    if len(layers) > 1 and layers[-1][0] is results[model]:
                        mark_published(axes, model)
        figure.savefig(folder / f"{name}.png", dpi=130)
        print(folder / f"{name}.png")
    for file, result, table in (
        ("table1", "frequency", "floquet_hamiltonian"),
        ("sec2a_expansion", "ising", "expansion"),
    ):
        with (folder / f"{file}.csv").open("w") as stream:
            floqhpc.export(folder / f"{result}.h5", table, stream)


if __name__ == "__main__":
    main()
