"""When a predicted time holds, and how far: every guard and every band. docs/heating.md explains them."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.half_life import PERIODS, curve_half_life, early_mean, early_scatter
from floqhpc.heating.sizes import has_ends
from floqhpc.model.model import Model, is_finite, terms_of
from floqhpc.model.size import cells_of, label
from floqhpc.model.states import Random, parse_state

Flow = Mapping[str, Any]
"""One row of the table `flow`, with its `sites`."""

COVERAGE = 1.28
"""Half a band, in standard deviations: 80% of a normal distribution."""
_CONSERVED, _SLOW, _LOCALISED = 0.8, 0.72, 0.5
"""Bounds on `memory`. Integrable chains have 0.95 and more, and thermalising rings up to 0.7. Without translations
the space is ten times as large, so a thermalising chain keeps far less."""
_USUAL, _PER_SITE = 12, 0.035
"""The bounds are for this many spins. A thermalising chain keeps that much more for each spin less."""
_FRAGMENTS = 4.5
"""Two spin-flip symmetries make four blocks, and do no harm."""
_JUDGED_SITES, _RESONANCES, _SIZES_AGREE = 10, 10, np.log(3.0)
_NARROWEST = 3
"""With fewer cells along an axis, a spin meets the same neighbours on both sides."""
_FASTEST = 13.0
"""A shorter half-life is over before the time average is."""
_OUTLIVES = 6.0
"""G's lifetime is up to three times the heating time if the unfolding is right."""
_PLATEAU = 0.4
FAINT = 0.05
"""In standard deviations of one site. A state nearer to infinite temperature has too little energy to follow."""
_EDGE = 0.15
"""Of the greatest entropy. Colder states feel single resonances, in real time too."""
_SOON, _RECOVERED, _TRANSIENT = 3.0, 0.55, 5.0
"""A half-life is a transient if the energy then mostly stays above _RECOVERED, up to _SOON times as late; or if the
flow is _TRANSIENT times as slow."""
_BLOCKED = 1e-4
_FOLLOWS = np.log(2.0)
_WEIGHTS = {"run": 0.04, "flow": 0.1, "sizes": 0.5, "memory": 0.3, "cold": 0.6, "range": 0.45, "ends": 0.2}
"""What each source of error adds to the standard deviation of ln(time). Fitted to the tuning half of analysis/pool."""
_BLUR = 4.0
"""The time average blurs a heating time by about this many periods."""
_ONE_SIZE = 0.3
"""Stands in for the spread between sizes."""


class Doubt(NamedTuple):
    """Why a row is not trusted. If `fatal`, it has no number either. If `larger`, more spins may settle it."""

    reason: str
    fatal: bool = False
    larger: bool = False


TRANSIENT = Doubt("a transient, not heating: the energy first halves as it swings or settles, and heats away later")


@dataclass(frozen=True)
class Check:
    """What a short real-time run says of the flow's curve.

    `reach` is the half-life over the length of the run, and `mismatch` is ln(run / flow) of the energy where the run
    ends. A reach up to 1 means that the run itself saw the half-life.
    """

    reach: float = np.inf
    mismatch: float = 0.0


def spread(rows: Sequence[Flow], column: str) -> float:
    """|ln| of the ratio of the two largest sizes, which come first; 0 with one size, and infinite if one is NaN."""
    ratio = abs(np.log(rows[0][column] / rows[1][column])) if len(rows) > 1 else 0.0
    return float(np.nan_to_num(ratio, nan=np.inf, posinf=np.inf))


def model_doubt(model: Model, hot: Sequence[Flow]) -> Doubt | None:
    """What holds for every state at one τ, from the `hot` rows of the largest sizes."""
    row, finite = hot[0], is_finite(model)
    sites, kept = row["sites"], f"(mostly {row['conserved']})"
    short = f", or {sites} spins are too few to tell" * (sites < _JUDGED_SITES)
    if finite and row["memory"] > _LOCALISED:
        return Doubt(
            f"the chain does not thermalise: it is localised or integrable, and keeps a quantity {kept}{short}", True
        )
    memory = row["memory"] - _PER_SITE * np.clip(_USUAL - sites, 0, 2)
    if memory > _CONSERVED:
        cause = f"it conserves a second local quantity {kept}, as integrable, constrained or all-to-all chains do"
        return Doubt(f"the chain does not thermalise: {cause}{short}", True)
    if np.isnan(row["heating_time"]):
        return Doubt(f"no heating found: no two levels of {sites} spins exchange a quantum of the drive", True, True)
    if row["fragments"] > _FRAGMENTS:
        return Doubt(
            "the chain does not thermalise: its space falls into fragments that the drive does not connect", True
        )
    if memory > _SLOW:
        return Doubt(
            f"the chain is nearly integrable: a local quantity {kept} hardly relaxes on {sites} spins", larger=True
        )
    if not finite and min(_powers(model), default=np.inf) <= (dimensions := len(_extent(model, sites))):
        return Doubt(
            f"the couplings reach too far: with a power of {dimensions} or less, the heating time depends on the length"
        )
    if not finite and min(_extent(model, sites)) < _NARROWEST:
        return Doubt(f"the lattice is too small: {label(sites)} cells are no piece of a large one")
    if sites < _JUDGED_SITES:
        return Doubt(
            f"the chain is too short: {sites} spins cannot show that it thermalises; that takes {_JUDGED_SITES}",
            larger=True,
        )
    if finite and row["plateau"] > _PLATEAU:
        return Doubt(f"the chain is too short to heat: {sites} spins stop at a plateau; the time is that of a long one")
    if row["lifetime"] > _OUTLIVES * max(row["heating_time"], _FASTEST):
        return Doubt("no single conserved energy: a local quantity far outlives the one that the eigenangles give")
    if row["resonances"] < _RESONANCES:
        return Doubt(f"too few resonances: a handful of levels of {sites} spins carry all the heating", larger=True)
    if spread(hot, "heating_time") > _SIZES_AGREE:
        return Doubt(f"the sizes disagree: {hot[1]['sites']} and {sites} spins differ by over a factor 3", larger=True)
    return None


