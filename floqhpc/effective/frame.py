"""A drive as seen from the frame that its pulses turn, in pieces of time that a few Gauss nodes resolve."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.spatial.transform import Rotation

from floqhpc.effective.pulses import nearest_ideal
from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator, String
from floqhpc.hilbert.pauli import letter_at, string_on, support
from floqhpc.model.drives import Smooth
from floqhpc.model.sample import Sample

Varying = dict[String, np.ndarray]
"""The coefficient of each string at the nodes of a piece, whose time runs from 0 to 1."""

Turning = Literal["pulses", "nothing", "fields"]
"""What turns the frame: the one-site terms that do not shrink with τ, none, or all one-site terms."""

_PHASE, _EXTRA_NODES = 8.0, 20
"""That many more nodes integrate an oscillation by that many radians to rounding."""
_MOST_PIECES, _LONGEST_WORD = 10_000, 12


class Nodes(NamedTuple):
    """Gauss's on 0 to 1. `running` takes values at the `times` to their integrals from 0 to each."""

    times: np.ndarray
    weights: np.ndarray
    running: np.ndarray

    @staticmethod
    def of(count: int) -> "Nodes":
        points, weights = legendre.leggauss(count)
        to_series = (np.arange(count)[:, None] + 0.5) * legendre.legvander(points, count - 1).T * weights
        running = legendre.legvander(points, count) @ legendre.legint(to_series, lbnd=-1)
        return Nodes((points + 1) / 2, weights / 2, running / 2)


@dataclass(frozen=True)
class Frame:
    """U^cycle is, up to a phase, the evolution under the `pieces` in turn.

    `kick` is the largest angle by which the part of them that does not shrink with τ turns a spin.
    """

    nodes: Nodes
    pieces: list[Varying]
    cycle: int
    kick: float


class _Part(NamedTuple):
    """Σ_j weights[j](t)·operators[j] for t from 0 to 1, with rows (amplitude, frequency, phase) of cosines."""

    operators: list[Operator]
    weights: list[np.ndarray]

    @staticmethod
    def constant(operator: Operator) -> "_Part":
        return _Part([operator], [np.array([[1.0, 0.0, 0.0]])])

    @property
    def strength(self) -> float:
        return sum(o.local_strength * abs(w[:, 0]).sum() for o, w in zip(*self, strict=True))

    def at(self, times: np.ndarray, length: float) -> Varying:
        found: Varying = {}
        for operator, waves in zip(*self, strict=True):
            weight = length * waves[:, 0] @ np.cos(waves[:, 1:2] * times + waves[:, 2:])
            found |= {string: found.get(string, 0.0) + value * weight for string, value in operator.strings.items()}
        return found


def _fields_of(operator: Operator) -> Operator:
    return Operator({(x, z): value for (x, z), value in operator.strings.items() if (x | z).bit_count() == 1})


def _stretches(sample: Sample, tau: float, turning: Turning) -> Iterator[tuple[_Part, _Part, float]]:
    """In time order: what is expanded, the pulse that acts meanwhile, and the strength of the kick in the former.

    A pulse is a sum of the one-site terms that are `turning` the frame.
    """
    drive, nothing, all_fields = sample.drive, _Part([], []), turning == "fields"
    if isinstance(drive, Smooth):
        waves = [
            [(math.hypot(t.sine, t.cosine), 2 * np.pi * t.order, -math.atan2(t.sine, t.cosine)) for t in tones]
            for tones in ([tone for tone in drive.tones if tone.part == k] for k in range(len(drive.parts)))
        ]
        average = _Part.constant(drive.average * (2 * tau))
        driven = _Part([part * (2.0 if drive.scaled else 2 * tau) for part in drive.parts], list(map(np.array, waves)))
        both = _Part(average.operators + driven.operators, average.weights + driven.weights)
        if all_fields:
            fields = list(map(_fields_of, both.operators))
            couplings = list(map(Operator.__sub__, both.operators, fields))
            yield _Part(couplings, both.weights), _Part(fields, both.weights), driven.strength * drive.scaled
        elif turning == "pulses" and drive.scaled and max(part.reach for part in drive.parts) <= 1:
            yield average, driven, 0.0
        else:
            yield both, nothing, driven.strength * drive.scaled
        return
    for step in drive.steps(tau):
        is_pulse = turning == "pulses" and (step.linear or step.kick.reach <= 1)
        kicked = _fields_of(step.kick) if is_pulse or all_fields else Operator()
        timed = _fields_of(step.rate) if all_fields else Operator()
        rest, pulse = step.kick - kicked, timed * tau + kicked
        slow = _Part.constant((step.rate - timed) * tau + rest)
        yield slow, _Part.constant(pulse) if pulse else nothing, rest.local_strength


