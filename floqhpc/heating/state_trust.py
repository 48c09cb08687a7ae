"""The guards on the predicted curve of one state, and the periods for which each of them holds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.heating.half_life import EARLY, PERIODS, early_mean, early_scatter
from floqhpc.heating.hot import DecayTimes, Row, joined_times, thorough
from floqhpc.heating.sizes import is_piece
from floqhpc.heating.state_curve import RATE_PART, StateCurve, plateau_and_rate
from floqhpc.heating.trust import FAINT, FailedGuard, kind_of, model_doubt, most_serious, rate_doubt, too_small
from floqhpc.model.model import Model, ensemble_of, site_in
from floqhpc.model.states import DomainWall, Random, parse_state
from floqhpc.model.traits import is_finite

_SOON, _RECOVERED, _TRANSIENT = 3.0, 0.55, 10.0
"""A half-life is a transient if the energy then mostly stays above _RECOVERED, up to _SOON times as late; or if it
takes _TRANSIENT times as long to halve again; or if a hot state takes twice _TRANSIENT times as long."""
PERIODS_PER_LEVEL = 10.0
"""A system heats like a large one only within about this many periods for each of its levels at the state's energy."""
_OWN = 5.0
"""A state whose own rate is this far from the thermal one is not thermal."""
_ALIKE = 1.25
"""Two runs agree on a rate within this factor."""
_AT_EDGE = "the state is at the edge of the spectrum: single resonances set its rate, which varies with the size"


class Limit(NamedTuple):
    """A guard that fails for the part of a curve `after` some period, and up to `until`."""

    guard: FailedGuard
    after: float = -1.0
    until: float = np.inf

    def holds(self, period: Any) -> Any:
        return (self.after < period) & (period <= self.until)


def doubt_at(limits: Sequence[Limit], period: float) -> FailedGuard | None:
    return most_serious(*(limit.guard for limit in limits if limit.holds(period)))


def run_doubt(model: Model, rows: Sequence[Row], sites: int) -> FailedGuard | None:
    """Whether a short run on so many `sites` stands for the model."""
    is_fair = is_finite(model) or is_piece(model, sites)
    return most_serious(model_doubt(model, rows), None if is_fair else too_small(sites))


def state_doubt(
    model: Model,
    rows: Sequence[Row],
    state: str,
    curve: StateCurve,
    start: Mapping[str, Any],
    sizes: float,
    part: float = 1.0,
) -> FailedGuard | None:
    """All that holds up to this `part` of its half-life.

    `start` is its row of `short_starts`, and `sizes` the spread of the half-life.
    """
    transient = FailedGuard(
        "a transient, not heating: the energy first halves as it swings or settles, and heats away later"
    )
    never = FailedGuard("no half-life: the thermal value of H0 does not fall to half within the predicted curve", True)
    # Without a rate the curve is the run alone, which must then show that the energy stays away.
    stays_away = len(curve.energy) > curve.measured or abs(_left(curve)[-1]) < 0.25
    return most_serious(
        run_doubt(model, rows, start["sites"]),
        transient if is_transient(curve, joined_times(rows)) else None,
        energy_doubt(state, curve, start["width"]),
        None if curve.is_measured and stays_away else rate_doubt(model, rows),
        never if np.isnan(curve.half_life) else None,
        doubt_at(list(thermal_limits(model, rows, state, curve, start, sizes)), part * curve.half_life),
    )


