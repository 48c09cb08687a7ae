"""The trace of a real-time run, made in batches between which it may be saved."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.errors import ConvergenceError

_BATCH_SECONDS = 1.0
_NORM_DRIFT = 1e-7


def batches(engine: Engine, evolution: Evolution, period: int, comm: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """From `period` to the end, in batches of about a second: periods, and their rows of measurements.

    A batch may end between two multiples of `every`; `joined` drops such rows.
    """
    size, every, end = 1, evolution.every, evolution.periods
    while period < end:
        began, target = time.monotonic(), min(period + size, end)
        if target < end and target // every > period // every:
            target -= target % every
        marks = np.append(np.arange((period // every + 1) * every, target, every), target)
        rows = engine.advance(np.diff(marks, prepend=period))
        check_norm(rows, target)
        # Rank 0's clock decides, so that all ranks do the same batch.
        speed = comm.bcast((target - period) / max(time.monotonic() - began, 1e-6))
        size, period = max(1, min(int(speed * _BATCH_SECONDS), 8 * size)), target
        yield marks, rows


def joined(parts: list[tuple[np.ndarray, np.ndarray]], every: int) -> tuple[np.ndarray, np.ndarray]:
    """Join batches, keeping the multiples of `every` and the very last row."""
    periods, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
    kept = (periods % every == 0) | (periods == periods[-1])
    return periods[kept], rows[kept]


def check_norm(rows: np.ndarray, period: int) -> None:
    drift = abs(rows[:, 0] - 1).max()
    if not drift < _NORM_DRIFT:
        raise ConvergenceError(f"the norm of the state is off by {drift:.1e} at period {period}, so there is no result")


def trace_columns(problem: Problem, periods: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    names = [*problem.observables, *["entropy"] * problem.entropy]
    measured = dict(zip(names, rows.T[1:], strict=True))
    return {"period": periods, "energy": measured.pop("energy"), "norm": np.sqrt(rows[:, 0]), **measured}
