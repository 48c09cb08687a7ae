"""How one-site terms turn the frame, and the ideal pulse that their net effect over a period is near.

Spins ½ are rotated. Particles only gain phases, from the one-site terms that are diagonal. Higher spins have no frame.
"""

import itertools
import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from floqhpc.effective.nodes import Nodes, Varying
from floqhpc.errors import InputError
from floqhpc.hilbert.hubbard import elements
from floqhpc.hilbert.operator import Operator, String, hubbard_strings
from floqhpc.hilbert.pauli import letter_at, string_on, support
from floqhpc.hilbert.space import Hilbert

LONGEST_CYCLE = 8
_EXACT, _NEAR = 1e-12, 0.02
_LONGEST_WORD = 12


class IdealPulse(NamedTuple):
    """Its `cycle`-th power is 1. It is followed by exp(−i·error), which turns one site by the `angle` at most."""

    cycle: int
    turn: np.ndarray
    error: dict[String, float]
    angle: float


class Turns(Protocol):
    """A turn is an array that holds what has happened to each site since the period began."""

    start: np.ndarray

    def fields_of(self, operator: Operator) -> Operator:
        """Its terms that can turn the frame."""

    def through(self, pulse: Varying, turn: np.ndarray, nodes: Nodes, varies: bool) -> tuple[np.ndarray, np.ndarray]:
        """The turn at each node of a piece, and at its end. If nothing `varies`, one node stands for all."""

    def nearest_ideal(self, net: np.ndarray) -> IdealPulse: ...

    def rotated(self, terms: Varying, during: np.ndarray, ideal: np.ndarray, done: int) -> Varying:
        """Seen from the frame that has turned by `done` ideal pulses, and then as it does `during` a piece."""


def turns_of(hilbert: Hilbert) -> Turns:
    return _Rotations(hilbert.sites) if hilbert.site.is_qubit else _Phases(hilbert)


class _Rotations:
    """A turn has a rotation matrix for each spin."""

    def __init__(self, sites: int) -> None:
        self.start = np.tile(np.eye(3), (sites, 1, 1))

    def fields_of(self, operator: Operator) -> Operator:
        return Operator({(x, z): value for (x, z), value in operator.strings.items() if (x | z).bit_count() == 1})

    def through(self, pulse: Varying, turn: np.ndarray, nodes: Nodes, varies: bool) -> tuple[np.ndarray, np.ndarray]:
        off = np.zeros(len(nodes.times))
        rows = [[pulse.get(string_on(letter, [site]), off) for letter in "xyz"] for site in range(len(turn))]
        fields = np.transpose(rows, (2, 0, 1))
        if varies:
            return _turning(fields, turn, nodes)
        return turn[None], Rotation.from_rotvec(2 * fields[0]).as_matrix() @ turn

    def nearest_ideal(self, net: np.ndarray) -> IdealPulse:
        vectors = Rotation.from_matrix(net).as_rotvec()
        angles = np.linalg.norm(vectors, axis=1)
        axes = vectors / np.maximum(angles, 1e-300)[:, None]
        cycle, ideal, error = _ideal_angles(angles)
        left = axes * error[:, None] / 2
        strings = {string_on("xyz"[a], [i]): left[i, a] for i, a in np.argwhere(left).tolist()}
        return IdealPulse(cycle, Rotation.from_rotvec(axes * ideal[:, None]).as_matrix(), strings, abs(error).max())

    def rotated(self, terms: Varying, during: np.ndarray, ideal: np.ndarray, done: int) -> Varying:
        """With σ_a → Σ_b turns[node, site, a, b]·σ_b."""
        turns = during @ np.linalg.matrix_power(ideal, done)
        if (turns == np.eye(3)).all():
            return terms
        found: Varying = {}
        is_there = abs(turns).max(axis=0) > 1e-14
        for (x, z), values in terms.items():
            sites = support((x, z))
            rows = [(site, "xyz".index(letter_at((x, z), site))) for site in sites]
            choices = [np.flatnonzero(is_there[row]).tolist() for row in rows]
            if math.prod(map(len, choices)) > 3**_LONGEST_WORD:
                raise InputError(f"in the frame of the pulses, a term on {len(sites)} sites has too many strings")
            for chosen in itertools.product(*choices):
                string = string_on("".join("xyz"[b] for b in chosen), sites)
                factor = math.prod(turns[:, site, a, b] for (site, a), b in zip(rows, chosen, strict=True))
                found[string] = found.get(string, 0.0) + values * factor
        return found


