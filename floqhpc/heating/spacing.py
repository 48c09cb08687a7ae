"""The half periods at which the estimate needs a flow, and the flow between them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from floqhpc.heating.bands import hot_error
from floqhpc.heating.hot import Row, joined_times, leading
from floqhpc.heating.sizes import LEVEL_SITES, bulk_model, growing, qubits
from floqhpc.heating.trust import FailedGuard, hot_doubt, most_serious
from floqhpc.model.model import Model
from floqhpc.model.traits import is_finite

_STEP, _TURN, _WIDEST = 0.03, 0.1, 1.7
"""The flow is computed at steps of _STEP × τ, or less if that would change the phase of one spin by over _TURN. It is
interpolated across up to _WIDEST such steps."""


class HotTime(NamedTuple):
    """ln(heating time) of a hot state with its standard deviation, from sizes up to `sites`."""

    sites: int
    value: float
    error: float
    doubt: FailedGuard | None


class Spacing:
    """`sizes` are those of the flow. They matter only for a model that has no others."""

    def __init__(self, model: Model, sizes: Sequence[int]) -> None:
        self._model = model
        sizes = (
            sizes
            if is_finite(model)
            else [next((size for size in growing(model) if qubits(model, size) >= LEVEL_SITES), 0)]
        )
        self._speed = 0.0
        if any(sizes):
            sample = bulk_model(model).sample(max(sizes)).heating_part
            self._speed = sum(sample.hilbert.local_strength(step.rate) for step in sample.drive.steps(0.0))

    def _step(self, tau: float) -> float:
        return _STEP * tau / max(1.0, _STEP * tau * self._speed / _TURN)

    def points(self, taus: Sequence[float], known: Sequence[float] = ()) -> list[float]:
        """Those of the sorted `taus` that need one, besides the `known` ones."""
        needed = [tau for tau in taus if self.bracket(np.asarray(known), tau) is None]
        chosen = needed[:1]
        for tau, following in zip(needed[1:], [*needed[2:], np.inf], strict=False):
            if following - chosen[-1] > self._step(chosen[-1]):
                chosen.append(tau)
        return chosen

    def bracket(self, known: np.ndarray, tau: float) -> list[int] | None:
        """The indices of the sorted half periods on either side of `tau`, if they are close enough to interpolate."""
        below, above = (
            int(np.searchsorted(known, tau * (1 + 1e-12))) - 1,
            int(np.searchsorted(known, tau * (1 - 1e-12))),
        )
        is_near = (
            below >= 0 and above < len(known) and known[above] - known[below] <= _WIDEST * self._step(known[below])
        )
        return [below, above] if is_near else None

    def hot_at(self, rates: Mapping[float, Sequence[Row]], tau: float) -> HotTime | None:
        """From the rows of `hot_rates` at the half periods on either side. A doubt at either one holds."""
        known = np.array(list(rates))
        if not (pair := self.bracket(known, tau)):
            return None
        sides = [leading(rates[known[k]]) for k in pair]
        logarithm = np.interp(tau, known[pair], [np.log(joined_times(rows).late) for rows in sides])
        doubt = most_serious(*(hot_doubt(self._model, rows) for rows in sides))
        error = max(hot_error(self._model, rows) for rows in sides)
        return HotTime(min(rows[0]["sites"] for rows in sides), float(logarithm), error, doubt)
