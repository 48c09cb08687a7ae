"""Two signs that U behaves like a random matrix, which earlier work used to diagnose heating."""

import numpy as np

from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.levels import distances
from floqhpc.spectroscopy.linalg import dagger, matmul


def diagnostics(block: Block, tau: float) -> tuple[float, float]:
    """The mean level-spacing ratio, and the mean participation ratio divided by the dimension.

    The ratio is min/max of consecutive spacings: 0.386 for Poisson, 0.527 for the circular orthogonal
    and 0.597 for the unitary ensemble; NaN if levels are degenerate. Participation is 1/Σ|⟨n|a⟩|⁴ of a
    Floquet state a among the eigenstates n of H₀.
    """
    spectrum = block.spectrum(tau)
    spacings = distances(np.sort(spectrum.angles))
    following = np.roll(spacings, 1)
    ratio = np.nan
    if spacings.min() > 1e-12:
        ratio = np.mean(np.minimum(spacings, following) / np.maximum(spacings, following))
    weights = abs(matmul(dagger(block.eigensystem_at(tau)[1]), spectrum.vectors)) ** 2
    return float(ratio), float(np.mean(1 / (weights**2).sum(axis=0)) / block.dimension)