class _Phases:
    """A turn has the angle θ[site, digit], by which that state has gained the phase exp(−iθ)."""

    def __init__(self, hilbert: Hilbert) -> None:
        self._hilbert, self._basis, states = hilbert, hubbard_strings(hilbert.site), range(hilbert.site.dimension)
        self.start = np.zeros((hilbert.sites, len(states)))
        # Column k counts the groups of k bosons on a site. For electrons they are n_up, n_down and their product.
        counted = math.comb if hilbert.site.kind == "boson" else lambda digit, k: digit & k == k
        self._counts = np.array([[counted(digit, k) for k in states] for digit in states], float)

    def fields_of(self, operator: Operator) -> Operator:
        parts = operator.diagonal.by_sites().items() if self._hilbert.site.has_particles else ()
        return Operator.total(part for sites, part in parts if len(sites) == 1)

    def through(self, pulse: Varying, turn: np.ndarray, nodes: Nodes, varies: bool) -> tuple[np.ndarray, np.ndarray]:
        rates = np.zeros((len(nodes.times), *turn.shape))
        for string, values in pulse.items():
            ((site, digit, _),) = self._basis.digits(string)
            rates[:, site, digit] = values
        during = turn + np.tensordot(nodes.running, rates, 1) if varies else turn[None]
        return during, turn + np.tensordot(nodes.weights, rates, 1)

    def nearest_ideal(self, net: np.ndarray) -> IdealPulse:
        """The angle of each count is made ideal by itself, so that an interaction is left with one detuning."""
        if self._hilbert.particles is not None:  # a phase for each particle then changes nothing
            net = net - net[0, 1] * np.array(self._hilbert.site.particles)
        angles = np.angle(np.exp(1j * np.linalg.solve(self._counts, net.T)))
        cycle, ideal, error = _ideal_angles(abs(angles).ravel())
        ideal, error = (self._counts @ (np.sign(angles) * part.reshape(angles.shape)) for part in (ideal, error))
        left = Operator.total(
            Operator.on_sites(self._hilbert.site, [np.diag(own)], [site]) for site, own in enumerate(error.T)
        )
        return IdealPulse(cycle, ideal.T, dict(left.strings), abs(np.linalg.solve(self._counts, error)).max())

    def rotated(self, terms: Varying, during: np.ndarray, ideal: np.ndarray, done: int) -> Varying:
        """|ket⟩⟨bra| gains the factor exp(i·(θ_ket − θ_bra))."""
        angles = during + done * ideal
        if not angles.any():
            return terms
        found: Varying = {string: values for string, values in terms.items() if self._basis.is_diagonal(string)}
        for (ket, bra), values in elements(terms):  # type: ignore[arg-type]
            if ket > bra:
                turned = sum(angles[:, i, a] - angles[:, i, b] for i, a, b in self._basis.digits((ket, bra)))
                values = values * np.exp(1j * turned)
                found[ket, bra], found[bra, ket] = values.real, -values.imag  # type: ignore[assignment]
        return found


def _ideal_angles(angles: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """For angles from 0 to π: the cycle n, ideal angles of which n make whole turns, and what is left.

    An ideal angle is 0 or 2π/m, where m divides n, and n is the one that misses a whole turn by least. Other multiples
    of 2π/n count only if they are within _NEAR.
    """
    choices = []
    for cycle in range(1, LONGEST_CYCLE + 1):
        ideal = 2 * np.pi / cycle * np.round(cycle * angles / (2 * np.pi))
        if abs(angles - ideal).max() > _NEAR:
            simple = np.array([0.0, *(2 * np.pi / m for m in range(2, cycle + 1) if cycle % m == 0)])
            ideal = simple[abs(angles[:, None] - simple).argmin(axis=1)]
        error = np.where(abs(angles - ideal) > _EXACT, angles - ideal, 0.0)
        choices.append((cycle * abs(error).max(), cycle, ideal, error))
    _, cycle, ideal, error = min(choices, key=lambda choice: choice[:2])
    return cycle, ideal, error


def _turning(fields: np.ndarray, start: np.ndarray, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """The solution of dR/dt = 2·field × R for each site, by collocation: at the nodes, and at the end."""
    count, sites, _ = fields.shape
    crossed = np.cross(np.eye(3), 2 * fields[:, :, None, :])
    system = np.eye(3 * count) - np.einsum("tu,usab->staub", nodes.running, crossed).reshape(sites, 3 * count, -1)
    during = np.linalg.solve(system, np.tile(start, (1, count, 1))).reshape(sites, count, 3, 3).swapaxes(0, 1)
    return during, start + np.einsum("t,tsab->sab", nodes.weights, crossed @ during)
