"""How an input speaks of time: its variable for the drive, its order, and its units. A result answers in the same."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floqhpc.model.period import from_tau, to_tau
from floqhpc.model.units import Units

_NAMES = {"tau": "half period τ", "period": "period T", "omega": "angular frequency ω", "frequency": "frequency"}
_SYMBOLS = {"tau": "τ", "period": "T", "omega": "ω", "frequency": "f"}


def _as_typed(values: np.ndarray) -> np.ndarray:
    """To 15 digits, so that a frequency of 8 comes back from its half period as 8."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.15g}") for value in distinct.tolist()])[places]


@dataclass(frozen=True)
class Timebase:
    """The input sets the drive by this `variable`. It `is_reversed` if it lists the longest period first."""

    variable: str = "tau"
    is_reversed: bool = False
    units: Units | None = None

    @staticmethod
    def of(variable: str, taus: Any) -> "Timebase":
        """`taus` are the half periods in the order of the input."""
        return Timebase(variable, isinstance(taus, Sequence) and len(taus) > 1 and taus[0] > taus[-1])

    @property
    def notes(self) -> dict[str, Any]:
        """What a result stores. The units are those of its model."""
        return {} if self == Timebase() else {"variable": self.variable, "is_reversed": self.is_reversed}

    def value(self, tau: Any) -> Any:
        with np.errstate(divide="ignore"):
            return from_tau(self.variable, np.asarray(tau, float), self.units)

    @property
    def time_unit(self) -> str:
        """As it is printed. It is empty without units, as the next two are."""
        return self.units["time"].replace("u", "µ") if self.units else ""

    @property
    def energy_unit(self) -> str:
        return self.units["energy"].replace("u", "µ") if self.units else ""

    @property
    def unit(self) -> str:
        """Of the variable."""
        own = {"frequency": self.energy_unit, "omega": f"rad/{self.time_unit}"}
        return own.get(self.variable, self.time_unit) if self.units else ""

    @property
    def heading(self) -> str:
        """Of a column of `show`."""
        return self.variable + (f" ({self.unit})" if self.units else "")

    @property
    def label(self) -> str:
        """Of an axis."""
        plain = "coupling units" if self.variable == "omega" else "ħ / coupling unit"
        return f"{_NAMES[self.variable]} ({self.unit or plain})"

    def text(self, tau: float, digits: int = 6) -> str:
        """Such as τ=1.3, or f=2.5 MHz."""
        return f"{_SYMBOLS[self.variable]}={self.value(tau):.{digits}g} {self.unit}".rstrip()

    def as_written(self, taus: Any) -> dict[str, Any]:
        """The key of an input that gives these rising half periods to the last bit. If need be, that is `tau`."""
        if not isinstance(taus, list):
            return {"tau": taus}
        taus, found = taus[::-1] if self.is_reversed else taus, []
        for tau, value in zip(taus, self.value(taus).tolist(), strict=True):
            near = float(f"{value:.12g}"), *(value + k * math.ulp(value) for k in (0, -1, 1, -2, 2))
            found += [each for each in near if math.isfinite(each) and to_tau(self.variable, each, self.units) == tau][
                :1
            ]
        return {self.variable: found} if len(found) == len(taus) else {"tau": taus}

    def order(self, tau: np.ndarray) -> np.ndarray:
        """Puts rows into the input's order. Each stretch over which `tau` rises is one size, state or point."""
        stretch = np.cumsum(np.diff(tau, prepend=tau[:1]) < 0)
        return np.lexsort((-tau, stretch)) if self.is_reversed else np.arange(len(tau))

    def columns(
        self, table: Mapping[str, np.ndarray], counts: Collection[str], has_band: bool
    ) -> dict[str, np.ndarray]:
        """What an export adds to a `table` with `tau`: the input's variable, and the `counts` of periods as times.

        If it `has_band`, its columns `low` and `high` are half periods too.
        """
        tau, found = table["tau"], {}
        for variable in dict.fromkeys([self.variable, "period"] if self.units else [self.variable]):
            own = Timebase(variable, units=self.units)
            name = variable if self.units or variable != "period" else "drive_period"
            unit = "_" + own.unit.replace("µ", "u").replace("/", "_per_") if self.units else ""
            found[name + unit] = _as_typed(own.value(tau))
            if has_band and variable != "tau":
                low, high = np.sort([own.value(table["low"]), own.value(table["high"])], axis=0)
                found |= {f"{name}_low{unit}": low, f"{name}_high{unit}": high}
        if self.units:
            time, renamed = self.units["time"], {"period": "time", "periods": "lifetime"}
            found |= {f"{renamed.get(name, name)}_{time}": table[name] * 2 * tau for name in counts if name in table}
            found |= {f"rate_per_{time}": table["rate"] / (2 * tau)} if "rate" in table else {}
        return {name: values for name, values in found.items() if name not in table}
