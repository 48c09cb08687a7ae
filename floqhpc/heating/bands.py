"""The error of a predicted time t, as a standard deviation σ of ln t. Its band is t·exp(±COVERAGE·σ).

σ² is the sum of the squares of independent errors. Some are measured: that of the rate, and half the difference between
two sizes. The others are a weight from WEIGHTS times a measure of something that the runs cannot see.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from floqhpc.heating.hot import Row, joined_times, size_spread, thorough
from floqhpc.heating.sizes import endless_cells, has_ends
from floqhpc.heating.state_curve import StateCurve
from floqhpc.heating.trust import powers
from floqhpc.model.model import Model
from floqhpc.model.traits import is_finite

COVERAGE = 1.28
"""Half a band, in standard deviations: 80% of a normal distribution."""
WEIGHTS = {"floor": 0.04, "run": 3.0, "levels": 0.1, "memory": 0.2, "cold": 0.4, "own": 0.2, "range": 0.3, "ends": 0.2}
"""What each source of error adds that the runs do not measure. Fitted to the tuning half of analysis/pool."""
_BLUR = 2.0
"""A heating time is blurred by about this many periods, which local operators take to settle."""
_RUN_SIZE = 0.2
"""How far the slow decay of an observable in one run usually is from that of a large system."""
_PLATEAU, _COLD_PLATEAU = 0.02, 0.12
"""The relative error of the plateau in one run: for a hot state, and what is added for one without entropy."""
_ONE_SIZE = {"levels": 0.3, "spreading": 0.1}
"""Stands in for the spread between sizes."""


def _unmeasured(model: Model, row: Row, **sizes: Any) -> list[Any]:
    sizes |= {"floor": 1.0, "range": _missing_range(model, row), "ends": has_ends(model)}
    return [WEIGHTS[name] * size for name, size in sizes.items()]


def _rate_errors(model: Model, rows: Sequence[Row], sizes: float) -> list[float]:
    """`sizes` is the spread of a time between the two largest sizes, and NaN if there is one."""
    row, memory = rows[0], sum(row["memory"] for row in thorough(rows)[:1])
    if np.isnan(sizes):
        sizes = 0.0 if is_finite(model) and row["method"] == "spreading" else _ONE_SIZE[row["method"]]
    method = WEIGHTS["levels"] if row["method"] == "levels" else 0.0
    unsure = row["error"] / row["rate"] if row["rate"] > 0 else 0.0
    return [unsure, min(sizes, 3.0) / 2, WEIGHTS["memory"] * memory, method]


def hot_error(model: Model, rows: Sequence[Row]) -> float:
    blur = _BLUR / joined_times(rows).late
    return math.hypot(blur, *_rate_errors(model, rows, size_spread(rows)), *_unmeasured(model, rows[0]))


def state_error(
    model: Model, rows: Sequence[Row], curve: StateCurve, sizes: float, dimension: int, periods: Any
) -> Any:
    """Of the time at which a curve passes a value that it has after so many `periods`, such as its half-life.

    The errors of the rate count as far as the run, in a sector of this `dimension`, leaves that time to it.
    """
    runs = np.maximum(periods, 1) / curve.run_length
    beyond = np.maximum(1 - 1 / runs, 0)
    rate = np.where(beyond > 0, beyond * math.hypot(*_rate_errors(model, rows, sizes)), 0.0)
    cold = (1 - np.nan_to_num(curve.entropy, nan=1.0)) * np.minimum(runs, 1.0) ** 0.5
    others = _unmeasured(model, rows[0], run=dimension**-0.5, cold=cold, own=beyond * abs(np.log(curve.own)))
    return np.sqrt(sum(error**2 for error in (rate, *others)))


def run_error(model: Model, row: Row, dimension: int) -> float:
    """Of a time that a run has measured, in a sector of this `dimension`. A finite model's run is the system itself."""
    size = 0.0 if is_finite(model) else _RUN_SIZE
    return math.hypot(size, *_unmeasured(model, row, run=dimension**-0.5))


def plateau_error(model: Model, row: Row, curve: StateCurve) -> float:
    """How far the plateau of a short run may be from that of a large system, as a part of its height."""
    cold = _COLD_PLATEAU * (1 - np.nan_to_num(curve.entropy, nan=1.0))
    return 0.0 if is_finite(model) else math.hypot(_PLATEAU, cold, WEIGHTS["range"] * _missing_range(model, row))


def _missing_range(model: Model, row: Row) -> float:
    """The part of a power law's total strength that a system four times as long would add."""
    extent = endless_cells(model, row["sites"])
    distances = np.arange(1.0, 2 * min(extent) + 1)
    weights = (distances ** (len(extent) - 1 - power) for power in powers(model))
    return max((float(np.average(2 * distances > min(extent), weights=each)) for each in weights), default=0.0)
