"""Hold the predicted half-lives against truth.csv, for one half of the pool or for some of its models.

mpirun -n 2 python analysis/pool/score.py test [MODEL ...]
"""

import sys
import warnings
from typing import Any

import numpy as np
from models import pool, truth

import floqhpc
from floqhpc.parallel.world import world

LENGTHS_AGREE = 1.5


def compared(name: str, entry: dict[str, Any], comm: Any = None) -> np.ndarray:
    """A row for each point: whether its two lengths agree, whether it is trusted, ln(predicted / real), whether the
    band holds it, and whether it lies beyond the short run."""
    rows, known = [], truth()
    for run in entry["runs"]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
            result = floqhpc.predict_heating(entry["model"], run["tau"], run["states"], comm=comm)
        table, runs = result.table("heating"), result.table("short_runs")
        for row in table[table["state"] != "hot"]:
            short, long = known[name, row["tau"], row["state"]]
            real, agree = np.sqrt(short * long), abs(np.log(short / long)) <= np.log(LENGTHS_AGREE)
            is_beyond = (
                row["half_life"] > runs["period"][(runs["tau"] == row["tau"]) & (runs["state"] == row["state"])].max()
            )
            inside = row["low"] <= real <= row["high"]
            rows.append((agree, row["trusted"], np.log(row["half_life"] / real), inside, is_beyond))
    return np.array(rows, [("agree", bool), ("trusted", bool), ("error", float), ("inside", bool), ("beyond", bool)])


def summary(rows: np.ndarray) -> tuple[int, int, int, float, int]:
    """The points, those left out, those trusted, their error factor, and how many of them the band holds."""
    kept = rows[rows["agree"]]
    trusted = kept[kept["trusted"]]
    factor = np.exp(np.sqrt(np.mean(trusted["error"] ** 2))) if len(trusted) else np.nan
    return len(kept), len(rows) - len(kept), len(trusted), factor, trusted["inside"].sum()


if __name__ == "__main__":
    entries, everything = pool(sys.argv[1]), []
    lines = ["| model | points | left out | trusted | error factor | in the band |", "| --- " * 6 + "|"]
    for name in sys.argv[2:] or entries:
        everything.append(compared(name, entries[name], world()))
        lines.append("| `{}` | {} | {} | {} | {:.2f} | {} |".format(name, *summary(everything[-1])))
    joined = np.concatenate(everything)
    for name, rows in (("all", joined), ("those beyond the short run", joined[joined["beyond"]])):
        lines.append("| {} | {} | {} | {} | {:.3f} | {} |".format(name, *summary(rows)))
    lines.append(
        f"The worst trusted row is off by {np.exp(abs(joined['error'][joined['agree'] & joined['trusted']]).max()):.2f}"
    )
    if world().rank == 0:
        print(*lines, sep="\n")
