"""A drive as seen from the frame that its pulses turn, in pieces of time that a few Gauss nodes resolve."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from floqhpc.effective.nodes import Nodes, Varying
from floqhpc.effective.pulses import turns_of
from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator
from floqhpc.model.drives import Smooth
from floqhpc.model.sample import Sample

Turning = Literal["pulses", "nothing", "fields"]
"""What turns the frame: the one-site terms that do not shrink with τ, none, or all one-site terms."""

_PHASE, _EXTRA_NODES = 8.0, 20
"""That many more nodes integrate an oscillation by that many radians to rounding."""
_MOST_PIECES = 10_000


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


def _stretches(
    sample: Sample, tau: float, turning: Turning, fields_of: Callable[[Operator], Operator]
) -> Iterator[tuple[_Part, _Part, float]]:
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
            fields = list(map(fields_of, both.operators))
            couplings = list(map(Operator.__sub__, both.operators, fields))
            yield _Part(couplings, both.weights), _Part(fields, both.weights), driven.strength * drive.scaled
        elif turning == "pulses" and drive.scaled and all(fields_of(part) == part for part in drive.parts):
            yield average, driven, 0.0
        else:
            yield both, nothing, driven.strength * drive.scaled
        return
    for step in drive.steps(tau):
        is_pulse = turning == "pulses" and (step.linear or fields_of(step.kick) == step.kick)
        kicked = fields_of(step.kick) if is_pulse or all_fields else Operator()
        timed = fields_of(step.rate) if all_fields else Operator()
        rest, pulse = step.kick - kicked, timed * tau + kicked
        slow = _Part.constant((step.rate - timed) * tau + rest)
        yield slow, _Part.constant(pulse) if pulse else nothing, rest.local_strength


def frame_of(sample: Sample, tau: float, order: int, turning: Turning = "pulses") -> Frame:
    """Resolved well enough for the series up to `order`."""
    turns = turns_of(sample.hilbert)
    stretches = list(_stretches(sample, tau, turning, turns.fields_of))
    speeds = [_speed(slow, pulse) for slow, pulse, _ in stretches]
    nodes = Nodes.of(order + 1 + (_EXTRA_NODES if any(speeds) else 0))
    counts = [math.ceil((order + 1) * speed / _PHASE) or 1 for speed in speeds]
    if sum(counts) > _MOST_PIECES:
        raise InputError(f"the drive varies too fast for order {order}: a period has over {_MOST_PIECES} pieces")
    turn, period, last_pulse = turns.start, list[tuple[Varying, np.ndarray]](), 0
    for (slow, pulse, _), speed, count in zip(stretches, speeds, counts, strict=True):
        for times in (np.arange(count)[:, None] + nodes.times) / count:
            during, turn = turns.through(pulse.at(times, 1 / count), turn, nodes, bool(speed))
            period.append((slow.at(times, 1 / count), during))
        last_pulse = len(period) if pulse.operators else last_pulse
    cycle, ideal, left, angle = turns.nearest_ideal(turn)
    # The last pulse is made ideal, and what that leaves is expanded like a short step.
    error = {string: np.full(len(nodes.times), value) for string, value in left.items()}
    period[last_pulse:] = [(error, ideal[None]), *((terms, ideal[None]) for terms, _ in period[last_pulse:])]
    pieces = [
        turns.rotated(terms, during, ideal, done)
        for done, (terms, during) in itertools.product(range(cycle), period)
        if terms
    ]
    return Frame(nodes, pieces, cycle, float(max(angle, *(2 * kick for *_, kick in stretches))))


def _speed(slow: _Part, pulse: _Part) -> float:
    """The radians by which a coefficient oscillates at most. Zero if all are constant, or there are none."""
    fastest = max(waves[:, 1].max() for waves in slow.weights + pulse.weights)
    reach = max(operator.reach for operator in slow.operators)
    if not pulse.operators:
        return fastest
    return 3 * fastest + 2 * max(reach, 1) * pulse.strength if fastest or any(slow.operators) else 0.0
