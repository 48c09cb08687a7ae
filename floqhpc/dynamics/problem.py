"""What an engine is asked to do."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.precision import DOUBLE, Precision
from floqhpc.hilbert.fields import without_whole_turns
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import symmetrised
from floqhpc.model.sample import Sample

EXACT = 1e-13
"""The error of one step that goes through a series, unless a run allows more."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A chain at one τ. `group` holds the lattice symmetries that leave model and state unchanged.

    An engine's row of measurements has each of `measured`, and then the entropy if asked for.
    """

    sample: Sample
    tau: float
    group: Group
    observables: Mapping[Hashable, Operator] = field(default_factory=dict)
    entropy: bool = False
    tolerance: float | None = None
    """Of one period."""
    precision: Precision = DOUBLE

    @cached_property
    def exponents(self) -> list[Operator]:
        """One period applies exp(−i·exponent) for each, in order. Steps that are zero are left out."""
        return [e for step in self.sample.drive.steps(self.tau) if (e := step.exponent(self.tau))]

    @cached_property
    def series_exponents(self) -> list[Operator]:
        """The same period for an engine that sums series, whose length grows with the norm of an exponent.

        A commuting field that would be most of the work acts once, at the end. No field makes a whole turn.
        """
        sample, tau, exponents = self.sample, self.tau, self.exponents
        if sample.drive.largest_angle(tau) > 2 * (rest := sample.heating_part.drive).largest_angle(tau):
            exponents = [
                *(step.exponent(tau) for step in rest.steps(tau)),
                sample.commuting_field * (2 * tau * sample.unit),
            ]
        return [reduced for exponent in exponents if (reduced := without_whole_turns(exponent, sample.sites))]

    @cached_property
    def step_tolerance(self) -> float:
        """No series is summed far beyond the rounding."""
        steps = max(sum(not e.is_diagonal for e in self.series_exponents), 1)
        return max(EXACT, max(self.precision.rounding / 4, self.tolerance or 0.0) / steps)

    @cached_property
    def _averaged(self) -> list[Operator]:
        return [symmetrised(operator.traceless, self.group.elements) for operator in self.observables.values()]

    @cached_property
    def measured(self) -> list[Operator]:
        """The identity, and the traceless observables averaged over the group. Those that are then alike stand once."""
        return [Operator.identity(), *dict.fromkeys(self._averaged)]

    @cached_property
    def _slots(self) -> list[int]:
        """Where each column of `values` stands in an engine's row."""
        places = {operator: k for k, operator in enumerate(self.measured)}
        slots = [0, *(places[operator] for operator in self._averaged)]
        return [*slots, len(self.measured)] if self.entropy else slots

    def values(self, rows: np.ndarray) -> np.ndarray:
        """From an engine's rows: the squared norm, each of `observables`, and any entropy.

        They are those of the normalised state, since rounding lets the norm drift. Constants are added only here.
        """
        found = rows[..., self._slots]
        found[..., 1:] /= found[..., :1]
        if self.entropy:
            found[..., -1] += np.log(found[..., 0])
        found[..., 1 : len(self.observables) + 1] += [operator.constant for operator in self.observables.values()]
        return found


def read_tolerance(value: Any) -> float | None:
    if value is not None and not EXACT <= values.real(value) <= 1e-3:
        raise values.expected(f"a number from {EXACT:g} to 0.001", value)
    return values.optional(values.real)(value)


def shannon_entropy(probabilities: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """−Σ p ln p in the product basis along z, from the probabilities of orbits along the last axis."""
    return -(probabilities * np.log(np.maximum(probabilities / sizes, 1e-300))).sum(axis=-1)
