"""How far rounding takes a state in single precision from the exact one."""

import math
from typing import Any

import numpy as np

from floqhpc.base.precision import SINGLE
from floqhpc.dynamics.problem import Problem
from floqhpc.errors import InputError

ROUNDING_ERROR = "rounding_error"
"""The column with the estimate of ‖ψ − ψ_exact‖."""
MIXED = "mixed"
"""In place of the name of a precision, for a run that was begun in one and continued in the other."""
NOTABLE_ERROR = 0.01
_MEASURING = 10
"""Storing the initial state, and the sums of a measurement, count as so many periods."""


def error_per_period(problem: Problem) -> float:
    """Every period is rounded in the same way, so the error grows in proportion to the time.

    Within a period the errors are independent. Each step has one rounding for each site and each term, and a few for
    each product of a series, which has about as many as the step's `extent`.
    """
    hilbert, steps = problem.group.hilbert, problem.series_exponents
    some = steps[:: len(steps) // 16 + 1]  # the slices of a smooth drive are much alike
    each = sum(hilbert.sites + len(step) + 4 * hilbert.extent(step) for step in some) / max(len(some), 1)
    return SINGLE.rounding / 2 * math.sqrt(hilbert.sites + len(steps) * each)


def rounding_error(per_period: float, periods: Any) -> Any:
    return per_period * (periods + _MEASURING)


def rounding_column(per_period: float, periods: np.ndarray) -> dict[str, np.ndarray]:
    """A run in double precision has none."""
    return {ROUNDING_ERROR: rounding_error(per_period, periods)} if per_period else {}


def rounding_doubt(per_period: float, periods: int) -> str:
    """A warning for a run of this length, or none."""
    if (error := rounding_error(per_period, periods)) > 1:
        raise InputError(
            f"precision: after {1 / per_period:.2g} periods, rounding in single precision leaves nothing of the state; "
            'use fewer periods, or precision = "double"'
        )
    if error <= NOTABLE_ERROR:
        return ""
    return (
        f"rounding in single precision may change the state by over {NOTABLE_ERROR:.0%} after "
        f'{NOTABLE_ERROR / per_period:.2g} periods; check one run with precision = "double"'
    )
