"""One pass over a rank's rows: everything that can be done to a tile while it is in cache."""

from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import bare_kernel, inlined, kernel
from floqhpc.base.precision import Precision
from floqhpc.base.simd import lanes, load_twice
from floqhpc.dynamics.qubit.kicked.diagonal import (
    HIGH,
    LOW,
    WIDTH,
    Phase,
    Probe,
    add_expectations,
    add_probabilities,
    apply_phase,
    multiply_out,
    tile_entropy,
)
from floqhpc.dynamics.qubit.kicked.spins import Rotation, add_coherences, rotate
from floqhpc.dynamics.qubit.matrix.tile import Access, aligned_vectors, deliver, fetch, list_sources

_UNIT = 256
"""So many columns fill half of the smallest cache."""


class Turn(NamedTuple):
    """A layer's work on the column spins. Its rotation has no passes if there is none.

    Coherences go to sums[moment, part, level, spin of the level] where wanted[moment, part]. The moments are before and
    after the rotation, and the parts real and imaginary.
    """

    rotation: Rotation
    wanted: np.ndarray
    sums: np.ndarray


class Work(NamedTuple):
    """Finish one layer, measure, apply the phase, and begin the next layer. `lows` are the levels' lowest spins."""

    lows: np.ndarray
    finish: Turn
    probe: Probe
    phase: Phase
    begin: Turn


@inlined
def _turn(
    tile: np.ndarray,
    part: Any,
    turn: Turn,
    level: int,
    weights: Any,
    sizes: Any,
    memory: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """One level on a range of columns. The amplitudes are `sizes` times too large, before and after."""
    start, stop, low = part
    for moment in range(2):
        for kind in range(2):
            if turn.wanted[moment, kind]:
                scaled = weights * (1 / sizes[moment] ** 2)
                add_coherences(tile, start, stop, low, scaled, kind == 1, turn.sums[moment, kind, level])
        if moment == 0 and len(turn.rotation.passes):
            rotate(tile, start, stop, low, turn.rotation.passes[level], memory, wanted)


@bare_kernel
def _work(access: Access, first: int, work: Work, tables: np.ndarray, wanted: np.ndarray) -> None:
    """The levels nest: each of a level's ranges of columns is done to the end before the next, in a smaller cache."""
    (memory, _, tiling, _, tile), (lows, finish, probe, phase, begin) = access, work
    length, rows, weights = 8 << lows[-1], load_twice(tiling.configurations, first), load_twice(tiling.weights, first)
    grown, to_grow, unit, asked = finish.rotation.growths, begin.rotation.growths, min(_UNIT, length), 0
    low, high = tables[0, : 2 * WIDTH], tables[1, : 2 * length // WIDTH]
    low_sums, high_sums = tables[2, :WIDTH], tables[3, : length // WIDTH]
    # The phase makes up for the cosines that both rotations leave out.
    scale, probed = 1 / (grown[0] * to_grow[0]), weights * (1 / grown[0] ** 2)
    multiply_out(phase, rows, LOW, 1.0, low)
    multiply_out(phase, rows, HIGH, scale, high)
    for start in range(0, length, unit):
        stop = start + unit
        for level in range(len(lows) - 1, -1, -1):
            span = max(8 << lows[level], unit)
            if start & span - 1 == 0:
                part, sizes = (start, start + span, lows[level]), (grown[level + 1], grown[level])
                _turn(tile, part, finish, level, weights, sizes, memory, wanted[asked:])
                asked += span // 8
        if len(probe.sums):
            add_probabilities(tile, start, stop, probe, rows, probed, low_sums, high_sums)
        if len(probe.entropy):
            own = tiling.weights[first : first + lanes(tile)]
            probe.entropy[0] += tile_entropy(tile, start, stop, own, 1 / grown[0])
        if len(phase.factors) or scale != 1:
            apply_phase(tile, start, stop, phase, rows, low, high)
        for level in range(len(lows)):
            span = max(8 << lows[level], unit)
            if stop & span - 1 == 0:
                part, sizes = (stop - span, stop, lows[level]), (1 / to_grow[level], 1 / to_grow[level + 1])
                _turn(tile, part, begin, level, weights, sizes, memory, wanted[asked:])
                asked += span // 8
    if len(probe.sums):
        add_expectations(probe, rows, probed, low_sums, high_sums)


def make_tables(spins: int, precision: Precision) -> np.ndarray:
    """Room for the factors and probabilities of the low and the high bits, for so many column spins."""
    return aligned_vectors(8 * max(WIDTH, (1 << spins) // WIDTH), precision).reshape(4, -1, precision.lanes)


@kernel
def visit(access: Access, work: Work, tables: np.ndarray) -> None:
    wanted = np.zeros(2 * len(work.lows) << work.lows[-1], np.int64)
    for first in range(0, access.rows, lanes(tables)):
        fetch(access, first)
        list_sources(access, first + lanes(tables), wanted)
        _work(access, first, work, tables, wanted)
        deliver(access, first)
