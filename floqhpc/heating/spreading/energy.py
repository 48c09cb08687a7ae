"""The nearly conserved energy Q: the degrees of the Magnus series, weighted so that it changes least.

The series is asymptotic, so its plain sum gets worse again at high degrees. With the best weights it cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from floqhpc.dynamics.short import Periods
from floqhpc.effective.words import Multiply, Polynomial, WordSeries, applied, weighted
from floqhpc.heating.spreading.vectors import Vectors, combined
from floqhpc.model.pauli import PauliSum
from floqhpc.parallel.world import on_root

TRIAL_PERIODS = 4
_GAIN = 0.6
"""Degrees are added until two more no longer bring the change of Q below this part. What is left is then heating."""
_ROUGH_DEGREE = 3
_STEADY = 1e-7
"""How much the variance of Q counts beside its change, when the constants are projected out."""


@dataclass(frozen=True)
class Operator:
    """A polynomial in the `generators`, less the `constants` of motion that it contains."""

    generators: list[Multiply]
    polynomial: Polynomial
    constants: Multiply

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return applied(self.polynomial, self.generators, vector) - self.constants(vector)


@dataclass(frozen=True)
class Energy:
    """`exact` is the best Q. `rough` stops at a low degree, and is enough to tell hot levels from cold ones.

    `change` is the part of Q that differs after the trial's `periods`, by heating or because Q is not exact.
    """

    series: WordSeries
    exact: Operator
    rough: Operator
    change: float
    periods: int


def best_energy(vectors: Vectors, periods: Periods, series: WordSeries, constants: Sequence[PauliSum]) -> Energy | None:
    """The weights α minimise ‖[Q, Uⁿ]r‖² / Var Q for Q = Σ_d α_d·Q_d, a random vector r and a few periods n.

    The `constants` of motion, which are the identity and any conserved spin, are projected out of each Q_d. If that
    leaves nothing, there is no energy.
    """
    generators, count = list(map(vectors.multiplier, series.generators)), series.whole_cycles(TRIAL_PERIODS)
    start = vectors.random(0)
    end = periods.applied(start, count)
    at_start, at_end = (np.array([vectors.multiplier(c)(vector) for c in constants]) for vector in (start, end))
    # A spin that only precesses changes too, and there its share is the one that removes that change.
    turned = at_end - [periods.applied(vector, count) for vector in at_start] if len(constants) > 2 else 0 * at_end
    among = _STEADY * vectors.overlaps(at_start, at_start) + vectors.overlaps(turned, turned)
    degrees, shares, parts, changes = list[int](), list[np.ndarray](), list[np.ndarray](), list[np.ndarray]()
    best: dict[int, tuple[float, np.ndarray]] = {}
    """For each highest degree: the least change, and the weights of the degrees so far."""
    for degree in series.degrees:
        alone = weighted(series.polynomial, np.eye(degree + 1)[degree])
        whole = applied(alone, generators, start)
        change = applied(alone, generators, end) - periods.applied(whole, count)
        along = _STEADY * vectors.overlaps(at_start, whole) + vectors.overlaps(turned, change)
        share = on_root(vectors.comm, partial(np.linalg.solve, among, along))
        part = whole - combined(share, at_start)
        if vectors.norm(part) <= 1e-8 * vectors.norm(parts[0] if parts else whole):
            continue  # the generators commute, or are all constants
        degrees, shares, parts = [*degrees, degree], [*shares, share], [*parts, part]
        changes.append(change - combined(share, turned))
        overlaps, losses = (
            np.array([[vectors.overlaps(a, b) for a in rows] for b in rows]) for rows in (parts, changes)
        )
        best[degree] = on_root(vectors.comm, partial(_least_change, overlaps, losses))
        earlier = [change for known, (change, _) in best.items() if known <= degree - 2]
        if earlier and best[degree][0] > _GAIN * earlier[-1]:
            break
    if not best:
        return None

    def up_to(degree: int) -> Operator:
        weights = best[degree][1]
        contained = vectors.comm.bcast(weights @ shares[: len(weights)])
        polynomial = weighted(series.polynomial, np.bincount(degrees[: len(weights)], weights))
        return Operator(
            generators, polynomial, vectors.multiplier(PauliSum.total(map(PauliSum.__mul__, constants, contained)))
        )

    enough = min(degree for degree, (change, _) in best.items() if _GAIN * change <= best[max(best)][0])
    rough = max(degree for degree in best if degree <= min(enough, _ROUGH_DEGREE) or degree == min(best))
    return Energy(series, up_to(enough), up_to(rough), best[enough][0] / 2, count)


def _least_change(overlaps: np.ndarray, losses: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest value of α·losses·α / α·overlaps·α, and its α, with the first weight 1."""
    norms = np.sqrt(overlaps.diagonal())
    overlaps, losses = overlaps / np.outer(norms, norms), losses / np.outer(norms, norms)
    values, vectors = scipy.linalg.eigh(losses, overlaps + 1e-12 * np.eye(len(norms)))
    weights = vectors[:, 0] / norms
    return max(float(values[0]), 0.0), weights / weights[0]