def hot_doubt(hot: Sequence[Flow]) -> Doubt | None:
    """What holds at high temperature only, where no real-time run helps."""
    if hot[0]["half_life"] < _FASTEST:
        return Doubt("no prethermal regime: the chain heats within a few periods, too fast to resolve")
    return None


def own_sizes_doubt(model: Model, hot: Sequence[Flow], rows: Sequence[Flow]) -> Doubt | None:
    """A pattern fits only some of the sizes, and its prediction stands on those. They must pass the same guards."""
    sizes = [row["sites"] for row in rows]
    if doubt := model_doubt(model, [row for row in hot if row["sites"] in sizes]):
        return Doubt(f"{doubt.reason} (the state fits only {' and '.join(map(label, sizes[::-1]))} sites)", larger=True)
    return None


def state_doubt(rows: Sequence[Flow], curve: np.ndarray, check: Check) -> Doubt | None:
    """What holds for one state. `curve` is its ⟨H₀⟩/L − ε∞ at the first of PERIODS."""
    row, period, half_life = rows[0], PERIODS[: len(curve)], curve_half_life(curve)
    early = early_mean(period, curve)
    is_random = isinstance(parse_state(row["state"]), Random)  # its energy is noise, which shrinks with the length
    if is_random or row["distance"] < FAINT or not abs(early) > FAINT * row["width"]:
        return Doubt("already at infinite temperature: the state has almost no energy to lose", True)
    if all(abs(size["own"]) < _BLOCKED for size in rows):
        return Doubt("the state is protected: the drive connects it to no other energy, as for a scar", True)
    if np.isnan(half_life):
        return Doubt("no half-life: the thermal value of H0 does not fall to half within the predicted curve", True)
    later = curve[(period > half_life) & (period <= _SOON * half_life)] / early
    if 2 * np.count_nonzero(later > _RECOVERED) > len(later) or half_life < row["half_life"] / _TRANSIENT:
        return TRANSIENT
    if early_scatter(period, curve) > abs(early):
        return Doubt("no prethermal regime: the state's energy dies or swings within the first periods")
    if any(size["distance"] < FAINT for size in rows[:2]):
        return Doubt(f"the sizes disagree: on {rows[1]['sites']} spins the state has no energy to lose", larger=True)
    if row["entropy"] < _EDGE:
        return Doubt(
            "the state is at the edge of the spectrum: single resonances set its pace, which varies with length"
        )
    if check.reach > 1 and not abs(check.mismatch) < _FOLLOWS:
        return Doubt("the state thermalises too slowly: a short real-time run does not follow the thermal curve")
    if check.reach > 1 and spread(rows, "half_life") > _SIZES_AGREE:
        return Doubt("the sizes disagree: for this state they differ by over a factor 3", larger=True)
    return None


def hot_error(model: Model, hot: Sequence[Flow]) -> float:
    """The standard deviation of ln(time) at high temperature."""
    sizes = min(spread(hot, "heating_time"), 3.0) if len(hot) > 1 else _ONE_SIZE
    errors = {"flow": 1.0, "sizes": sizes, "memory": hot[0]["memory"], "range": _missing_range(model, hot[0])}
    errors["ends"] = has_ends(model)
    counted = max(hot[0]["resonances"], 1) ** -0.5, _BLUR / hot[0]["heating_time"]
    return math.hypot(*counted, *(_WEIGHTS[name] * error for name, error in errors.items()))


def state_error(model: Model, hot: Sequence[Flow], rows: Sequence[Flow], check: Check) -> float:
    """The same of ln(half-life) for a state. The flow's errors count as far as the run leaves the half-life to it."""
    flow = min(check.reach, 1.0)
    sizes = spread(rows, "half_life") if len(rows) > 1 else max(spread(hot, "heating_time"), _ONE_SIZE)
    errors = {"run": 1.0, "flow": flow**2, "sizes": min(sizes, 3.0) * flow, "memory": hot[0]["memory"] * flow**0.5}
    errors |= {"cold": (1 - rows[0]["entropy"]) * min(check.reach / 2, 1.0), "range": _missing_range(model, rows[0])}
    errors["ends"] = has_ends(model)
    return math.hypot(*(_WEIGHTS[name] * error for name, error in errors.items()))


def _powers(model: Model) -> list[float]:
    return [] if is_finite(model) else [part["power"] for _, part in terms_of(model) if "power" in part]


def _extent(model: Model, sites: int) -> tuple[int, ...]:
    """The cells along the axes that are endless in a large system."""
    return cells_of(sites)[: 1 if model.lattice == "ladder" else None]


def _missing_range(model: Model, row: Flow) -> float:
    """The part of a power law's total strength that a system four times as long would add."""
    extent = _extent(model, row["sites"])
    distances = np.arange(1.0, 2 * min(extent) + 1)
    weights = (distances ** (len(extent) - 1 - power) for power in _powers(model))
    return max((float(np.average(2 * distances > min(extent), weights=each)) for each in weights), default=0.0)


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
