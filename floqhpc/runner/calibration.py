"""How this machine compares with the one of docs/performance.md, on which the constants of the forecasts were set."""

import dataclasses
import time
from collections.abc import Callable
from functools import cache

import numpy as np
import threadpoolctl

from floqhpc.runner.task import Forecast

_REFERENCE = {"eigensolver": 1.19e-2, "product": 5.2e-3, "memory": 3.3e-3}
"""The seconds of each trial there."""
_TRIAL_SECONDS = 0.1


def _mean_seconds(work: Callable[[], object]) -> float:
    """Not the least, since a run meets the machine's other users too."""
    work()
    began, count = time.perf_counter(), 0
    while (spent := time.perf_counter() - began) < _TRIAL_SECONDS:
        work()
        count += 1
    return spent / max(count, 1)


@cache
def trial_seconds() -> dict[str, float]:
    matrix, vector = np.random.default_rng(0).standard_normal((300, 300)), np.ones(2**23)
    phases = np.exp(1j * matrix)
    trials: dict[str, Callable[[], object]] = {
        "eigensolver": lambda: np.linalg.eigh(matrix),
        "product": lambda: phases @ phases,
        "memory": lambda: np.negative(vector, out=vector),
    }
    with threadpoolctl.threadpool_limits(1):
        return {name: _mean_seconds(work) for name, work in trials.items()}


def calibrated(forecasts: list[Forecast]) -> list[Forecast]:
    """Only for reports. The choice of an engine must not depend on a clock."""
    slowness = {name: seconds / _REFERENCE[name] for name, seconds in trial_seconds().items()}
    dense, other = (np.sqrt(slowness["eigensolver"] * slowness[name]) for name in ("product", "memory"))
    return [dataclasses.replace(line, seconds=line.seconds * (dense if line.dense else other)) for line in forecasts]
