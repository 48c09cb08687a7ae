"""An initial state once it is found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.coding import orbit_codes
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.orbits import spins_down_in
from floqhpc.hilbert.rows import Rows


@dataclass(frozen=True)
class Prepared:
    """`group` leaves the state unchanged. `error` is the statistical one of ⟨H₀⟩/L in a thermal state.

    `weights` are the probabilities of 0 to L spins down, where they are known. `confirm` raises InputError if the
    amplitudes that were just read are no longer the ones that were checked.
    """

    amplitudes: Amplitudes
    group: Group
    weights: np.ndarray | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    error: float = 0.0
    confirm: Callable[[], None] = lambda: None


def unchanging(sector: Group) -> Group:
    """The permutations of a sector that leave its states as they are, not just up to a phase."""
    kept = [g for g, c in zip(sector.elements, sector.characters, strict=True) if c == 1 and not g.flip]
    return Group.invariant(list(dict.fromkeys(kept)), sector.down)


def weights_by_down(sector: Group, states: np.ndarray, vector: np.ndarray) -> np.ndarray:
    weights = np.bincount(spins_down_in(states), abs(vector) ** 2, sector.sites + 1)
    return (weights + weights[::-1]) / 2 if any(g.flip for g in sector.elements) else weights


def from_rows(sector: Group, rows: Rows, vector: np.ndarray) -> Prepared:
    """Collective. `vector` is this rank's part of a normalised state of the sector."""
    weights = rows.comm.allreduce(weights_by_down(sector, rows.states, vector))
    return Prepared(partial(_fetched, rows, vector / rows.roots), unchanging(sector), weights)


def _fetched(rows: Rows, amplitudes: np.ndarray, configurations: np.ndarray) -> np.ndarray:
    codes, phases = orbit_codes(configurations, rows.coding)
    wanted, places = np.unique(codes, return_inverse=True)
    return phases * rows.fetch(wanted).of(amplitudes)[places]
