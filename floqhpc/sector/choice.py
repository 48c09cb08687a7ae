"""From quantum numbers to a sector, refusing those that the model does not conserve."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.hilbert.group import Group, momentum_character
from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.model.sample import Sample
from floqhpc.model.symmetries import translation

Element = tuple[Symmetry, complex]


def _or_none(reader: Any) -> Any:
    return lambda value: (
        None if value is None or (isinstance(value, str) and values.word(value) == "none") else reader(value)
    )


def _momentum(value: Any) -> int | tuple[int | None, ...] | None:
    found = values.each(_or_none(values.whole))(value)
    return tuple(found) if len(found) > 1 else found[0]


def _sign(value: Any) -> int:
    if (number := 1 if value is True else values.whole(value)) not in (1, -1):
        raise ValueError(f"{number} is neither 1 nor -1")
    return number


def _spin(value: Any) -> float:
    if 2 * (number := values.real(value)) % 1:
        raise values.expected("a whole or half-whole number", value)
    return number if number % 1 else int(number)


_READERS = {
    "momentum": _momentum,
    "parity": _or_none(_sign),
    "spin_flip": _or_none(_sign),
    "magnetisation": _or_none(_spin),
    "symmetric": values.flag,
    "particles": _or_none(values.between(0, 10**4)),
}


@dataclass(frozen=True)
class Sector:
    """The quantum numbers of a symmetry sector. None leaves a symmetry unused, so `Sector()` is the full space.

    A quantum number that the model does not conserve is refused, with the term that breaks it.

    Args:
        momentum: A whole number k for each axis of N cells. Moving everything one cell on multiplies a state of the
            sector by exp(−2πik/N).
        parity: The eigenvalue 1 or −1 of the inversion i → L−1−i.
        spin_flip: The eigenvalue 1 or −1 of the flip of every Sᶻ, which for spin ½ is ∏σˣ.
        magnetisation: The total Sᶻ.
        symmetric: Take the states that are even under every permutation of the sites that the model conserves.
        particles: The number of bosons or fermions. If other numbers are given and this is not, it follows from the
            model's `filling`, provided that the model gives one.

    Example:
        >>> print(Sector(momentum=0, parity=1))
        momentum 0, parity 1
    """

    momentum: int | Sequence[int | None] | None = None
    parity: int | None = None
    spin_flip: int | None = None
    magnetisation: float | None = None
    symmetric: bool = False
    particles: int | None = None

    def __post_init__(self) -> None:
        for key, reader in _READERS.items():
            object.__setattr__(self, key, values.read(f"sector.{key}", reader, getattr(self, key)))
        if self.symmetric and (self.momentum is not None or self.parity):
            raise InputError("sector.symmetric: it fixes the momentum and the parity, so leave those out")

    def __str__(self) -> str:
        numbers = {key: value for key, value in vars(self).items() if value is not None and key != "symmetric"}
        named = [f"{key.replace('_', ' ')} {value}".lower() for key, value in numbers.items()]
        return (
            ", ".join((["even under all symmetries of the sites"] if self.symmetric else []) + named)
            or "no symmetry used"
        )


def as_sector(value: Any) -> Sector | None:
    """A sector, the keys of `[sector]`, or None for the default."""
    if value is None or isinstance(value, Sector):
        return value
    if not isinstance(value, Mapping):
        raise values.expected("a Sector, or a dict of its keys", value)
    values.refuse_unknown(value, _READERS, "sector")
    return Sector(**value)


def stored_sector(sector: Sector) -> dict[str, Any]:
    """Results and the names of checkpoints hold its keys, and must stay the same without the last three."""
    unset = [key for key in ("magnetisation", "symmetric", "particles") if getattr(sector, key) is getattr(Sector, key)]
    return {key: value for key, value in vars(sector).items() if key not in unset}


def default_sector(sample: Sample) -> Sector:
    """The most symmetric one. For a plain chain: zero momentum and even parity, as far as it conserves them.

    It has the charges of the model's filling.
    """
    if not sample.is_plain:
        return at_filling(sample, Sector(symmetric=len(sample.symmetries.permutations) > 1))
    moves = translation(sample.lattice, 0, 1), Symmetry(sample.lattice.inverted())
    shifts, reflects = (sample.symmetries.term_breaking(move) is None for move in moves)
    return at_filling(sample, Sector(momentum=0 if shifts else None, parity=1 if reflects else None))


def at_filling(sample: Sample, sector: Sector) -> Sector:
    """With the charges of the model's filling, unless it names some of its own."""
    if sector.particles is not None:
        return sector
    filled = sample.filled
    magnetisation = filled.magnetisation if filled.down is not None else None
    own = sector.magnetisation
    return replace(sector, particles=filled.particles, magnetisation=magnetisation if own is None else own)


