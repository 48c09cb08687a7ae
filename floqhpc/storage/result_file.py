"""A `Record` as one self-describing HDF5 file. docs/results.md specifies the format."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.parallel.world import Share
from floqhpc.storage import hdf5
from floqhpc.storage.hdf5 import text
from floqhpc.storage.record import Record, Table
from floqhpc.version import VERSION

FORMAT, FORMAT_VERSION = "floqhpc result", 1
CONVENTIONS = (
    "tau is the half period: T = 2 tau, omega = pi / tau. U has eigenvalues exp(-i angle), angle in (-pi, pi]. "
    "Gaps are angles. Heating times are in periods. Energies in traces and diagrams are <H0>/L. "
    "Letters are spin-1/2 operators unless the model says operators = pauli."
)
_ROW = "row"


def _encoded(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        return np.array([text(value) for value in values.tolist()], "S")
    return np.ascontiguousarray(values, np.int8 if values.dtype.kind == "b" else None)


def _decoded(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "S":
        return np.char.decode(values, "utf-8").astype(str)
    return values.astype(bool) if values.dtype == np.int8 else values


def write_record(path: Path, record: Record | None, comm: Any) -> None:
    """Collective. Rank 0 has the record; with parallel HDF5 every rank writes a share of each column."""
    arrays: dict[str, np.ndarray] = {}
    attributes = {}
    if record is not None:
        texts = {"input": record.input, "system": json.dumps(record.system)}
        tables = {"about": Table({name: np.array([value]) for name, value in texts.items()})} | record.tables
        for name, table in sorted(tables.items()):
            columns = {_ROW: np.arange(len(table)), **table.columns}
            arrays |= {f"{name}/{column}": _encoded(values) for column, values in columns.items()}
            described = {"columns": list(table.columns), "keys": table.keys, "settings": table.settings}
            attributes[name] = described | {"notes": table.notes}
    shapes, attributes = comm.bcast(({name: (a.dtype, len(a)) for name, a in arrays.items()}, attributes))
    writers = comm.size if hdf5.is_parallel() else 1
    shares = {}
    for name, (dtype, total) in shapes.items():
        bounds = np.minimum(total * np.arange(comm.size + 1) // writers, total)
        mine = np.empty(bounds[comm.rank + 1] - bounds[comm.rank], dtype)
        source = [arrays[name].view(np.uint8), np.diff(bounds) * dtype.itemsize] if arrays else None
        comm.Scatterv(source, mine.view(np.uint8))
        shares[name] = Share(mine, int(bounds[comm.rank]), total)

    def lay_out(file: Any) -> None:
        file.attrs.update(format=text(FORMAT), format_version=FORMAT_VERSION, floqhpc=text(VERSION))
        file.attrs["conventions"] = text(CONVENTIONS)
        for name, described in attributes.items():
            group = file.require_group(name)
            group.attrs.update({key: text(json.dumps(value)) for key, value in described.items()})
            for column in (_ROW, *described["columns"]):
                dtype, total = shapes[f"{name}/{column}"]
                dataset = group.create_dataset(column, (total,), dtype)
                if column == _ROW:
                    dataset.make_scale(_ROW)
                else:
                    dataset.dims[0].attach_scale(group[_ROW])

    hdf5.write_atomically(path, comm, lay_out, shares)


def read_record(path: Path) -> Record:
    tables = {}

    def collect(name: str, item: Any) -> None:
        if "columns" in item.attrs:
            names, *described = (json.loads(item.attrs[key]) for key in ("columns", "keys", "settings", "notes"))
            tables[name] = Table({column: _decoded(item[column][()]) for column in names}, *described)

    with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
        file.visititems(collect)
        about = tables.pop("about")
        return Record(json.loads(about["system"][0]), str(about["input"][0]), tables)
