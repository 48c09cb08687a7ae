"""A file that never tells HDF5 of a failed write, since the library then crashes when the process ends."""

import io
from pathlib import Path
from typing import Any

_MOST_KEPT = 2**20
"""Larger writes are values, which HDF5 does not read again."""


class ForgivingFile(io.FileIO):
    """Raises the first error when its `with` block ends. Until then it answers reads as if all had been written."""

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._errors: list[OSError] = []
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, buffer: Any) -> int:
        data, start, done = memoryview(buffer).cast("B"), self.tell(), 0
        try:
            while done < len(data) and not self._errors:
                done += super().write(data[done:])
        except OSError as error:
            self._errors.append(error)
        if self._errors and len(data) <= _MOST_KEPT:
            self._unwritten.append((start, data.tobytes()))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        into, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(into) or 0
        into[count:] = bytes(len(into) - count)
        for offset, data in self._unwritten:
            first, last = max(start, offset), min(start + len(into), offset + len(data))
            if first < last:
                into[first - start : last - start] = data[first - offset : last - offset]
        return len(into)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._errors.append(error)
            return size or 0

    def __exit__(self, *details: Any) -> None:
        super().__exit__(*details)
        if self._errors:
            raise self._errors[0]
