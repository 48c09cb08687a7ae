"""What sits on one site of the lattice: a spin, bosons, a spinless fermion or electrons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

KINDS = ("spin", "boson", "fermion", "electron")
MOST_STATES = 16
"""Of one site."""
_CONFIGURATION_BITS = 62


@dataclass(frozen=True, eq=False)
class Site:
    """The basis states of one site, and the operators that act on it.

    A basis state has a label, and its place among the `labels` is called its digit. `matrices` has an operator for each
    letter of a term. There x, y and z are twice the spin, so that they are the Pauli matrices for spin ½.

    Each basis state carries two charges: its `particles`, and its `downs`, which are the steps by which its Sᶻ lies
    below the highest that so many particles can have. `flipped` gives the digit with the opposite Sᶻ, and is empty if
    the site has no spin.

    For fermions, each bit of a digit is the occupation of one mode. Electrons have up in the lower bit, and their
    doubly occupied state is c†_up·c†_down|0⟩.
    """

    kind: str
    labels: tuple[str, ...]
    matrices: Mapping[str, np.ndarray]
    particles: tuple[int, ...]
    downs: tuple[int, ...]
    flipped: tuple[int, ...] = ()

    def __reduce__(self) -> Any:
        """There is only one object for each kind of site, also after it has been sent to another rank."""
        return site_of, (self.kind, self.dimension)

    def __str__(self) -> str:
        plurals = {"boson": "bosons", "fermion": "spinless fermions", "electron": "electrons"}
        return plurals.get(self.kind) or f"spin {self.labels[0]}"

    @cached_property
    def dimension(self) -> int:
        return len(self.labels)

    @cached_property
    def is_qubit(self) -> bool:
        """Whether it is spin ½, which has Pauli strings and kernels of its own."""
        return self.kind == "spin" and self.dimension == 2

    @property
    def is_fermionic(self) -> bool:
        return self.kind in ("fermion", "electron")

    @property
    def has_particles(self) -> bool:
        return self.kind != "spin"

    @property
    def has_spin(self) -> bool:
        return bool(self.flipped)

    @property
    def has_cutoff(self) -> bool:
        """Whether states are left out. Bosons with a cut-off of 1 are taken to be hard-core bosons."""
        return self.kind == "boson" and self.dimension > 2

    @cached_property
    def bits(self) -> int:
        """Of a digit. The spin flip acts on a byte at a time, so the digits of a spin must not straddle two."""
        needed = (self.dimension - 1).bit_length()
        return 4 if needed == 3 and self.has_spin else needed

    @property
    def most_sites(self) -> int:
        """A configuration must fit in one integer."""
        return _CONFIGURATION_BITS // self.bits

    @property
    def highest_spin(self) -> float:
        """The Sᶻ of a state without `downs`: for one site of a spin, and for one particle of electrons."""
        return 0.5 if self.has_particles else (self.dimension - 1) / 2


PAULI = {
    "i": np.eye(2),
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.array([[1, 0], [0, -1]]),
}


@cache
def site_of(kind: str, dimension: int) -> Site:
    """With so many basis states, which are 2S + 1 for a spin and one more than the cut-off for bosons."""
    if kind == "spin":
        return _spin(dimension)
    return _electrons() if kind == "electron" else _one_species(kind, dimension)


def _spin_matrices(raising: np.ndarray) -> dict[str, np.ndarray]:
    """Twice Sˣ, Sʸ and Sᶻ, from S⁺."""
    return {
        "x": raising + raising.T,
        "y": -1j * (raising - raising.T),
        "z": np.round(raising @ raising.T - raising.T @ raising),
    }


def _number_matrices(numbers: np.ndarray) -> dict[str, np.ndarray]:
    diagonals = {"i": 1 + 0 * numbers, "n": numbers, "pairs": numbers * (numbers - 1) / 2, "parity": (-1.0) ** numbers}
    return {name: np.diag(values) for name, values in diagonals.items()}


def _spin(dimension: int) -> Site:
    """The digit 0 is m = S. S⁺|m⟩ = √(S(S + 1) − m(m + 1))·|m + 1⟩."""
    spin, digits = Fraction(dimension - 1, 2), tuple(range(dimension))
    raising = np.diag([float(spin * (spin + 1) - (spin - k) * (spin - k + 1)) ** 0.5 for k in digits[1:]], 1)
    matrices = _spin_matrices(raising) | {"i": np.eye(dimension), "+": raising, "-": raising.T}
    if dimension == 2:
        matrices["n"] = np.diag([1, 0])
    return Site("spin", tuple(str(spin - k) for k in digits), matrices, (0,) * dimension, digits, digits[::-1])


def _one_species(kind: str, dimension: int) -> Site:
    """The digit is the occupation, and a†|n⟩ = √(n + 1)·|n + 1⟩."""
    numbers = np.arange(dimension)
    creation = np.diag(np.sqrt(numbers[1:]), -1)
    matrices = _number_matrices(numbers) | {"+": creation, "-": creation.T}
    return Site(kind, tuple(map(str, numbers)), matrices, tuple(range(dimension)), (0,) * dimension)


def _electrons() -> Site:
    creation, sign = np.array([[0, 0], [1, 0]]), np.diag([1, -1])
    up, down = np.kron(np.eye(2), creation), np.kron(creation, sign)  # c†_down has to pass an electron with spin up
    matrices = _number_matrices(np.array([0, 1, 1, 2])) | _spin_matrices(up @ down.T)
    for name, matrix in (("up", up), ("down", down)):
        matrices |= {f"+_{name}": matrix, f"-_{name}": matrix.T, f"n_{name}": matrix @ matrix.T}
    return Site("electron", ("0", "u", "d", "2"), matrices, (0, 1, 1, 2), (0, 0, 1, 1), (0, 2, 1, 3))


SPIN_HALF = site_of("spin", 2)
