"""Initial states by name: "x+", "z+ z-", "bloch(pi/3, 0)", "neel", "random(7)", "ground", "thermal(0.5, 1)"."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.numbers import parse_number
from floqhpc.errors import InputError
from floqhpc.hilbert.pauli import PauliSum
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.model.lattice import Lattice
from floqhpc.model.vectors import ARRAY_NAME, Vector, load_vector

_AXES = {
    "x+": (math.pi / 2, 0.0),
    "x-": (math.pi / 2, math.pi),
    "y+": (math.pi / 2, math.pi / 2),
    "y-": (math.pi / 2, -math.pi / 2),
    "z+": (0.0, 0.0),
    "z-": (math.pi, 0.0),
}
_SPIN = re.compile(r"\s*(?:([xyz][+-])|bloch\(([^(),]*),([^(),]*)\))\s*")
_NUMBERED = re.compile(r"(random|eigenstate)\s*\(\s*(-?\d{1,18})\s*\)", re.ASCII)
_THERMAL = re.compile(r"thermal\s*\(([^(),]*),\s*(-?\d{1,18})\s*\)", re.ASCII)
_FILE = re.compile(r"""\s*file\s*\(\s*(['"]?)(.*?)\1\s*\)\s*""", re.IGNORECASE)


@dataclass(frozen=True)
class Product:
    """One pair of Bloch angles (θ, φ) per site; the pattern repeats along the chain."""

    name: str
    pattern: tuple[tuple[float, float], ...]

    def spinors(self, lattice: Lattice) -> np.ndarray:
        """Amplitudes of up and down, shape (sites, 2)."""
        cell = np.array([(math.cos(t / 2), math.sin(t / 2) * cmath.exp(1j * p)) for t, p in self.pattern])
        return cell[self._places(lattice)]

    def _places(self, lattice: Lattice) -> list[int]:
        """Of each site in the pattern."""
        if len(self.pattern) > (sites := lattice.sites):
            raise InputError(f"evolve.states: the pattern {self.name!r} is longer than the chain of {sites} sites")
        return [site % len(self.pattern) for site in range(sites)]


class Neel(Product):
    """Neighbours take turns, along every axis."""

    def _places(self, lattice: Lattice) -> list[int]:
        return lattice.sublattices()


class DomainWall(Product):
    def _places(self, lattice: Lattice) -> list[int]:
        return [int(site >= lattice.sites // 2) for site in range(lattice.sites)]


@dataclass(frozen=True)
class Random:
    """Gaussian amplitudes, within the sector that all lattice symmetries of the model leave unchanged."""

    name: str
    seed: int


@dataclass(frozen=True)
class Eigenstate:
    """Level `index` of H₀ in the chosen sector; negative indices count from the top."""

    name: str
    index: int


@dataclass(frozen=True)
class Ground:
    """The lowest level over all sectors, of H₀ or of the effective Hamiltonian."""

    name: str
    is_effective: bool


@dataclass(frozen=True)
class Thermal:
    """exp(−beta·H₀/2) on Gaussian amplitudes."""

    name: str
    beta: float
    seed: int


@dataclass(frozen=True, eq=False)
class TypicalState:
    """operator·|r⟩, for a state r of random phases that the `symmetries` leave unchanged.

    By quantum typicality, expectation values in it give traces. Autocorrelations start from it.
    """

    name: str
    operator: PauliSum
    symmetries: Sequence[Symmetry]
    seed: int


@dataclass(frozen=True)
class File:
    """A `Vector` that has not been read."""

    name: str
    path: Path


State = Product | Random | Eigenstate | Ground | Thermal | TypicalState | Vector
_UP_DOWN = _AXES["z+"], _AXES["z-"]
NEEL = Neel("neel", _UP_DOWN)
_NAMED: dict[str, State] = {
    "neel": NEEL,
    "domain_wall": DomainWall("domain_wall", _UP_DOWN),
    "ground": Ground("ground", False),
    "effective_ground": Ground("effective_ground", True),
}


def state_name(value: Any) -> str:
    return parse_state(values.text(value)).name


def stored_state(name: str) -> State | File:
    """What a result's name for a state says of it. An array is then as little known as a file that is not read."""
    return File(name, Path()) if name == ARRAY_NAME else parse_state(name)


def state_of(name: str, folder: Path = Path()) -> State:
    """With a file read and checked. Its path may be relative to `folder`."""
    state = parse_state(name)
    return load_vector(state.name, state.path, folder) if isinstance(state, File) else state


def parse_state(text: str) -> State | File:
    """The state's `name` is the text in one standard spelling."""
    if file := _FILE.fullmatch(text):
        return File(f"file({file[2]})", values.read(f"in the state {text!r}", values.path, file[2]))
    cleaned = text.strip().lower().replace("−", "-").replace("–", "-")
    if named := _NAMED.get(re.sub("[ -]", "_", cleaned).replace("é", "e")):
        return named
    if thermal := _THERMAL.fullmatch(cleaned):
        beta = values.read(f"in the state {text!r}", values.real, thermal[1]) + 0.0
        return Thermal(f"thermal({repr(beta).removesuffix('.0')}, {int(thermal[2])})", beta, int(thermal[2]))
    if numbered := _NUMBERED.fullmatch(cleaned):
        kind, number = numbered[1], int(numbered[2])
        return (Random if kind == "random" else Eigenstate)(f"{kind}({number})", number)
    names, pattern, position = [], [], 0
    while spin := _SPIN.match(cleaned, position):
        try:
            pattern.append(_AXES[spin[1]] if spin[1] else (parse_number(spin[2]), parse_number(spin[3])))
        except ValueError as error:
            raise InputError(f"in the state {text!r}: {error}") from None
        names.append(spin[1] or f"bloch({spin[2].strip()}, {spin[3].strip()})")
        position = spin.end()
    if not pattern or position < len(cleaned):
        raise InputError(
            f"unknown state {text!r}; known are x+, x-, y+, y-, z+, z-, bloch(theta, phi), patterns of these "
            "such as 'z+ z-', neel, domain_wall, random(seed), eigenstate(index), ground, effective_ground, "
            "thermal(beta, seed) and file(path)"
        )
    return Product(" ".join(names), tuple(pattern))
