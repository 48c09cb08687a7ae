"""The tables that disorder adds: the couplings that were drawn, and the means of the real-time tables."""

from collections import defaultdict

import numpy as np

from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.model.model import Model, placer_of, tables_of
from floqhpc.model.size import size_keys
from floqhpc.runner.schema import schema_at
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


def store_means(record: Record) -> None:
    """The means over the realisations that have each row, where a schema has `mean_by`. An error needs two of them."""
    alike: dict[str, list[Table]] = defaultdict(list)
    for path, table in sorted(record.tables.items()):
        if schema_at(path).mean_by is not None and "realisation" in table.keys:
            alike[path.rpartition("realisation=")[0].rstrip(",/")].append(table)
    for path, tables in alike.items():
        rows, settings = stacked(table.columns for table in tables), tables[0].settings
        if "period" in rows:  # the last row of a stopped run may lie between the others' measurements
            periods = np.unique(rows["period"])
            marks = periods[Marks(settings["every"], settings.get("per_decade")).kept(periods)]
            # Past the end of a run that has heated, only the slower realisations would be left.
            marks = marks[marks <= min(t["period"][-1] if "heated" in t.notes else np.inf for t in tables)]
            rows = {name: values[np.isin(rows["period"], marks)] for name, values in rows.items()}
        labels = {name: rows.pop(name) for name in schema_at(path).mean_by or () if name in rows}
        kinds = np.rec.fromarrays(list(labels.values())) if labels else np.zeros(len(tables))
        _, first, place, counts = np.unique(kinds, return_index=True, return_inverse=True, return_counts=True)
        if path.startswith("autocorrelation"):
            del rows["error"]  # the scatter of the realisations includes it
        is_rounded = ROUNDING_ERROR in rows and ROUNDING_ERROR not in settings.get("observables", {})
        # The mean is no further off than the mean of these errors. A run in double precision has none.
        rounding = (
            {ROUNDING_ERROR: np.bincount(place, np.nan_to_num(rows.pop(ROUNDING_ERROR))) / counts} if is_rounded else {}
        )
        means = {name: np.bincount(place, values) / counts for name, values in rows.items()}
        pairs = np.where(counts > 1, counts * (counts - 1), np.nan)
        squares = {name: np.bincount(place, (values - means[name][place]) ** 2) for name, values in rows.items()}
        errors = {f"{name}_error": np.sqrt(total / pairs) for name, total in squares.items()}
        keys = {key: value for key, value in tables[0].keys.items() if key != "realisation"}
        columns = {name: values[first] for name, values in labels.items()} | means | errors | rounding
        columns["realisations"] = counts
        record.put(f"mean_{path}", Table(columns, keys, settings))
