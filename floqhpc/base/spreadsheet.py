"""Tables of numbers, from a CSV file as a spreadsheet or a script saves it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from floqhpc.base.input_text import read_text
from floqhpc.base.numbers import parse_number

_NO_VALUE = re.compile(r'"?(#[A-Z/0]+[!?]|#N/A|#NV)|(?i:n/?a|nan|[+-]?inf(inity)?)$')
"""What a spreadsheet or a script writes where a number is missing. It must pass neither as a comment nor as a title."""
_COMMENT = re.compile(r'(?<=\d)(["\s,;|]*)#(?![A-Z/0]+[!?]|N/A|NV).*')
"""After the last number of a line."""
_WITH_UNIT = re.compile(r"[+-]?(\d*[.,]\d+\s*|\d+\s+)[^\d\s].*")
"""A number with something behind it. Its column must not pass for one of labels, such as 13C."""


class NumberTable(NamedTuple):
    """`names` has the heading of each column in lower case and without its unit, or an empty text if there is none."""

    names: list[str]
    rows: list[list[float]]

    def columns(self, chosen: list[int]) -> list[list[float]]:
        return [[row[k] for k in chosen] for row in self.rows]


def read_numbers(path: Path) -> NumberTable:
    """Raises ValueError with the line if a row is ragged, or holds something that is no number.

    Cells may be parted by commas, semicolons, tabs or spaces. Where that is not by commas, a comma is a decimal one.
    Titles above the numbers, comments after #, empty rows and columns of labels are left out.
    """
    lines = dict(enumerate(read_text(path).split("\n"), 1))
    lines = {n: line for n, line in lines.items() if not line.lstrip('" ').startswith("#") or _NO_VALUE.match(line)}
    lines = {n: _COMMENT.sub(r"\1", line).rstrip(" ") for n, line in lines.items() if line.strip(' \t,;"\xa0')}
    separator = _separator(list(lines.values()))
    cells = {n: _cells(line, separator) for n, line in lines.items()}
    for n, cell in ((n, cell) for n, row in cells.items() for cell in row if _NO_VALUE.fullmatch(cell)):
        raise ValueError(f"line {n} of {path}: {cell!r} is not a number")
    numbers = {n: [_number(cell) for cell in row] for n, row in cells.items()}
    columns = {n: [k for k, number in enumerate(row) if number is not None] for n, row in numbers.items()}
    if not (first := next((n for n in cells if columns[n]), 0)):
        raise ValueError(f"{path} has no row of numbers")
    kept = columns[first]
    for cell in (cell for k, cell in enumerate(cells[first]) if k not in kept and _WITH_UNIT.fullmatch(cell)):
        raise ValueError(f"line {first} of {path}: {cell[:40]!r} is not a number; units belong in the heading")
    rows = []
    for n in (n for n in cells if n >= first):
        found = columns[n]
        if texts := [cells[n][k] for k in kept if k < len(cells[n]) and cells[n][k] and k not in found]:
            raise ValueError(f"line {n} of {path}: {texts[0][:40]!r} is not a number")
        if texts := [cells[first][k] for k in found if k < len(cells[first]) and cells[first][k] and k not in kept]:
            raise ValueError(f"line {first} of {path}: {texts[0][:40]!r} is not a number")
        if found != kept:
            raise ValueError(
                f"line {n} of {path} has {len(found)} numbers where line {first} has {len(kept)}, or has them in other "
                "columns; every row needs the same columns"
            )
        rows.append([number for number in numbers[n] if number is not None])
    headings = [cells[n] for n in cells if n < first and len(cells[n]) > kept[-1]]
    names = [re.split(r"[\s(\[/]", heading.lower())[0] for heading in headings[-1]] if headings else []
    for name in (name for k, name in enumerate(names) if name in ("x", "y", "z") and k not in kept):
        raise ValueError(f"the column {name} of {path} has no numbers")
    return NumberTable([names[k] if names else "" for k in kept], rows)


def _separator(lines: list[str]) -> str:
    """Of the lines that hold only numbers, and of the last, which is no title. A space stands for any run of spaces."""
    found = {_separator_in(line) for line in lines if line is lines[-1] or not re.search(r"[a-df-z]", line.lower())}
    return next((mark for mark in "\t;|," if mark in found), " ")


def _separator_in(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "0", line)
    if re.fullmatch(r"\s*\S+,\d\S*(\s+\S+)+\s*", unquoted) and not re.search(r",\s|\s,|[;\t|]", unquoted):
        is_numeric = all(_number(cell) is not None for cell in unquoted.split())
        return " " if is_numeric else ","
    return next((mark for mark in "\t;|," if mark in unquoted), " ")


def _cells(line: str, separator: str) -> list[str]:
    try:
        (row,) = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise ValueError(f"a line cannot be read as CSV: {error}") from None
    return [cell.strip().removeprefix("'") for cell in row]


def _number(cell: str) -> float | None:
    try:
        return parse_number(cell if "." in cell else cell.replace(",", ".", 1))
    except ValueError:
        return None
