"""The real-time runs behind the figures, compared with the paper, and kept thinned in analysis/data.

    mpirun -n 2 python analysis/paper_realtime.py ising      # or frequency, flip

Run again, it only reports. The quoted heating times of x+ and the Ising fit windows are those of
Rakcheev and Läuchli.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import floqhpc
from floqhpc.parallel.world import world
from floqhpc.storage.result_file import read_record, write_record

ROOT = Path(__file__).parents[1]
KEEP_EVERY = 5
"""Odd, so that period doubling stays visible."""
_LATE = [3000, 5000]


class Runs(NamedTuple):
    sites: int
    published: dict[float, tuple[list[int] | None, float]]
    """For each τ, the authors' window and heating time."""
    settings: tuple[str, ...] = ()
    alone: tuple[str, float] | None = None
    """A state that heats soon enough at one more τ."""


_LOOSER = ("evolve.tolerance=1e-6",)
_FREQUENCY = {1.55: 51.0, 1.6: 68.8, 1.65: 25.4, 1.7: 12.6, 1.75: 11.5, 1.8: 11.5}
_FLIP = {5: 109, 4: 86.5, 3: 32.1, 2: 24.1, 1: 16.5}
# The other runs of `frequency` and `flip` take more than about ten minutes each on two cores.
RUNS = {
    "ising": Runs(
        28,
        {
            1.1: (_LATE, 14916),
            1.15: (_LATE, 7171),
            1.2: (_LATE, 3340),
            1.25: (_LATE, 1632),
            1.3: ([1000, 3000], 624),
            1.35: ([400, 1000], 242),
            1.4: ([200, 400], 113),
            2.0: ([50, 100], 35.2),
            2.1: ([50, 200], 67.5),
            2.2: ([100, 500], 156),
            2.3: ([2000, 3000], 771),
            2.4: (_LATE, 10864),
        },
    ),
    "frequency": Runs(26, {tau: (None, time) for tau, time in _FREQUENCY.items()}, _LOOSER, ("z-", 1.5)),
    "flip": Runs(24, {np.pi / k: (None, time) for k, time in _FLIP.items()}, _LOOSER, ("x-", np.pi / 6)),
}


def compute(model: str, path: Path) -> None:
    source, runs = ROOT / f"inputs/{model}_realtime.toml", RUNS[model]
    floqhpc.run(source, path, overrides=[f"evolve.tau={list(runs.published)}", *runs.settings])
    if runs.alone:
        state, tau = runs.alone
        floqhpc.run(source, path, overrides=[f"evolve.states={state}", f"evolve.tau={tau}", *runs.settings])
    for tau, (window, _) in runs.published.items():
        if window:
            floqhpc.run(source, path, overrides=["evolve.states=x+", f"evolve.tau={tau}", f"evolve.fit={window}"])


def automatic(trace: np.ndarray, sites: int) -> str:
    if not len(trace):
        return ""
    fit = floqhpc.fit_decay(trace["period"], trace["energy"], sites=sites)
    return f"{fit.heating_time:.4g} ± {fit.error:.2g}" if fit.valid else fit.verdict


def report(model: str, path: Path) -> None:
    result, sites, published = floqhpc.load(path), RUNS[model].sites, RUNS[model].published
    traces, fits = result.table("trace"), result.table("fits")
    states = sorted(set(fits["state"]))
    print(f"| τ | authors, x+ | in their window | {' | '.join(states)} |\n" + "| --- " * (3 + len(states)) + "|")
    for tau in np.unique(fits["tau"]):
        window, theirs = published.get(tau, (None, ""))
        own = fits["heating_time"][(fits["tau"] == tau) & (fits["state"] == "x+")]
        cells = [f"{tau:.4g}", str(theirs), f"{own.item():.6g}" if window else ""]
        cells += [automatic(traces[(traces["tau"] == tau) & (traces["state"] == state)], sites) for state in states]
        print(f"| {' | '.join(cells)} |")
    jobs = result.table("runs")
    print(f"{len(traces) - len(fits)} periods in {jobs['seconds'] @ jobs['ranks'] / 3600:.2f} core-hours")


def thin(model: str, path: Path) -> None:
    """The fits stay those of the whole traces."""
    record = read_record(path)
    record.tables = {name: table for name, table in record.tables.items() if not name.startswith("superseded")}
    for table in record.under("trace"):
        table.columns = {name: values[::KEEP_EVERY] for name, values in table.columns.items()}
        table.settings["every"] = KEEP_EVERY
    write_record(ROOT / f"analysis/data/{model}_realtime.h5", record)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in RUNS:
        sys.exit(__doc__)
    output = ROOT / f"results/{sys.argv[1]}_realtime.h5"
    compute(sys.argv[1], output)
    if world().rank == 0:
        report(sys.argv[1], output)
        thin(sys.argv[1], output)
