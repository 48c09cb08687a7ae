"""`floqhpc export`: one table as CSV."""

import csv
import io
import sys
from typing import Any, TextIO

from floqhpc.base import values
from floqhpc.model.arguments import reads
from floqhpc.results import ResultLike, as_result, result_or_path

_BLOCK = 10_000


def _stream(value: Any) -> Any:
    if (
        not hasattr(value, "write")
        or isinstance(value, io.RawIOBase | io.BufferedIOBase)
        or getattr(value, "closed", False)
    ):
        raise values.expected("a file that is open for writing text", value)
    return value


@reads(result=result_or_path, table=values.text, stream=values.optional(_stream))
def export(result: ResultLike, table: str, stream: TextIO | None = None) -> None:
    """Write one table as CSV, with every digit of each number, and with flags as 0 or 1.

    Args:
        result: The path of a result file, a `Result`, or what `evolve` or `autocorrelation` returns.
        table: The name of the table, such as `"heating"` or `"trace"`.
        stream: A file that is open for writing text. By default it is the standard output.

    Returns:
        Nothing.

    Example:
        >>> export("ising.h5", "progress")
        task,done
        crossings,1.0
        rates,1.0
    """
    rows = as_result(result).table(table)
    writer = csv.writer(stream or sys.stdout, lineterminator="\n")
    writer.writerow(rows.dtype.names or ())
    for start in range(0, len(rows), _BLOCK):
        writer.writerows(map(_cell, row) for row in rows[start : start + _BLOCK].tolist())


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@"):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return int(value) if isinstance(value, bool) else value
