"""An engine at work, with the rows of measurements that a trace and a checkpoint hold."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from floqhpc.base.precision import SINGLE
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.probes import Probes
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.rounding import Rounding, single_rounding
from floqhpc.errors import ConvergenceError
from floqhpc.parallel.world import on_root

_BATCH_SECONDS = 1.0
_NORM_DRIFT = 1e-7
_SINGLE_DRIFT = 20
"""In single precision the squared norm may drift by so many times the estimated error. Measurements divide it out."""

Part = tuple[np.ndarray, np.ndarray]
"""Periods, and a row of measurements for each."""
Enough = Callable[[np.ndarray, np.ndarray], bool]
"""Whether a run with such periods and rows may end."""


class Running:
    """A row has the `values` of the problem, then the `probes`, then the `constants`. All methods are collective."""

    def __init__(self, engine: Engine, problem: Problem, probes: Probes, constants: Sequence[float]) -> None:
        self.engine, self.problem, self._probes, self._constants = engine, problem, probes, constants
        self.rounding = single_rounding(problem) if problem.precision == SINGLE else Rounding()

    def now(self, brief: bool = False) -> np.ndarray:
        return self.advance(np.zeros(1, int), brief)

    def advance(self, counts: np.ndarray, brief: bool = False) -> np.ndarray:
        """As `Engine.advance`."""
        if not self._probes.names:
            rows = self.problem.values(self.engine.advance(counts, brief))
        else:
            rows = np.array(
                [self._probed(counts[k : k + 1], brief and k + 1 == len(counts)) for k in range(len(counts))]
            )
        return np.hstack((rows, np.tile(self._constants, (len(rows), 1))))

    def _probed(self, count: np.ndarray, brief: bool) -> list[float]:
        row = self.problem.values(self.engine.advance(count, brief)[0])
        return [
            *row,
            *([np.nan] * len(self._probes.names) if brief else self._probes.of([self.engine.at_rest()], row[0])),
        ]

    def extend(self, parts: list[Part], marks: Marks, end: int, comm: Any, enough: Enough | None) -> Iterator[int]:
        """Add batches to `parts` up to `end`, or until they are `enough`. Yields the period after each."""
        period = int(parts[-1][0][-1])
        looks = on_root(comm, lambda: marks.looks(period, end) if enough else [])
        for target in [*looks, end]:
            for part in self.batches(marks, period, target, comm):
                parts.append(part)
                yield int(part[0][-1])
            period = target
            if target < end and on_root(comm, lambda: enough and enough(*joined(parts, marks))):
                return

    def batches(self, marks: Marks, period: int, end: int, comm: Any) -> Iterator[Part]:
        """From `period` to `end`, in batches of about a second.

        A batch may end between two marks. Such a row is brief, and `joined` drops it.
        """
        size = 1
        while period < end:
            began, target = time.monotonic(), min(period + size, end)
            periods = on_root(comm, partial(marks.between, period, target))
            brief = target < end and not len(periods)
            if brief or target == end:
                periods = np.union1d(periods, [target])
            rows, target = self.advance(np.diff(periods, prepend=period), brief), int(periods[-1])
            _check_norm(rows, target, self.rounding)
            # Rank 0's clock decides, so that all ranks do the same batch.
            speed = comm.bcast((target - period) / max(time.monotonic() - began, 1e-6))
            size, period = max(1, min(int(speed * _BATCH_SECONDS), 8 * size)), target
            yield periods, rows


def joined(parts: list[Part], marks: Marks) -> Part:
    """Join batches, keeping the marks and the very last row."""
    periods, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
    kept = marks.kept(periods)
    return periods[kept], rows[kept]


def _check_norm(rows: np.ndarray, period: int, rounding: Rounding) -> None:
    drift = abs(rows[:, 0] - 1).max()
    if not drift < _NORM_DRIFT + math.expm1(_SINGLE_DRIFT * rounding.error(period)):
        raise ConvergenceError(f"the norm of the state is off by {drift:.1e} at period {period}, so there is no result")
