"""The pool of thermalising models, in two halves, and the table of their real-time half-lives."""

import csv
import itertools
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from floqhpc import Model
from floqhpc.model.model import as_model

FOLDER = Path(__file__).parent
HALVES = ("tuning", "test")
TRUTH = FOLDER / "truth.csv"


def pool(half: str) -> dict[str, dict[str, Any]]:
    entries = tomllib.loads((FOLDER / f"{half}.toml").read_text())
    return {name: entry | {"model": as_model(entry["model"])} for name, entry in entries.items()}


def points(half: str) -> Iterator[tuple[str, Model, list[int], float, str, int]]:
    """The name, the model, its two lengths, τ, the state, and the most periods."""
    for name, entry in pool(half).items():
        for run in entry["runs"]:
            for tau, state in itertools.product(run["tau"], run["states"]):
                yield name, entry["model"], entry["sites"], tau, state, run.get("periods", 3000)


def truth() -> dict[tuple[str, float, str], tuple[float, float]]:
    """By model, τ and state: the half-lives at the two lengths."""
    with TRUTH.open() as file:
        rows = list(csv.DictReader(file))
    return {
        (r["model"], float(r["tau"]), r["state"]): (float(r["half_life"]), float(r["longer_half_life"])) for r in rows
    }
