"""The heating of a hot state at one half period, from all its sizes together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floqhpc.heating.half_life import EARLY, MIDDLE
from floqhpc.heating.measurement import CONSERVED

Row = Mapping[str, Any]
"""One row of the table `hot_rates`, with its `sites`. In a list of them the largest size comes first."""

_SECOND_WEIGHT, _SCATTER = 1 / 3, 0.05
"""The weight of the second largest size in ln(time), which evens out the resonances of single sizes. It is less if that
size's relative error stands out from the first's, and from the usual scatter between sizes."""
_RESOLVED = 0.35
"""A rate is known if its error is less than this part of it."""
_SETTLED = 0.1
"""No further size is needed once the last two agree this well."""
_ROUGH = 1e-3
"""With more dressing than this, a rate that is not known is the fault of the series, and not of slow heating."""
_MASKED = 1.5
"""If slow quantities lengthen the half-life by more, the slope of a rough Q is mostly their decay, and no heating."""
_KEPT = 0.4
"""A small system keeps up to about this part of some local quantity, even if it thermalises."""
FRAGMENTS = 4.5
"""A space in more blocks is fragmented. Two spin-flip symmetries make four, and do no harm."""
_FAST = 0.1
"""A higher rate per period is only an order of magnitude, at any size."""


def is_resolved(row: Row) -> bool:
    if row["method"] == "levels":
        return bool(row["rate"] > 0)
    is_masked = row["early_factor"] > _MASKED and row["dressing"] > 10 * _ROUGH
    return bool(row["error"] < _RESOLVED * row["rate"] and not is_masked)


def is_masked_by_pairs(row: Row) -> bool:
    """Whether there is a slow number of pairs, and the window saw little more than the dressing of Q.

    The slope may then be that of the kinetic energy alone, while most of Q is the interaction, which decays later.
    """
    return bool(not np.isnan(row["spin_time"]) and row["dressing"] > max(10 * _ROUGH, row["rate"] * row["last"] / 4))


def thorough(rows: Sequence[Row]) -> list[Row]:
    """The rows of the sizes that looked for slow quantities, and that have a ladder."""
    return [row for row in rows if np.isfinite(row["memory"])]


def with_conserved_quantity(rows: Sequence[Row]) -> list[Row]:
    """The rows, of the two largest thorough sizes, in which a quantity other than the energy hardly decays."""
    spreading = [row for row in thorough(rows)[:2] if row["method"] == "spreading"]
    return [row for row in spreading if row["memory"] > (_KEPT if row["memory_time"] == np.inf else CONSERVED)]


def series_failed(row: Row) -> bool:
    return row["method"] == "spreading" and not is_resolved(row) and row["dressing"] > _ROUGH


def needs_levels(rows: Sequence[Row]) -> bool:
    """If the series failed, a quantity that seems conserved besides Q may be the true energy. The levels can tell."""
    return any(map(series_failed, rows[:2]))


def are_settled(rows: Sequence[Row]) -> bool:
    """Whether a further size would not help. With one size, its own error decides."""
    rate, error = rows[0]["rate"], rows[0]["error"]
    if with_conserved_quantity(rows) or any(row["fragments"] > FRAGMENTS for row in rows) or not error < rate < _FAST:
        return True
    return bool((abs(rows[1]["rate"] - rate) if len(rows) > 1 else error) < _SETTLED * rate)


def leading(rows: Sequence[Row]) -> list[Row]:
    """The rows of the one method that counts: the spreading, unless there is none or its series failed."""
    spreading, levels = ([row for row in rows if row["method"] == method] for method in ("spreading", "levels"))
    return levels if levels and (not spreading or needs_levels(spreading)) else spreading


@dataclass(frozen=True)
class DecayTimes:
    """A hot state loses one e-fold in `early` periods until half its energy is gone, and then in `late` periods."""

    early: float
    late: float

    @property
    def half_life(self) -> float:
        return float(np.maximum(MIDDLE + np.log(2) * self.early, EARLY))

    def progress(self, periods: np.ndarray) -> np.ndarray:
        """The e-folds s(n) lost after n periods. The slope is 1/early up to the half-life, and 1/late after it."""
        return np.minimum(periods, self.half_life) / self.early + np.maximum(periods - self.half_life, 0) / self.late


def size_times(row: Row, rows: Sequence[Row]) -> DecayTimes:
    """Of one size. If it did not look for slow quantities, it takes their effect from the largest one that did."""
    if not is_resolved(row):
        return DecayTimes(np.nan, np.nan)
    factors = next((r for r in (row, *rows) if np.isfinite(r["early_factor"])), {"early_factor": 1, "late_factor": 1})
    return DecayTimes(factors["early_factor"] / row["rate"], factors["late_factor"] / row["rate"])


def joined_times(rows: Sequence[Row]) -> DecayTimes:
    """The times of the two largest sizes, averaged in their logarithms: t = t₁·(t₂/t₁)^w.

    A size that is too small to hold the resonances can be far off. So t₂/t₁ counts as at most 3, and the weight
    w = _SECOND_WEIGHT·min(δ₁/δ₂, 1)² shrinks if the smaller size has the larger relative error δ.
    """
    first = size_times(rows[0], rows)
    if len(rows) == 1 or not all(map(is_resolved, rows[:2])):
        return first
    second = size_times(rows[1], rows)
    own, other = (np.hypot(row["error"] / row["rate"], _SCATTER) for row in rows[:2])
    ratios = np.clip(np.nan_to_num([second.early / first.early, second.late / first.late], nan=1.0), 1 / 3, 3)
    early, late = ratios ** (_SECOND_WEIGHT * min(own / other, 1.0) ** 2)
    return DecayTimes(float(first.early * early), float(first.late * late))


def spread(first: float, second: float) -> float:
    """|ln| of the ratio of two times; infinite if one is NaN."""
    return float(np.nan_to_num(abs(np.log(first / second)), nan=np.inf, posinf=np.inf))


def size_spread(rows: Sequence[Row]) -> float:
    """Between the early times of the two largest sizes; NaN with one size."""
    return spread(*(size_times(row, rows).early for row in rows[:2])) if len(rows) > 1 else np.nan


def shortest_half_life(row: Row) -> float:
    """A lower bound, for a rate that is within its error of zero."""
    return float(np.log(2) / (max(row["rate"], 0.0) + 2 * row["error"])) if row["error"] > 0 else np.nan
