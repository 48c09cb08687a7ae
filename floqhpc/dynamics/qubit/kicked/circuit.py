"""Factors as real one-site rotations with diagonal phases between them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from floqhpc.dynamics.qubit.kicked.gates import Factor
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import Symmetry, site_orbits


@dataclass(frozen=True, eq=False)
class Layer:
    """On each site: exp(−i·after·σᶻ) · [[cosine, −sine], [sine, cosine]] · exp(−i·before·σᶻ)."""

    before: np.ndarray
    cosines: np.ndarray
    sines: np.ndarray
    after: np.ndarray


class Look(NamedTuple):
    """Among factors: here the diagonal is measured, for the basis of that `number`."""

    number: int


@dataclass(frozen=True, eq=False)
class Circuit:
    """`phases[k]` precedes `layers[k]`, and the last one ends the circuit. They include the layers' σᶻ parts.

    `looks[k]` is the basis that is measured before `phases[k]`. One-site operators are measured inside a layer, where
    each sublattice is visited in turn: in the first layer before its rotation if `measure_early`, otherwise in the last
    layer after it.
    """

    phases: list[Operator]
    layers: list[Layer]
    looks: dict[int, int]
    measure_early: bool


def compile_circuit(factors: Sequence[Factor | Look], symmetries: Sequence[Symmetry], transverse: bool) -> Circuit:
    """Neighbours of one kind are merged. If one-site operators are `transverse`, a layer starts or ends it."""
    sites = symmetries[0].sites
    diagonals, unitaries, looks = [Operator()], list[np.ndarray](), dict[int, int]()
    for is_turn, group in itertools.groupby(filter(_acts, factors), lambda factor: isinstance(factor, np.ndarray)):
        alike: list[Any] = list(group)
        if not is_turn:
            looks |= {len(unitaries): look.number for look in alike if isinstance(look, Look)}
            diagonals[-1] = Operator.total([diagonals[-1], *(f for f in alike if isinstance(f, Operator))])
        elif abs((turn := reduce(np.matmul, alike[::-1])) - np.eye(2)).max() > 1e-15:  # not into a basis and back
            unitaries.append(turn)
            diagonals.append(Operator())
    if not unitaries or (transverse and diagonals[0] and diagonals[-1]):
        diagonals.append(Operator())
        unitaries.append(np.tile(np.eye(2, dtype=complex), (sites, 1, 1)))
    # Equivalent sites share one decomposition: its angles may jump under rounding, which would break the symmetry.
    leader = np.zeros(sites, int)
    for orbit in site_orbits(symmetries, sites):
        leader[orbit] = orbit[0]
    layers = [_decompose(unitary[leader]) for unitary in unitaries]
    phases = list(diagonals)
    for k, layer in enumerate(layers):
        phases[k] += _fields(layer.before)
        phases[k + 1] += _fields(layer.after)
    return Circuit(phases, layers, looks, measure_early=not diagonals[0])


def _acts(factor: Factor | Look) -> bool:
    return bool((factor != np.eye(2)).any() if isinstance(factor, np.ndarray) else isinstance(factor, Look) or factor)


def _decompose(unitaries: np.ndarray) -> Layer:
    stay, turn = (unitaries[:, :, 0] / np.sqrt(np.linalg.det(unitaries))[:, None]).T
    total, difference = -np.angle(stay), np.angle(turn)
    length = np.hypot(abs(stay), abs(turn))
    return Layer((total - difference) / 2, abs(stay) / length, abs(turn) / length, (total + difference) / 2)


def _fields(angles: np.ndarray) -> Operator:
    return Operator.collect(((0, 1 << site), float(angle)) for site, angle in enumerate(angles))
