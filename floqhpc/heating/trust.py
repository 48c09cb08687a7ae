"""The guards of a prediction, each with its reason. These hold for every state at one τ.

state_trust.py, lifetime.py and estimate.py add their own, and docs/heating.md lists all.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.errors import FloqhpcWarning
from floqhpc.heating.hot import (
    FRAGMENTS,
    Row,
    is_masked_by_pairs,
    is_resolved,
    joined_times,
    series_failed,
    shortest_half_life,
    size_spread,
    thorough,
    with_conserved_quantity,
)
from floqhpc.heating.sizes import LEVEL_SITES, endless_cells, is_piece, qubits
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.model import Model, is_cluster, site_in, terms_of
from floqhpc.model.size import label
from floqhpc.model.timebase import Timebase
from floqhpc.model.traits import is_finite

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
CUTOFF_CHANGE = 0.1
"""A number hangs on the cut-off of bosons if raising that by one changes it by more than this part."""
FAINT = 0.05
"""In standard deviations of one site. A state nearer to infinite temperature has too little energy to follow."""


class FailedGuard(NamedTuple):
    """Why a row is not trusted. If `fatal`, it has no number either. If `larger`, more spins may settle it."""

    reason: str
    fatal: bool = False
    larger: bool = False


TOO_SLOW = "too slow to resolve"


def kind_of(model: Model) -> str:
    """What a reason calls the model."""
    if is_cluster(model) or any("on" in part for _, part in terms_of(model)):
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
        return too_small(sites)
    if qubits(model, sites) < JUDGED_SITES:
        reason = f"the {kind} is too {'short' if kind == 'chain' else 'small'}"
        needed = JUDGED_SITES if site_in(model).is_qubit else f"a space of {Hilbert(JUDGED_SITES).dimension} states"
        return FailedGuard(f"{reason}: {sites} sites cannot show that it thermalises; that takes {needed}", larger=True)
    return None


def too_small(sites: int) -> FailedGuard:
    return FailedGuard(
        f"the lattice is too small to tell: {label(sites)} cells are no fair piece of a large one", larger=True
    )


def _memory_doubt(model: Model, row: Row) -> FailedGuard | None:
    """From all levels of a small size. What 12 spins of a lattice keep says little about a large one."""
    sites, kind, kept = row["sites"], kind_of(model), f"a second local quantity (mostly {row['conserved']})"
    memory = row["memory"] - _PER_SITE * np.clip(LEVEL_SITES - qubits(model, sites), 0, 2)
    if is_finite(model) and row["memory"] > _LOCALISED:
        return FailedGuard(
            f"the {kind} does not thermalise: its {sites} sites keep {kept}, as localised or integrable ones do", True
        )
    if memory > _CONSERVED and kind == "chain":
        cause = f"{sites} sites keep {kept}, as integrable, constrained or all-to-all chains do"
        return FailedGuard(f"the chain does not thermalise at this size: {cause}", True, True)
    if memory > _SLOW:
        return FailedGuard(f"too small to tell: on {sites} sites, {kept} hardly relaxes", memory > _CONSERVED, True)
    return None


def _kept_doubt(model: Model, rows: Sequence[Row]) -> FailedGuard | None:
    """From the spreading, which sees some tens of periods."""
    if not with_conserved_quantity(rows):
        return None
    row = with_conserved_quantity(rows)[0]
    cause = f"{row['sites']} sites keep a second local quantity (mostly {row['conserved']}) that hardly decays"
    return FailedGuard(f"the {kind_of(model)} does not thermalise within the runs: {cause}", True)


def rate_doubt(model: Model, rows: Sequence[Row]) -> FailedGuard | None:
    """Whether the heating rate is known. A half-life that a short run saw does not need it."""
    row, sites, late = rows[0], rows[0]["sites"], joined_times(rows).late
    if series_failed(row):
        return FailedGuard("no conserved energy found: the drive is too strong or too slow for the series of Q", True)
    if row["error"] == 0:
        return FailedGuard(
            f"no heating found: no two levels of {sites} sites exchange a quantum of the drive", True, True
        )
    if not is_resolved(row):
        return FailedGuard(
            f"{TOO_SLOW}: the half-life at high temperature is above {shortest_half_life(row):.2g} periods", True
        )
    if not thorough(rows):
        return FailedGuard("not checked: no size could look for other slow quantities, since its series of Q failed")
    if site_in(model).has_particles and any(map(is_masked_by_pairs, thorough(rows)[:1])):
        return FailedGuard("masked by slow pairs: Q is too rough to tell their decay from that of the kinetic energy")
    if is_finite(model) and row["plateau"] > _PLATEAU:
        size = "chain is too short" if kind_of(model) == "chain" else f"{kind_of(model)} is too small"
        return FailedGuard(f"the {size} to heat: {sites} sites stop at a plateau; the time is that of a large one")
    if row["method"] == "levels" and row["lifetime"] > _OUTLIVES * max(late, _FASTEST):
        return FailedGuard(
            "no single conserved energy: a local quantity far outlives the one that the eigenangles give"
        )
    if row["method"] == "levels" and row["resonances"] < _RESONANCES:
        return FailedGuard(
            f"too few resonances: a handful of levels of {sites} sites carry all the heating", larger=True
        )
    if size_spread(rows) > np.log(factor := _SIZES_AGREE[row["method"]]):
        sizes = f"{rows[1]['sites']} and {sites} sites"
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
    cutoff = cutoff_doubt(model, "heating time", rows[0].get("cutoff_change", np.nan))
    return most_serious(model_doubt(model, rows), rate_doubt(model, rows), fast, cutoff)


def cutoff_doubt(model: Model, what: str, change: float) -> FailedGuard | None:
    """`change` is the relative one of a number when the cut-off of bosons is raised by one. NaN means unknown."""
    if not site_in(model).has_cutoff or abs(change) <= CUTOFF_CHANGE:
        return None
    if np.isnan(change):
        return FailedGuard(f"not checked against the cut-off: there is no {what} for model.cutoff = {model.cutoff + 1}")
    return FailedGuard(
        f"the cut-off matters: with model.cutoff = {model.cutoff + 1} the {what} changes by {change:+.0%}"
    )


def most_serious(*doubts: FailedGuard | None) -> FailedGuard | None:
    """The first fatal one, or else the first."""
    return max(filter(None, doubts), key=lambda doubt: doubt.fatal, default=None)


def untrusted(table: Any, timebase: Timebase | None = None) -> list[str]:
    """A line for each kind of reason in the columns of a table with `trusted`, saying where it holds."""
    timebase = timebase or Timebase()
    kinds, lines = np.char.partition(table["reason"], ":")[:, 0], []
    has_states = "state" in (table.dtype.names if isinstance(table, np.ndarray) else table)
    # One kind has several causes, so each state stands under its own first reason of that kind.
    keys, firsts = list(zip(table["state"] if has_states else kinds, kinds, strict=True)), dict[Any, str]()
    reasons = np.array([firsts.setdefault(key, reason) for key, reason in zip(keys, table["reason"], strict=True)])
    for reason in dict.fromkeys(reasons[~table["trusted"]]):
        rows = reasons == reason
        plural = "tau" if timebase.variable == "tau" else f"values of {timebase.variable}"
        found, name = np.unique(timebase.value(table["tau"][rows])), timebase.variable
        where = (
            f"{name} = {found[0]:.4g}"
            if len(found) == 1
            else f"{len(found)} {plural} from {found[0]:.4g} to {found[-1]:.4g}"
        )
        where = f"{where} {timebase.unit}".rstrip()
        who = f"{', '.join(dict.fromkeys(table['state'][rows]))} " if has_states else ""
        lines.append(f"{who}at {where}: {reason}")
    return lines


def warn_untrusted(name: str, table: Mapping[str, np.ndarray], timebase: Timebase | None = None) -> None:
    for line in untrusted(table, timebase):
        warnings.warn(f"{name} is not trusted, {line}", FloqhpcWarning, stacklevel=3)
