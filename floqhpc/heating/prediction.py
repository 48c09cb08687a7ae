"""The prediction at one half period: a row and a curve for `hot` and for each state, from all sizes and from each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from floqhpc.heating import trust
from floqhpc.heating.bands import COVERAGE, hot_error, state_error
from floqhpc.heating.half_life import PERIODS, late_time
from floqhpc.heating.hot import DecayTimes, Row, joined_times, leading, shortest_half_life, size_times, spread
from floqhpc.heating.ladder import HOTTEST
from floqhpc.heating.state_curve import StateCurve, hot_curve, plateau_and_rate, state_curve
from floqhpc.model.model import Model
from floqhpc.model.size import size_keys

HOT = "hot"
Columns = Mapping[str, np.ndarray]

_HOT_BETA = 0.01
"""The curve of `hot` starts at this β, over the standard deviation of Q."""
_SHARED = "memory", "conserved", "fragments", "lifetime", "quantum", "resonances", "plateau"
"""The columns of `flow` that hold for every state."""


class Run(NamedTuple):
    """A short run: its row of `short_starts` with its `sites`, and its energies at the first of PERIODS."""

    start: Mapping[str, Any]
    energy: np.ndarray


@dataclass(frozen=True)
class Predicted:
    """The rows of one state: in `heating` and `heating_curves`; and for each size, in `flow` and `flow_curves`."""

    row: dict[str, Any]
    curve: dict[str, Any]
    sizes: dict[int, tuple[dict[str, Any], dict[str, Any]]]


class Prediction:
    """`rows` are those of `hot_rates` at one τ, the largest size first, and `ladders` those of `ladder` by size.

    `final` and `width` are the mean and the standard deviation of H₀ for one site, at infinite temperature.
    """

    def __init__(
        self, model: Model, rows: Sequence[Row], ladders: Mapping[int, Columns], final: float, width: float
    ) -> None:
        self._model, self._rows, self._final, self._width = model, leading(rows), final, width
        self._ladders = {row["sites"]: ladders[row["sites"]] for row in self._rows if row["sites"] in ladders}

    def hot(self) -> Predicted:
        rows, times = self._rows, joined_times(self._rows)
        doubt, sizes = trust.hot_doubt(self._model, rows), {}
        for row in rows:
            own = size_times(row, rows)
            flow = self._flow(row, self._final, own.half_life, own.late, StateCurve(np.zeros(0), 0, 1.0, 1.0))
            sizes[row["sites"]] = flow, _curve_rows(self._hot_curve(row, own))
        curve, error = self._hot_curve(rows[0], times), hot_error(self._model, rows)
        found = _reported(times.half_life, times.late, error, doubt, curve, self._final, rows[0]["sites"])
        if doubt and doubt.reason.startswith(trust.TOO_SLOW):
            found[0].update(low=shortest_half_life(rows[0]), high=np.inf)
        return Predicted(*found, sizes)

    def state(self, name: str, run: Run) -> Predicted:
        rows, start, sizes = self._rows, run.start, {}
        for row in rows:
            own = state_curve(run.energy, start["mean_spin"], self._ladder(row), size_times(row, rows))
            flow = self._flow(row, start["final"], own.half_life, late_time(own.energy), own)
            sizes[row["sites"]] = flow, _curve_rows(own.energy)
        half_lives = [flow["half_life"] for flow, _ in sizes.values()]
        apart = spread(*half_lives[:2]) if len(rows) > 1 else np.nan

        curve = state_curve(run.energy, start["mean_spin"], self._mean_ladder(), times := joined_times(rows))
        doubt = trust.state_doubt(self._model, rows, name, curve, start, apart)
        late = times.late if trust.is_transient(curve, times) else late_time(curve.energy)
        error, largest = (
            state_error(self._model, rows, curve, apart, start["dimension"]),
            max(rows[0]["sites"], start["sites"]),
        )
        found = _reported(curve.half_life, late, error, doubt, curve.energy, start["final"], largest)
        return Predicted(*found, sizes)

    def _ladder(self, row: Row) -> Columns | None:
        """Its own, or else that of the largest size that has one."""
        return self._ladders.get(row["sites"], next(iter(self._ladders.values()), None))

    def _mean_ladder(self) -> Columns | None:
        """Of the two largest sizes that have one. Cold rungs scatter from size to size."""
        ladders = list(self._ladders.values())[:2]
        return {name: np.mean([ladder[name] for ladder in ladders], axis=0) for name in ladders[0]} if ladders else None

    def _hot_curve(self, row: Row, times: DecayTimes) -> np.ndarray:
        if (ladder := self._ladder(row)) is None or np.isnan(times.late):
            return np.zeros(0)
        # The rung just above infinite temperature, at the magnetisation 0.
        rung = np.flatnonzero(ladder["mean_spin"] == 0)[HOTTEST]
        return hot_curve(times, -_HOT_BETA / np.sqrt(row["sites"]) * ladder["energy"][rung] / ladder["distance"][rung])

    def _flow(self, row: Row, final: float, half_life: float, late: float, curve: StateCurve) -> dict[str, Any]:
        """A size that did not look for slow quantities repeats what the largest one that did has found."""
        other = next((other for other in self._rows if other["sites"] in self._ladders), row)
        flow = {"final": final, "half_life": half_life, "heating_time": late, "width": self._width}
        flow |= {"distance": curve.distance, "entropy": curve.entropy, "own": curve.own}
        return flow | {
            name: other[name] if row[name] == "" or row[name] != row[name] else row[name] for name in _SHARED
        }


def _curve_rows(energy: np.ndarray) -> dict[str, Any]:
    return {"period": PERIODS[: len(energy)], "energy": energy}


def _reported(
    half_life: float,
    late: float,
    error: float,
    doubt: trust.FailedGuard | None,
    curve: np.ndarray,
    final: float,
    sites: int,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The rows of `heating` and of `heating_curves`. `curve` is measured from the `final` energy."""
    initial, (plateau, rate) = (curve[0], plateau_and_rate(curve)) if len(curve) > 2 else (np.nan, (np.nan, np.nan))
    if doubt and doubt.fatal:
        half_life, late, rate, curve = np.nan, np.nan, np.nan, curve[:0]
    low, high = half_life * np.exp(COVERAGE * error * np.array([-1, 1]))
    row = {"half_life": half_life, "low": low, "high": high, "heating_time": late}
    row |= {"trusted": doubt is None, "reason": doubt.reason if doubt else ""}
    row |= {"initial": initial + final, "plateau": plateau + final, "rate": rate} | size_keys(sites)
    return row, _curve_rows(curve + final)
