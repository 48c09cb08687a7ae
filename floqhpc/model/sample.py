"""A model at one size: its operators."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.fields import commuting_axis, field_along, uniform_field
from floqhpc.hilbert.pauli import PauliSum
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.drives import WEAK_KICK, Drive
from floqhpc.model.lattice import Lattice
from floqhpc.model.schedule import Timing
from floqhpc.model.symmetries import Symmetries, remembered

_LARGEST_PHASE = 1e10
"""In radians, over one period. Rounding is then about 1e-6."""


@dataclass(frozen=True)
class Sample:
    """`average` is H₀. `terms` keeps each input term under its key, without constants, for symmetries and messages.

    The `drive` has no constants either, since they only give U a `global_angle`. `kick_constant` is that of the kicks.

    H₀ is in the unit of the couplings, while the `drive` is in radians per unit of time. `unit` converts the first to
    the second. If steps have fixed durations, H₀ depends on τ: it is `average` + `fixed`/2τ. Work at one half period
    therefore uses the sample for that τ, whose `fixed` is zero.

    `cell` is the number of sites after which the terms repeat along a chain. On a chain that `is_plain`, no term
    names sites or a cell of its own.
    """

    sites: int
    lattice: Lattice
    average: PauliSum
    drive: Drive
    terms: Mapping[str, Mapping[str, PauliSum]]
    cell: int
    is_plain: bool
    kick_constant: float
    unit: float
    timing: Timing
    fixed: PauliSum

    @property
    def final_energy(self) -> float:
        """The value of ⟨H₀⟩/L at infinite temperature, if nothing is conserved."""
        return self.hilbert.mean(self.average) / self.sites

    @property
    def hilbert(self) -> Hilbert:
        return Hilbert(int(self.sites))

    @cached_property
    def symmetries(self) -> Symmetries:
        tables = tuple((key, tuple(terms.items())) for key, terms in self.terms.items())
        return remembered(Symmetries(self.hilbert, self.lattice, tables, self.cell, self.is_plain))

    @property
    def coupled_pairs(self) -> set[tuple[int, ...]]:
        """The pairs of sites that some term on two sites couples."""
        return {pair for total in self.symmetries.totals for pair in total.coupled_pairs}

    def global_angle(self, tau: float) -> float:
        """What the constants add to every eigenangle of U, from −π to π."""
        constant = 2 * tau * self.average.constant + self.fixed.constant
        return math.remainder(self.unit * constant + self.kick_constant, 2 * math.pi)

    def average_at(self, tau: float) -> PauliSum:
        """H₀ at this half period."""
        return self.average + self.fixed * (1 / (2 * tau)) if self.fixed else self.average

    @cached_property
    def _field_axis(self) -> np.ndarray:
        return commuting_axis([self.average, *self.drive.parts], self.sites)

    @property
    def commuting_field(self) -> PauliSum:
        """The part of H₀ that is a uniform field and commutes with H(t) at all times."""
        return field_along(self._field_axis, self.average, self.sites)

    @cached_property
    def heating_part(self) -> Sample:
        """Without the constant of H₀, and without any field that commutes with H(t) at all times. It heats alike."""
        drive = self.drive.without_field(self._field_axis, self.sites) if self._field_axis.any() else self.drive
        fixed = self.fixed.traceless - field_along(self._field_axis, self.fixed, self.sites)
        return replace(self, average=self.average.traceless - self.commuting_field, drive=drive, fixed=fixed)

    def at_magnetisation(self, down: int | None) -> Sample:
        """The same for states with so many spins `down`, if that is given. For them a field along z is a constant."""
        if down is None or not self._field_axis.any():
            return self

        def constant(operator: PauliSum) -> PauliSum:
            field = uniform_field(operator, self.sites)[2]
            return PauliSum.identity(float(operator.constant + field * (self.sites - 2 * down)))

        rest = self.heating_part
        return replace(rest, average=rest.average + constant(self.average), fixed=rest.fixed + constant(self.fixed))

    def has_long_pulses(self, tau: float) -> bool:
        """Whether it has durations, and the field of some step outweighs all else and turns by a large angle."""
        for step in self.drive.steps(tau) if self.timing.shortest else ():
            exponent = step.exponent(tau)
            field = float(np.linalg.norm(uniform_field(exponent, self.sites)))
            if 2 * field > WEAK_KICK and 2 * field > exponent.local_strength:
                return True
        return False

    def require_phase(self, tau: float, key: str = "tau") -> None:
        """Refuse a half period that the durations rule out, or at which the levels' phases would be all rounding."""
        self.timing.require(tau, key)
        if (phase := self.drive.largest_angle(tau)) > _LARGEST_PHASE:
            raise InputError(
                f"{key}: at {tau:g} the model turns a level by up to {phase:.3g} radians in a period, "
                f"and the limit is {_LARGEST_PHASE:g}"
            )
