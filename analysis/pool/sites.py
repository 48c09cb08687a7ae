"""Predicted half-lives and rates of bosons, fermions and spin 1, against real time on 14 sites or more.

    python analysis/pool/sites.py [MODEL ...]

No constant was chosen on these models. Real time takes about an hour in all. Its numbers are kept in site_truth.csv,
and only missing ones are computed.
"""

import csv
import sys
import warnings
from typing import NamedTuple

import numpy as np
from models import FOLDER

import floqhpc
from floqhpc import Model
from floqhpc.heating.half_life import EARLY, PERIODS, running_mean
from floqhpc.heating.state_curve import plateau_and_rate
from floqhpc.plots.traces import final_of
from floqhpc.results import record_of

TRUTH = FOLDER / "site_truth.csv"


class Entry(NamedTuple):
    """`sites` is the size of the real-time runs, which are at each of the `periods` of the drive."""

    model: Model
    sites: int
    states: list[str]
    periods: list[float]


SECOND = {"hop": [{"strength": -1.0}, {"strength": -0.45, "shell": 2}]}
POOL = {
    "bose_hopping": Entry(
        Model({"hop": -1, "pairs": 2.5}, {"hop": -0.25}, site="boson"), 14, ["mott", "ground"], [0.46, 0.5]
    ),
    "bose_interaction": Entry(
        Model({"hop": -1, "pairs": 1.5, "nn": 0.6}, {"pairs": 0.7}, site="boson", cutoff=3), 14, ["mott"], [0.44, 0.5]
    ),
    "bose_dilute": Entry(
        Model({"hop": -1, "pairs": 2.0, "nn": 1.0}, {"hop": 0.4}, site="boson", filling=0.5),
        18,
        ["neel", "fock(1, 1, 0, 0, 0, 1)"],
        [0.64, 0.8],
    ),
    "fermi_extended": Entry(
        Model({"hop": -1, "pairs": 3, "nn": 1}, {"hop": -0.5}, site="electron"), 14, ["neel"], [0.64, 0.72]
    ),
    "fermi_second": Entry(Model(SECOND | {"pairs": 4.0}, {"pairs": 1.5}, site="electron"), 14, ["neel"], [0.55, 0.6]),
    "fermi_spinless": Entry(
        Model(SECOND | {"nn": 1.6}, {"hop": -0.4, "nn": -0.8}, site="fermion"),
        24,
        ["neel", "fock(1, 1, 1, 0, 0, 0)"],
        [0.67, 0.73],
    ),
    "spin_one_field": Entry(
        Model({"xx, yy, zz": 1, "(zz)": 0.8}, {"(zz)": 0.6, "x": 0.5}, spin=1), 14, ["fock(0)", "neel"], [0.74, 0.82]
    ),
    "spin_one_xxz": Entry(
        Model({"xx, yy": 1, "zz": 0.5, "(zz)": -0.6}, {"zz": 0.5}, spin=1), 14, ["fock(0)", "neel"], [0.76, 0.82]
    ),
}


def real_time(entry: Entry, period: float, state: str, length: int) -> tuple[float, float]:
    """The half-life and the rate, by the definitions of the table `heating`."""
    result = floqhpc.evolve(entry.model, entry.sites, state, period=period, periods=length, tolerance=1e-5).result
    (trace,), (fit,) = record_of(result).under("trace"), result.table("fits")
    energy = trace["energy"] - final_of(result, trace)
    smooth = np.where(trace["period"] <= EARLY, energy, running_mean(trace["period"], energy))
    return fit["half_life"], plateau_and_rate(smooth[PERIODS[np.isfinite(smooth).sum() > PERIODS]])[1]


def truth(name: str, period: float, state: str, predicted: float) -> tuple[float, ...]:
    """A run is a third longer than the predicted half-life. If that is too short, it is repeated at twice that."""
    with TRUTH.open() as file:
        known = {tuple(row[:3]): row[3:] for row in csv.reader(file)}
    if (key := (name, str(period), state)) not in known:
        runs = (real_time(POOL[name], period, state, int(factor * predicted) + 12) for factor in (1.35, 2.7))
        known[key] = [f"{value:.5g}" for value in next((run for run in runs if np.isfinite(run[0])), [np.nan] * 2)]
        with TRUTH.open("a") as file:
            csv.writer(file, lineterminator="\n").writerow([*key, *known[key]])
    return tuple(map(float, known[key]))


def compared(name: str) -> list[tuple[bool, bool, float, float, bool]]:
    """For each row: whether it is trusted and beyond the short run, ln(predicted / real) of the half-life and of the
    rate, and whether the band holds it."""
    entry, found = POOL[name], []
    result = floqhpc.predict_heating(entry.model, period=entry.periods, states=entry.states)
    table, runs = result.table("heating"), result.table("short_runs")
    for row in table[(table["state"] != "hot") & np.isfinite(table["half_life"])]:
        half_life, rate = truth(name, period := float(2 * row["tau"]), str(row["state"]), row["half_life"])
        run = runs["period"][(runs["tau"] == row["tau"]) & (runs["state"] == row["state"])].max()
        errors = np.log([row["half_life"] / half_life, row["rate"] / rate])
        found.append((row["trusted"], row["half_life"] > run, *errors, row["low"] <= half_life <= row["high"]))
        times = f"{row['half_life']:.4g} against {half_life:.4g}; rate {row['rate']:.3g} against {rate:.3g}"
        print(f"{name:<17}T={period:<6g}{row['state']:<23}{times:<56}{row['reason'][:75]}", flush=True)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    trusted, beyond, *errors, inside = np.transpose([row for name in sys.argv[1:] or POOL for row in compared(name)])
    kinds = {"all": trusted >= 0, "trusted": trusted > 0, "trusted and beyond the short run": trusted * beyond > 0}
    for kind, chosen in kinds.items():
        factors = [
            f"{np.exp(np.sqrt(np.mean(e[chosen] ** 2))):.2f} (worst {np.exp(abs(e[chosen]).max()):.2f})" for e in errors
        ]
        held = f"{inside[chosen].sum():.0f} in the band"
        print(f"{kind}: {chosen.sum()} rows; half-life {factors[0]}, rate {factors[1]}; {held}")
