"""What each visit to the rows does in a batch of periods.

A visit finishes the previous stage's layer on the spins that are now columns, and begins its own there.
Two periods of one layer each, both measured, take three visits:

    1.                         first phase,                  begin layer
    2. finish layer, measure,  last and first phase as one,  begin layer
    3. finish layer, measure,  last phase

So a period's row of measurements falls `due` in the visit after its own. σˣ and σʸ are measured on both
sublattices in turn: before the next rotation if the circuit measures early, otherwise after the last one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from floqhpc.dynamics.kicked.circuit import Circuit

BETWEEN_PERIODS, NO_PHASE = -2, -1
"""Phases after the circuit's own: its last and its first as one, and none."""


@dataclass(frozen=True)
class Stage:
    """A diagonal phase, then a layer. The `_into` fields are rows of the output to add measurements to."""

    phase: int
    layer: int | None
    diagonal_into: np.ndarray | None = None
    before_into: np.ndarray | None = None
    after_into: np.ndarray | None = None
    last: bool = False


def stages(circuit: Circuit, counts: np.ndarray, out: np.ndarray, transverse: bool, mirrored: bool) -> Iterator[Stage]:
    """The visits that apply each count of periods, and measure into its row of `out`.

    If σˣ or σʸ is measured (`transverse`), both sublattices need a visit, unless they are `mirrored`.
    """
    layers, early = len(circuit.layers), circuit.measure_early
    due, started = None, False
    for count, row in zip(counts, out, strict=True):
        for remaining in range(count, 0, -1):
            for k in range(layers):
                late = row if not early and remaining == 1 and k == layers - 1 else None
                yield Stage(BETWEEN_PERIODS if started and k == 0 else k, k, due, due if early else None, late)
                due, started = None, True
        due = row
    wanted = transverse and (early or not started)
    other_half = wanted and not mirrored
    yield Stage(layers if started else NO_PHASE, None, due, due if wanted else None, last=not other_half)
    if other_half:
        yield Stage(NO_PHASE, None, last=True)
