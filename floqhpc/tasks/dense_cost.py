"""What dense work will cost, without diagonalising. The constants are from the machine of docs/performance.md."""

import numpy as np

from floqhpc.errors import InputError
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.search.pieces import piece_width

_LARGEST_PHASE = 1e4
"""Of τ·‖dU/dτ‖. Rounding grows with it; the paper's 8π at L=12 is 250."""


def checked_speed(block: Block, tau_max: float, task: str) -> float:
    """An estimate of ‖dU/dτ‖ that needs no diagonalisation."""
    speed = 0.85 * sum(step.rate.norm_bound for step in block.chain.drive.steps(tau_max))
    if not 0 < tau_max * speed <= _LARGEST_PHASE:
        raise InputError(
            f"{task}.tau_max: levels turn by {tau_max * speed:.3g} radians up to tau = {tau_max:g} on "
            f"{block.sites} sites; that must be above 0 and at most {_LARGEST_PHASE:g}"
        )
    return speed


def diagonalisation_seconds(block: Block, longest: float) -> float:
    """One diagonalisation with its matrix products."""
    steps, size = block.chain.drive.steps(longest), block.dimension
    strings = (string for step in steps for string in step.exponent(1.0).strings)
    real = len(steps) == 2 and not any((x & z).bit_count() % 2 for x, z in strings)
    real = real and not block.group.phases.imag.any()
    return 2e-4 + (1 if real else 2.6) * (9e-8 * size**2 + 3.5e-10 * size**3)


def search_cost(block: Block, low: float, high: float, points: int | None) -> tuple[float, float, int]:
    """Bytes per rank, core-seconds, and the number of pieces."""
    size, speed = block.dimension, checked_speed(block, high, "crossings")
    pieces = (high - low) / piece_width(size, speed) + 1
    steps, unit = len(block.chain.drive.steps(high)), diagonalisation_seconds(block, high)
    work = 0.7 * points if points else (1.8 + 1e-3 / unit) * _expected_crossings(block, low, high) * 0.4
    seconds = unit * (work + 9 * pieces + 2 * steps * (high - low) * speed * (steps > 5))
    return (750 + 10 * steps) * size**2, seconds, int(pieces)


def _expected_crossings(block: Block, low: float, high: float) -> float:
    """Pairs of levels with Gaussian energies resonate with each harmonic, until crossings overlap."""
    size = block.dimension
    spread = np.sqrt(2 * sum(c**2 for string, c in block.chain.average.strings.items() if string != (0, 0))) or 1.0
    tau = np.linspace(low, high, 200)[1:, None]
    gaps = np.arange(1, 50) * np.pi / (tau * spread)
    density = size**2 * (np.exp(-(gaps**2) / 2) * gaps).sum(axis=1) / (tau[:, 0] * np.sqrt(2 * np.pi))
    return float(np.minimum(density, 0.85 * spread * size**1.55).mean() * (high - low))
