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

# model: (our sites, their sites, {τ: (periods, window, their heating time)})
RUNS = {
    "ising": (
        28,
        28,
        {
            1.3: (3000, [1000, 3000], 624),
            1.35: (1500, [400, 1000], 242),
            1.4: (800, [200, 400], 113),
            2.0: (300, [50, 100], 35.2),
            2.1: (400, [50, 200], 67.5),
            2.2: (1000, [100, 500], 156),
            2.3: (3000, [2000, 3000], 771),
        },
    ),
    "frequency": (24, 26, {1.5: (220, None, 109), 1.6: (150, None, 68.8), 1.7: (60, None, 12.6)}),
    "flip": (24, 24, {np.pi / 5: (150, None, 109), np.pi / 4: (110, None, 86.5)}),
}


def compute(model: str, path: Path) -> None:
    sites, _, runs = RUNS[model]
    for tau, (periods, window, _) in runs.items():
        keys = {"sites": sites, "states": "x+", "tau": tau, "periods": periods} | ({"fit": window} if window else {})
        floqhpc.run(
            ROOT / f"inputs/{model}_realtime.toml", path, overrides=[f"evolve.{k}={v}" for k, v in keys.items()]
        )


def report(model: str, path: Path) -> None:
    result, (sites, their_sites, runs) = floqhpc.load(path), RUNS[model]
    traces = result.table("trace")
    print(
        f"| τ | authors, L={their_sites} | floqhpc, L={sites} | with the automatic window |\n| --- | --- | --- | --- |"
    )
    for fit in result.table("fits"):
        trace = traces[traces["tau"] == fit["tau"]]
        automatic = floqhpc.fit_decay(trace["period"], trace["energy"])
        chosen = f"{automatic.heating_time:.3g} ± {automatic.error:.2g} ({automatic.first}–{automatic.last})"
        print(f"| {fit['tau']:.4g} | {runs[fit['tau']][2]} | {fit['heating_time']:.5g} | {chosen} |")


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
