"""The tables `heating` and `heating_curves`: the sizes joined, with a short real-time run in place of the start."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from floqhpc.heating.half_life import MIDDLE, PERIODS, curve_half_life, late_time
from floqhpc.heating.study import HOT, TABLES
from floqhpc.heating.trust import (
    COVERAGE,
    TRANSIENT,
    Check,
    Flow,
    hot_doubt,
    hot_error,
    model_doubt,
    own_sizes_doubt,
    state_doubt,
    state_error,
)
from floqhpc.model.model import Model

Columns = Mapping[str, np.ndarray]
Sizes = Mapping[int, Columns]
"""A stored table at each size."""

_SMALLER = 1 / 3
"""The weight of the second size in ln(time). It evens out the resonances of single sizes."""
_OVERLAP = 0.85
"""A run and the flow's curve are matched from this part of the run on."""


def joined_time(rows: Sequence[Flow], column: str) -> float:
    """Of the two largest sizes, which come first. One that is too short to hold the resonances can be far off."""
    largest = rows[0][column]
    other = rows[1][column] if len(rows) > 1 and np.isfinite(rows[1][column]) else largest
    return float(largest * np.clip(other / largest, 1 / 3, 3) ** _SMALLER)


def prediction(
    model: Model, tables: Mapping[str, Sizes], taus: Sequence[float], states: Sequence[str], runs: Mapping[str, int]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """`tables` holds the study's tables by name, and `runs` the length of each state's short run."""
    flows, curves, short = (_by_row(tables[name]) for name in TABLES)
    times, energies = [], []
    for tau, state in itertools.product(taus, (HOT, *states)):
        hot, rows = ([{key: values[0] for key, values in row.items()} for row in flows[tau, s]] for s in (HOT, state))
        curve = _stretched(_energy(curves[tau, state], rows[0]["sites"]), rows)
        doubts = [model_doubt(model, hot)]
        if state == HOT:
            half_life, late = joined_time(hot, "half_life"), joined_time(hot, "heating_time")
            error = hot_error(model, hot)
            doubts.append(hot_doubt(hot))
        else:
            curve, check = _spliced(curve, _energy(short[tau, state], runs.get(state)))
            half_life, late, error = curve_half_life(curve), late_time(curve), state_error(model, hot, rows, check)
            doubts += [own_sizes_doubt(model, hot, rows), state_doubt(rows, curve, check)]
            if TRANSIENT in doubts:
                late = joined_time(rows, "heating_time")
        doubt = max(filter(None, doubts), key=lambda doubt: doubt.fatal, default=None)
        if doubt and doubt.fatal:
            half_life, late, curve = np.nan, np.nan, curve[:0]
        low, high = half_life * np.exp(COVERAGE * error * np.array([-1, 1]))
        times.append((tau, state, half_life, low, high, late, doubt is None, doubt.reason if doubt else ""))
        keys = np.full(len(curve), tau), np.full(len(curve), state)
        energies.append((*keys, PERIODS[: len(curve)], curve + rows[0]["final"]))
    names = "tau", "state", "half_life", "low", "high", "heating_time", "trusted", "reason"
    return (
        dict(zip(names, map(np.array, zip(*times, strict=True)), strict=True)),
        dict(zip(("tau", "state", "period", "energy"), map(np.concatenate, zip(*energies, strict=True)), strict=True)),
    )


def _by_row(sizes: Sizes) -> dict[tuple[float, str], list[dict[str, Any]]]:
    """For each τ and state, its rows at each size, the largest first. Such rows are adjacent in a table."""
    found = defaultdict(list)
    for sites, table in sorted(sizes.items(), reverse=True):
        tau, state = table["tau"], table["state"]
        starts = np.flatnonzero(np.append(True, (tau[1:] != tau[:-1]) | (state[1:] != state[:-1]))[: len(tau)])
        for first, last in zip(starts, [*starts[1:], len(tau)], strict=False):
            found[tau[first], state[first]].append({"sites": [sites]} | {k: v[first:last] for k, v in table.items()})
    return found


def _energy(sizes: list[dict[str, Any]], sites: int | None) -> np.ndarray:
    return next((rows["energy"] for rows in sizes if rows["sites"] == [sites]), np.zeros(0))


def _stretched(curve: np.ndarray, rows: Sequence[Flow]) -> np.ndarray:
    """The curve of the largest size, slowed or sped up to the joined half-life."""
    factor = (joined_time(rows, "half_life") - MIDDLE) / (rows[0]["half_life"] - MIDDLE)
    if not np.isfinite(factor):
        return curve
    moved = MIDDLE + (PERIODS[: len(curve)] - MIDDLE) * factor
    return np.interp(PERIODS[: np.searchsorted(PERIODS, moved[-1])], moved, curve)


def _spliced(curve: np.ndarray, run: np.ndarray) -> tuple[np.ndarray, Check]:
    """The run, and after it the curve, scaled to meet it. The run holds the state's own way to a thermal one."""
    if not len(curve) or not len(run):
        return curve, Check()
    curve = np.pad(curve, (0, max(len(run) - len(curve), 0)))
    length = PERIODS[len(run) - 1]
    late = np.flatnonzero(PERIODS[: len(run)] >= _OVERLAP * length)
    ratio = run[late].sum() / (curve[late].sum() or np.inf)
    joined = np.append(run, curve[len(run) :] * ratio)
    reach = np.nan_to_num(curve_half_life(joined) / length, nan=np.inf)
    return joined, Check(reach, np.log(ratio) if ratio > 0 else np.inf)
