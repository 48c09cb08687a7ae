"""The table `autocorrelation`, from the runs of its typical states."""

from collections import defaultdict

import numpy as np

from floqhpc.dynamics.autocorrelation import Ensemble
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.errors import InputError
from floqhpc.model.size import label, size_in
from floqhpc.storage.record import Record, Table, differences


def store_autocorrelations(record: Record) -> None:
    """At each period, from the samples whose two runs have both reached it. A run's state is "name sample sign"."""
    groups: dict[tuple[int, str, float], dict[str, dict[str, Table]]] = defaultdict(lambda: defaultdict(dict))
    for table in record.under("typical"):
        name, sample, sign = table.keys["state"].rsplit(" ", 2)
        groups[size_in(table.keys), name, table.keys["tau"]][sample][sign] = table
    for (sites, name, tau), samples in groups.items():
        pairs = [_difference(pair["plus"], pair["minus"]) for pair in samples.values() if len(pair) == 2]
        if not pairs:
            continue
        period = np.unique(np.concatenate([periods for periods, _ in pairs]))
        signals = np.full((len(pairs), len(period)), np.nan)
        for row, (periods, values) in zip(signals, pairs, strict=True):
            row[np.searchsorted(period, periods)] = values
        first, *others = (table for pair in samples.values() for table in pair.values())
        for table in others:
            if changes := differences(first.settings, table.settings, "autocorrelation"):
                raise InputError(f"the samples of {name} come from different inputs: {'; '.join(changes)}")
        ensemble, found = Ensemble(**first.notes["ensemble"]), np.empty((2, len(period)))
        kinds, kind_at = np.unique(np.isfinite(signals), axis=1, return_inverse=True)
        for kind, is_there in enumerate(kinds.T):
            columns = np.flatnonzero(kind_at.ravel() == kind)
            found[:, columns] = np.array(ensemble.estimate(signals[is_there][:, [0, *columns]]))[:, 1:]
        keys = {key: value for key, value in first.keys.items() if key != "state"}
        derived = {"period": period, "observable": np.full(len(period), name), "value": found[0], "error": found[1]}
        if rounded := [table for table in (first, *others) if "precision" in table.notes]:
            longest = max(rounded, key=lambda table: table["period"][-1])
            derived[ROUNDING_ERROR] = np.interp(period, longest["period"], longest[ROUNDING_ERROR])
        notes = {"samples": len(pairs), "dimension": ensemble.dimension}
        record.put(f"autocorrelation/L{label(sites)}/{name}/tau={tau!r}", Table(derived, keys, first.settings, notes))


def _difference(plus: Table, minus: Table) -> tuple[np.ndarray, np.ndarray]:
    periods, first, second = np.intersect1d(plus["period"], minus["period"], return_indices=True)
    values = plus["value"][first] - minus["value"][second]
    return periods[np.isfinite(values)], values[np.isfinite(values)]
