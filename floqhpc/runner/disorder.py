"""The tables that disorder adds: the couplings that were drawn, and the mean of the traces."""

from collections import defaultdict

import numpy as np

from floqhpc.model.model import Model, placer_of, tables_of
from floqhpc.model.size import size_keys
from floqhpc.storage.record import Record, Table, stacked


def drawn_couplings(model: Model, sites: int) -> Table:
    """Of the realisation that `model` is at. `part` is the table of terms, and `on` the sites."""
    assert model.disorder is not None
    placer = placer_of(model, sites)
    rows = [
        {
            "realisation": model.disorder[1],
            "term": term.word,
            "position": np.arange(len(term.places)),
            "coupling": np.real(term.couplings),
            "part": key.removeprefix("model."),
            "on": [" ".join(map(str, place.ways[0])) for place in term.places],
            "imaginary": np.imag(term.couplings),
        }
        for key, terms in tables_of(model).items()
        for term in placer.placed(terms, key)
        if term.is_random
    ]
    return Table(stacked(rows), size_keys(sites))


def store_mean_traces(record: Record) -> None:
    """Over the realisations that have reached each period. An error needs two of them."""
    alike: dict[str, list[Table]] = defaultdict(list)
    for path, table in sorted(record.tables.items()):
        if path.startswith("trace/") and "realisation" in table.keys:
            alike[f"mean_{path.rpartition('realisation=')[0].rstrip(',/')}"].append(table)
    for path, traces in alike.items():
        rows = stacked(trace.columns for trace in traces)
        periods, place, counts = np.unique(rows.pop("period"), return_inverse=True, return_counts=True)
        means = {name: np.bincount(place, values) / counts for name, values in rows.items()}
        pairs = np.where(counts > 1, counts * (counts - 1), np.nan)
        squares = {name: np.bincount(place, (values - means[name][place]) ** 2) for name, values in rows.items()}
        errors = {f"{name}_error": np.sqrt(total / pairs) for name, total in squares.items()}
        keys = {key: value for key, value in traces[0].keys.items() if key != "realisation"}
        # The last row of a stopped run may lie between the others' measurements.
        kept = (periods % traces[0].settings["every"] == 0) | (periods == periods[-1])
        columns = {"period": periods, **means, **errors, "realisations": counts}
        record.put(path, Table({name: values[kept] for name, values in columns.items()}, keys, traces[0].settings))
