"""The prediction at one half period: a row and a curve for `hot` and for each state, from all sizes and from each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.heating import trust
from floqhpc.heating.bands import COVERAGE, hot_error, plateau_error, run_error, state_error
from floqhpc.heating.decay import Decay
from floqhpc.heating.half_life import PERIODS, late_time, smooth_from_early
from floqhpc.heating.hot import (
    DecayTimes,
    Row,
    is_resolved,
    joined_times,
    leading,
    series_failed,
    shortest_half_life,
    size_times,
    spread,
)
from floqhpc.heating.ladder import HOTTEST, thermal_values
from floqhpc.heating.observed import Energy, level_error, observed_decay, of_two_sizes
from floqhpc.heating.state_curve import RATE_PART, StateCurve, hot_curve, plateau_and_rate, state_curve
from floqhpc.heating.state_trust import (
    Limit,
    edge_rate_doubt,
    energy_doubt,
    is_transient,
    run_doubt,
    state_doubt,
    thermal_limits,
)
from floqhpc.heating.trust import FailedGuard
from floqhpc.model.cutoff import CUTOFF_WEIGHT, hot_weight
from floqhpc.model.model import Model, ensemble_of
from floqhpc.model.size import size_keys
from floqhpc.model.traits import is_finite

HOT = "hot"
Columns = Mapping[str, np.ndarray]

_HOT_BETA = 0.01
"""The curve of `hot` starts at this β, over the standard deviation of Q."""
_UNSEEN = 0.01
"""Heating that is too slow to resolve does not matter until it could have cost this many e-folds."""
_SHARED = "memory", "conserved", "fragments", "lifetime", "quantum", "resonances", "plateau"
"""The columns of `flow` that hold for every state."""


class Run(NamedTuple):
    """A short run: its row of `short_starts` with its `sites`, and its energies at the first of PERIODS.

    `observed` has the rows of `observed_runs` for each further observable.
    """

    start: Mapping[str, Any]
    energy: np.ndarray
    observed: Mapping[str, Columns]


@dataclass(frozen=True)
class Predicted:
    """The rows of one state: in `heating` and `heating_curves`; and for each size, in `flow` and `flow_curves`.

    `decays` has the curve of the energy and of each further observable, by name.
    """

    row: dict[str, Any]
    curve: dict[str, Any]
    sizes: dict[int, tuple[dict[str, Any], dict[str, Any]]]
    decays: dict[str, Decay]


class Prediction:
    """`rows` are those of `hot_rates` at one τ, the largest size first, and `ladders` those of `ladder` by size.

    A ladder also has a column for each further observable, under the key "value of <name>".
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
        found[0].update(self._site_columns(doubt, self._hot_weight))
        return Predicted(*found, sizes, {"energy": self._hot_decay(curve, error, doubt)})

    def _site_columns(self, rate_doubt: FailedGuard | None, weight: float | None) -> dict[str, Any]:
        """Those of `heating` that only bosons have."""
        return {CUTOFF_WEIGHT: weight, "rate_trusted": rate_doubt is None} if self._model.site == "boson" else {}

    @property
    def _hot_weight(self) -> float | None:
        return hot_weight(ensemble_of(self._model, self._rows[0]["sites"])) if self._model.site == "boson" else None

    def _hot_decay(self, curve: np.ndarray, error: float, doubt: FailedGuard | None) -> Decay:
        """A hot state is thermal from the start, so it has no early loss."""
        limits, bound_after = [Limit(doubt)] if doubt else [], np.inf
        if doubt and doubt.reason.startswith(trust.TOO_SLOW) and np.isfinite((times := self._fastest()).early):
            curve, error = hot_curve(times, _HOT_BETA), 0.0
            limits, bound_after = [Limit(doubt, _UNSEEN * times.early)], 0.0
        elif not (len(curve) and np.isfinite(curve).all()):
            curve = np.array([_HOT_BETA])
        errors, sites = (np.full(len(curve), error), np.zeros(len(curve))), self._rows[0]["sites"]
        return Decay(curve, self._final, abs(curve[0]), *errors, limits, sites, bound_after, exact_until=0)

    def _fastest(self) -> DecayTimes:
        """The times of a hot state, or their lower bound if its rate is within the noise."""
        times, bound = joined_times(self._rows), shortest_half_life(self._rows[0]) / np.log(2)
        return times if np.isfinite(times.late) or series_failed(self._rows[0]) else DecayTimes(bound, bound)

    def state(self, name: str, run: Run, second: Run | None = None) -> Predicted:
        """The `second` run is at another size. It checks the observables, and the rate of a very cold state."""
        rows, start, sizes = self._rows, run.start, {}
        for row in rows:
            own = state_curve(run.energy, start["mean_spin"], self._ladder(row), size_times(row, rows))
            flow = self._flow(row, start["final"], own.half_life, late_time(own.energy), own)
            sizes[row["sites"]] = flow, _curve_rows(own.energy)
        half_lives = [flow["half_life"] for flow, _ in sizes.values()]
        apart = spread(*half_lives[:2]) if len(rows) > 1 else np.nan

        curve = state_curve(run.energy, start["mean_spin"], self._mean_ladder(), times := joined_times(rows))
        doubt = state_doubt(self._model, rows, name, curve, start, apart)
        late = times.late if is_transient(curve, times) else late_time(curve.energy)
        error = float(state_error(self._model, rows, curve, apart, start["dimension"], curve.half_life))
        largest = max(rows[0]["sites"], start["sites"])
        found = _reported(curve.half_life, late, error, doubt, curve.energy, start["final"], largest)
        early = state_doubt(self._model, rows, name, curve, start, apart, 0.0 if curve.is_at_edge else RATE_PART)
        if curve.is_at_edge and np.isfinite(found[0]["rate"]):  # only its own runs can tell its rate
            plateau, rate = plateau_and_rate(run.energy, curve.half_life)
            found[0].update(plateau=plateau + start["final"], rate=rate)
            if not is_finite(self._model):  # whose run is the system itself
                early = early or edge_rate_doubt(run.energy, second.energy if second else None, curve.half_life)
        found[0].update(self._site_columns(early, start.get(CUTOFF_WEIGHT)))
        if np.isfinite(start.get(ROUNDING_ERROR, np.nan)):
            found[0][ROUNDING_ERROR] = start[ROUNDING_ERROR]
        decays = self._decays(name, run, apart)
        if second:
            others = self._decays(name, second, apart)
            decays |= {observable: of_two_sizes(decays[observable], others[observable]) for observable in run.observed}
        return Predicted(*found, sizes, decays)

    def _decays(self, state: str, run: Run, apart: float) -> dict[str, Decay]:
        """`apart` is the spread of the state's half-life between the sizes."""
        model, rows, start, ladder = self._model, self._rows, run.start, self._mean_ladder()
        if ladder is not None and not is_resolved(rows[0]):  # the rates of its rungs are then noise too
            ladder = {**ladder, "relative_rate": np.ones(len(ladder["relative_rate"]))}
        curve = state_curve(run.energy, start["mean_spin"], ladder, times := self._fastest())
        apart = apart if np.isfinite(curve.half_life) and is_resolved(rows[0]) else np.nan
        always = [Limit(doubt)] if (doubt := run_doubt(model, rows, start["sites"])) else []
        limits = [Limit(doubt, curve.run_length)] if (doubt := energy_doubt(state, curve, start["width"])) else []
        is_bound = not is_resolved(rows[0]) and len(curve.energy) > curve.measured
        if doubt := trust.rate_doubt(model, rows):
            limits.append(Limit(doubt, max(curve.run_length, _UNSEEN * times.early if is_bound else 0)))
        limits += thermal_limits(model, rows, state, curve, start, apart)
        errors = state_error(model, rows, curve, apart, start["dimension"], PERIODS)

        excess = smooth_from_early(curve.energy)
        level = level_error(excess, curve.measured, plateau_error(model, rows[0], curve))
        # A long run on few spins heats more slowly than a large system, but a finite model's run is the system itself.
        handover = len(PERIODS) if is_finite(model) else curve.measured
        energy = Energy(handover, errors, limits, curve.run_length if is_bound else np.inf)
        own = Decay(excess, start["final"], start["width"], errors[: len(excess)], level, limits)
        decays = {"energy": replace(own, bound_after=energy.bound_after)}
        for name, observed in run.observed.items():
            thermal = np.zeros(len(excess))
            if ladder is not None:
                thermal = thermal_values({**ladder, "value": ladder[f"value of {name}"]}, start["mean_spin"], excess)
            own_error = run_error(model, rows[0], start["dimension"])
            decays[name] = observed_decay(observed, thermal, energy, own_error)
        sites = max(rows[0]["sites"], start["sites"])
        return {name: replace(decay, limits=[*always, *decay.limits], sites=sites) for name, decay in decays.items()}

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
    half_life: float, late: float, error: float, doubt: FailedGuard | None, curve: np.ndarray, final: float, sites: int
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
