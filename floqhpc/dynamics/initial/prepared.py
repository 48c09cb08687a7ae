"""An initial state once it is found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from floqhpc.hilbert.amplitudes import Amplitudes
from floqhpc.hilbert.group import Group, moved_configuration
from floqhpc.hilbert.orbits import image_table, images
from floqhpc.hilbert.rows import Rows
from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.model.sample import Sample


@dataclass(frozen=True)
class Prepared:
    """The state lies in the sector of `group`. `error` is the statistical one of ⟨H₀⟩/L in a thermal state.

    `weights` are its `Hilbert.charge_weights`, where they are known. `confirm` raises InputError if the
    amplitudes that were just read are no longer the ones that were checked.
    """

    amplitudes: Amplitudes
    group: Group
    weights: np.ndarray | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    error: float = 0.0
    confirm: Callable[[], None] = lambda: None


def conserved_space(sample: Sample) -> Hilbert:
    """A space in which just those charges are fixed that the model conserves."""
    if sample.site.is_qubit and not sample.symmetries.magnetising_term:
        return replace(sample.hilbert, down=0)
    return sample.hilbert


def symmetries_of(amplitudes: Amplitudes, likely: int, symmetries: Sequence[Symmetry], hilbert: Hilbert) -> Group:
    """The group for real time, of a state that each of the `symmetries` changes by a phase only.

    The phases follow from the images of one `likely` configuration.
    """
    moved, signs = np.transpose([moved_configuration(g, hilbert, likely) for g in symmetries])
    found = amplitudes(moved)
    characters = (signs * found[0] / found).round(2)
    return Group(tuple(symmetries), tuple(characters.tolist()), hilbert).for_real_time()


def state_weights(sector: Group, states: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The `charge_weights` of these entries of a vector of the sector. Under a spin flip an orbit has two Sᶻ."""
    flips = [g for g in sector.elements if g.flip]
    members = [states, images(states, image_table(flips[:1], sector.hilbert.site))] if flips else [states]
    return np.mean([sector.hilbert.charge_weights(each, abs(vector) ** 2) for each in members], axis=0)


def from_rows(sector: Group, rows: Rows, vector: np.ndarray) -> Prepared:
    """Collective. `vector` is this rank's part of a normalised state of the sector."""
    weights = rows.comm.allreduce(state_weights(sector, rows.states, vector))
    return Prepared(partial(_fetched, rows, vector / rows.roots), sector.for_real_time(), weights)


def _fetched(rows: Rows, amplitudes: np.ndarray, configurations: np.ndarray) -> np.ndarray:
    codes, phases = rows.orbit_codes(configurations)
    wanted, places = np.unique(codes, return_inverse=True)
    return phases * rows.fetch(wanted).of(amplitudes)[places]
