"""How the Hamiltonian varies over one period T = 2τ: as steps to apply, and as harmonics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from floqhpc.errors import InputError
from floqhpc.model.pauli import PauliSum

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
        return self._step(1.0, 1.0), self._step(1.0, -1.0)

    def _step(self, duration: float, weight: float) -> Step:
        if self.scaled:
            return Step(self.average * duration, self.drive * weight)
        return Step(self.average * duration + self.drive * weight, PauliSum())

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        return np.array([2j / (np.pi * order) * (order % 2) / (tau if self.scaled else 1.0)])


@dataclass(frozen=True)
class Smooth(Square):
    """H₀ + f(t)·V with f = Σ_m amplitudes[m−1]·sin(mωt).

    Each slice of the period becomes the two exponentials of the fourth-order commutator-free Magnus
    method (Blanes and Moan, 2006), so every task and engine sees ordinary steps.
    """

    amplitudes: tuple[float, ...]
    tolerance: float

    def steps(self, longest: float) -> tuple[Step, ...]:
        slices = self._slices(longest)
        gauss = np.arange(slices)[:, None] + 0.5 + np.array([-1, 1]) / math.sqrt(12)
        orders = np.arange(1, len(self.amplitudes) + 1)
        values = np.sin(2 * np.pi * gauss[..., None] / slices * orders) @ np.array(self.amplitudes)
        heavy, light = 0.25 + 1 / math.sqrt(12), 0.25 - 1 / math.sqrt(12)
        weights = values @ np.array([[heavy, light], [light, heavy]]) * 2 / slices
        return tuple(self._step(1 / slices, float(weight)) for weight in weights.ravel())

    def _slices(self, tau: float) -> int:
        """Enough slices to keep a bound on the leading error of ‖U‖ within the tolerance.

        With time in periods, the Hamiltonian is A + f·B. The error of one slice is a sum of nested
        commutators; each further commutator multiplies a norm by at most 2·(sites covered)·(local strength).
        """
        a, b = self.average * (2 * tau), self.drive * (2.0 if self.scaled else 2 * tau)
        f = [sum(abs(g) * (2 * np.pi * m) ** k for m, g in enumerate(self.amplitudes, 1)) for k in range(5)]
        inner = a.commutator(b)
        strength = a.local_strength + f[0] * b.local_strength
        once = 2 * inner.reach * strength
        twice = once * 2 * (inner.reach + max(a.reach, b.reach) - 1) * strength
        nested = f[1] * twice / 2880 + f[2] * once / 720 + f[3] / 1080
        nested += f[1] ** 2 * 2 * inner.reach * b.local_strength / 2160
        error = inner.norm_bound * nested + b.norm_bound * f[4] / 4320
        slices = max(math.ceil((error / self.tolerance) ** 0.25), 4 * len(self.amplitudes), math.ceil(once))
        if slices > MAX_SLICES:
            raise InputError(
                f"model.tolerance: {self.tolerance:g} needs {slices} slices per period at tau = {tau:g}, "
                f"and the limit is {MAX_SLICES}; allow a larger error"
            )
        return slices

    def harmonic(self, order: int, tau: float) -> np.ndarray:
        amplitude = self.amplitudes[order - 1] if order <= len(self.amplitudes) else 0.0
        return np.array([0.5j * amplitude / (tau if self.scaled else 1.0)])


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
