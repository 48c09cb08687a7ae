"""The nearly conserved energy Q: the degrees of the Magnus series, weighted so that it changes least.

The series is asymptotic, so its plain sum gets worse again at high degrees. With the best weights it cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from floqhpc.dynamics.periods import PeriodMap
from floqhpc.effective.words import Polynomial, WordSeries, applied, weighted
from floqhpc.heating.spreading.vectors import Vectors, combined
from floqhpc.hilbert.operator import Operator
from floqhpc.numerics.lanczos import Multiply
from floqhpc.parallel.world import on_root

TRIAL_PERIODS = 4
_GAIN = 0.6
"""Degrees are added until two more no longer bring the change of Q below this part. What is left is then heating."""
_ROUGH_DEGREE = 3
_STEADY = 1e-7
"""How much the variance of Q counts beside its change, when the constants are projected out."""


@dataclass(frozen=True)
class SeriesOperator:
    """A polynomial in the `generators`, less the `constants` of motion that it contains."""

    generators: list[Multiply]
    polynomial: Polynomial
    constants: Multiply

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return applied(self.polynomial, self.generators, vector) - self.constants(vector)


@dataclass(frozen=True)
class ConservedEnergy:
    """`best` is Q itself. `rough` stops at a low degree, and is enough to tell hot levels from cold ones.

    `change` is the part of Q that differs after the trial's `periods`, by heating or because Q is not exact.
    """

    series: WordSeries
    best: SeriesOperator
    rough: SeriesOperator
    change: float
    periods: int


class _Projection:
    """Takes the constants of motion K_a out of an operator O. `end` is Uⁿ·`start`, for n = `count`.

    A conserved spin may still precess, and so change too. Its share s_a is therefore the one that minimises

        ‖[O − Σ_a s_a·K_a, Uⁿ]·r‖² + _STEADY·‖(O − Σ_a s_a·K_a)·r‖².
    """

    def __init__(
        self,
        vectors: Vectors,
        periods: PeriodMap,
        constants: Sequence[Operator],
        start: np.ndarray,
        end: np.ndarray,
        count: int,
    ) -> None:
        self._vectors = vectors
        self._products, at_end = (np.array([vectors.multiplier(c)(v) for c in constants]) for v in (start, end))
        self._commutators = np.zeros_like(at_end)
        if len(constants) > 2:  # only if all three components of the spin are conserved can they precess
            self._commutators = at_end - [periods.applied(vector, count) for vector in self._products]
        self._matrix = self._overlaps(self._products, self._commutators)

    def _overlaps(self, products: np.ndarray, commutators: np.ndarray) -> np.ndarray:
        overlaps = self._vectors.overlaps
        return _STEADY * overlaps(self._products, products) + overlaps(self._commutators, commutators)

    def of(self, product: np.ndarray, commutator: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From O·r and [O, Uⁿ]·r: the shares s_a, and both vectors without the constants."""
        solve = partial(np.linalg.solve, self._matrix, self._overlaps(product, commutator))
        shares = on_root(self._vectors.comm, solve)
        return shares, product - combined(shares, self._products), commutator - combined(shares, self._commutators)


def best_energy(
    vectors: Vectors, periods: PeriodMap, series: WordSeries, constants: Sequence[Operator]
) -> ConservedEnergy | None:
    """The weights α minimise ‖[Q, Uⁿ]r‖² / Var Q for Q = Σ_d α_d·Q_d, a random vector r and a few periods n.

    The `constants` of motion, which are the identity and any conserved spin, are projected out of each Q_d. If that
    leaves nothing, there is no energy.
    """
    generators, count = list(map(vectors.multiplier, series.generators)), series.whole_cycles(TRIAL_PERIODS)
    start = vectors.random(0)
    end = periods.applied(start, count)
    projection = _Projection(vectors, periods, constants, start, end, count)
    degrees, shares, parts, commutators = list[int](), list[np.ndarray](), list[np.ndarray](), list[np.ndarray]()
    best: dict[int, tuple[float, np.ndarray]] = {}
    """For each highest degree: the least change, and the weights of the degrees so far."""
    for degree in series.degrees:
        polynomial = weighted(series.polynomial, np.eye(degree + 1)[degree])
        whole = applied(polynomial, generators, start)  # Q_d·r
        commutator = applied(polynomial, generators, end) - periods.applied(whole, count)  # [Q_d, Uⁿ]·r
        share, part, commutator = projection.of(whole, commutator)
        if vectors.norm(part) <= 1e-8 * vectors.norm(parts[0] if parts else whole):
            continue  # the generators commute, or are all constants
        degrees, shares, parts = [*degrees, degree], [*shares, share], [*parts, part]
        commutators.append(commutator)
        overlaps, losses = (
            np.array([[vectors.overlaps(a, b) for a in rows] for b in rows]) for rows in (parts, commutators)
        )
        best[degree] = on_root(vectors.comm, partial(_least_change, overlaps, losses))
        earlier = [change for known, (change, _) in best.items() if known <= degree - 2]
        if earlier and best[degree][0] > _GAIN * earlier[-1]:
            break
    if not best:
        return None

    def up_to(degree: int) -> SeriesOperator:
        weights = best[degree][1]
        contained = vectors.comm.bcast(weights @ shares[: len(weights)])
        polynomial = weighted(series.polynomial, np.bincount(degrees[: len(weights)], weights))
        return SeriesOperator(
            generators, polynomial, vectors.multiplier(Operator.total(map(Operator.__mul__, constants, contained)))
        )

    enough = min(degree for degree, (change, _) in best.items() if _GAIN * change <= best[max(best)][0])
    rough = max(degree for degree in best if degree <= min(enough, _ROUGH_DEGREE) or degree == min(best))
    return ConservedEnergy(series, up_to(enough), up_to(rough), best[enough][0] / 2, count)


def _least_change(overlaps: np.ndarray, losses: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest value of α·losses·α / α·overlaps·α, and its α, with the first weight 1."""
    norms = np.sqrt(overlaps.diagonal())
    overlaps, losses = overlaps / np.outer(norms, norms), losses / np.outer(norms, norms)
    values, vectors = scipy.linalg.eigh(losses, overlaps + 1e-12 * np.eye(len(norms)))
    weights = vectors[:, 0] / norms
    return max(float(values[0]), 0.0), weights / weights[0]
