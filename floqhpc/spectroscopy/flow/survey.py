"""One chain at one τ, in all its sectors: the levels of the conserved energy Q, and how fast each gains more."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.fields import total_spin
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import Symmetry, symmetrised
from floqhpc.model.charges import Charges, charges
from floqhpc.model.sample import Sample
from floqhpc.sector.decomposition import all_sectors
from floqhpc.spectroscopy.factored import make_propagator
from floqhpc.spectroscopy.flow.energy import Clock, EnergyLevels, find_clock, levels_of, unfolded
from floqhpc.spectroscopy.flow.frame import WINDOW, FloquetBasis
from floqhpc.spectroscopy.flow.local import LocalOperators
from floqhpc.spectroscopy.flow.modes import SlowModes, SlowParts
from floqhpc.spectroscopy.flow.other_sites import casimirs
from floqhpc.spectroscopy.linalg import column_products, dagger, shares, without

GHOST_BOUND = 0.375
"""A transition by less than this part of a quantum of the drive is no heating."""
_AGAIN = 3.0
"""The unfolded energy is averaged again, over this many periods. Both averages together span WINDOW."""
_FIRST = float(np.sqrt(WINDOW**2 - _AGAIN**2))
_UNFOLDING = np.log([30.0, 100.0])
"""Unfolding sets in between these lifetimes of G, in periods. Below them the eigenangles hold no local energy."""


class LevelGains(NamedTuple):
    """One entry per level of Q. `copies` is 2 where a sector also stands for its mirror image.

    `spins` is the conserved Σσ, and `gains` is what Q gains in a period. `observed` has a column with ⟨H₀⟩, without
    its constant and its field along the charges, and one for each further observable.
    """

    copies: np.ndarray
    energies: np.ndarray
    spins: np.ndarray
    observed: np.ndarray
    gains: np.ndarray


@dataclass(frozen=True)
class FlowResult:
    """`modes` and `memory` are those of `SlowParts` in the first sector, and `fragments` and `lifetime` those of G
    there.

    `resonances` is the effective number of pairs of levels that carry the flow. `plateau` is the part of Q that a chain
    of just this length never loses. `quantum` is what G gains from the drive at a time; it shrinks to 0
    where heating is too fast to tell.
    """

    spectrum: LevelGains
    modes: SlowModes
    memory: tuple[float, str]
    fragments: float
    lifetime: float
    quantum: float
    resonances: float
    plateau: float


class _Sector:
    """What does not depend on τ. It has two `copies` if it also stands for its mirror image."""

    def __init__(
        self, sample: Sample, longest: float, group: Group, mirror: Symmetry | None, observables: Sequence[Operator]
    ) -> None:
        self.basis, self.copies = Basis(group), 2 if mirror else 1
        mirrored = [(each + mirror.transform(each)) * 0.5 if mirror else each for each in observables]
        self.observables = [self.basis.sparse(symmetrised(each, group.elements)) for each in mirrored]
        self.propagator = make_propagator(sample.drive.steps(longest), self.basis)
        self.average = self.basis.sparse(sample.average)
        axes = np.eye(3) if sample.site.is_qubit else np.zeros((3, 3))  # other sites have their charges fixed
        self._spin = [self.basis.sparse(total_spin(axis, sample.sites)) for axis in axes]

    def spin(self, vector: np.ndarray) -> Any:
        return sum(value * part for value, part in zip(vector, self._spin, strict=True))


class _View:
    """A sector at one τ, in the eigenbasis of U."""

    def __init__(self, sector: _Sector, tau: float, found: Charges) -> None:
        self.frame = frame = FloquetBasis(sector.propagator, tau)
        self.charges = [frame.of(sector.spin(axis)) for axis in found.axes]
        self.spin = frame.of(sector.spin(found.axis)) if self.charges else None
        self.generator = frame.generator()


@dataclass(frozen=True)
class _Recipe:
    """How Q follows from G, alike in every sector: its `fields` along the charges go, and it is partly unfolded."""

    fields: np.ndarray
    clock: Clock
    unfolding: float

    def energy(self, view: _View, guess: EnergyLevels | None = None) -> np.ndarray:
        frame, generator = view.frame, without(view.generator, view.charges, self.fields)
        if not self.unfolding:
            return frame.averaged(generator)
        guess = guess or levels_of(frame.averaged(generator, _FIRST), view.spin)
        better = frame.averaged(unfolded(frame, guess, self.clock), _AGAIN)
        return self.unfolding * better + (1 - self.unfolding) * self.clock.scale * frame.averaged(generator)

    def flows(self, frame: FloquetBasis, levels: EnergyLevels) -> np.ndarray:
        """The chance of the step from level i to level j in a period, times the energy that it brings.

        A step of less than half a quantum is no heating: it only shows that Q is not quite the conserved energy.
        """
        chances = abs(dagger(levels.vectors) @ (np.exp(-1j * frame.angles)[:, None] * levels.vectors)) ** 2
        rises = levels.energies - levels.energies[:, None]
        ghostly = np.interp(abs(rises) / self.clock.quantum, (GHOST_BOUND, 1 - GHOST_BOUND), (1.0, 0.0))
        return (chances + chances.T) / 2 * rises * (1 - self.unfolding * ghostly)


class LevelFlow:
    """The steps are diagonalised once, for all τ up to `longest`."""

    def __init__(self, sample: Sample, longest: float, observables: Sequence[Operator] = ()) -> None:
        self._sample = sample
        self._sectors = [
            _Sector(sample.heating_part, longest, group, mirror, observables)
            for group, mirror in all_sectors(sample, sample.hilbert)
            if group.dimension
        ]
        self._local = LocalOperators(sample, self._sectors[0].basis, mirrored=self._sectors[0].copies > 1)
        self._casimirs = list(map(self._sectors[0].basis.sparse, casimirs(sample)))

    def at(self, tau: float) -> FlowResult:
        sample, found = self._sample.heating_part, charges(self._sample, tau)
        view = _View(self._sectors[0], tau, found)
        slow = SlowParts(view.frame, self._local, [*view.charges, *map(view.frame.of, self._casimirs)])
        recipe, energy, fragments, lifetime = _first_look(view, slow)
        modes, memory = slow.modes(energy), slow.memory(energy)
        parts: list[tuple[Any, ...]] = []
        total = squares = kept = 0.0
        for sector in self._sectors:
            if parts:
                view = _View(sector, tau, found)
                energy = recipe.energy(view)
            levels, copies = levels_of(energy, view.spin), sector.copies
            flows, vectors = recipe.flows(view.frame, levels), view.frame.vectors @ levels.vectors
            heated = sector.average - sector.spin(found.field(sample.average, sample.sites))
            observed = np.transpose([column_products(vectors, o @ vectors).real for o in (heated, *sector.observables)])
            weights = np.full(len(energy), copies)
            parts.append((weights, levels.energies, levels.spins, observed, flows.sum(axis=1)))
            total, squares = total + abs(flows).sum(), squares + (flows**2).sum()
            kept += copies * (abs(energy.diagonal()) ** 2).sum()
        spectrum = LevelGains(*map(np.concatenate, zip(*parts, strict=True)))
        plateau = kept / (spectrum.copies @ spectrum.energies**2 or 1.0)
        quantum = recipe.unfolding * recipe.clock.quantum / (abs(recipe.clock.scale) or np.inf) / sample.unit
        return FlowResult(
            spectrum, modes, memory, fragments, lifetime, quantum, total**2 / (2 * squares or 1.0), plateau
        )


def _first_look(view: _View, slow: SlowParts) -> tuple[_Recipe, np.ndarray, float, float]:
    """The recipe, from the first sector; also Q, the fragments and the lifetime of G there."""
    fields = shares(view.generator, view.charges)
    generator = without(view.generator, view.charges, fields)
    guess = levels_of(view.frame.averaged(generator, _FIRST), view.spin)
    lifetime = slow.lifetime(view.frame.averaged(generator))
    recipe = _Recipe(fields, find_clock(view.frame, guess), float(np.interp(np.log(lifetime), _UNFOLDING, (0, 1))))
    return recipe, recipe.energy(view, guess), guess.fragments(generator), lifetime
