"""How much of an operator O is exchanged with the rest of the system and the drive in n periods.

For a random vector r, M(n) = ‖O Uⁿr − Uⁿ Or‖² is 2(C(0) − C(n)), where C is the autocorrelation of O. It is a sum of
squares, so its relative noise is small however little is exchanged.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from floqhpc.dynamics.periods import PeriodMap
from floqhpc.heating.spreading.vectors import Vectors
from floqhpc.numerics.lanczos import Multiply

WINDOWS = ((1, 2, 3, 4), (2, 4, 6, 8), (6, 8, 12, 16), (12, 16, 24, 32))
"""The marks over which a slope is taken, in units of the spacing. If one window is not enough, the next one follows."""
_ROUNDING = 1e-14
"""The errors of the periods alone may look like a rate of this size."""
_UNSETTLED = 0.1
"""The part of the dressing that may still be decaying within a window, and would pass for heating."""


class Slope(NamedTuple):
    """C(n)/C(0) = exp(−dressing − rate·n) over a window. `error` is that of the rate."""

    rate: float
    error: float
    dressing: float


@dataclass(frozen=True)
class Window:
    """`exchanged` has the matrix M at each of the `marks`, which are periods. The first operator is Q.

    `variance` is that of Q, and `differences` are [Q, Uⁿ]r at the first and the last mark.
    """

    marks: np.ndarray
    exchanged: np.ndarray
    variance: float
    differences: list[np.ndarray]
    vectors: Vectors

    def slope_of(self, lost: np.ndarray) -> Slope:
        """Collective. `lost` is 1 − C(n)/C(0) at the marks, for any combination of the operators.

        The error has the scatter of the slopes between neighbouring marks, which includes any drift, and the noise.
        """
        efolds = -np.log1p(-np.minimum(lost, 0.999))
        rate, dressing = np.polyfit(self.marks, efolds, 1)
        scatter = np.std(np.diff(efolds) / np.diff(self.marks))
        noise = np.expm1(efolds[-1]) * np.sqrt(2 / self.vectors.dimension) / np.ptp(self.marks)
        unsettled = _UNSETTLED * max(dressing, 0.0) / self.marks[-1]
        return self.vectors.comm.bcast(
            Slope(float(rate), math.hypot(scatter, noise, unsettled, _ROUNDING), float(dressing))
        )

    @cached_property
    def slope(self) -> Slope:
        """Collective. That of Q."""
        return self.slope_of(self.exchanged[:, 0, 0] / (2 * self.variance))


class Exchange:
    """Evolves r and each O·r, and measures the matrix M of the `operators`. All methods are collective."""

    def __init__(
        self, vectors: Vectors, periods: PeriodMap, operators: Sequence[Multiply], start: np.ndarray, spacing: int
    ) -> None:
        self._vectors, self._periods, self._operators, self.spacing = vectors, periods, operators, spacing
        self._plain, self._with_operator = start, [operator(start) for operator in operators]
        self._variance = vectors.norm(self._with_operator[0]) ** 2
        self._measured: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        """At each of the latest marks: M, and [Q, Uⁿ]r."""

    def window(self, steps: Sequence[int]) -> Window:
        """One of WINDOWS. They must be asked for in their order."""
        marks = [self.spacing * step for step in steps]
        for mark in marks:
            if (count := mark - max(self._measured, default=0)) > 0:
                self._plain = self._periods.applied(self._plain, count)
                self._with_operator = [self._periods.applied(vector, count) for vector in self._with_operator]
                rows = np.array(
                    [o(self._plain) - evolved for o, evolved in zip(self._operators, self._with_operator, strict=True)]
                )
                self._measured = {known: found for known, found in self._measured.items() if known in marks}
                self._measured[mark] = self._vectors.overlaps(rows, rows), rows[0].copy()
        exchanged, differences = zip(*(self._measured[mark] for mark in marks), strict=True)
        return Window(
            np.array(marks), np.array(exchanged), self._variance, [differences[0], differences[-1]], self._vectors
        )
