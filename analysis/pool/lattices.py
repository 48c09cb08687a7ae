"""Predicted half-lives on lattices, against real time at 24 spins.

python analysis/pool/lattices.py [MODEL ...]
"""

import sys
import warnings

import numpy as np

import floqhpc
from floqhpc.heating.half_life import half_life

STATES, LONGEST = ["x+", "z+", "z-"], 5000
TRUE_SIZE = {"ladder": "12x2", "square": "6x4", "triangular": "6x4"}


def kicked(lattice: str, diagonal: dict, field: dict) -> floqhpc.Model:
    return floqhpc.Model(steps=[{"terms": diagonal, "share": 0.5}, {"terms": field, "share": 0.5}], lattice=lattice)


MODELS = {
    "ladder": (kicked("ladder", {"zz": 1.0, "z": 1.0}, {"x": 1.0}), [1.0, 1.1, 1.2, 1.35]),
    "square": (kicked("square", {"zz": 1.0, "z": 1.0}, {"x": 1.0}), [0.85, 0.95, 1.05, 1.15]),
    "ladder, strong x": (kicked("ladder", {"zz": 1.0, "z": 0.4}, {"x": 1.6}), [0.85, 0.95, 1.05, 1.2]),
    "square, strong x": (kicked("square", {"zz": 1.0, "z": 0.4}, {"x": 1.6}), [0.8, 0.9, 1.0, 1.1]),
    "triangular": (kicked("triangular", {"zz": 0.8, "z": 0.7}, {"x": 1.2}), [0.85, 0.95, 1.05]),
}


def measured(model: floqhpc.Model, state: str, tau: float, expected: float) -> float:
    """NaN if the energy has not halved within LONGEST periods."""
    periods = int(np.clip(2.5 * expected, 100, LONGEST))
    while True:
        trace = floqhpc.evolve(model, TRUE_SIZE[model.lattice], state, tau, periods)
        if np.isfinite(found := half_life(trace["period"], trace["energy"])) or periods == LONGEST:
            return found
        periods = min(4 * periods, LONGEST)


if __name__ == "__main__":
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    for name in sys.argv[1:] or MODELS:
        model, taus = MODELS[name]
        rows = floqhpc.predict_heating(model, taus, STATES).table("heating")
        rows = rows[(rows["state"] != "hot") & (rows["half_life"] < LONGEST / 2)]
        truth = np.array([measured(model, row["state"], row["tau"], row["half_life"]) for row in rows])
        for row, true in zip(rows, truth, strict=True):
            band = f"{row['half_life']:.0f} ({row['low']:.0f} to {row['high']:.0f})"
            print(f"  tau={row['tau']:<5g}{row['state']:<4}{band:<24}real {true:<7.0f}{row['reason'][:60]}")
        good = rows["trusted"] & np.isfinite(truth)
        errors = np.log(rows["half_life"] / truth)[good]
        inside = ((rows["low"] <= truth) & (truth <= rows["high"]))[good]
        print(
            f"{name}: {rows['trusted'].sum()} of {len(rows)} rows trusted, {good.sum()} with a real half-life; "
            f"error factor {np.exp(np.sqrt(np.mean(errors**2))):.2f}; the band holds {inside.sum()}",
            flush=True,
        )
