"""The periods at which a run is measured."""

from dataclasses import dataclass

import numpy as np

from floqhpc.base import values
from floqhpc.errors import InputError

MAX_SAMPLES = 10_000_000
read_per_decade = values.optional(values.between(1, 1000))


@dataclass(frozen=True)
class Marks:
    """Period 0, and then the multiples of `every`, or the whole numbers nearest to 10^(k/per_decade).

    They do not depend on the length of a run, so that it can be extended.
    """

    every: int = 1
    per_decade: int | None = None

    def require(self, periods: int, until: str | None = None) -> None:
        if self.per_decade and until:
            raise InputError("until needs an automatic fit, and that needs even steps: use every, not per_decade")
        if self.per_decade and self.every > 1:
            raise InputError("every and per_decade exclude each other")
        if not self.per_decade and periods // self.every > MAX_SAMPLES:
            raise InputError(
                f"periods / every is above the limit of {MAX_SAMPLES} measurements; raise every, or use per_decade"
            )

    def between(self, after: int, last: int) -> np.ndarray:
        """Those above `after`, up to and with `last`."""
        if not self.per_decade:
            return np.arange((after // self.every + 1) * self.every, last + 1, self.every)
        powers = np.arange(np.floor(self.per_decade * np.log10(max(after, 1))), self.per_decade * np.log10(last + 1))
        # Python's power is the same on every processor, and NumPy's is not.
        marks = np.unique(np.array([round(10 ** (k / self.per_decade)) for k in powers.tolist()], np.int64))
        return marks[(marks > after) & (marks <= last)]

    def looks(self, after: int, end: int) -> list[int]:
        """Marks about a tenth apart, from `after` on and before `end`: where a run asks whether it may end."""
        steps = [int(1.1**k) for k in range(30, 363) if 1.1**k < end]
        found = (self.between(n, n + self.every)[0] for n in steps)
        return sorted({int(mark) for mark in found if after <= mark < end})

    def count(self, periods: int) -> int:
        """About the rows of a run of that length."""
        return 1 + (len(self.between(0, periods)) if self.per_decade else periods // self.every)

    def kept(self, periods: np.ndarray) -> np.ndarray:
        """Which of these ascending periods are marks, or the last."""
        marks = np.isin(periods, self.between(0, periods[-1])) if self.per_decade else periods % self.every == 0
        return marks | (periods == 0) | (periods == periods[-1])
