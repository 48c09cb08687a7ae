"""Initial states by name: "x+", "z+ z-", "bloch(pi/3, 0)", "neel", "fock(1, 0)", "ground", "thermal(0.5, 1)"."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.numbers import parse_number
from floqhpc.errors import InputError
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import MOST_STATES, Site
from floqhpc.model.filling import Filling
from floqhpc.model.lattice import Lattice
from floqhpc.model.sample import Sample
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
_FOCK = re.compile(r"fock\s*\(([^()]*)\)")
_FILE = re.compile(r"""\s*file\s*\(\s*(['"]?)(.*?)\1\s*\)\s*""", re.IGNORECASE)


@dataclass(frozen=True)
class Product:
    """A `pattern` that repeats along the chain. Here it has a pair of Bloch angles (θ, φ) for each site."""

    name: str
    pattern: tuple[Any, ...]

    def factors(self, sample: Sample) -> np.ndarray:
        """A row of amplitudes for each site. Fermions are created in the order of the sites."""
        return self.cell(sample.filling)[self._places(sample.lattice)]

    def cell(self, filling: Filling) -> np.ndarray:
        """The same for the pattern alone. A spin S has the coherent state, and electrons have one on each site."""
        site = filling.site
        if not site.has_spin:
            raise InputError(f"states: {site} have no spin, so no state {self.name}; write mott, neel or fock(1, 0)")
        steps = round(2 * site.highest_spin)
        spinors = [(math.cos(t / 2), math.sin(t / 2) * cmath.exp(1j * p)) for t, p in self.pattern]
        rows = [
            [math.comb(steps, k) ** 0.5 * up ** (steps - k) * down**k for k in range(steps + 1)] for up, down in spinors
        ]
        return np.pad(rows, ((0, 0), (1, 1))) if site.has_particles else np.array(rows)

    def _places(self, lattice: Lattice) -> list[int]:
        """Of each site in the pattern."""
        if len(self.pattern) > (sites := lattice.sites):
            raise InputError(f"evolve.states: the pattern {self.name!r} is longer than the chain of {sites} sites")
        return [site % len(self.pattern) for site in range(sites)]

    def _with_labels(self, site: Site, labels: Sequence[str], cause: str = "") -> np.ndarray:
        for label in labels:
            if label not in site.labels:
                known = f"a site of {site} has the states {', '.join(site.labels)}"
                raise InputError(f"states: {self.name}{cause} needs the state {label}, but {known}")
        return np.eye(site.dimension, dtype=complex)[list(map(site.labels.index, labels))]


class Fock(Product):
    """The pattern has the labels of basis states."""

    def cell(self, filling: Filling) -> np.ndarray:
        return self._with_labels(filling.site, self.pattern)


class Mott(Product):
    def cell(self, filling: Filling) -> np.ndarray:
        if not filling.site.has_particles:
            raise InputError("states: mott is a state of particles; for spins write a pattern such as z+ or fock(0)")
        if filling.site.has_spin and filling.particles == 1:
            raise InputError("states: mott does not say how the electrons' spins point; write neel, or fock(u, d)")
        return self._with_labels(filling.site, [f"{filling.particles:g}"], " at model.filling")


class _UpAndDown(Product):
    """Two states in some order. Without a spin, all particles sit on the sites that would be up."""

    def cell(self, filling: Filling) -> np.ndarray:
        if not filling.site.has_spin:
            return self._with_labels(filling.site, [f"{2 * filling.particles:g}", "0"], " at model.filling")
        if filling.site.has_particles and filling.particles != 1:
            raise InputError(f"states: {self.name} has one electron on each site, but model.filling is not 1; use fock")
        return super().cell(filling)


class Neel(_UpAndDown):
    """Neighbours take turns, along every axis."""

    def _places(self, lattice: Lattice) -> list[int]:
        return lattice.sublattices()


class DomainWall(_UpAndDown):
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
    """operator·|r⟩, for a state r of random phases in the sector of the `group`.

    By quantum typicality, expectation values in it give traces. Autocorrelations start from it.
    """

    name: str
    operator: Operator
    group: Group
    seed: int


@dataclass(frozen=True)
class File:
    """A `Vector` that has not been read."""

    name: str
    path: Path


State = Product | Random | Eigenstate | Ground | Thermal | TypicalState | Vector
_UP_DOWN = _AXES["z+"], _AXES["z-"]
_NAMED: dict[str, State] = {
    "neel": Neel("neel", _UP_DOWN),
    "mott": Mott("mott", ("filling",)),
    "domain_wall": DomainWall("domain_wall", _UP_DOWN),
    "ground": Ground("ground", False),
    "effective_ground": Ground("effective_ground", True),
}


def mean_charges(site: Site, factors: np.ndarray) -> np.ndarray:
    """The particles and the Sᶻ per site, of a product state with these `factors`."""
    spin = site.matrices["z"].diagonal() / 2 if site.has_spin else np.zeros(site.dimension)
    return np.array([site.particles, spin]) @ (abs(factors) ** 2).mean(axis=0)


def state_name(value: Any) -> str:
    return parse_state(values.text(value)).name


def stored_state(name: str) -> State | File:
    """What a result's name for a state says of it. An array is then as little known as a file that is not read."""
    return File(name, Path()) if name == ARRAY_NAME else parse_state(name)


def state_of(name: str, folder: Path = Path()) -> State:
    """With a file read and checked. Its path may be relative to `folder`."""
    state = parse_state(name)
    return load_vector(state.name, state.path, folder) if isinstance(state, File) else state


def _label(given: str, state: str) -> str:
    """As a site spells it: u, d, or a whole or half-whole number."""
    if given in ("u", "d"):
        return given
    number = values.read(f"in the state {state!r}", values.real, given)
    if 2 * number % 1 or abs(number) > MOST_STATES:
        raise InputError(f"in the state {state!r}: {given} is no occupation, no m of a spin, and neither u nor d")
    return str(Fraction(number))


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
    if fock := _FOCK.fullmatch(cleaned):
        labels = tuple(
            _label(part, text) for part in re.split(r"\s*,\s*|\s+", fock[1].strip(), maxsplit=values.MAX_SITES)
        )
        return Fock(f"fock({', '.join(labels)})", labels)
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
            "such as 'z+ z-', fock(1, 0), mott, neel, domain_wall, random(seed), eigenstate(index), ground, "
            "effective_ground, thermal(beta, seed) and file(path)"
        )
    return Product(" ".join(names), tuple(pattern))
