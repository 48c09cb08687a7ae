"""How long the drive's generator G remembers itself, from one diagonalisation of U."""

import numpy as np

from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.generator import heated_generator
from floqhpc.spectroscopy.levels import wrap
from floqhpc.spectroscopy.linalg import dagger
from floqhpc.spectroscopy.propagator import Propagator


def longest_lag(dimension: int) -> int:
    """Past a fraction of the Heisenberg time, D periods, the discrete spectrum takes over."""
    return max(8, dimension // 4)


def autocorrelation(block: Block, propagator: Propagator, tau: float) -> tuple[np.ndarray, float]:
    """C(n) = Σ_ab |⟨a|G|b⟩|² cos(n(θ_a − θ_b)) / D for the `heated_generator` G, at n = 0 … longest_lag periods.

    Also its mean over all time: the plateau on which a finite chain ends.
    """
    angles, vectors = propagator.eigensystem(tau)
    generator = dagger(vectors) @ heated_generator(block, propagator, tau) @ vectors
    weights = abs(generator / block.sample.unit) ** 2 / len(angles)
    phases = np.outer(angles, np.arange(longest_lag(len(angles)) + 1))
    values = sum((wave * (weights @ wave)).sum(axis=0) for wave in (np.cos(phases), np.sin(phases)))
    return np.asarray(values), float(weights[abs(wrap(np.subtract.outer(angles, angles))) < 1e-9].sum())
