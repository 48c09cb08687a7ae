"""The guards of a prediction, each with its reason. estimate.py adds its own, and docs/heating.md lists all."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.half_life import PERIODS, early_mean, early_scatter
from floqhpc.heating.hot import (
    FRAGMENTS,
    DecayTimes,
    Row,
    is_resolved,
    joined_times,
    series_failed,
    shortest_half_life,
    size_spread,
    thorough,
    with_conserved_quantity,
)
from floqhpc.heating.sizes import LEVEL_SITES, endless_cells, is_piece
from floqhpc.heating.state_curve import StateCurve
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.model import Model, is_finite, terms_of
from floqhpc.model.size import label
from floqhpc.model.states import DomainWall, Random, parse_state

_CONSERVED, _SLOW, _LOCALISED = 0.8, 0.72, 0.5
"""Bounds on the `memory` of all levels. Integrable chains have 0.95 and more, and thermalising rings up to 0.7. Without
translations the space is ten times as large, so a thermalising chain keeps far less."""
_PER_SITE = 0.035
"""The bounds are for LEVEL_SITES spins. A thermalising chain keeps that much more for each spin less."""
JUDGED_SITES = 10
"""Fewer spins cannot show that a model thermalises."""
_RESONANCES = 10
_SIZES_AGREE = {"levels": 3.0, "spreading": 2.0}
_FASTEST = 13.0
"""A shorter half-life is over before the rate can be measured."""
_LEAST_OVERLAP, _CLEAR_OF_TRANSIENT = 0.05, 200.0
"""If less than the first part of H₀ lies along Q, heating is a faint tail behind the decay of the rest. That takes some
tens of periods to die away, so the half-life must be above the second. Both were set on the paper's `frequency`."""
_OUTLIVES = 6.0
"""G's lifetime is up to three times the heating time if the unfolding is right."""
_PLATEAU = 0.4
FAINT = 0.05
"""In standard deviations of one site. A state nearer to infinite temperature has too little energy to follow."""
_EDGE = 0.35
"""Of the greatest entropy. Colder states feel single resonances, in real time too."""
_SOON, _RECOVERED, _TRANSIENT = 3.0, 0.55, 10.0
"""A half-life is a transient if the energy then mostly stays above _RECOVERED, up to _SOON times as late; or if it
takes _TRANSIENT times as long to halve again; or if a hot state takes twice _TRANSIENT times as long."""
PERIODS_PER_LEVEL = 10.0
"""A system heats like a large one only within about this many periods for each of its levels at the state's energy."""
_OWN = 5.0
"""A state whose own rate is this far from the thermal one is not thermal."""


class FailedGuard(NamedTuple):
    """Why a row is not trusted. If `fatal`, it has no number either. If `larger`, more spins may settle it."""

    reason: str
    fatal: bool = False
    larger: bool = False


TOO_SLOW = "too slow to resolve"


def kind_of(model: Model) -> str:
    """What a reason calls the model."""
    if any("on" in part for _, part in terms_of(model)):
        return "system"
    return "chain" if model.lattice == "chain" else "lattice"


def powers(model: Model) -> list[float]:
    """Of the couplings that would reach further in a larger system."""
    return [] if is_finite(model) else [part["power"] for _, part in terms_of(model) if "power" in part]


def model_doubt(model: Model, rows: Sequence[Row]) -> FailedGuard | None:
    """Whether the model thermalises, and the sizes stand for it. This holds for every state at one τ."""
    row, kind = (thorough(rows) or rows)[0], kind_of(model)
    if doubt := _memory_doubt(model, row) if row["method"] == "levels" else _kept_doubt(model, rows):
        return doubt
    if row["fragments"] > FRAGMENTS and not (row["method"] == "levels" and row["rate"] == 0):
        return FailedGuard(
            f"the {kind} does not thermalise: its space falls into fragments that the drive does not connect", True
        )
    sites = rows[0]["sites"]
    if min(powers(model), default=np.inf) <= (dimensions := len(endless_cells(model, sites))):
        return FailedGuard(
            f"the couplings reach too far: with a power of {dimensions} or less, the heating time depends on the size"
        )
    if not is_finite(model) and (not is_piece(model, sites) or (row["method"] == "levels" and dimensions > 1)):
        return _too_small(sites)
    if sites < JUDGED_SITES:
        reason = f"the {kind} is too {'short' if kind == 'chain' else 'small'}"
        return FailedGuard(
            f"{reason}: {sites} spins cannot show that it thermalises; that takes {JUDGED_SITES}", larger=True
        )
    return None


