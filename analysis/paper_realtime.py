"""The real-time runs behind the figures, compared with the paper, and kept thinned in analysis/data.

    mpirun -n 2 python analysis/paper_realtime.py ising      # or frequency, flip

Run again, it only reports. The quoted heating times of x+ and the Ising fit windows are those of
Rakcheev and Läuchli.
"""

import sys
from pathlib import Path

import numpy as np

import floqhpc
from floqhpc.parallel.world import world
from floqhpc.storage.result_file import read_record, write_record

ROOT = Path(__file__).parents[1]
KEEP_EVERY = 5
"""Odd, so that period doubling stays visible."""
_LATE = [3000, 5000]

# model: (sites, {τ: (their window, their heating time)}). The other τ of `frequency` and `flip` take much longer.
RUNS = {
    "ising": (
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
    "frequency": (26, {1.5: (None, 109), 1.6: (None, 68.8), 1.7: (None, 12.6)}),
    "flip": (24, {np.pi / k: (None, time) for k, time in {5: 109, 4: 86.5, 3: 32.1, 2: 24.1, 1: 16.5}.items()}),
}


def compute(model: str, path: Path) -> None:
    source, (_, runs) = ROOT / f"inputs/{model}_realtime.toml", RUNS[model]
    series = [] if model == "ising" else ["evolve.tolerance=1e-6"]
    floqhpc.run(source, path, overrides=[f"evolve.tau={list(runs)}", *series])
    for tau, (window, _) in runs.items():
        if window:
            floqhpc.run(source, path, overrides=["evolve.states=x+", f"evolve.tau={tau}", f"evolve.fit={window}"])


def report(model: str, path: Path) -> None:
    result, (_, runs) = floqhpc.load(path), RUNS[model]
    traces, fits = result.table("trace"), result.table("fits")
    states = sorted(set(fits["state"]))
    print(f"| τ | authors, x+ | in their window | {' | '.join(states)} |\n" + "| --- " * (3 + len(states)) + "|")
    for tau, (window, theirs) in runs.items():
        (own,) = fits["heating_time"][(fits["tau"] == tau) & (fits["state"] == "x+")]
        cells = [f"{tau:.4g}", str(theirs), f"{own:.6g}" if window else ""]
        for state in states:
            trace = traces[(traces["tau"] == tau) & (traces["state"] == state)]
            fit = floqhpc.fit_decay(trace["period"], trace["energy"], sites=RUNS[model][0])
            cells.append(f"{fit.heating_time:.4g} ± {fit.error:.2g}" if fit.valid else fit.verdict)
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
