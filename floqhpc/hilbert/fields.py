"""Uniform fields, and those that commute with everything else.

Such a field only turns all spins about its axis. It takes no part in heating, so however strong it is, it must not
decide how finely a period is sliced or how long a series is.
"""

import math
from collections.abc import Sequence

import numpy as np

from floqhpc.hilbert.pauli import PauliSum, string_on

_ROUNDING = 1e-13


def total_spin(vector: np.ndarray, sites: int) -> PauliSum:
    """Σ_i vector·σ_i."""
    components = zip("xyz", vector.tolist(), strict=True)
    return PauliSum.collect((string_on(letter, [i]), value) for letter, value in components for i in range(sites))


def uniform_field(operator: PauliSum, sites: int) -> np.ndarray:
    """The mean coefficients of σˣ, σʸ and σᶻ."""
    sums = [math.fsum(operator.coefficient(letter, [i]) for i in range(sites)) for letter in "xyz"]
    return np.array(sums) / sites


def field_along(axis: np.ndarray, operator: PauliSum, sites: int) -> PauliSum:
    """The part of `operator` that is a uniform field along the unit vector `axis`."""
    return total_spin(axis * (axis @ uniform_field(operator, sites)), sites) if axis.any() else PauliSum()


def commuting_axis(operators: Sequence[PauliSum], sites: int) -> np.ndarray:
    """The direction of their uniform fields, if the total spin along it commutes with each of them; otherwise zero."""
    fields = np.array([uniform_field(operator, sites) for operator in operators])
    strengths = np.linalg.norm(fields, axis=1)
    if not strengths.any():
        return np.zeros(3)
    axis = fields[strengths.argmax()] / strengths.max()
    spin = total_spin(axis, sites)
    for operator in operators:
        if spin.commutator(operator).norm_bound > _ROUNDING * operator.traceless.norm_bound:
            return np.zeros(3)
    return axis


def without_whole_turns(exponent: PauliSum, sites: int) -> PauliSum:
    """A smaller exponent with the same exp(−i·exponent), up to a sign.

    If its uniform field commutes with the rest, only the angle by which that turns a spin modulo 2π matters.
    """
    field = uniform_field(exponent, sites)
    turns = round((half_angle := float(np.linalg.norm(field))) / math.pi)
    if not turns or not commuting_axis([exponent], sites).any():
        return exponent
    return exponent - total_spin(field * (turns * math.pi / half_angle), sites)


def torques(operator: PauliSum, sites: int) -> np.ndarray:
    """The coefficients of i[Σσ, operator], with a column for each component of σ, and a row of zeros."""
    parts = [total_spin(axis, sites).commutator(operator).strings for axis in np.eye(3)]
    return np.array([[part.get(string, 0.0) for part in parts] for string in {(0, 0)}.union(*parts)])
