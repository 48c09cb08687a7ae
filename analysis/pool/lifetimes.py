"""Predicted lifetimes of the energy and of a magnetisation, against real time on 26 spins, or 25 on a lattice.

    python analysis/pool/lifetimes.py test      # or tuning, on which the constants of floqhpc/heating/observed.py
    were chosen

The real lifetimes are kept in lifetime_truth.csv, and only missing ones are computed.
"""

import csv
import sys
import warnings
from collections.abc import Iterator

import numpy as np
from lattice_models import lattice_model
from models import FOLDER, pool

import floqhpc

TRUTH = FOLDER / "lifetime_truth.csv"
FRACTIONS = [0.9, 0.75, 0.5, 0.35, 0.25]
LONGEST = 2400


def locked(terms: dict, angle: float) -> floqhpc.Model:
    """A train of pulses about x, which locks the magnetisation along that axis."""
    return floqhpc.Model(steps=[{"terms": terms, "share": 1.0}, {"kick": {"x": angle}}])


MODELS = {name: entry["model"] for half in ("tuning", "test") for name, entry in pool(half).items()} | {
    "lock": locked({"zz": 1.0, "ziz": 0.4, "z": 0.3}, 2.0),
    "dipolar_lock": locked({"zz": {"strength": -1.0, "power": 3.0}, "z": 0.25}, 1.4),
    "crystal": locked({"zz": {"strength": -1.0, "power": 1.8}, "z": 0.4}, 0.94 * np.pi),
    "triangular": lattice_model("triangular", "kicked"),
}
RUNS = {
    "tuning": [
        ("square", 1.02, "x+", "x"),
        ("kicked_ising", 0.53, "z+", "z"),
        ("trotter", 0.86, "x+", "x"),
        ("time_crystal", 0.95, "z+", "z"),
        ("pulse", 0.56, "z+", "z"),
        ("echo", 0.48, "x+", "x"),
        ("ions", 0.62, "z+", "z"),
        ("lock", 0.5, "x+", "x"),
        ("lock", 0.3, "x+", "x"),
    ],
    "test": [
        ("second_neighbours", 0.92, "x+", "x"),
        ("four_steps", 0.94, "z+", "z"),
        ("three_spin", 0.52, "z+", "z"),
        ("y_pulse", 0.65, "z+", "z"),
        ("long_pulse", 0.97, "x+", "x"),
        ("dipolar", 0.91, "z-", "z"),
        ("dipolar", 0.91, "x+", "x"),
        ("dipolar_lock", 1.1, "x+", "x"),
        ("dipolar_lock", 0.85, "x+", "x"),
        ("crystal", 1.0, "z+", "z"),
        ("triangular", 0.6, "z+", "z"),
    ],
}
"""The model, the half period, the state and the magnetisation."""


def real_lifetimes(name: str, tau: float, state: str, word: str) -> dict[tuple[str, float], float]:
    """By observable and fraction. NaN where real time has no trusted one."""
    key = [name, str(tau), state]
    with TRUTH.open() as file:
        rows = [row[3:] for row in csv.reader(file) if row[:3] == key]
    if not rows:
        sites = 26 if MODELS[name].lattice == "chain" else "5x5"
        run = floqhpc.evolve(MODELS[name], sites, state, tau, LONGEST, observables=[word], fractions=FRACTIONS)
        table = run.result.table("lifetimes")
        rows = [[row["observable"], row["fraction"], row["periods"] if row["trusted"] else np.nan] for row in table]
        with TRUTH.open("a") as file:
            csv.writer(file, lineterminator="\n").writerows([*key, *row] for row in rows)
    return {(observable, float(fraction)): float(periods) for observable, fraction, periods in rows}


def compared(half: str) -> Iterator[tuple[str, np.void, float]]:
    """The name of the model, a predicted row, and the real lifetime, where that is known."""
    for name, tau, state, word in RUNS[half]:
        real = real_lifetimes(name, tau, state, word)
        table = floqhpc.predict_heating(MODELS[name], tau, state, observables=word, fractions=FRACTIONS).table(
            "lifetimes"
        )
        for row in table[table["state"] == state]:
            if np.isfinite(periods := real[row["observable"], row["fraction"]]):
                yield name, row, periods


def summary(rows: list[tuple[str, np.void, float]]) -> tuple[int, int, float, float, int]:
    """The rows, the trusted ones, their error factor, the worst factor, and how many bands hold the real lifetime."""
    trusted = [(row, real) for _, row, real in rows if row["trusted"]]
    errors = np.log([row["periods"] / real for row, real in trusted])
    inside = sum(row["low"] <= real <= row["high"] for row, real in trusted)
    return len(rows), len(trusted), np.exp(np.sqrt(np.mean(errors**2))), np.exp(abs(errors).max()), inside


def report(rows: list[tuple[str, np.void, float]]) -> None:
    """Lifetimes of a few periods are read off the prediction's own run, and would flatter it. They are left out."""
    for name, row, real in (rows := [item for item in rows if item[2] > 10]):
        which = f"{name:18} {row['tau']:<5g} {row['state']:3} {row['observable']:7} {row['fraction']:<5g}"
        print(f"{which} {row['periods']:6g} ({row['low']:g} to {row['high']:g}), real {real:g}  {row['reason'][:40]}")
    kinds = {
        "energy": [item for item in rows if item[1]["observable"] == "energy"],
        "magnetisation": [item for item in rows if item[1]["observable"] != "energy"],
        "beyond 200 periods": [item for item in rows if item[2] > 200],
    }
    for kind, own in kinds.items():
        print("{}: {} rows, {} trusted, factor {:.3f}, at worst {:.2f}; the band holds {}".format(kind, *summary(own)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    report(list(compared(sys.argv[1])))
