"""`floqhpc export`: one table as CSV."""

import csv
import io
import sys
from pathlib import Path
from typing import Any, TextIO

from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.results import load

_BLOCK = 10_000


def _stream(value: Any) -> Any:
    if (
        not hasattr(value, "write")
        or isinstance(value, io.RawIOBase | io.BufferedIOBase)
        or getattr(value, "closed", False)
    ):
        raise values.expected("a file that is open for writing text", value)
    return value


@reads(result=values.path, table=values.text, stream=values.optional(_stream))
def export(result: str | Path, table: str, stream: TextIO | None = None) -> None:
    """Write to `stream` (standard output by default), with every digit of each number, and flags as 0 or 1."""
    rows = load(result).table(table)
    writer = csv.writer(stream or sys.stdout, lineterminator="\n")
    writer.writerow(rows.dtype.names or ())
    for start in range(0, len(rows), _BLOCK):
        writer.writerows(map(_cell, row) for row in rows[start : start + _BLOCK].tolist())


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@"):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return int(value) if isinstance(value, bool) else value
