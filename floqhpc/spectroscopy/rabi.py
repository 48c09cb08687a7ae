"""The Rabi oscillation between the two states that meet at one crossing."""

from dataclasses import dataclass

import numpy as np

from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.linalg import dagger


@dataclass(frozen=True)
class Rabi:
    """Probabilities of the two eigenstates of H₀ that are closest to the crossing levels.

    `initial` and `partner` have shape (len(tau), len(period)). `levels` are their indices in H₀'s spectrum.
    """

    tau: np.ndarray
    period: np.ndarray
    initial: np.ndarray
    partner: np.ndarray
    levels: tuple[int, int]


def rabi_oscillation(block: Block, crossing: dict[str, float], detuning: float = 1.0, points: int = 400) -> Rabi:
    """Two Rabi periods 2π/gap from the lower state: before, at and after `crossing`, a row of the table.

    Before and after, the levels are detuned by `detuning` times the gap.
    """
    centre, gap = crossing["tau"], crossing["gap"]
    eigenstates = dagger(block.eigensystem_at(centre)[1])
    pair = (int(crossing["level"] + crossing["lower"]) + np.array([-1, 0])) % block.dimension
    weights = (abs(eigenstates @ block.spectrum(centre).vectors[:, pair]) ** 2).sum(axis=1)
    first, second = sorted(np.argsort(weights)[-2:].tolist())
    shift = detuning * gap / (2 * crossing["transfer"] * block.sample.unit)
    taus = np.maximum(centre + np.array([-1, 0, 1]) * shift, block.sample.timing.shortest / 2)
    periods = np.unique(np.round(np.linspace(0, 4 * np.pi / gap, points + 1)).astype(np.int64))
    probabilities = []
    for tau in taus:
        spectrum = block.spectrum(tau)
        overlaps = eigenstates[[first, second]] @ spectrum.vectors
        probabilities.append(abs(overlaps * overlaps[0].conj() @ np.exp(-1j * np.outer(spectrum.angles, periods))) ** 2)
    initial, partner = np.transpose(probabilities, (1, 0, 2))
    return Rabi(taus, periods, initial, partner, (first, second))
