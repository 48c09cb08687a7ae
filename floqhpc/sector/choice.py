"""From quantum numbers to a sector, refusing those that the model does not conserve."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from floqhpc.errors import InputError, unknown
from floqhpc.model.model import Chain
from floqhpc.model.pauli import PauliSum, place
from floqhpc.model.symmetry import Symmetry, breaking_term, lattice_symmetries
from floqhpc.model.values import expected, read, whole, word
from floqhpc.sector.group import Group


@dataclass(frozen=True)
class Sector:
    """Quantum numbers; None leaves a symmetry unused, so `Sector()` is the full space.

    `momentum` k is in units of 2π/L: moving every spin one site up multiplies a state by exp(−2πik/L).
    `parity` is the eigenvalue of the reflection i → L−1−i, and `spin_flip` that of ∏σˣ.
    """

    momentum: int | None = None
    parity: int | None = None
    spin_flip: int | None = None

    def __post_init__(self) -> None:
        for key, value in list(vars(self).items()):
            unused = value is None or (isinstance(value, str) and word(value) == "none")
            object.__setattr__(
                self, key, None if unused else read(f"sector.{key}", whole, 1 if value is True else value)
            )
        for key in ("parity", "spin_flip"):
            if getattr(self, key) not in (None, 1, -1):
                raise InputError(f"sector.{key}: {getattr(self, key)!r} is neither 1 nor -1")

    def __str__(self) -> str:
        named = [f"{key.replace('_', ' ')} {value}" for key, value in vars(self).items() if value is not None]
        return ", ".join(named) or "no symmetry used"


def as_sector(value: Any) -> Sector | None:
    """A sector, the keys of `[sector]`, or None for the default."""
    if value is None or isinstance(value, Sector):
        return value
    if not isinstance(value, Mapping):
        raise expected("a Sector, or a dict of its keys", value)
    for key in value:
        if key not in vars(Sector()):
            raise InputError(f"sector: {unknown('key', str(key), vars(Sector()))}")
    return Sector(**value)


def _generators(sites: int) -> dict[str, Symmetry]:
    return {
        "momentum": Symmetry(sites, shift=1),
        "parity": Symmetry(sites, reflect=True),
        "spin_flip": Symmetry(sites, flip=True),
    }


def default_sector(chain: Chain) -> Sector:
    """Zero momentum and even parity, as far as the chain conserves them."""
    kept = {key: breaking_term(chain, g) is None for key, g in _generators(chain.sites).items()}
    return Sector(momentum=0 if kept["momentum"] else None, parity=1 if kept["parity"] else None)


def sector_group(chain: Chain, sector: Sector) -> Group:
    """The group and characters of `sector`, which must be conserved and not empty."""
    sites, momentum = chain.sites, sector.momentum or 0
    for key, generator in _generators(sites).items():
        term = breaking_term(chain, generator) if getattr(sector, key) is not None else None
        if term:
            raise InputError(f"sector.{key}: not conserved on {sites} sites, because the term {term} breaks it")
    if abs(momentum) >= sites:
        raise InputError(f"sector.momentum: {momentum} is outside 0 to {sites - 1} (units of 2π/L, L={sites})")
    if sector.parity is not None and 2 * momentum % sites:
        raise InputError(
            f"sector.parity: the reflection turns momentum {momentum} into {-momentum} on {sites} sites; "
            "parity exists only at momentum 0 or π (L/2)"
        )
    elements, characters = [], []
    for flip in (False, True) if sector.spin_flip else (False,):
        for reflect in (False, True) if sector.parity else (False,):
            for shift in range(1 if sector.momentum is None else sites):
                turn = momentum * shift % sites / sites
                phase = {0.0: 1.0, 0.5: -1.0}.get(turn) or cmath.exp(-2j * cmath.pi * turn)
                elements.append(Symmetry(sites, shift, reflect, flip))
                characters.append(phase * (sector.parity or 1) ** reflect * (sector.spin_flip or 1) ** flip)
    group = Group(tuple(elements), tuple(characters))
    if group.dimension == 0:
        raise InputError(f"sector: no state on {sites} sites has {sector}")
    return group


def unresolved_symmetries(chain: Chain, sector: Sector) -> list[str]:
    """Names of conserved quantities that still split `sector` into blocks."""
    sites, found = chain.sites, []
    lattice = lattice_symmetries(chain)
    shifts = [g.shift for g in lattice if g.shift and not g.reflect]
    if sector.momentum is None and shifts:
        found.append("momentum" if shifts[0] == 1 else f"translation by {shifts[0]} sites")
    if sector.parity is None and 2 * (sector.momentum or 0) % sites == 0 and any(g.reflect for g in lattice):
        found.append("parity")

    def conserved(quantity: PauliSum) -> bool:
        return all(
            quantity.commutator(part).norm_bound <= 1e-13 * part.norm_bound
            for part in (chain.average, *chain.drive.parts)
        )

    for axis in "xyz":
        if conserved(PauliSum({place(axis, i, sites): 1.0 for i in range(sites)})):
            found.append(f"total spin along {axis}")
        elif conserved(PauliSum({place(axis * sites, 0, sites): 1.0})):
            if axis == "x" and sector.spin_flip is None:
                found.append("spin_flip")
            # On an odd chain the other two products anticommute with ∏σˣ, so they leave its sectors.
            elif axis != "x" and (sector.spin_flip is None or sites % 2 == 0):
                found.append(f"the product of all σ{axis}")
    return found
