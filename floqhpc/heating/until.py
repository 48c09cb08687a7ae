"""When a real-time run has all that its fit needs."""

from collections.abc import Sequence

import numpy as np

from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.running import Enough
from floqhpc.heating.fit import is_complete
from floqhpc.model.charges import equivalent_spins, final_energy, knows_final, noted_charges


def heated(run: Evolution, prepared: Prepared, window: Sequence[int] | None = None) -> Enough | None:
    """For rows that have the energy after the norm. None if there can be no fit."""
    down = noted_charges(run.charge_notes(prepared) | run.start.notes)
    sample = run.model.sample(run.sites, run.tau)
    if not knows_final(sample, run.tau, run.state, down):
        return None
    final = final_energy(sample, run.tau, run.state, down)

    def enough(period: np.ndarray, rows: np.ndarray) -> bool:
        return is_complete(period, rows[:, 1] - final, equivalent_spins(sample, down)) and (
            not window or period[-1] >= window[1]
        )

    return enough
