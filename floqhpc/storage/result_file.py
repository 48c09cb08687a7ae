"""A `Record` as one self-describing HDF5 file. docs/results.md specifies the format."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.parallel.world import alone
from floqhpc.storage import hdf5
from floqhpc.storage.record import Record, Table
from floqhpc.storage.writing import USUAL_SPEED, write_atomically
from floqhpc.version import VERSION

FORMAT, FORMAT_VERSION = "floqhpc result", 1
CONVENTIONS = (
    "tau is the half period: T = 2 tau, omega = pi / tau. U has eigenvalues exp(-i angle), angle in (-pi, pi]. "
    "Gaps are angles. Heating times are in periods. Energies in traces and diagrams are <H0>/L. "
    "The letters x, y and z are spin operators unless the model says operators = pauli."
)
_ROW, _ATTRIBUTES = "row", ("columns", "keys", "settings", "notes")
_DATASET_SECONDS, _DATASET_BYTES = 2e-4, 1000
"""What a dataset costs besides its values."""


def _encoded(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        return hdf5.encoded(values)
    return np.ascontiguousarray(values, np.int8 if values.dtype.kind == "b" else None)


def _decoded(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "S":
        return np.char.decode(values, "utf-8").astype(str)
    return values.astype(bool) if values.dtype == np.int8 else values


def _size(record: Record) -> tuple[int, int]:
    """The number of datasets, and a bound on their bytes."""
    tables = record.tables.values()
    size = sum(8 * len(table) + sum(values.nbytes for values in table.columns.values()) for table in tables)
    return sum(len(table.columns) + 1 for table in tables), size


def writing_seconds(record: Record) -> float:
    """A forecast for `write_record`."""
    datasets, size = _size(record)
    return _DATASET_SECONDS * datasets + size / USUAL_SPEED


def write_record(path: Path, record: Record) -> None:
    """By one process. It uses h5py's low-level calls, which are quicker for thousands of small tables."""
    h5py = hdf5.library()
    texts = {"input": record.input, "system": json.dumps(record.system)}
    tables = {"about": Table({name: np.array([value]) for name, value in texts.items()})} | record.tables

    def write_column(group: Any, name: str, values: np.ndarray) -> Any:
        kind, space = h5py.h5t.py_create(values.dtype, logical=True), h5py.h5s.create_simple(values.shape)
        dataset = h5py.h5d.create(group.id, name.encode(), kind, space)
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values, kind)
        return dataset

    def lay_out(file: Any) -> None:
        hdf5.label(file, FORMAT, FORMAT_VERSION)
        file.attrs.update(floqhpc=hdf5.encoded(VERSION), conventions=hdf5.encoded(CONVENTIONS))
        for name, table in sorted(tables.items()):
            group = file.require_group(name)
            for key, value in zip(
                _ATTRIBUTES, (list(table.columns), table.keys, table.settings, table.notes), strict=True
            ):
                group.attrs[key] = hdf5.encoded(json.dumps(value))
            row = write_column(group, _ROW, np.arange(len(table)))
            h5py.h5ds.set_scale(row, _ROW.encode())
            for column, values in table.columns.items():
                h5py.h5ds.attach_scale(write_column(group, column, _encoded(values)), row, 0)

    datasets, size = _size(record)
    write_atomically(path, alone(), lay_out, {}, size + _DATASET_BYTES * datasets)


def read_record(path: Path) -> Record:
    """The file alone, without the saves of a job that is running or was killed."""
    h5py, tables = hdf5.library(), {}

    def read_column(group: Any, name: str) -> np.ndarray:
        dataset = h5py.h5d.open(group.id, name.encode())
        dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values := np.empty(dataset.shape, dataset.dtype))
        return _decoded(values)

    def collect(group: Any) -> None:
        columns = []
        if "columns" in group.attrs:
            columns, *described = (json.loads(group.attrs[key]) for key in _ATTRIBUTES)
            tables[group.name[1:]] = Table({name: read_column(group, name) for name in columns}, *described)
        for name in sorted(set(group) - {_ROW, *columns}):
            if isinstance(member := group[name], h5py.Group):
                collect(member)

    with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
        collect(file)
        about = tables.pop("about")
        return Record(json.loads(about["system"][0]), str(about["input"][0]), tables)
