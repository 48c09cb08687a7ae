"""The prediction on the seven lattices, against real time on 24 to 28 spins.

    python analysis/pool/lattices.py hot [DRIVE ...]      # the hot half-life, against a direct autocorrelation
    python analysis/pool/lattices.py states [DRIVE ...]   # the half-lives of product states
    python analysis/pool/lattices.py range [DRIVE ...]    # whether hot is trusted up to 10⁹ periods

Real time takes about an hour in all. Its half-lives are kept in lattice_truth.csv, and only missing ones are computed.
"""

import csv
import sys
import warnings
from dataclasses import replace

import numpy as np
from lattice_models import DRIVES, HOT_SIZE, HOT_TAUS, SLOW_TAUS, STATE_RUNS, lattice_model
from models import FOLDER

import floqhpc
from floqhpc.dynamics.autocorrelation import Typicality
from floqhpc.dynamics.engines import quickest_engine
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.sparse.engine import SparseEngine
from floqhpc.heating.half_life import half_life
from floqhpc.model.charges import final_energy
from floqhpc.model.size import size_on
from floqhpc.model.states import state_of
from floqhpc.parallel.world import alone

TRUTH = FOLDER / "lattice_truth.csv"
LONGEST = 6000


def real_half_life(lattice: str, drive: str, size: int | str, tau: float, state: str) -> float:
    """For `hot` it is that of the autocorrelation of H₀, from two runs. NaN if it is above LONGEST."""
    model, sites = lattice_model(lattice, drive), size_on(lattice, size)
    if state == "hot":
        runs, signs, final = Typicality(model, sites, {"energy": None}, True).pair(tau, 1, Marks(), 0, 0), [1, -1], 0.0
    else:
        runs, signs = [Evolution(model, None, sites, state_of(state), tau, 1)], [1]
        final = final_energy(model.sample(sites), tau, state_of(state))
    problem = replace(runs[0].problem(), tolerance=1e-6)
    # A typical state of the cube is far quicker to make in its whole sector.
    kind = SparseEngine if (lattice, state) == ("cubic", "hot") else quickest_engine(problem, 1000, 1000)
    engines = [kind(problem, run.start.prepare(alone()).amplitudes, alone()) for run in runs]
    energy, counts = np.zeros(0), np.zeros(1, int)
    while len(energy) < LONGEST:
        rows = [problem.values(engine.advance(counts))[:, 1] for engine in engines]
        energy, counts = np.append(energy, np.dot(signs, rows) - final), np.ones(12, int)
        if len(energy) > 12 and np.isfinite(found := half_life(np.arange(len(energy)), energy)):
            return found
    return np.nan


def truth(*point: object) -> float:
    """`point` has the arguments of `real_half_life`."""
    with TRUTH.open() as file:
        known = {tuple(row[:-1]): row[-1] for row in csv.reader(file)}
    if (key := tuple(map(str, point))) not in known:
        known[key] = f"{real_half_life(*point):g}"
        with TRUTH.open("a") as file:
            csv.writer(file, lineterminator="\n").writerow([*key, known[key]])
    return float(known[key])


def predicted(lattice: str, drive: str, taus: list[float], states: list[str]) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
        return floqhpc.predict_heating(lattice_model(lattice, drive), taus, states).table("heating")


def reported(name: str, row: np.void, real: float) -> tuple[bool, float, bool, float]:
    """Whether the row is trusted, ln(predicted / real), whether the band holds it, and the half-life."""
    band = f"{row['half_life']:.4g} ({row['low']:.4g} to {row['high']:.4g})"
    print(f"{name:<20}tau={row['tau']:<6g}{row['state']:<6}{band:<36}real {real:<7g}{row['reason'][:60]}", flush=True)
    return row["trusted"], np.log(row["half_life"] / real), row["low"] <= real <= row["high"], row["half_life"]


def points(part: str, drive: str) -> list[tuple[bool, float, bool, float]]:
    found = []
    if part == "states":
        for lattice, taus, states, size in STATE_RUNS[drive]:
            for row in (row for row in predicted(lattice, drive, taus, states) if row["state"] != "hot"):
                found.append(
                    reported(f"{lattice}, {drive}", row, truth(lattice, drive, size, row["tau"], row["state"]))
                )
    for lattice, tau in HOT_TAUS[drive].items() if part == "hot" else ():
        (row,) = predicted(lattice, drive, [tau], [])
        found.append(reported(f"{lattice}, {drive}", row, truth(lattice, drive, HOT_SIZE[lattice], tau, "hot")))
    for lattice, tau in SLOW_TAUS[drive].items() if part == "range" else ():
        taus = np.geomspace(tau, HOT_TAUS[drive][lattice], 3)[:2].round(3).tolist()
        found += [reported(f"{lattice}, {drive}", row, np.nan) for row in predicted(lattice, drive, taus, [])]
    return found


if __name__ == "__main__":
    trusted, errors, inside, times = np.transpose(
        [p for drive in sys.argv[2:] or DRIVES for p in points(sys.argv[1], drive)]
    )
    print(f"{trusted.sum():.0f} of {len(trusted)} rows are trusted")
    for name, chosen in (("in all", True), ("above 174 periods, where a short run ends", times > 174)):
        if (kept := (trusted > 0) & np.isfinite(errors) & chosen).any():
            factor, worst = np.exp(np.sqrt(np.mean(errors[kept] ** 2))), np.exp(abs(errors[kept]).max())
            held = inside[kept].sum()
            print(f"{name}: {kept.sum()} rows, factor {factor:.3f}, at worst {worst:.2f}; the band holds {held:.0f}")
