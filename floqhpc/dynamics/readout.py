"""What a real-time run measures, and when."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from floqhpc.base import values
from floqhpc.dynamics.marks import Marks
from floqhpc.effective.series import USUAL_ORDER
from floqhpc.errors import InputError
from floqhpc.model.cutoff import CUTOFF_WEIGHT
from floqhpc.model.observables import Definitions
from floqhpc.model.words import conjugate, is_word

OF_THE_CUT = ("entanglement", "renyi2", "page")
PROBES = ("return", *OF_THE_CUT)
"""These are no expectation values of operators, and are taken from an engine's state at rest."""
REAL_TIME = ("entropy", "norm", "effective_energy", CUTOFF_WEIGHT, *PROBES)
"""The built-in observables that only real time has."""


def read_profile(value: Any) -> list[str]:
    words = sorted(set(values.each(values.word, 0)(() if value is None else value)))
    for word in words:
        if not is_word(word):
            raise values.expected("Hermitian words, such as z, zz, n or hop", word)
        if conjugate(word) != word:
            raise ValueError(f"{word!r} is not Hermitian; measure its parts, such as xx, yy, xy and yx, or hop")
    return words


def read_subsystem(value: Any) -> list[int] | None:
    sites = values.optional(values.each(values.between(0, values.MAX_SITES - 1)))(value)
    if sites and len(set(sites)) < len(sites):
        raise ValueError("a site is given twice")
    return sites and sorted(sites)


@dataclass(frozen=True)
class Readout:
    """The keys of `[evolve]` of these names. `observables` are besides the norm, and by default the energy alone."""

    observables: Definitions = field(default_factory=lambda: {"energy": None})
    marks: Marks = field(default_factory=Marks)
    profile: Sequence[str] = ()
    subsystem: Sequence[int] | None = None
    effective_order: int = USUAL_ORDER
    has_state: bool = False
    """Whether the run hands back its final state."""

    def __post_init__(self) -> None:
        if self.subsystem and not any(map(self.has, OF_THE_CUT)):
            raise InputError(f"subsystem: it has no effect without one of the observables {', '.join(OF_THE_CUT)}")

    def has(self, built_in: str) -> bool:
        """A name that the user has defined keeps that meaning."""
        return built_in in self.observables and self.observables[built_in] is None

    @property
    def probes(self) -> list[str]:
        return list(filter(self.has, PROBES))

    def cut_sites(self, sites: int) -> list[int]:
        if self.subsystem and self.subsystem[-1] >= sites:
            raise InputError(
                f"subsystem: site {self.subsystem[-1]} is out of range, since {sites} sites go from 0 to {sites - 1}"
            )
        return list(self.subsystem or range(sites // 2))

    def settings(self, is_effective: bool = False) -> dict[str, Any]:
        """What the numbers depend on. They name a checkpoint, so a key that is not in use must not appear."""
        named = {name: terms for name, terms in self.observables.items() if name != "energy"}
        optional = {"per_decade": self.marks.per_decade, "profile": self.profile, "subsystem": self.subsystem}
        order = {"effective_order": self.effective_order} if is_effective or self.has("effective_energy") else {}
        return {"every": self.marks.every, "observables": named} | {k: v for k, v in optional.items() if v} | order
