"""What every engine offers."""

from typing import Any, Protocol

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.dynamics.problem import Problem
from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.parallel.world import Share


class Engine(Protocol):
    """All methods are collective. The whole state has the same order on any number of ranks."""

    position: int
    """With the state, all that a restart needs; each engine gives it its own meaning."""

    def __init__(self, problem: Problem, amplitudes: Amplitudes, comm: Any) -> None: ...

    @staticmethod
    def obstacle(problem: Problem) -> str | None:
        """Why the engine cannot run this problem here, or None if it can."""

    @staticmethod
    def cost(problem: Problem, periods: int, samples: int, ranks: int) -> Cost:
        """Must not load anything that may be missing."""

    @staticmethod
    def check_size(problem: Problem, ranks: int) -> None:
        """Raise InputError if the problem is beyond a limit other than memory."""

    def advance(self, counts: np.ndarray, brief: bool = False) -> np.ndarray:
        """For each count, apply that many periods and measure. Returns one row for each.

        If `brief`, the last row may have NaN for what takes much longer than a period.
        """

    def at_rest(self) -> Share:
        """The state, in an order that is the same at every period."""

    def snapshot(self) -> np.ndarray:
        """A copy of the state, weighted so that the ranks' overlaps with a later one `at_rest` add up to theirs."""

    def locate(self, configurations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places in the whole state `at_rest`, and the factors that make full-space amplitudes of their entries."""

    def share(self) -> Share:
        """For saving; to restore, set `position` and then fill the view."""

    def close(self) -> None: ...
