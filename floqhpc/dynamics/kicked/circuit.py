"""One period as real one-site rotations with diagonal phases between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from floqhpc.model.pauli import PauliSum
from floqhpc.model.symmetry import Symmetry, site_orbits


@dataclass(frozen=True)
class Layer:
    """On each site: exp(−i·after·σᶻ) · [[cosine, −sine], [sine, cosine]] · exp(−i·before·σᶻ)."""

    before: np.ndarray
    cosines: np.ndarray
    sines: np.ndarray
    after: np.ndarray


@dataclass(frozen=True)
class Circuit:
    """`phases[k]` precedes `layers[k]`, and the last one ends the period. They include the layers' σᶻ parts.

    One-site operators are measured inside a layer, where each sublattice is visited in turn: in the
    first layer before its rotation if `measure_early`, otherwise in the last layer after it.
    """

    phases: list[PauliSum]
    layers: list[Layer]
    measure_early: bool


def compile_period(exponents: Sequence[PauliSum], symmetries: Sequence[Symmetry]) -> Circuit:
    sites = symmetries[0].sites
    identity = np.tile(np.eye(2, dtype=complex), (sites, 1, 1))
    diagonals = [PauliSum()]
    unitaries: list[np.ndarray] = []
    for exponent in exponents:
        if exponent.is_diagonal:
            diagonals[-1] += exponent
            continue
        if diagonals[-1] or not unitaries:
            diagonals.append(PauliSum())
            unitaries.append(identity)
        unitaries[-1] = _one_site_unitaries(exponent, sites) @ unitaries[-1]
    # A diagonal step on both sides of the period's end leaves no layer next to it to measure in.
    if not unitaries or (diagonals[0] and diagonals[-1]):
        diagonals.append(PauliSum())
        unitaries.append(identity)
    # Equivalent sites share one decomposition: its angles may jump under rounding, which would break the symmetry.
    leader = np.zeros(sites, int)
    for orbit in site_orbits(symmetries, sites):
        leader[orbit] = orbit[0]
    layers = [_decompose(unitary[leader]) for unitary in unitaries]
    phases = list(diagonals)
    for k, layer in enumerate(layers):
        phases[k] += _fields(layer.before)
        phases[k + 1] += _fields(layer.after)
    return Circuit(phases, layers, measure_early=not diagonals[0])


def _one_site_unitaries(exponent: PauliSum, sites: int) -> np.ndarray:
    """Shape (sites, 2, 2). A constant term is only a global phase, and is left out."""
    assert exponent.reach == 1
    unitaries = []
    for site in range(sites):
        x, y, z = (exponent.strings.get((a << site, b << site), 0.0) for a, b in ((1, 0), (1, 1), (0, 1)))
        unitaries.append(scipy.linalg.expm(-1j * np.array([[z, x - 1j * y], [x + 1j * y, -z]])))
    return np.array(unitaries)


def _decompose(unitaries: np.ndarray) -> Layer:
    stay, turn = unitaries[:, 0, 0], unitaries[:, 1, 0]
    total, difference = -np.angle(stay), np.angle(turn)
    length = np.hypot(abs(stay), abs(turn))
    cosines = np.maximum(abs(stay) / length, 1e-18)  # the kernel divides by it
    return Layer((total - difference) / 2, cosines, abs(turn) / length, (total + difference) / 2)


def _fields(angles: np.ndarray) -> PauliSum:
    return PauliSum.collect(((0, 1 << site), float(angle)) for site, angle in enumerate(angles))
