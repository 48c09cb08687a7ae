"""From the bytes that people save to nested tables. Nothing in the text is ever evaluated."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from floqhpc.base.numbers import parse_number
from floqhpc.errors import InputError

MAX_BYTES = 2**20
_MOST_DOTS = 16
"""In one key. None of ours has over five, and the TOML reader takes a time that grows with their square."""
_OVERRIDE = "\n# --set "

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\xa0": " ", "\ufeff": "", "\u200b": ""})
_QUOTED_OR_COMMENT = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#[^\n]*+"""
_TOKEN = re.compile(rf"""{_QUOTED_OR_COMMENT}|(?P<bare>[^\s"'#,=\[\]{{}}][^\n"'#,=\[\]{{}}]*+)(?P<key>=?)""")
_TOML_NUMBER = re.compile(r"[+-]?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?", re.ASCII)
_REAL_LIST = re.compile(r"\b(?:tau|omega|period|references|waveform)\s*=\s*\[([^\[\]]*+)")
_KEY = re.compile(r"[^,=\[\]{}]++")
_COMMA_IN_NUMBER = re.compile(r"(?<![\d.eE/*])\d++,\d++(?![.\d/*])")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file, not an input file; read it with floqhpc show")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 MiB for an input file")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return re.sub(r"\r\n?", "\n", data.decode(encoding, "replace")).lstrip("\ufeff").rstrip("\x1a\0")


def parse_tables(text: str) -> dict[str, Any]:
    """TOML, in which numbers may also be written as pi/2, π or .5 without quotes."""
    text = text.translate(_LOOKALIKES)
    code = re.sub(_QUOTED_OR_COMMENT, lambda match: "" if match[0][0] == "#" else match[0], text)
    lines = code.split("\n")

    def refuse(line: int, cause: str) -> InputError:
        return InputError(f"line {line}: {cause}: {lines[line - 1].strip()[:120]}")

    if "\ufffd" in code:
        raise refuse(code.count("\n", 0, code.index("\ufffd")) + 1, "a character is not UTF-8; save the file as UTF-8")
    for line, bare in enumerate(re.sub(_QUOTED_OR_COMMENT, "", code).split("\n"), 1):
        if any(key.count(".") > _MOST_DOTS for key in _KEY.findall(bare)):
            raise refuse(line, f"a key has more than the limit of {_MOST_DOTS} dots")
    for values in _REAL_LIST.finditer(code):
        if comma := _COMMA_IN_NUMBER.search(values[1]):
            line, (first, second) = (code.count("\n", 0, values.start(1) + comma.start()) + 1, comma[0].split(","))
            raise refuse(line, f"{comma[0]} may have a decimal comma; write {first}.{second} or {first}, {second}")
    try:
        return tomllib.loads(_TOKEN.sub(_quote_number, code))
    except RecursionError:
        raise InputError("the input is nested too deeply") from None
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = int(place[1]) if place else len(code.rstrip().split("\n"))
        cause = re.sub(r" \(at .*", "", str(error))
        if _COMMA_IN_NUMBER.search(lines[line - 1]):
            cause += "; if this is a decimal comma, write a point"
        elif cause == "Invalid value":
            cause += '; text needs quotes, as in "x+"'
        raise refuse(line, cause) from None


def _quote_number(token: re.Match[str]) -> str:
    bare = token["bare"]
    if bare is None or token["key"] or _TOML_NUMBER.fullmatch(bare.strip()):
        return token[0]
    try:
        parse_number(bare)
    except ValueError:
        return token[0]
    return f'"{bare.strip()}"'


def apply_overrides(tables: dict[str, Any], overrides: Sequence[str]) -> None:
    """Each override is `table.key=value`. A value that is no TOML is taken as text."""
    for override in overrides:
        path, equals, value = override.partition("=")
        *parents, key = (part.strip().strip("'\"") for part in path.split("."))
        if not equals or not 1 <= len(parents) <= _MOST_DOTS or not key or not value.strip():
            raise InputError(f"--set {override[:120]}: expected table.key=value, as in crossings.sites=8")
        table = tables
        for name in parents:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {override}: {name} is not a table")
        for spelling in [other for other in table if other.lower() == key.lower()]:
            del table[spelling]
        try:
            (table[key],) = parse_tables(f"{key if key.isidentifier() else 'value'} = {value}").values()
        except (InputError, ValueError) as error:
            if value.lstrip()[0] in "[{":
                raise InputError(f"--set {path}: {str(error).removeprefix('line 1: ')}") from None
            table[key] = value


def stored_text(text: str, overrides: Sequence[str]) -> str:
    """As a result keeps an input: with its overrides as comments at the end."""
    return _OVERRIDE.join([text, *(" ".join(override.splitlines()) for override in overrides)])


def stored_tables(text: str) -> Iterator[dict[str, Any]]:
    """Of a `stored_text`: with its overrides, and then without, since such lines may be the user's own comments."""
    for overrides in (text.split(_OVERRIDE)[1:], []):
        with suppress(InputError):  # also, an input of an earlier release may be past a limit of this one
            apply_overrides(tables := parse_tables(text), overrides)
            yield tables
