"""Pin down one minimum of a level distance."""

from collections.abc import Callable

import numpy as np

from floqhpc.spectroscopy.search.pair import PairState

_NARROW = 1e-6
"""Below this distance the two-level model gives the derivative exactly, and so τ to rounding."""


def refine(
    follow: Callable[[float], PairState | None], tau: float, stiffness: float, bounds: tuple[float, float], speed: float
) -> tuple[float, PairState] | None:
    """Solve distance·slope = 0 by the secant method: the minimum's τ, and the pair just beside it.

    That product is linear in τ across a two-level crossing of any width. `stiffness` is its predicted
    derivative. Returns None if the iteration leaves `bounds` or does not settle.
    """
    previous = None
    for _ in range(8):
        state = follow(tau)
        if state is None:
            return None
        pull = state.distance * state.slope
        if state.distance < _NARROW and abs(state.speed**2 - stiffness) < 0.1 * stiffness:
            stiffness = state.speed**2
        elif previous is not None:
            stiffness = (pull - previous[1]) / (tau - previous[0])
        if not stiffness > 0:
            return None
        step = -pull / stiffness
        if not bounds[0] - 1e-12 / speed <= tau + step <= bounds[1] + 1e-12 / speed:
            return None
        if abs(step) < 1e-7 / speed:
            return tau + step, state
        previous, tau = (tau, pull), tau + step
    return None


def gap_at(tau: float, state: PairState) -> float:
    """The distance at its minimum `tau`, from the pair just beside it, by the two-level formula."""
    speed = state.speed
    if speed * abs(tau - state.tau) <= 1e-6 * state.distance:
        return state.distance
    return state.distance * float(np.sqrt(max(0.0, 1 - (state.slope / speed) ** 2)))
