"""The half periods at which the estimate needs a flow, and the flow between them."""

from collections.abc import Sequence

import numpy as np

from floqhpc.heating.prediction import Sizes
from floqhpc.heating.sizes import bulk_model, usual_size
from floqhpc.heating.trust import Flow
from floqhpc.model.model import Model, is_finite

_STEP, _TURN, _WIDEST = 0.03, 0.1, 1.7
"""The flow is computed at steps of _STEP × τ, or less if that would change the phase of one spin by over _TURN. It is
interpolated across up to _WIDEST such steps."""


class Spacing:
    """`sizes` are those of the flow. They matter only for a model that has no others."""

    def __init__(self, model: Model, sizes: Sequence[int]) -> None:
        sizes = sizes if is_finite(model) else [usual_size(model)]
        steps = bulk_model(model).sample(max(sizes)).heating_part.drive.steps(0.0) if sizes else ()
        self._speed = sum(step.rate.local_strength for step in steps)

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

    def flows_at(self, hot: Sizes, tau: float) -> list[Flow]:
        """For each size: the row that has more memory, with its times interpolated."""
        rows: list[Flow] = []
        for sites, table in hot.items():
            if pair := self.bracket(table["tau"], tau):
                row = {name: values[pair[np.argmax(table["memory"][pair])]] for name, values in table.items()}
                for name in ("half_life", "heating_time", "lifetime"):
                    row[name] = np.exp(np.interp(tau, table["tau"][pair], np.log(table[name][pair])))
                rows.append(row | {"sites": sites})
        return rows
