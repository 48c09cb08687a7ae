"""Holding a prediction for bosons against the same one with the cut-off raised by one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from floqhpc.heating.decay import Decay
from floqhpc.heating.half_life import PERIODS
from floqhpc.heating.hot import Row, joined_times, leading
from floqhpc.heating.prediction import Predicted
from floqhpc.heating.state_trust import Limit
from floqhpc.heating.trust import CUTOFF_CHANGE, FailedGuard, cutoff_doubt
from floqhpc.model.model import Model

_LEVEL = 0.03
"""Two curves may differ by this part of their start, besides a shift in time."""


def hot_change(own: Mapping[int, Row], raised: Mapping[int, Row]) -> float:
    """The relative change of the heating time, from the rows of `hot_rates` at the sizes that both have."""
    sizes = sorted(own.keys() & raised.keys(), reverse=True)
    if not sizes:
        return np.nan
    before, after = (joined_times(leading([rows[size] for size in sizes])).early for rows in (own, raised))
    return after / before - 1


def held_against(model: Model, found: Predicted, before: Predicted | None, after: Predicted | None) -> Predicted:
    """`found` with the guards on the cut-off. `before` and `after` raising it have the same, perhaps fewer, sizes."""
    changes = {"half_life": np.nan, "rate": np.nan}
    if before and after:
        changes = {name: after.row[name] / (before.row[name] or np.nan) - 1 for name in changes}
    row = found.row | {"cutoff_change": changes["half_life"]}
    if row["trusted"] and (doubt := cutoff_doubt(model, "half-life", changes["half_life"])):
        row |= {"trusted": False, "reason": doubt.reason}
    row["rate_trusted"] = row["rate_trusted"] and not cutoff_doubt(model, "rate", changes["rate"])
    decays = {}
    for name, decay in found.decays.items():
        limits = _limits(model, *(each.decays[name] if each else None for each in (before, after)))
        decays[name] = replace(decay, limits=[*decay.limits, *limits])
    return replace(found, row=row, decays=decays)


def _limits(model: Model, before: Decay | None, after: Decay | None) -> list[Limit]:
    """From the first to the last period at which the two curves, as parts of their start, are too far apart."""
    if before is None or after is None:
        return [Limit(guard, 0) for guard in [cutoff_doubt(model, "curve", np.nan)] if guard]
    count = min(len(before.excess), len(after.excess))
    period, (first, second) = PERIODS[:count], (d.excess[:count] / (d.excess[0] or np.inf) for d in (before, after))
    allowed = _LEVEL + abs(np.interp(period * (1 + CUTOFF_CHANGE), period, first) - first)
    apart = np.flatnonzero(abs(first - second) > allowed)
    guard = FailedGuard(f"the cut-off matters: with model.cutoff = {model.cutoff + 1} the curve is another one here")
    if not len(apart):
        return []
    return [Limit(guard, period[apart[0] - 1], period[apart[-1] + 1] if apart[-1] + 1 < count else np.inf)]
