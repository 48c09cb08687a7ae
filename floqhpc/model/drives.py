"""How the Hamiltonian varies over one period T = 2τ: as steps to apply, and as harmonics."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.fields import FieldOf, commuting_part
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert

MAX_SLICES = 5000
_MOMENT = 1e-11
"""In periods. Times that differ by less are the same."""
WEAK_KICK = 0.5
"""In radians. If the drive turns a spin further however short the period is, H₀ is not the conserved energy."""


@dataclass(frozen=True)
class Step:
    """One factor exp(−i(τ·rate + kick)) of the propagator, where τ is the half period."""

    rate: Operator
    kick: Operator

    @property
    def linear(self) -> bool:
        """Whether only one of the two is there, so that the eigenvectors do not depend on τ."""
        return not (self.rate and self.kick)

    def exponent(self, tau: float) -> Operator:
        return self.rate * tau + self.kick


class Drive(Protocol):
    """Its operators are traceless. The constants that they lack are a global phase, which `Sample` keeps."""

    @property
    def parts(self) -> tuple[Operator, ...]:
        """The operators whose weights vary in time."""

    @property
    def kick_angle(self) -> float:
        """The largest angle by which the drive turns one spin however short the period is."""

    def steps(self, longest: float) -> tuple[Step, ...]:
        """The factors of the propagator in time order, for half periods up to `longest`."""

    def between(self, start: float, stop: float, tau: float) -> tuple[Step, ...]:
        """The factors from one time to a later one, both in periods from 0 to 1. A kick at `start` is among them."""

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        """Weights of `parts` in the coefficient of exp(−i·order·ωt) in H(t), for order ≥ 1."""

    def largest_angle(self, tau: float) -> float:
        """A bound on the radians by which a period turns a level."""

    def without_field(self, field_of: FieldOf) -> Drive:
        """Each Hamiltonian loses its commuting field. Instantaneous kicks stay as they are."""


def _overlaps(lengths: np.ndarray, start: float, stop: float) -> np.ndarray:
    """How much of each of some consecutive `lengths` lies between `start` and `stop`. Whole ones are not rounded."""
    ends = np.cumsum(lengths)
    cut = np.maximum(start - (ends - lengths), 0) + np.maximum(ends - stop, 0)
    return np.where(cut < _MOMENT, lengths, np.where(lengths - cut < _MOMENT, 0.0, lengths - cut))


def _step(average: Operator, drive: Operator, scaled: bool) -> Step:
    return Step(average, drive) if scaled else Step(average + drive, Operator())


@dataclass(frozen=True)
class Sampled:
    """H₀ + f(t)·V, where f holds each of the `samples` for an equal part of the period. The square wave has 1 and −1.

    If `scaled`, V is divided by τ.
    """

    average: Operator
    drive: Operator
    scaled: bool
    samples: tuple[float, ...]

    @property
    def parts(self) -> tuple[Operator, ...]:
        return (self.drive,)

    @property
    def _mean_size(self) -> float:
        return sum(map(abs, self.samples)) / len(self.samples)

    @property
    def kick_angle(self) -> float:
        return 2 * self._mean_size * self.drive.local_strength if self.scaled else 0.0

    def steps(self, longest: float) -> tuple[Step, ...]:
        return self.between(0.0, 1.0, longest)

    def between(self, start: float, stop: float, tau: float) -> tuple[Step, ...]:
        """Equal samples in a row make one step."""
        values, counts = zip(*((value, len(list(run))) for value, run in itertools.groupby(self.samples)), strict=True)
        lengths = 2 * _overlaps(np.array(counts) / len(self.samples), start, stop)  # in half periods
        held = zip(values, lengths.tolist(), strict=True)
        return tuple(
            _step(self.average * time, self.drive * (value * time), self.scaled) for value, time in held if time
        )

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        """Each jump of f, at the time t in periods, adds i·jump·exp(2πi·order·t)/(2π·order)."""
        count, jumps = len(self.samples), self.samples - np.roll(self.samples, 1)
        total = jumps @ np.exp(2j * np.pi * (order * np.arange(count) % count) / count)
        total = total if abs(total) > 1e-14 * abs(jumps).sum() else 0.0
        return np.array([1j * total / (2 * np.pi * order) / (tau if self.scaled else 1.0)])

    def largest_angle(self, tau: float) -> float:
        swing = self._mean_size * self.drive.norm_bound
        return 2 * tau * self.average.norm_bound + 2 * (1.0 if self.scaled else tau) * swing

    def without_field(self, field_of: FieldOf) -> Sampled:
        average, drive = (part - field_of(part) for part in (self.average, self.drive))
        return replace(self, average=average, drive=drive)


class Tone(NamedTuple):
    """Adds sine·sin(order·ωt) + cosine·cos(order·ωt) to the weight of one part of a drive."""

    part: int
    order: int
    sine: float
    cosine: float


def tone_weights(tones: Sequence[Tone], parts: int, times: np.ndarray) -> np.ndarray:
    """The weight of each of so many `parts` at these `times`, in periods."""
    values = np.zeros((parts, *times.shape))
    for part, order, sine, cosine in tones:
        values[part] += sine * np.sin(2 * np.pi * times * order) + cosine * np.cos(2 * np.pi * times * order)
    return values


@dataclass(frozen=True)
class Smooth:
    """H₀ + Σ_j f_j(t)·parts[j], where each f is a sum of `tones`. If `scaled`, the parts are divided by τ.

    Each slice of the period becomes the two exponentials of the fourth-order commutator-free Magnus
    method (Blanes and Moan, 2006), so every task and engine sees ordinary steps.
    """

    average: Operator
    parts: tuple[Operator, ...]
    scaled: bool
    tones: tuple[Tone, ...]
    tolerance: float
    hilbert: Hilbert
    _counts: dict[float, int] = field(default_factory=dict, init=False, compare=False, repr=False)
    """The number of slices for each half period. It goes with the drive when one rank sends that to the others."""

    @property
    def kick_angle(self) -> float:
        return 2 * sum(part.local_strength for part in self.parts) if self.scaled else 0.0

    def steps(self, longest: float) -> tuple[Step, ...]:
        return self.between(0.0, 1.0, longest)

    def between(self, start: float, stop: float, tau: float) -> tuple[Step, ...]:
        if tau not in self._counts:
            field_of = commuting_part([self.average, *self.parts], self.hilbert)  # such a field adds no error
            self._counts[tau] = (self.without_field(field_of) if field_of else self)._slices(tau)
        length = stop - start
        slices = math.ceil(self._counts[tau] * length)
        gauss = np.arange(slices)[:, None] + 0.5 + np.array([-1, 1]) / math.sqrt(12)
        values = self.weights(start + length * gauss / slices)
        heavy, light = 0.25 + 1 / math.sqrt(12), 0.25 - 1 / math.sqrt(12)
        weights = (values @ np.array([[heavy, light], [light, heavy]]) * 2 * length / slices).reshape(
            len(self.parts), -1
        )
        drives = (Operator.total(map(Operator.__mul__, self.parts, column)) for column in weights.T.tolist())
        return tuple(_step(self.average * (length / slices), drive, self.scaled) for drive in drives)

    def weights(self, times: np.ndarray) -> np.ndarray:
        """Each f_j at these `times`, in periods."""
        return tone_weights(self.tones, len(self.parts), times)

    def _slices(self, tau: float) -> int:
        """Enough slices to keep a bound on the leading error of ‖U‖ within the tolerance.

        With time in periods, the Hamiltonian is A + Σ f_j·B_j. The error of one slice is a sum of nested
        commutators; each further commutator multiplies a norm by at most 2·(sites covered)·(local strength).
        For other sites than spin ½, the norms are the typical ones of `Hilbert.extent`.
        """
        extent, local_strength = self.hilbert.extent, self.hilbert.local_strength
        a, parts = self.average * (2 * tau), [part * (2.0 if self.scaled else 2 * tau) for part in self.parts]
        f = np.zeros((len(parts), 5))  # bounds on each f_j and its derivatives
        for part, order, sine, cosine in self.tones:
            f[part] += math.hypot(sine, cosine) * (2 * np.pi * order) ** np.arange(5)
        local = np.array(list(map(local_strength, parts))) @ f
        strength, reach = local_strength(a) + local[0], max(part.reach for part in (a, *parts))
        error, fastest = np.array(list(map(extent, parts))) @ f[:, 4] / 4320, 0.0
        for (own, b), (size, other) in itertools.product(
            zip(f, parts, strict=True), [((1, 0), a), *zip(f, parts, strict=True)]
        ):
            inner = other.commutator(b)
            once = 2 * inner.reach * strength
            twice = once * 2 * (inner.reach + reach - 1) * strength
            nested = own[1] * twice / 2880 + own[2] * once / 720 + own[3] / 1080
            nested += own[1] * 2 * inner.reach * local[1] / 2160
            error += extent(inner) * (size[0] * nested + size[1] * own[2] / 720)
            fastest = max(fastest, once)
        if (
            not self.hilbert.site.is_qubit
        ):  # few states feel the fastest terms, and the error stays far within its limit
            fastest /= 2
        highest = max(tone.order for tone in self.tones)
        slices = max(math.ceil((error / self.tolerance) ** 0.25), 4 * highest, math.ceil(fastest))
        if slices > MAX_SLICES:
            raise InputError(
                f"model.tolerance: {self.tolerance:g} needs {slices} slices per period at tau = {tau:g}, "
                f"and the limit is {MAX_SLICES}; allow a larger error"
            )
        return slices

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        weights = np.zeros(len(self.parts), complex)
        for tone in self.tones:
            weights[tone.part] += complex(tone.cosine, tone.sine) / 2 if tone.order == order else 0
        return weights / (tau if self.scaled else 1.0)

    def largest_angle(self, tau: float) -> float:
        swing = sum(math.hypot(tone.sine, tone.cosine) * self.parts[tone.part].norm_bound for tone in self.tones)
        return 2 * tau * self.average.norm_bound + 2 * (1.0 if self.scaled else tau) * swing

    def without_field(self, field_of: FieldOf) -> Smooth:
        average, *parts = (part - field_of(part) for part in (self.average, *self.parts))
        return replace(self, average=average, parts=tuple(parts))


@dataclass(frozen=True)
class Stepped:
    """Each part acts for its share of the period, and for its offset in time besides. With neither it is a kick.

    A kick is the factor exp(−i·part).
    """

    parts: tuple[Operator, ...]
    shares: tuple[float, ...]
    offsets: tuple[float, ...]

    @property
    def _is_kick(self) -> list[bool]:
        return [not (share or offset) for share, offset in zip(self.shares, self.offsets, strict=True)]

    def _shares_at(self, tau: float) -> np.ndarray:
        return np.array(self.shares) + (np.array(self.offsets) / (2 * tau) if any(self.offsets) else 0.0)

    @property
    def kick_angle(self) -> float:
        return max(2 * step.kick.local_strength for step in self.steps(0.0))

    def steps(self, longest: float) -> tuple[Step, ...]:
        """A part with a share and an offset becomes two steps, so that the eigenvectors of neither depend on τ."""
        steps = []
        for part, share, offset in zip(self.parts, self.shares, self.offsets, strict=True):
            if share:
                steps.append(Step(part * (2 * share), Operator()))
            if offset or not share:
                steps.append(Step(Operator(), part * offset if offset else part))
        return tuple(steps)

    def between(self, start: float, stop: float, tau: float) -> tuple[Step, ...]:
        """Kicks at the very end of the period count as before it."""
        shares, steps = self._shares_at(tau), []
        lengths, ends = _overlaps(shares, start, stop).tolist(), np.cumsum(shares).tolist()
        for part, is_kick, length, end in zip(self.parts, self._is_kick, lengths, ends, strict=True):
            if is_kick and start - _MOMENT < end and (end < stop - _MOMENT or stop == 1):
                steps.append(Step(Operator(), part))
            elif length:
                steps.append(Step(part * (2 * length), Operator()))
        return tuple(steps)

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        shares = self._shares_at(tau)
        middles = np.cumsum(shares) - shares / 2
        weights = np.where(self._is_kick, 1 / (2 * tau), shares * np.sinc(order * shares))
        return weights * np.exp(2j * np.pi * order * middles)

    def largest_angle(self, tau: float) -> float:
        return sum(step.exponent(tau).norm_bound for step in self.steps(tau))

    def without_field(self, field_of: FieldOf) -> Stepped:
        steps = zip(self.parts, self._is_kick, strict=True)
        return replace(self, parts=tuple(p if is_kick else p - field_of(p) for p, is_kick in steps))


def as_stepped(steps: Sequence[Step], tau: float) -> Stepped:
    """A drive that has these factors at the half period `tau`, each as a kick."""
    return Stepped(tuple(step.exponent(tau) for step in steps), (0.0,) * len(steps), (0.0,) * len(steps))
