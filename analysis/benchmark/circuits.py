"""Models that floqhpc and its peers both build. A circuit is three steps of the length STEP, with S = σ/2."""

from typing import Any

import numpy as np

STEP = 0.7
HUBBARD_TAU = 0.4
SINE_AVERAGE, SINE_DRIVE, SINE_TAU = {"zz": 1.0, "x": 0.8, "z": 0.6}, {"z": 0.8}, 1.0


def _layers(sites: int, couplings: Any) -> list[dict[str, Any]]:
    bricks = [{word: (values * (np.arange(sites) % 2 == k)).tolist() for word, values in couplings} for k in (0, 1)]
    return [*bricks, {"x": 0.6, "z": 0.9}]


def brickwork(sites: int) -> list[dict[str, Any]]:
    return _layers(sites, [("xx", 1.0), ("yy", 0.8), ("zz", 1.3)])


def random(sites: int) -> list[dict[str, Any]]:
    words = [a + b for a in "ixyz" for b in "ixyz"][1:]
    return _layers(sites, list(zip(words, 2 * np.random.RandomState(0).normal(size=(15, sites)), strict=True)))


CIRCUITS = {"brickwork": brickwork, "random": random}
