"""Where tasks put their tables, and the objects that are rebuilt from them."""

import warnings

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.model.model import Model
from floqhpc.model.size import size_in
from floqhpc.sector.choice import as_sector
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.crossings import Crossings, Reference
from floqhpc.spectroscopy.generator import floquet_variance
from floqhpc.spectroscopy.transitions import Transitions
from floqhpc.storage.record import Record, Table


def size_path(name: str, sites: int) -> str:
    return f"{name}/L{sites}"


def stored_crossings(record: Record, sites: int) -> Crossings:
    if size_path("references", sites) not in record.tables:
        finished = [table.keys["sites"] for table in record.under("references")]
        raise InputError(f"there is no finished search for {sites} sites; finished sizes: {finished or 'none'}")
    names = "crossings", "spectrum", "meetings", "references"
    found, spectrum, meetings, labels = (record.tables[size_path(name, sites)] for name in names)
    references = []
    for tau in np.unique(labels["tau"]):
        mine = labels["tau"] == tau
        energies = np.array([labels["below"][mine], labels["above"][mine]])
        references.append(Reference(float(tau), labels["offset"][mine][0], energies, labels["trusted"][mine][0]))
    low, high = labels.settings["range"]
    inside = (found["tau"] >= low) & (found["tau"] <= high)
    table = {name: values[inside] for name, values in found.columns.items()}
    sites = size_in(found.keys)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FloqhpcWarning)  # the search has given them
        block = Block(Model(**record.system["model"]), sites, as_sector(record.system["sector"]))
    has_field = bool(block.sample.commuting_field)
    variance = spectrum.notes["floquet_variance"] if "floquet_variance" in spectrum.notes else floquet_variance(block)
    return Crossings(
        sites,
        low,
        high,
        table,
        spectrum["energy"],
        meetings["tau"],
        tuple(references),
        has_field,
        variance,
        block.model.units,
    )


def stored_transitions(table: Table) -> Transitions:
    parts = round((len(table.columns) - 2) ** 0.5)
    packed = np.array([[table[f"weight_{k}_{m}"] for m in range(parts)] for k in range(parts)])
    swapped = packed.swapaxes(0, 1)
    return Transitions(table["frequency"], (packed + swapped + 1j * (packed - swapped)) / 2, table["count"])
