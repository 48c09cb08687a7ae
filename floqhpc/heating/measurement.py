"""What one size says at one half period, by either method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floqhpc.heating.half_life import MIDDLE, curve_half_life, late_time

CONSERVED = 0.95
"""A quantity whose `memory` in the spreading is above this counts as conserved. Slow beats may look like a decay."""


@dataclass
class SizeRow:
    """A row of the table `hot_rates`; runner/schema.py explains the columns. What was not measured is NaN.

    `method` is "spreading" or "levels". A hot state loses `rate` e-folds in a period, up to the `error`. It takes
    `early_factor` times as long as that says to lose half its energy, and `late_factor` times as long for each later
    e-fold.
    """

    method: str
    rate: float = np.nan
    error: float = np.nan
    early_factor: float = np.nan
    late_factor: float = np.nan
    dressing: float = np.nan
    series_degree: int = 0
    last: int = 0
    memory: float = np.nan
    conserved: str = ""
    memory_time: float = np.nan
    spin_time: float = np.nan
    fragments: float = np.nan
    lifetime: float = np.nan
    quantum: float = np.nan
    resonances: float = np.nan
    plateau: float = np.nan
    energy_overlap: float = np.nan


class Measurement(NamedTuple):
    """`ladder` has the rows of that table for each magnetisation, if they were found."""

    row: SizeRow
    ladder: list[dict[str, np.ndarray]]


def time_factors(curve: np.ndarray, rate: float) -> tuple[float, float]:
    """The early and the late factor of a hot state's `curve`, which is given at PERIODS."""
    return (curve_half_life(curve) - MIDDLE) * rate / np.log(2), late_time(curve) * rate