def sector_group(sample: Sample, sector: Sector) -> Group:
    """The group and characters of `sector`, which must be conserved and not empty."""
    identity, hilbert = Symmetry.identity(sample.sites), sector_space(sample, sector)
    shifts = [_translations(sample, axis, k) for axis, k in enumerate(momenta(sample, sector)) if k is not None]
    factors = [[(g, 1.0 + 0j) for g in sample.symmetries.permutations]] if sector.symmetric else shifts
    for key, move in (("parity", Symmetry(sample.lattice.inverted())), ("spin_flip", Symmetry(identity.targets, True))):
        if sign := getattr(sector, key):
            _require_conserved(sample, key, sample.symmetries.term_breaking(move))
            factors = [[(identity, 1.0), (move, sign)], *factors]
    if sector.parity and any(complex(character).imag for shift in shifts for _, character in shift):
        raise InputError(
            f"sector.parity: the reflection turns momentum {sector.momentum} into its opposite; "
            "parity exists only at momentum 0 or π (L/2)"
        )
    elements, characters = zip(*products(sample.sites, factors), strict=True)
    group = Group(elements, characters, hilbert)
    if group.dimension == 0:
        raise InputError(f"sector: no state on {sample.sites} sites has {sector}")
    return group


def products(sites: int, factors: Sequence[Sequence[Element]]) -> list[Element]:
    """Each choice of one element from every factor, applied in their order."""
    found: list[Element] = [(Symmetry.identity(sites), 1.0)]
    for factor in factors:
        found = [(g @ first, phase * other) for (first, phase), (g, other) in itertools.product(found, factor)]
    return found


def cyclic(sample: Sample, axis: int, cell: int, momentum: int) -> list[Element]:
    """The translations by multiples of `cell` along an axis, with their characters."""
    count = sample.lattice.shape[axis] // cell
    shifts = (translation(sample.lattice, axis, step * cell) for step in range(count))
    return [(shift, momentum_character(Fraction(momentum * step, count))) for step, shift in enumerate(shifts)]


def momenta(sample: Sample, sector: Sector) -> Sequence[int | None]:
    """One for each axis. A single number is that of the one periodic axis, or 0 along all of them."""
    lattice, given = sample.lattice, sector.momentum
    axes = lattice.periodic if any(lattice.periodic) else (True,) * len(lattice.shape)
    if isinstance(given, Sequence) and len(given) == len(axes):
        return given
    if isinstance(given, Sequence) or (given and sum(axes) > 1):
        raise InputError(f'sector.momentum: the {lattice} takes one number or "none" for each of its {len(axes)} axes')
    return [given if used else None for used in axes]


def sector_space(sample: Sample, sector: Sector) -> Hilbert:
    """The space with the charges of `sector`, which must be conserved."""
    site, particles, spin = sample.site, sector.particles, sector.magnetisation
    if particles is not None and not site.has_particles:
        raise InputError("sector.particles: spins have no particles; their conserved charge is the magnetisation")
    for key in ("magnetisation", "spin_flip"):
        if getattr(sector, key) is not None and not site.has_spin:
            raise InputError(f"sector.{key}: {site} have no spin")
    if particles is not None:
        _require_conserved(sample, "particles", sample.symmetries.particle_term)
    elif spin is not None or (sample.filling.given is not None and sector != Sector()):
        particles = sample.filled.particles
    if (particles or 0) > (most := sample.sites * max(site.particles)):
        raise InputError(f"sector.particles: {sample.sites} sites hold at most {most}, and not {particles}")
    hilbert = Hilbert(int(sample.sites), site, particles)
    if spin is None:
        return hilbert
    if term := sample.symmetries.particle_term:
        raise InputError(
            f"sector.magnetisation: it needs a conserved number of particles, which the term {term} breaks"
        )
    _require_conserved(sample, "magnetisation", sample.symmetries.magnetising_term)
    highest = hilbert.highest_spin if particles is None else min(particles, most - particles) / 2
    if (highest - spin) % 1 or abs(spin) > highest:
        which = f"{sample.sites} sites" + ("" if particles is None else f" with {particles} electrons")
        raise InputError(
            f"sector.magnetisation: {which} have -{highest:g} to {highest:g} in steps of 1, and not {spin:g}"
        )
    if spin and sector.spin_flip:
        raise InputError("sector.spin_flip: it turns the magnetisation round, so that must be 0")
    return replace(hilbert, down=int(hilbert.highest_spin - spin))


def _translations(sample: Sample, axis: int, momentum: int) -> list[Element]:
    length, cell = sample.lattice.shape[axis], sample.symmetries.unit_cell(axis)
    if cell == length > sample.cell:
        _require_conserved(
            sample, "momentum", sample.symmetries.term_breaking(translation(sample.lattice, axis, sample.cell))
        )
    if abs(momentum) >= (count := length // cell):
        raise InputError(
            f"sector.momentum: {momentum} is outside 0 to {count - 1} (units of 2π/N, with N={count} cells)"
        )
    return cyclic(sample, axis, cell, momentum)


def _require_conserved(sample: Sample, key: str, term: str | None) -> None:
    if term:
        raise InputError(f"sector.{key}: not conserved on {sample.sites} sites, because the term {term} breaks it")
