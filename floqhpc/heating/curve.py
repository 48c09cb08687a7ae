"""A heating curve, and the Gaussian broadening that makes one from discrete resonances."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

NEAR, FAR = 2.0, 5.0
"""In units of σ. Without a resonance within NEAR a value is not valid; without one within FAR there is none."""
DEFAULT_WIDTH = 0.03
"""σ/ω if no σ is given. A relative width needs no energy scale."""
_REACH = 9.0


@dataclass(frozen=True)
class Curve:
    """Heating times in periods at the half periods `tau`; NaN where there is no number to give."""

    tau: np.ndarray
    heating_time: np.ndarray
    valid: np.ndarray


@dataclass(frozen=True)
class Grid:
    """Half periods, each with the standard deviation in ω of its Gaussian."""

    tau: np.ndarray
    sigma: np.ndarray

    @staticmethod
    def of(tau: Any, sigma: float | None) -> "Grid":
        taus = np.array(tau, float)
        return Grid(taus, DEFAULT_WIDTH * np.pi / taus if sigma is None else np.full(len(taus), sigma))

    @property
    def omega(self) -> np.ndarray:
        return np.pi / self.tau

    def __getitem__(self, chosen: np.ndarray) -> "Grid":
        return Grid(self.tau[chosen], self.sigma[chosen])

    def neighbours(self, centres: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each point: the indices of the centres under its Gaussian, and their offsets in units of σ."""
        order = np.argsort(centres, kind="stable")
        ordered = centres[order]
        for omega, sigma in zip(self.omega, self.sigma, strict=True):
            window = slice(*np.searchsorted(ordered, [omega - _REACH * sigma, omega + _REACH * sigma]))
            yield order[window], (ordered[window] - omega) / sigma

    def broaden(self, centres: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Σ_c weights[..., c]·N(ω − centres[c]; σ), with the points of the grid on the last axis."""
        sums = np.zeros((*weights.shape[:-1], len(self.tau)), weights.dtype)
        for point, (near, offsets) in enumerate(self.neighbours(centres)):
            sums[..., point] = weights[..., near] @ np.exp(-(offsets**2) / 2)
        return sums / (self.sigma * np.sqrt(2 * np.pi))

    def distance(self, centres: np.ndarray) -> np.ndarray:
        """To the nearest centre, in units of σ."""
        padded = np.concatenate(([-np.inf], np.sort(centres), [np.inf]))
        above = np.searchsorted(padded, self.omega)
        return np.minimum(padded[above] - self.omega, self.omega - padded[above - 1]) / self.sigma

    def periods_to_heat(self, rate: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """1/(TΓ), or NaN where the nearest resonance is more than FAR widths away."""
        usable = (distance <= FAR) & (rate > 0)
        return np.divide(1, 2 * self.tau * rate, out=np.full(len(rate), np.nan), where=usable)
