"""What a reader of a stored prediction must be told: the early loss, and what a real-time run can say about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from floqhpc.dynamics.evolution import Evolution
from floqhpc.heating.short_run import run_problem, sector_levels
from floqhpc.heating.state_trust import PERIODS_PER_LEVEL, levels_at
from floqhpc.model.model import Model, ensemble_of
from floqhpc.model.size import size_in
from floqhpc.model.states import Product, stored_state
from floqhpc.runner.predicted import by_key
from floqhpc.storage.record import Record

NOTABLE_LOSS = 0.1


def early_losses(record: Record) -> dict[tuple[float, str], float]:
    """By τ and state: the part of its energy above infinite temperature that is gone before the plateau."""
    table, starts, losses = record.tables["heating"], by_key(record, "short_starts"), {}
    for k, key in enumerate(zip(table["tau"].tolist(), table["state"].tolist(), strict=True)):
        size = table.settings["runs"].get(key[1])
        for start in (
            columns for sites, columns in starts[key].items() if int(sites) == size and "initial" in table.columns
        ):
            initial, plateau = (table[name][k] - start["final"][0] for name in ("initial", "plateau"))
            if abs(initial) > 0.1 * start["width"][0]:
                losses[key] = float(1 - plateau / initial)
    return losses


def real_time_remarks(record: Record, model: Model) -> dict[tuple[int, str, float], str]:
    """By the size, state and τ of a real-time run: why it is no check of the prediction, if it is none."""
    if "heating" not in record.tables:
        return {}
    table, flows, runs = record.tables["heating"], by_key(record, "flow"), by_key(record, "short_runs")
    remarks = {}
    for keys in (trace.keys for trace in record.under("trace")):
        sites, state = size_in(keys), keys["state"]
        for k in np.flatnonzero((table["state"] == state) & np.isclose(table["tau"], keys["tau"], 1e-9, 0))[:1]:
            key, half_life = (float(table["tau"][k]), state), table["half_life"][k]
            lengths = {int(size): columns["period"][-1] for size, columns in runs[key].items()}
            own = table.settings["runs"].get(state)
            entropy = flows[key][max(flows[key])]["entropy"][0] if flows[key] else np.nan
            levels = levels_at(model, _dimension(model, sites, keys), sites, entropy)
            if own in lengths and sites <= own and half_life <= lengths[own]:
                remarks[sites, state, keys["tau"]] = (
                    f"only repeats the prediction's own run, which measured this half-life on {own} sites; "
                    "a check needs more sites than that"
                )
            elif half_life > PERIODS_PER_LEVEL * levels:
                remarks[sites, state, keys["tau"]] = (
                    "is too small to check the prediction: it has too few levels at this state's energy for so slow a "
                    "decay, and will heat more slowly than a large system"
                )
    return remarks


def _dimension(model: Model, sites: int, keys: Mapping[str, Any]) -> int:
    """Only a product state is sure to have a sector that follows from its name."""
    state = stored_state(keys["state"])
    if not isinstance(state, Product):
        return ensemble_of(model, sites).dimension
    return sector_levels(run_problem(Evolution(model, None, sites, state, keys["tau"], 0)))
