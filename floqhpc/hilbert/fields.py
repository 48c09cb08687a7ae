"""Uniform fields, and those that commute with everything else.

Such a field only turns all spins about its axis, or as a chemical potential gives a phase. It takes no part in heating,
so however strong it is, it must not decide how finely a period is sliced or how long a series is.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import SPIN_HALF, Site
from floqhpc.hilbert.space import Hilbert

_ROUNDING = 1e-13


FieldOf = Callable[[Operator], Operator]
"""Gives the part of an operator that is a commuting field."""


def total_spin(vector: np.ndarray, sites: int, site: Site = SPIN_HALF) -> Operator:
    """Σ_i vector·σ_i, where σ is twice the spin."""
    components = zip("xyz", vector.tolist(), strict=True)
    return Operator.total(Hilbert(int(sites), site).total(letter) * value for letter, value in components if value)


def uniform_field(operator: Operator, sites: int) -> np.ndarray:
    """The mean coefficients of σˣ, σʸ and σᶻ."""
    if not operator.site.is_qubit:
        hilbert = Hilbert(int(sites), operator.site)
        covariances = hilbert.covariances([operator, *map(hilbert.total, "xyz")])
        return covariances[0, 1:] / covariances.diagonal()[1:]
    sums = [math.fsum(operator.coefficient(letter, [i]) for i in range(sites)) for letter in "xyz"]
    return np.array(sums) / sites


def commuting_part(operators: Sequence[Operator], hilbert: Hilbert) -> FieldOf | None:
    """For the fields that commute with all `operators`, or None if there can be none.

    For spin ½ they may have any direction. Other sites have a chemical potential and a field along z, as far as their
    `hilbert` space has those charges fixed.
    """
    if hilbert.site.is_qubit:
        axis = commuting_axis(operators, hilbert.sites)
        return partial(field_along, axis, sites=hilbert.sites) if axis.any() else None
    letters = [letter for letter, charge in (("n", hilbert.particles), ("z", hilbert.down)) if charge is not None]
    return partial(hilbert.whole.along, list(map(hilbert.total, letters))) if letters else None


def field_along(axis: np.ndarray, operator: Operator, sites: int) -> Operator:
    """The part of `operator` that is a uniform field along the unit vector `axis`."""
    return total_spin(axis * (axis @ uniform_field(operator, sites)), sites) if axis.any() else Operator()


def commuting_axis(operators: Sequence[Operator], sites: int) -> np.ndarray:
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


def without_whole_turns(exponent: Operator, sites: int) -> Operator:
    """A smaller exponent with the same exp(−i·exponent), up to a sign.

    If its uniform field commutes with the rest, only the angle by which that turns a spin modulo 2π matters.
    """
    if not exponent.site.is_qubit:
        return exponent
    field = uniform_field(exponent, sites)
    turns = round((half_angle := float(np.linalg.norm(field))) / math.pi)
    if not turns or not commuting_axis([exponent], sites).any():
        return exponent
    return exponent - total_spin(field * (turns * math.pi / half_angle), sites)


def torques(operator: Operator, sites: int) -> np.ndarray:
    """The coefficients of i[Σσ, operator], with a column for each component of σ, and a row of zeros."""
    parts = [total_spin(axis, sites, operator.site).commutator(operator).strings for axis in np.eye(3)]
    return np.array([[part.get(string, 0.0) for part in parts] for string in {(0, 0)}.union(*parts)])
