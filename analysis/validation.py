"""Test the `estimate` on models that played no part in choosing its rule, against real-time runs.

    mpirun -n 2 python analysis/validation.py [MODEL ...]

For each model, the half periods are those whose estimates come nearest to TARGETS, and the states are
the two product states with the most energy. Fits choose their own windows.
"""

import sys
from pathlib import Path

import numpy as np

import floqhpc
from floqhpc.parallel.world import world

ROOT = Path(__file__).parents[1]
TARGETS = (30, 100, 300, 1000)
MODELS = ("kicked_ising", "trotter", "ions", "time_crystal")
SITES = 24
STATES = ("x+", "x-", "y+", "y-", "z+", "z-")


def compare(name: str) -> list[tuple[float, ...]]:
    """Rows of τ, estimate, low, high, and the geometric mean of the real-time fits (NaN if none is valid)."""
    source = ROOT / f"inputs/{name}.toml"
    result = floqhpc.load(floqhpc.run(source, ROOT / f"results/{name}.h5"))
    estimate = result.table("estimate")
    estimate = estimate[estimate["sites"] > 0]
    chosen = estimate[sorted({np.argmin(abs(np.log(estimate["heating_time"] / t))) for t in TARGETS})]
    energies = {s: round(abs(floqhpc.evolve(result.model, 8, s, 0.0, 0)["energy"][0]), 9) for s in STATES}
    states = sorted(STATES, key=lambda state: -energies[state])[:2]
    path, rows = ROOT / f"results/{name}_realtime.h5", []
    model = source.read_text().partition("[crossings]")[0]
    if world().rank == 0:
        path.with_suffix(".toml").write_text(model)
    for tau, time, low, high in chosen[["tau", "heating_time", "low", "high"]].tolist():
        keys = {"sites": SITES, "states": states, "tau": tau, "periods": int(min(4 * time, 2500))}
        floqhpc.run(path.with_suffix(".toml"), path, overrides=[f"evolve.{k}={v}" for k, v in keys.items()])
        fits = floqhpc.load(path).table("fits")
        valid = fits["heating_time"][(fits["tau"] == tau) & fits["valid"]]
        rows.append((tau, time, low, high, np.exp(np.log(valid).mean()) if len(valid) else np.nan))
    return rows


if __name__ == "__main__":
    for name in sys.argv[1:] or MODELS:
        tau, time, low, high, real = np.transpose(compare(name))
        if world().rank == 0:
            known = np.isfinite(real)
            factor = np.exp(np.sqrt(np.mean(np.log(time / real)[known] ** 2)))
            inside = np.count_nonzero((low <= real) & (real <= high))
            pairs = "; ".join(f"{t:.3g}: {e:.0f} / {r:.0f}" for t, e, r in zip(tau, time, real, strict=True))
            print(f"| `{name}` | {pairs} | {factor:.2f} | {inside} of {known.sum()} |", flush=True)