def thermal_limits(
    model: Model, rows: Sequence[Row], state: str, curve: StateCurve, start: Mapping[str, Any], sizes: float
) -> Iterator[Limit]:
    """Whether the state follows the thermal states beyond its run. The arguments are those of `state_doubt`."""
    end = curve.run_length
    if isinstance(parse_state(state), DomainWall) and not is_finite(model):
        reason = "the state is not uniform: the two halves of a large system heat each at its own rate"
        yield Limit(FailedGuard(reason), end)
    if not start.get("is_filled", True):
        reason = "the state has other charges: the rates are those of model.filling and model.magnetisation"
        yield Limit(FailedGuard(reason), end)
    if curve.is_at_edge:
        yield Limit(FailedGuard(_AT_EDGE), end)
    if not 1 / _OWN < curve.own < _OWN:
        reason = "the state thermalises too slowly: a short real-time run does not follow the thermal curve"
        yield Limit(FailedGuard(reason), end)
    if is_finite(model):
        reason = f"the {kind_of(model)} is too small to heat this state: it has few levels at the state's energy"
        levels = levels_at(model, start["dimension"], start["sites"], curve.entropy)
        yield Limit(FailedGuard(reason), max(PERIODS_PER_LEVEL * levels, end))
    if sizes > np.log(3.0):
        yield Limit(FailedGuard("the sizes disagree: for this state they differ by over a factor 3", larger=True), end)
    # The ladder is that of one energy. A slow magnetisation must settle in time, or the run see most of the way.
    for row in thorough(rows)[:1]:
        slow = "number of pairs" if site_in(model).has_particles else "magnetisation"
        reason = f"a slow {slow} outlives the half-life: the state keeps its own value, and is not thermal"
        yield Limit(FailedGuard(reason), _SOON * end, row["spin_time"])


def edge_rate_doubt(run: np.ndarray, second: np.ndarray | None, half_life: float) -> FailedGuard | None:
    """For a state at the edge of the spectrum, whose runs at two sizes must show the same gain of energy."""
    if second is None:
        return FailedGuard(_AT_EDGE)
    rate, other = (plateau_and_rate(energy, half_life)[1] for energy in (run, second))
    period = PERIODS[: len(run)]
    gain = abs(rate) * max(EARLY, np.fmin(RATE_PART * half_life, period[-1]))
    is_clear = gain > 2 * early_scatter(period, run) and other and 1 / _ALIKE < rate / other < _ALIKE
    return None if is_clear else FailedGuard(_AT_EDGE)


def levels_at(model: Model, dimension: float, sites: int, entropy: float) -> float:
    """How many of a sector's levels lie at the energy of a state with this part of the greatest entropy."""
    return dimension * np.exp(-ensemble_of(model, sites).greatest_entropy * (1 - entropy))


def _left(curve: StateCurve) -> np.ndarray:
    """Its energy over the mean of the early periods."""
    return curve.energy / (early_mean(PERIODS[: len(curve.energy)], curve.energy) or np.nan)


def is_transient(curve: StateCurve, hot: DecayTimes) -> bool:
    if curve.is_measured and 2 * _TRANSIENT * curve.half_life < hot.half_life:
        return True
    period, half_life, left = PERIODS[: len(curve.energy)], curve.half_life, _left(curve)
    soon = left[(period > half_life) & (period <= _SOON * half_life)]
    return 2 * np.count_nonzero(soon > _RECOVERED) > len(soon) or bool(
        (left[period > _TRANSIENT * half_life] > 0.25).any()
    )


def energy_doubt(state: str, curve: StateCurve, width: float) -> FailedGuard | None:
    """Whether the state has an energy that lasts through the first periods. `width` is √(Var H₀/L)."""
    energy, period = curve.energy[: curve.measured], PERIODS[: curve.measured]
    early = early_mean(period, energy)
    is_random = isinstance(parse_state(state), Random)  # its energy is noise, which shrinks with the size
    if is_random or not max(abs(energy[0]), abs(early)) > FAINT * width:
        return FailedGuard(
            "already at infinite temperature: the state has almost no energy to lose, as far as H0 shows", True
        )
    if abs(early) <= FAINT * width:
        return FailedGuard("no prethermal regime: the state loses its energy within the first periods", True)
    if np.ptp(energy) < 1e-7 * width:
        return FailedGuard("the state is protected: the drive connects it to no other energy, as for a scar", True)
    if early_scatter(period, energy) > abs(early):
        return FailedGuard("no prethermal regime: the state's energy dies or swings within the first periods")
    return None
