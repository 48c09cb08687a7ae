"""The avoided crossings of one system, with all that rates need besides."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from floqhpc.base.values import instance
from floqhpc.model.units import Units


@dataclass(frozen=True)
class Reference:
    """Where backtracking starts: ⟨H₀⟩ of each level at tau − offset and at tau + offset, shape (2, D).

    The labels are `trusted` at a commensurate point, and where the levels are still close to eigenstates of H₀,
    unless strong kicks make H₀ the wrong energy altogether.
    """

    tau: float
    offset: float
    energies: np.ndarray
    trusted: bool


@dataclass(frozen=True)
class Crossings:
    """One row of `table` per local minimum of a neighbouring-level distance, in order of τ.

    Index it like the table: `crossings["gap"]`. The columns are those of the exported `crossings` table.
    `energies` is the spectrum of H₀ in the sector. `meetings` are the τ at which three or more levels
    pass through one point; these are not avoided crossings, and are not in the table. If `has_field`, H₀ holds a
    uniform field that commutes with the drive, so that `energies` is not the spectrum of what heats.
    `floquet_variance` is Var H_Fl at τ → 0 if the drive scales with the frequency, and otherwise None.
    `units` are those of the model.
    """

    sites: int
    tau_min: float
    tau_max: float
    table: Mapping[str, np.ndarray]
    energies: np.ndarray
    meetings: np.ndarray
    references: tuple[Reference, ...]
    has_field: bool = False
    floquet_variance: float | None = None
    units: Units | None = None

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column]

    def __len__(self) -> int:
        return len(self.table["tau"])

    @property
    def dimension(self) -> int:
        return len(self.energies)


as_crossings = instance(Crossings, "what find_crossings or result.crossings returns")
