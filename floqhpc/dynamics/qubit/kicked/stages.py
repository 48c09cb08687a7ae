"""What each visit to the rows does in a batch of periods.

A visit finishes the previous stage's layer on the spins that are now columns, and begins its own there.
Two periods of one layer each, both measured, take three visits:

    1.                         first phase,                  begin layer
    2. finish layer, measure,  last and first phase as one,  begin layer
    3. finish layer, measure,  last phase

So a period's row of measurements falls `due` in the visit after its own. σˣ and σʸ are measured on both
sublattices in turn: before the next rotation if the circuit measures early, otherwise after the last one.
If the program measures in other bases, the period after a row starts by turning into each.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from floqhpc.dynamics.qubit.kicked.circuit import Circuit, Layer
from floqhpc.dynamics.qubit.kicked.program import Program

Phases = tuple[tuple[Circuit, int], ...]
"""Phases of circuits that are applied as one."""


@dataclass(frozen=True)
class Stage:
    """A diagonal phase, then a layer. The `_into` fields are rows of the output to add measurements to.

    The diagonal is that of the program's `basis` of this number; −1 is the basis along z.
    """

    phases: Phases = ()
    layer: Layer | None = None
    diagonal_into: np.ndarray | None = None
    basis: int = -1
    before_into: np.ndarray | None = None
    after_into: np.ndarray | None = None
    last: bool = False


def stages(program: Program, counts: np.ndarray, out: np.ndarray, mirrored: bool) -> Iterator[Stage]:
    """The visits that apply each count of periods, and measure into its row of `out`.

    If σˣ or σʸ is measured, both sublattices need a visit, unless they are `mirrored`.
    """
    early, transverse = program.period.measure_early, bool(program.transverse)
    due: np.ndarray | None = None
    waiting: Phases = ()

    def of(circuit: Circuit, late: np.ndarray | None) -> Iterator[Stage]:
        nonlocal due, waiting
        for k, layer in enumerate(circuit.layers):
            diagonal = due if k == 0 or k in circuit.looks else None
            before, after = due if early and k == 0 else None, late if layer is circuit.layers[-1] else None
            yield Stage((*waiting, (circuit, k)), layer, diagonal, circuit.looks.get(k, -1), before, after)
            waiting = ()
        due, waiting = None, ((circuit, len(circuit.layers)),)

    for count, row in zip(counts, out, strict=True):
        for remaining in range(count, 0, -1):
            circuit = program.period if due is None else program.measured_period
            yield from of(circuit, None if early or remaining > 1 else row)
        due = row
    if program.closing:
        yield from of(program.closing, None)
    wanted = transverse and (early or not waiting)
    other_half = wanted and not mirrored
    yield Stage(waiting, None, due, -1, due if wanted else None, last=not other_half)
    if other_half:
        yield Stage(last=True)
