"""A model at one size: its operators."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.fields import FieldOf, commuting_part, uniform_field
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import Site
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.drives import WEAK_KICK, Drive, Smooth
from floqhpc.model.filling import Filling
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

    `hilbert` is the ensemble at infinite temperature where no state is named. It has the conserved charges of the
    `filling`, and for spin ½ it is the whole space.
    """

    sites: int
    lattice: Lattice
    average: Operator
    drive: Drive
    terms: Mapping[str, Mapping[str, Operator]]
    cell: int
    is_plain: bool
    kick_constant: float
    unit: float
    timing: Timing
    fixed: Operator
    hilbert: Hilbert
    filling: Filling

    @property
    def final_energy(self) -> float:
        """The value of ⟨H₀⟩/L at infinite temperature, in `hilbert`."""
        return self.hilbert.mean(self.average) / self.sites

    @property
    def site(self) -> Site:
        return self.hilbert.site

    @property
    def filled(self) -> Hilbert:
        """The space of states such as `ground`. A spin's Sᶻ is left free unless the model gives it."""
        if self.hilbert.particles is not None:
            self.filling.require(self.sites)
        elif self.filling.magnetisation is None:
            return self.hilbert.whole
        return self.hilbert

    def deviation(self, operator: Operator) -> float:
        """√(Var O/L) at infinite temperature. A fixed charge gets that of the whole space."""
        return math.sqrt((self.hilbert.variance(operator) or self.hilbert.whole.variance(operator)) / self.sites)

    @cached_property
    def symmetries(self) -> Symmetries:
        tables = tuple((key, tuple(terms.items())) for key, terms in self.terms.items())
        return remembered(Symmetries(self.hilbert.whole, self.lattice, tables, self.cell, self.is_plain))

    @property
    def coupled_pairs(self) -> set[tuple[int, ...]]:
        """The pairs of sites that some term on two sites couples."""
        return {pair for total in self.symmetries.totals for pair in total.coupled_pairs}

    def global_angle(self, tau: float) -> float:
        """What the constants add to every eigenangle of U, from −π to π."""
        constant = 2 * tau * self.average.constant + self.fixed.constant
        return math.remainder(self.unit * constant + self.kick_constant, 2 * math.pi)

    def average_at(self, tau: float) -> Operator:
        """H₀ at this half period."""
        return self.average + self.fixed * (1 / (2 * tau)) if self.fixed else self.average

    @cached_property
    def _field_of(self) -> FieldOf | None:
        return commuting_part([self.average, *self.drive.parts], self.hilbert)

    @cached_property
    def commuting_field(self) -> Operator:
        """The part of H₀ that is a uniform field and commutes with H(t) at all times."""
        return self._field_of(self.average) if self._field_of else Operator()

    @cached_property
    def heating_part(self) -> Sample:
        """Without the constant of H₀, and without any field that commutes with H(t) at all times. It heats alike."""
        drive, fixed = self.drive, self.fixed.traceless
        if self._field_of:
            drive, fixed = drive.without_field(self._field_of), fixed - self._field_of(self.fixed)
        return replace(self, average=self.average.traceless - self.commuting_field, drive=drive, fixed=fixed)

    def for_states_in(self, hilbert: Hilbert) -> Sample:
        """The same, with a smooth drive sliced for states at the charges of `hilbert`."""
        if self.site.is_qubit or not isinstance(self.drive, Smooth) or hilbert == self.drive.hilbert:
            return self
        return replace(self, drive=replace(self.drive, hilbert=hilbert))

    def at_charges(self, hilbert: Hilbert) -> Sample:
        """The same for states in `hilbert`. If that fixes the charge which a field couples to, it is a constant."""
        is_fixed = all(
            getattr(hilbert, name) is not None or getattr(self.hilbert, name) is None for name in ("particles", "down")
        )
        if not self._field_of or not is_fixed or hilbert == hilbert.whole:
            return self.for_states_in(hilbert)
        rest = self.heating_part.heating_part  # the second pass takes away what a strong field leaves by rounding
        average, fixed = (
            own + Operator.identity(float(self._constant(whole, own, hilbert)))
            for whole, own in ((self.average, rest.average), (self.fixed, rest.fixed))
        )
        return replace(rest, average=average, fixed=fixed).for_states_in(hilbert)

    def _constant(self, whole: Operator, rest: Operator, hilbert: Hilbert) -> float:
        if self.site.is_qubit:
            return whole.constant + uniform_field(whole, self.sites)[2] * 2 * hilbert.magnetisation
        return hilbert.mean(whole - rest)

    def has_long_pulses(self, tau: float) -> bool:
        """Whether it has durations, and the field of some step outweighs all else and turns by a large angle."""
        for step in self.drive.steps(tau) if self.timing.shortest and self.site.is_qubit else ():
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
