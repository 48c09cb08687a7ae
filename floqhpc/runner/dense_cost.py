"""What dense work will cost, without diagonalising. The constants are from the machine of docs/performance.md."""

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.model.drives import WEAK_KICK
from floqhpc.spectroscopy.block import Block, checked_speed
from floqhpc.spectroscopy.factored import can_factor
from floqhpc.spectroscopy.propagator import MANY_STEPS
from floqhpc.spectroscopy.search.pieces import cell_width


def _diagonalisation_seconds(block: Block, longest: float) -> float:
    """One diagonalisation with its matrix products."""
    steps, size = block.sample.drive.steps(longest), block.dimension
    real = len(steps) == 2 and all(step.exponent(1.0).is_real for step in steps)
    real = real and not block.group.phases.imag.any()
    return 2e-4 + (1 if real else 2.6) * (9e-8 * size**2 + 3.5e-10 * size**3)


def sweep_cost(block: Block, longest: float, count: float) -> Cost:
    """For one rank to diagonalise the steps, and then U at `count` half periods."""
    steps = block.sample.drive.steps(longest)
    # A step with both a rate and a kick is diagonalised again at every τ.
    each = 1.2 + sum(0.3 if step.linear else 1.4 for step in steps)
    seconds = (0.4 * len(steps) + count * each) * _diagonalisation_seconds(block, longest)
    return Cost((100 + 10 * len(steps)) * block.dimension**2, seconds)


def golden_rule_cost(block: Block) -> Cost:
    """Only H₀ is diagonalised."""
    return Cost(44 * block.dimension**2, 0.8 * _diagonalisation_seconds(block, 0.0))


def search_cost(block: Block, low: float, high: float, points: int | None) -> tuple[Cost, int]:
    """The cost of the whole search, and the number of pieces that the ranks can share."""
    size, speed = block.dimension, checked_speed(block, high, "crossings")
    pieces = (high - low) / cell_width(size, speed) + 1
    tau = np.linspace(low, high, 200)[1:]
    seconds = _search_rate(block, tau, (low, high), points).mean() * (high - low)
    if not points and can_factor(block.sample.drive.steps(high)):
        pieces += 0.4 * _crossing_density(block, tau).mean() * (high - low) / np.sqrt(size)
    return Cost((650 + 10 * len(block.sample.drive.steps(high))) * size**2, seconds), int(pieces)


def _search_rate(block: Block, tau: np.ndarray, span: tuple[float, float], points: int | None) -> np.ndarray:
    """Core-seconds for each unit of τ, at `tau`."""
    (low, high), speed = span, checked_speed(block, span[1], "crossings")
    steps, unit = block.sample.drive.steps(high), _diagonalisation_seconds(block, high)
    if points:
        alone = min(1.0, 4 * speed * block.dimension * (high - low) / points)  # the share that no block takes along
        work = np.full(len(tau), points / (high - low) * (5e-4 * alone + 0.3 * unit))
    else:
        work = _crossing_density(block, tau) * (9e-4 + (0.3 if can_factor(steps) else 0.45) * unit)
    pieces = 1 / cell_width(block.dimension, speed) + 1 / (high - low)
    each = 6 if points else 4 if can_factor(steps) else 13
    tabulating = 2 * len(steps) * speed if len(steps) >= MANY_STEPS else 0.0
    return work + unit * (each * pieces + tabulating)


def _crossing_density(block: Block, tau: np.ndarray) -> np.ndarray:
    """Pairs of levels with Gaussian energies resonate with each harmonic, until crossings overlap.

    The first resonances come from the edges of the spectrum, which reach further than a Gaussian's.
    """
    size = block.dimension
    spread = np.sqrt(2 * block.sample.hilbert.variance(block.sample.average)) or 1.0
    spread *= 1.4 * block.sample.unit
    gaps = np.arange(1, 50) * np.pi / (tau[:, None] * spread)
    density = size**2 * (np.exp(-(gaps**2) / 2) * gaps).sum(axis=1) / (tau * np.sqrt(2 * np.pi))
    if block.sample.drive.kick_angle >= WEAK_KICK:  # kicks spread the levels round the circle from the start
        density = (density + size**2 * spread / (np.pi * np.sqrt(2 * np.pi))) / 2
    return np.minimum(density, 0.43 * spread * size**1.55)