def frame_of(sample: Sample, tau: float, order: int, turning: Turning = "pulses") -> Frame:
    """Resolved well enough for the series up to `order`. Only spins ½ have a frame that turns."""
    stretches = list(_stretches(sample, tau, turning if sample.site.is_qubit else "nothing"))
    speeds = [_speed(slow, pulse) for slow, pulse, _ in stretches]
    nodes = Nodes.of(order + 1 + (_EXTRA_NODES if any(speeds) else 0))
    counts = [math.ceil((order + 1) * speed / _PHASE) or 1 for speed in speeds]
    if sum(counts) > _MOST_PIECES:
        raise InputError(f"the drive varies too fast for order {order}: a period has over {_MOST_PIECES} pieces")
    turn = np.tile(np.eye(3), (sample.sites, 1, 1))
    period: list[tuple[Varying, np.ndarray]] = []
    last_pulse = 0
    for (slow, pulse, _), speed, count in zip(stretches, speeds, counts, strict=True):
        for times in (np.arange(count)[:, None] + nodes.times) / count:
            fields = _fields(pulse.at(times, 1 / count), sample.sites, len(times))
            if speed:
                during, turn = _turning(fields, turn, nodes)
            else:  # a pulse alone, or none
                during, turn = turn[None], Rotation.from_rotvec(2 * fields[0]).as_matrix() @ turn
            period.append((slow.at(times, 1 / count), during))
        last_pulse = len(period) if pulse.operators else last_pulse
    cycle, ideal, left = nearest_ideal(turn)
    # The last pulse is made ideal, and what that leaves is expanded like a short step.
    error = {string_on("xyz"[a], [i]): np.full(len(nodes.times), left[i, a]) for i, a in np.argwhere(left).tolist()}
    period[last_pulse:] = [(error, ideal[None]), *((terms, ideal[None]) for terms, _ in period[last_pulse:])]
    pieces = [
        _rotated(terms, during @ np.linalg.matrix_power(ideal, done))
        for done, (terms, during) in itertools.product(range(cycle), period)
        if terms
    ]
    kick = 2 * max(np.linalg.norm(left, axis=1).max(), *(kick for *_, kick in stretches))
    return Frame(nodes, pieces, cycle, float(kick))


def _speed(slow: _Part, pulse: _Part) -> float:
    """The radians by which a coefficient oscillates at most. Zero if all are constant, or there are none."""
    fastest = max(waves[:, 1].max() for waves in slow.weights + pulse.weights)
    reach = max(operator.reach for operator in slow.operators)
    if not pulse.operators:
        return fastest
    return 3 * fastest + 2 * max(reach, 1) * pulse.strength if fastest or any(slow.operators) else 0.0


def _fields(pulse: Varying, sites: int, count: int) -> np.ndarray:
    """Shape (nodes, sites, 3)."""
    rows = [[pulse.get(string_on(letter, [site]), np.zeros(count)) for letter in "xyz"] for site in range(sites)]
    return np.transpose(rows, (2, 0, 1))


def _turning(fields: np.ndarray, start: np.ndarray, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """The solution of dR/dt = 2·field × R for each site, by collocation: at the nodes, and at the end."""
    count, sites, _ = fields.shape
    crossed = np.cross(np.eye(3), 2 * fields[:, :, None, :])
    system = np.eye(3 * count) - np.einsum("tu,usab->staub", nodes.running, crossed).reshape(sites, 3 * count, -1)
    during = np.linalg.solve(system, np.tile(start, (1, count, 1))).reshape(sites, count, 3, 3).swapaxes(0, 1)
    return during, start + np.einsum("t,tsab->sab", nodes.weights, crossed @ during)


def _rotated(terms: Varying, turns: np.ndarray) -> Varying:
    """With σ_a → Σ_b turns[node, site, a, b]·σ_b."""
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
