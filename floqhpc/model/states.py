"""Initial states by name: "x+", "z+ z-", "bloch(pi/3, 0)", "random(7)", "eigenstate(0)"."""

import cmath
import math
import re
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from floqhpc.errors import InputError
from floqhpc.model import values
from floqhpc.model.numbers import parse_number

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


@dataclass(frozen=True)
class Product:
    """One pair of Bloch angles (θ, φ) per site; the pattern repeats along the chain."""

    name: str
    pattern: tuple[tuple[float, float], ...]

    def spinors(self, sites: int) -> np.ndarray:
        """Amplitudes of up and down, shape (sites, 2)."""
        if len(self.pattern) > sites:
            raise InputError(f"evolve.states: the pattern {self.name!r} is longer than the chain of {sites} sites")
        cell = [(math.cos(t / 2), math.sin(t / 2) * cmath.exp(1j * p)) for t, p in self.pattern]
        return np.array([cell[site % len(cell)] for site in range(sites)])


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


@dataclass(frozen=True, eq=False)
class Vector:
    """All 2^L amplitudes. Bit i of an index is 0 where site i is up."""

    amplitudes: np.ndarray
    name: str = "array"


State = Product | Random | Eigenstate | Vector
_NORM_TOLERANCE = 1e-3


def state_name(value: Any) -> str:
    return parse_state(values.text(value)).name


def as_vector(value: Any) -> Vector | None:
    """None if `value` is no list of numbers."""
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
    if not (is_numeric or (isinstance(value, list | tuple) and any(isinstance(item, Number) for item in value))):
        return None
    amplitudes = values.column(np.squeeze(value) if is_numeric else value, "iufc").astype(complex)
    if abs((norm := np.linalg.norm(amplitudes)) - 1) > _NORM_TOLERANCE:
        raise ValueError(f"the amplitudes have the norm {norm:.6g}, not 1")
    return Vector(amplitudes / norm)


def parse_state(text: str) -> State:
    """The state's `name` is the text in one standard spelling."""
    cleaned = text.strip().lower().replace("−", "-").replace("–", "-")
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
            "such as 'z+ z-', random(seed) and eigenstate(index)"
        )
    return Product(" ".join(names), tuple(pattern))
