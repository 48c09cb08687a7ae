"""How the Hamiltonian varies over one period T = 2τ: as steps to apply, and as harmonics."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.fields import commuting_axis, field_along
from floqhpc.hilbert.pauli import PauliSum

MAX_SLICES = 5000
WEAK_KICK = 0.5
"""In radians. If the drive turns a spin further however short the period is, H₀ is not the conserved energy."""


@dataclass(frozen=True)
class Step:
    """One factor exp(−i(τ·rate + kick)) of the propagator, where τ is the half period."""

    rate: PauliSum
    kick: PauliSum

    @property
    def linear(self) -> bool:
        """Whether only one of the two is there, so that the eigenvectors do not depend on τ."""
        return not (self.rate and self.kick)

    def exponent(self, tau: float) -> PauliSum:
        return self.rate * tau + self.kick


class Drive(Protocol):
    """Its operators are traceless. The constants that they lack are a global phase, which `Sample` keeps."""

    @property
    def parts(self) -> tuple[PauliSum, ...]:
        """The operators whose weights vary in time."""

    @property
    def kick_angle(self) -> float:
        """The largest angle by which the drive turns one spin however short the period is."""

    def steps(self, longest: float) -> tuple[Step, ...]:
        """The factors of the propagator in time order, for half periods up to `longest`."""

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        """Weights of `parts` in the coefficient of exp(−i·order·ωt) in H(t), for order ≥ 1."""

    def largest_angle(self, tau: float) -> float:
        """A bound on the radians by which a period turns a level."""

    def without_field(self, axis: np.ndarray, sites: int) -> Drive:
        """Each Hamiltonian loses its uniform field along `axis`. Instantaneous kicks stay as they are."""


def _step(average: PauliSum, drive: PauliSum, scaled: bool) -> Step:
    return Step(average, drive) if scaled else Step(average + drive, PauliSum())


@dataclass(frozen=True)
class Square:
    """H₀ + V, then H₀ − V. If `scaled`, V is divided by τ."""

    average: PauliSum
    drive: PauliSum
    scaled: bool

    @property
    def parts(self) -> tuple[PauliSum, ...]:
        return (self.drive,)

    @property
    def kick_angle(self) -> float:
        return 2 * self.drive.local_strength * self.scaled

    def steps(self, longest: float) -> tuple[Step, ...]:
        return tuple(_step(self.average, self.drive * sign, self.scaled) for sign in (1.0, -1.0))

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        return np.array([2j / (np.pi * order) * (order % 2) / (tau if self.scaled else 1.0)])

    def largest_angle(self, tau: float) -> float:
        return 2 * tau * self.average.norm_bound + 2 * (1.0 if self.scaled else tau) * self.drive.norm_bound

    def without_field(self, axis: np.ndarray, sites: int) -> Square:
        average, drive = (part - field_along(axis, part, sites) for part in (self.average, self.drive))
        return Square(average, drive, self.scaled)


class Tone(NamedTuple):
    """Adds sine·sin(order·ωt) + cosine·cos(order·ωt) to the weight of one part of a drive."""

    part: int
    order: int
    sine: float
    cosine: float


@dataclass(frozen=True)
class Smooth:
    """H₀ + Σ_j f_j(t)·parts[j], where each f is a sum of `tones`. If `scaled`, the parts are divided by τ.

    Each slice of the period becomes the two exponentials of the fourth-order commutator-free Magnus
    method (Blanes and Moan, 2006), so every task and engine sees ordinary steps.
    """

    average: PauliSum
    parts: tuple[PauliSum, ...]
    scaled: bool
    tones: tuple[Tone, ...]
    tolerance: float
    sites: int
    _counts: dict[float, int] = field(default_factory=dict, init=False, compare=False, repr=False)
    """The number of slices for each half period. It goes with the drive when one rank sends that to the others."""

    @property
    def kick_angle(self) -> float:
        return 2 * sum(part.local_strength for part in self.parts) * self.scaled

    def steps(self, longest: float) -> tuple[Step, ...]:
        if longest not in self._counts:
            axis = commuting_axis([self.average, *self.parts], self.sites)  # a field along it adds no error
            self._counts[longest] = self.without_field(axis, self.sites)._slices(longest)
        slices = self._counts[longest]
        gauss = np.arange(slices)[:, None] + 0.5 + np.array([-1, 1]) / math.sqrt(12)
        values = self.weights(gauss / slices)
        heavy, light = 0.25 + 1 / math.sqrt(12), 0.25 - 1 / math.sqrt(12)
        weights = (values @ np.array([[heavy, light], [light, heavy]]) * 2 / slices).reshape(len(self.parts), -1)
        drives = (PauliSum.total(map(PauliSum.__mul__, self.parts, column)) for column in weights.T.tolist())
        return tuple(_step(self.average * (1 / slices), drive, self.scaled) for drive in drives)

    def weights(self, times: np.ndarray) -> np.ndarray:
        """Each f_j at these `times`, in periods."""
        values = np.zeros((len(self.parts), *times.shape))
        for part, order, sine, cosine in self.tones:
            values[part] += sine * np.sin(2 * np.pi * times * order) + cosine * np.cos(2 * np.pi * times * order)
        return values

    def _slices(self, tau: float) -> int:
        """Enough slices to keep a bound on the leading error of ‖U‖ within the tolerance.

        With time in periods, the Hamiltonian is A + Σ f_j·B_j. The error of one slice is a sum of nested
        commutators; each further commutator multiplies a norm by at most 2·(sites covered)·(local strength).
        """
        a, parts = self.average * (2 * tau), [part * (2.0 if self.scaled else 2 * tau) for part in self.parts]
        f = np.zeros((len(parts), 5))  # bounds on each f_j and its derivatives
        for part, order, sine, cosine in self.tones:
            f[part] += math.hypot(sine, cosine) * (2 * np.pi * order) ** np.arange(5)
        local = np.array([part.local_strength for part in parts]) @ f
        strength, reach = a.local_strength + local[0], max(part.reach for part in (a, *parts))
        error, fastest = np.array([part.norm_bound for part in parts]) @ f[:, 4] / 4320, 0.0
        for (own, b), (size, other) in itertools.product(
            zip(f, parts, strict=True), [((1, 0), a), *zip(f, parts, strict=True)]
        ):
            inner = other.commutator(b)
            once = 2 * inner.reach * strength
            twice = once * 2 * (inner.reach + reach - 1) * strength
            nested = own[1] * twice / 2880 + own[2] * once / 720 + own[3] / 1080
            nested += own[1] * 2 * inner.reach * local[1] / 2160
            error += inner.norm_bound * (size[0] * nested + size[1] * own[2] / 720)
            fastest = max(fastest, once)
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

    def without_field(self, axis: np.ndarray, sites: int) -> Smooth:
        average, *parts = (part - field_along(axis, part, sites) for part in (self.average, *self.parts))
        return replace(self, average=average, parts=tuple(parts))


@dataclass(frozen=True)
class Stepped:
    """Each part acts for its share of the period. A share of zero marks a kick exp(−i·part)."""

    parts: tuple[PauliSum, ...]
    shares: tuple[float, ...]

    @property
    def kick_angle(self) -> float:
        return max(2 * step.kick.local_strength for step in self.steps(0.0))

    def steps(self, longest: float) -> tuple[Step, ...]:
        return tuple(
            Step(part * (2 * share), PauliSum() if share else part)
            for part, share in zip(self.parts, self.shares, strict=True)
        )

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        shares = np.array(self.shares)
        middles = np.cumsum(shares) - shares / 2
        weights = np.where(shares > 0, shares * np.sinc(order * shares), 1 / (2 * tau))
        return weights * np.exp(2j * np.pi * order * middles)

    def largest_angle(self, tau: float) -> float:
        return sum(step.exponent(tau).norm_bound for step in self.steps(tau))

    def without_field(self, axis: np.ndarray, sites: int) -> Stepped:
        steps = zip(self.parts, self.shares, strict=True)
        return Stepped(tuple(p - field_along(axis, p, sites) if share else p for p, share in steps), self.shares)
