"""How far rounding takes a state in single precision from the exact one."""

import math
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.precision import SINGLE
from floqhpc.dynamics.problem import Problem
from floqhpc.errors import InputError

ROUNDING_ERROR = "rounding_error"
"""The column with the estimate of ‖ψ − ψ_exact‖."""
MIXED = "mixed"
"""In place of the name of a precision, for a run that was begun in one and continued in the other."""
_NOTABLE = 0.01
_MEASURING = 10
"""Storing the initial state, and the sums of a measurement, count as so many periods."""


class Rounding(NamedTuple):
    """Of a run that is in single precision `until` some period. The default is that of a run in double precision."""

    per_period: float = 0.0
    until: float = math.inf

    def error(self, periods: Any) -> Any:
        """Every period is rounded in the same way, so the error grows in proportion to the time."""
        return self.per_period * (np.minimum(periods, self.until) + _MEASURING)

    def column(self, periods: np.ndarray) -> dict[str, np.ndarray]:
        return {ROUNDING_ERROR: self.error(periods)} if self.per_period else {}

    def doubt(self, periods: int) -> str:
        """A warning for a run of this length, or none."""
        if self.error(periods) > 1:
            raise InputError(
                f"precision: after {1 / self.per_period:.2g} periods, rounding in single precision leaves nothing of "
                'the state; use fewer periods, or precision = "double"'
            )
        if self.error(periods) <= _NOTABLE:
            return ""
        return (
            f"rounding in single precision may change the state by over {_NOTABLE:.0%} after "
            f'{_NOTABLE / self.per_period:.2g} periods; check one run with precision = "double"'
        )


def single_rounding(problem: Problem, until: float = math.inf) -> Rounding:
    """Within a period the errors are independent, so their squares add up.

    Each step has one rounding for each site and each term, and a few for each product of a series, which has about as
    many as the step's `extent`.
    """
    hilbert, steps = problem.group.hilbert, problem.series_exponents
    some = steps[:: len(steps) // 16 + 1]  # the slices of a smooth drive are much alike
    each = sum(hilbert.sites + len(step) + 4 * hilbert.extent(step) for step in some) / max(len(some), 1)
    return Rounding(SINGLE.rounding / 2 * math.sqrt(hilbert.sites + len(steps) * each), until)