def _too_small(sites: int) -> FailedGuard:
    return FailedGuard(
        f"the lattice is too small to tell: {label(sites)} cells are no fair piece of a large one", larger=True
    )


def _memory_doubt(model: Model, row: Row) -> FailedGuard | None:
    """From all levels of a small size. What 12 spins of a lattice keep says little about a large one."""
    sites, kind, kept = row["sites"], kind_of(model), f"a second local quantity (mostly {row['conserved']})"
    memory = row["memory"] - _PER_SITE * np.clip(LEVEL_SITES - sites, 0, 2)
    if is_finite(model) and row["memory"] > _LOCALISED:
        return FailedGuard(
            f"the {kind} does not thermalise: its {sites} spins keep {kept}, as localised or integrable ones do", True
        )
    if memory > _CONSERVED and kind == "chain":
        cause = f"{sites} spins keep {kept}, as integrable, constrained or all-to-all chains do"
        return FailedGuard(f"the chain does not thermalise at this size: {cause}", True, True)
    if memory > _SLOW:
        return FailedGuard(f"too small to tell: on {sites} spins, {kept} hardly relaxes", memory > _CONSERVED, True)
    return None


def _kept_doubt(model: Model, rows: Sequence[Row]) -> FailedGuard | None:
    """From the spreading, which sees some tens of periods."""
    if not with_conserved_quantity(rows):
        return None
    row = with_conserved_quantity(rows)[0]
    cause = f"{row['sites']} spins keep a second local quantity (mostly {row['conserved']}) that hardly decays"
    return FailedGuard(f"the {kind_of(model)} does not thermalise within the runs: {cause}", True)


def rate_doubt(model: Model, rows: Sequence[Row]) -> FailedGuard | None:
    """Whether the heating rate is known. A half-life that a short run saw does not need it."""
    row, sites, late = rows[0], rows[0]["sites"], joined_times(rows).late
    if series_failed(row):
        return FailedGuard("no conserved energy found: the drive is too strong or too slow for the series of Q", True)
    if row["error"] == 0:
        return FailedGuard(
            f"no heating found: no two levels of {sites} spins exchange a quantum of the drive", True, True
        )
    if not is_resolved(row):
        return FailedGuard(
            f"{TOO_SLOW}: the half-life at high temperature is above {shortest_half_life(row):.2g} periods", True
        )
    if not thorough(rows):
        return FailedGuard("not checked: no size could look for other slow quantities, since its series of Q failed")
    if is_finite(model) and row["plateau"] > _PLATEAU:
        size = "chain is too short" if kind_of(model) == "chain" else f"{kind_of(model)} is too small"
        return FailedGuard(f"the {size} to heat: {sites} spins stop at a plateau; the time is that of a large one")
    if row["method"] == "levels" and row["lifetime"] > _OUTLIVES * max(late, _FASTEST):
        return FailedGuard(
            "no single conserved energy: a local quantity far outlives the one that the eigenangles give"
        )
    if row["method"] == "levels" and row["resonances"] < _RESONANCES:
        return FailedGuard(
            f"too few resonances: a handful of levels of {sites} spins carry all the heating", larger=True
        )
    if size_spread(rows) > np.log(factor := _SIZES_AGREE[row["method"]]):
        sizes = f"{rows[1]['sites']} and {sites} spins"
        return FailedGuard(f"the sizes disagree: {sizes} differ by over a factor {factor:g}", larger=True)
    return None


def hot_doubt(model: Model, rows: Sequence[Row]) -> FailedGuard | None:
    """All that holds at high temperature, where no real-time run helps."""
    half_life, fast = joined_times(rows).half_life, None
    if half_life < _FASTEST:
        fast = FailedGuard(
            f"no prethermal regime: the {kind_of(model)} heats within a few periods, too fast to resolve"
        )
    elif half_life < _CLEAR_OF_TRANSIENT and any(row["energy_overlap"] < _LEAST_OVERLAP for row in thorough(rows)[:1]):
        fast = FailedGuard(
            "hidden by a transient: H0 has almost nothing in common with the conserved energy, and this time is too "
            "short for a measurement of H0 to tell the two decays apart"
        )
    return most_serious(model_doubt(model, rows), rate_doubt(model, rows), fast)


