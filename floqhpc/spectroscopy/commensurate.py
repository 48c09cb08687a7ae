"""Commensurate points: half periods at which a small power of U is a multiple of the identity."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.levels import TURN, wrap
from floqhpc.spectroscopy.linalg import column_products
from floqhpc.spectroscopy.propagator import Propagator

MAX_ORDER = 8
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Commensurate:
    """U(tau)^order ∝ 1, so the levels fall into degenerate subspaces with these angles and dimensions."""

    tau: float
    order: int
    angles: np.ndarray
    dimensions: np.ndarray


def scan_for_points(block: Block, tau_min: float, tau_max: float) -> list[Commensurate]:
    """Polish the peaks of |tr U^q|/D on a grid.

    It reaches 1 at a point. Its phases move at no more than q·speed, so a grid of step 1/(q·speed)
    has a point above cos(1/2) beside each.
    """
    propagator = block.propagator(tau_max)
    taus = np.linspace(tau_min, tau_max, int((tau_max - tau_min) * MAX_ORDER * propagator.speed) + 2)
    heights = np.array([_heights(propagator.eigensystem(tau)[0]) for tau in taus])
    padded = np.pad(heights, ((1, 1), (0, 0)))
    peaks = (heights > 0.85) & (heights >= padded[:-2]) & (heights >= padded[2:])
    points = confirmed(propagator, taus[peaks.any(axis=1)], tau_min, tau_max)
    return [_turned(point, block.sample.global_angle(point.tau)) for point in points]


def _turned(point: Commensurate, angle: float) -> Commensurate:
    """With `angle` added to each subspace's. They are then in ascending order, and one near −π counts as π."""
    angles = wrap(point.angles + angle - _TOLERANCE) + _TOLERANCE
    return Commensurate(point.tau, point.order, np.sort(angles), point.dimensions[np.argsort(angles)])


def _heights(angles: np.ndarray) -> np.ndarray:
    return abs(np.exp(1j * np.outer(np.arange(1, MAX_ORDER + 1), angles)).mean(axis=1))


def confirmed(propagator: Propagator, guesses: Iterable[float], low: float, high: float) -> list[Commensurate]:
    """The distinct commensurate points between `low` and `high` that lie next to the guesses."""
    points: list[Commensurate] = []
    slack = _TOLERANCE / propagator.speed
    for guess in sorted(guesses):
        if points and abs(guess - points[-1].tau) < 1e-2 / propagator.speed:
            continue
        orders = np.flatnonzero(_heights(propagator.eigensystem(guess)[0]) > 0.85) + 1
        point = next(filter(None, (_polish(propagator, guess, int(order)) for order in orders)), None)
        if point and low - slack <= point.tau <= high + slack and all(abs(point.tau - p.tau) > slack for p in points):
            tau = next((end for end in (low, high) if abs(end - point.tau) <= slack), point.tau)
            points.append(Commensurate(tau, point.order, point.angles, point.dimensions))
    return points


def _polish(propagator: Propagator, tau: float, order: int) -> Commensurate | None:
    """Gauss–Newton steps on the spread of order·θ, with the slopes as the Jacobian."""
    for _ in range(8):
        angles, vectors = propagator.eigensystem(tau)
        centre = np.angle(np.exp(1j * order * angles).sum()) / order
        offsets = wrap(order * (angles - centre)) / order
        slopes = 2 * column_products(vectors, propagator.generator(tau) @ vectors).real
        slopes -= slopes.mean()
        spread = slopes @ slopes
        step = -(slopes @ offsets) / spread if spread > 1e-12 * propagator.speed**2 else 0.0
        if abs(offsets).max() < _TOLERANCE:
            places, counts = np.unique(np.round((angles - centre) * order / TURN) % order, return_counts=True)
            if len(places) == len(angles):
                return None  # nothing is degenerate: with so few levels it is a coincidence
            return Commensurate(float(tau + step), order, centre + places * TURN / order, counts)
        if not 0 < abs(step) * propagator.speed < 1:
            return None
        tau += step
    return None
