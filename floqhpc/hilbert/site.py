"""What sits on one site of the lattice."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True, eq=False)
class Site:
    """The basis states of one site, and the operators that act on it.

    `matrices` has an operator for each letter of a term, in the basis of the `labels`. `charges` has a whole number
    for each basis state. A sector can fix the sum of these numbers over the sites, if the model conserves it.
    """

    labels: tuple[str, ...]
    matrices: Mapping[str, np.ndarray]
    charges: tuple[int, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Site) and self.labels == other.labels

    def __hash__(self) -> int:
        return hash(self.labels)

    @property
    def dimension(self) -> int:
        return len(self.labels)

    @cache  # noqa: B019, since there are only a few kinds of site
    def in_pauli_matrices(self, letter: str) -> list[tuple[str, complex]]:
        """A letter as Σ_a c_a·σᵃ with c_a = tr(σᵃ·matrix)/2, for a site of two states. Zero terms are left out."""
        factors = {name: complex(np.trace(PAULI[name] @ self.matrices[letter])) / 2 for name in "ixyz"}
        return [(name, factor if factor.imag else factor.real) for name, factor in factors.items() if factor]


PAULI = {
    "i": np.eye(2),
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.array([[1, 0], [0, -1]]),
}

SPIN_HALF = Site(
    labels=("up", "down"),
    matrices=PAULI | {"+": np.array([[0, 1], [0, 0]]), "-": np.array([[0, 0], [1, 0]]), "n": np.diag([1, 0])},
    charges=(0, 1),
)
"""Its charge counts the spins that point down. Here x, y and z are Pauli matrices; a model may halve them."""