def most_serious(*doubts: FailedGuard | None) -> FailedGuard | None:
    """The first fatal one, or else the first."""
    return max(filter(None, doubts), key=lambda doubt: doubt.fatal, default=None)


def state_doubt(
    model: Model, rows: Sequence[Row], state: str, curve: StateCurve, start: Mapping[str, Any], sizes: float
) -> FailedGuard | None:
    """All that holds for one state. `start` is its row of `short_starts`, and `sizes` the spread of its half-life."""
    transient = FailedGuard(
        "a transient, not heating: the energy first halves as it swings or settles, and heats away later"
    )
    levels = levels_at(start["dimension"], start["sites"], curve.entropy)
    # Without a rate the curve is the run alone, which must then show that the energy stays away.
    stays_away = len(curve.energy) > curve.measured or abs(_left(curve)[-1]) < 0.25
    return most_serious(
        model_doubt(model, rows),
        None if is_finite(model) or is_piece(model, start["sites"]) else _too_small(start["sites"]),
        transient if is_transient(curve, joined_times(rows)) else None,
        _start_doubt(state, curve, start["width"]),
        None if curve.is_measured and stays_away else rate_doubt(model, rows),
        _curve_doubt(model, state, curve, levels, sizes),
        _spin_doubt(rows, curve),
    )


def _spin_doubt(rows: Sequence[Row], curve: StateCurve) -> FailedGuard | None:
    """The ladder is that of one energy. A slow magnetisation must settle in time, or the run see most of the way."""
    is_far = curve.half_life > _SOON * curve.run_length
    if is_far and any(row["spin_time"] > curve.half_life for row in thorough(rows)[:1]):
        return FailedGuard(
            "a slow magnetisation outlives the half-life: the state keeps its own value, and is not thermal"
        )
    return None


def levels_at(dimension: float, sites: int, entropy: float) -> float:
    """How many of a sector's levels lie at the energy of a state with this part of the greatest entropy."""
    return dimension * np.exp(-Hilbert(sites).greatest_entropy * (1 - entropy))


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


def _start_doubt(state: str, curve: StateCurve, width: float) -> FailedGuard | None:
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


def _curve_doubt(model: Model, state: str, curve: StateCurve, levels: float, sizes: float) -> FailedGuard | None:
    """Whether the state's curve has a half-life, and follows the thermal states beyond its run.

    `levels` are those of its run at its energy, and `sizes` is the spread of its half-life between the sizes.
    """
    if np.isnan(curve.half_life):
        return FailedGuard(
            "no half-life: the thermal value of H0 does not fall to half within the predicted curve", True
        )
    if curve.is_measured:
        return None
    if isinstance(parse_state(state), DomainWall) and not is_finite(model):
        return FailedGuard("the state is not uniform: the two halves of a large system heat each at its own rate")
    if curve.entropy < _EDGE:
        return FailedGuard(
            "the state is at the edge of the spectrum: single resonances set its rate, which varies with the size"
        )
    if not 1 / _OWN < curve.own < _OWN:
        return FailedGuard("the state thermalises too slowly: a short real-time run does not follow the thermal curve")
    if is_finite(model) and curve.half_life > PERIODS_PER_LEVEL * levels:
        return FailedGuard(
            f"the {kind_of(model)} is too small to heat this state: it has few levels at the state's energy"
        )
    if sizes > np.log(3.0):
        return FailedGuard("the sizes disagree: for this state they differ by over a factor 3", larger=True)
    return None


def untrusted(table: Any) -> list[str]:
    """A line for each kind of reason in the columns of `heating` or `estimate`, saying where it holds."""
    kinds, lines = np.char.partition(table["reason"], ":")[:, 0], []
    has_states = "state" in (table.dtype.names if isinstance(table, np.ndarray) else table)
    for kind in dict.fromkeys(kinds[~table["trusted"]]):
        rows = kinds == kind
        taus = np.unique(table["tau"][rows])
        where = f"tau = {taus[0]:.4g}" if len(taus) == 1 else f"{len(taus)} tau from {taus[0]:.4g} to {taus[-1]:.4g}"
        who = f"{', '.join(dict.fromkeys(table['state'][rows]))} " if has_states else ""
        lines.append(f"{who}at {where}: {table['reason'][rows][0]}")
    return lines


def warn_untrusted(name: str, table: Mapping[str, np.ndarray]) -> None:
    for line in untrusted(table):
        warnings.warn(f"{name} is not trusted, {line}", FloqhpcWarning, stacklevel=3)
