"""The pieces into which a range of τ is cut, and what is found in one."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np


@dataclass
class Findings:
    """What one piece holds.

    `meetings` are the τ at which three or more levels pass through one point. `undecided` counts
    intervals in which a pair was judged by the slopes at the ends alone.
    """

    start: float
    stop: float
    rows: list[dict[str, float]] = field(default_factory=list)
    meetings: list[float] = field(default_factory=list)
    undecided: int = 0
    diagonalisations: int = 0


def piece_width(dimension: int, speed: float) -> float:
    """Short enough for a low-degree panel, and for about the same number of diagonalisations at any size."""
    return min(0.5, 60 / dimension) / speed


def cut_into_pieces(start: float, stop: float, dimension: int, speed: float) -> list[tuple[float, float]]:
    """Cut a range on a lattice that depends on the model alone, so results never depend on the ranks.

    The offset keeps cuts off round multiples of π, where exact crossings like to lie.
    """
    width = piece_width(dimension, speed)
    cuts = width * (np.arange(np.floor(start / width) - 1, stop / width + 1) + np.sqrt(2) - 1)
    edges = [start, *cuts[(cuts > start + width / 8) & (cuts < stop - width / 8)].tolist(), stop]
    return list(pairwise(edges))
