"""Diagonal work on a tile: phases, and expectation values of strings of σᶻ.

Given the row, a string is a sign times a string on the columns. Most touch only the lowest LEAF of the
column's bits or only the others, and two short tables cover all of those. A string across both
goes into one long table if it is the same in every row. The rest take a pass each.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.compiled import inlined, kernel, sign
from floqhpc.base.simd import fused, imaginary_parts, load, real_parts, repeat, signed, store, swap_parts, total
from floqhpc.dynamics.qubit.matrix.side import LEAF, Side
from floqhpc.dynamics.qubit.matrix.tile import at_column

LOW, HIGH, TABLE, PASS = range(4)
WIDTH = 1 << LEAF


class Strings(NamedTuple):
    """Strings of σᶻ, split into their masks on rows and on columns, with the way each is handled."""

    rows: np.ndarray
    columns: np.ndarray
    kinds: np.ndarray
    passes: np.ndarray
    """The numbers of those that take a pass."""


class Phase(NamedTuple):
    """exp(−i Σ angles·strings), with exp(−i·angles) as `factors`. `table` is empty if no string needs it."""

    strings: Strings
    factors: np.ndarray
    table: np.ndarray


class Probe(NamedTuple):
    """Where the diagonal measurements are added up; empty if they are not wanted.

    `tabled` has the probability of each column, for the TABLE strings.
    """

    strings: Strings
    sums: np.ndarray
    tabled: np.ndarray
    entropy: np.ndarray


def split_strings(masks: Sequence[int], rows: Side, columns: Side) -> Strings:
    on_rows, on_columns = (np.array([side.pack(m) for m in masks], np.int64) for side in (rows, columns))
    kinds = np.select([on_columns < WIDTH, on_columns % WIDTH == 0, on_rows == 0], [LOW, HIGH, TABLE], PASS)
    return Strings(on_rows, on_columns, kinds.astype(np.int64), np.flatnonzero(kinds == PASS))


def make_phase(angles: dict[int, float], rows: Side, columns: Side) -> Phase:
    masks = sorted(angles, key=columns.pack)
    strings, values = split_strings(masks, rows, columns), np.array([angles[mask] for mask in masks], float)
    tabled = strings.kinds == TABLE
    table = np.zeros(1 << columns.padded_spins if tabled.any() else 0)
    table[strings.columns[tabled]] = values[tabled]
    return Phase(strings, np.exp(-1j * values), np.exp(-1j * hadamard(table)))


@kernel
def hadamard(values: np.ndarray) -> np.ndarray:
    """In place: values[c] → Σ_m values[m]·(−1)^|c & m|."""
    stride = 1
    while stride < len(values):
        for block in range(0, len(values), 2 * stride):
            up, down = values[block:], values[block + stride :]
            for i in range(stride):
                up[i], down[i] = up[i] + down[i], up[i] - down[i]
        stride *= 2
    return values


@inlined
def _parts(factor: Any) -> Any:
    """A complex factor in the form that `_times` takes."""
    return real_parts(factor), imaginary_parts(factor) * (-1.0, 1.0)


@inlined
def _times(vector: Any, real: Any, imaginary: Any) -> Any:
    return fused(swap_parts(vector), imaginary, vector * real)


@inlined
def _factor(phase: Phase, k: int, rows: Any) -> Any:
    factor = phase.factors[k]
    return factor.real, signed(repeat(rows, (-factor.imag, factor.imag)), rows, phase.strings.rows[k])


@kernel
def multiply_out(phase: Phase, rows: Any, kind: int, scale: float, table: np.ndarray) -> None:
    """The LOW or HIGH factors of each column, times `scale`. Each takes two vectors, as from `_parts`."""
    strings, shift, done, gathered = phase.strings, LEAF * (kind == HIGH), 1, repeat(table, (1.0, 0.0))
    store(table, 0, repeat(table, (scale, 0.0)))
    for k in range(len(strings.kinds)):
        if strings.kinds[k] != kind:
            continue
        gathered = _times(gathered, *_factor(phase, k, rows))
        if k + 1 == len(strings.kinds) or strings.columns[k + 1] != strings.columns[k]:
            mask, (real, imaginary) = strings.columns[k] >> shift, _parts(gathered)
            before, gathered = done, repeat(table, (1.0, 0.0))
            while done <= mask:  # the masks ascend, so no factor has yet depended on the higher bits
                done *= 2
            for c in range(done - 1, -1, -1):
                store(table, 2 * c, _times(load(table, 2 * (c & before - 1)), real, imaginary * sign(c & mask)))
    for c in range(len(table) // 2 - 1, -1, -1):
        real, imaginary = _parts(load(table, 2 * (c & done - 1)))
        store(table, 2 * c, real)
        store(table, 2 * c + 1, imaginary)


@kernel
def apply_phase(
    tile: np.ndarray, start: int, stop: int, phase: Phase, rows: Any, low: np.ndarray, high: np.ndarray
) -> None:
    for upper in range(start // WIDTH, stop // WIDTH):
        at, real, imaginary = at_column(upper * WIDTH), load(high, 2 * upper), load(high, 2 * upper + 1)
        for i in range(WIDTH):
            turned = _times(load(tile, at + i), real, imaginary)
            store(tile, at + i, _times(turned, load(low, 2 * i), load(low, 2 * i + 1)))
    for column in range(start, min(stop, len(phase.table))):
        at, factor = at_column(column), phase.table[np.uint64(column)]
        store(tile, at, _times(load(tile, at), factor.real, (-factor.imag, factor.imag)))
    for k in phase.strings.passes:
        mask, (real, imaginary) = phase.strings.columns[k], _factor(phase, k, rows)
        for column in range(start, stop):
            at = at_column(column)
            store(tile, at, _times(load(tile, at), real, imaginary * sign(column & mask)))


@inlined
def _squares(tile: np.ndarray, at: int) -> Any:
    return load(tile, at) * load(tile, at)


@kernel
def add_probabilities(
    tile: np.ndarray, start: int, stop: int, probe: Probe, rows: Any, weights: Any, low: np.ndarray, high: np.ndarray
) -> None:
    """Add them up for each value of the `low` and of the `high` bits, and measure all that those cannot give."""
    for upper in range(start // WIDTH, stop // WIDTH):
        at, across = at_column(upper * WIDTH), repeat(tile, 0.0)
        for i in range(0, WIDTH, 2):
            first, second = _squares(tile, at + i), _squares(tile, at + i + 1)
            store(low, i, load(low, i) + first)
            store(low, i + 1, load(low, i + 1) + second)
            across = across + (first + second)
        store(high, upper, across)
    for column in range(start, min(stop, len(probe.tabled))):
        probe.tabled[np.uint64(column)] += total(_squares(tile, at_column(column)) * weights)
    for k in probe.strings.passes:
        value, mask = repeat(tile, 0.0), probe.strings.columns[k]
        for column in range(start, stop):
            value = fused(_squares(tile, at_column(column)), sign(column & mask), value)
        probe.sums[k] += total(signed(value, rows, probe.strings.rows[k]) * weights)


@inlined
def _hadamard_of_vectors(table: np.ndarray) -> None:
    stride = 1
    while stride < len(table):
        for block in range(0, len(table), 2 * stride):
            for i in range(block, block + stride):
                up, down = load(table, i), load(table, i + stride)
                store(table, i, up + down)
                store(table, i + stride, fused(down, -1.0, up))
        stride *= 2


@kernel
def add_expectations(probe: Probe, rows: Any, weights: Any, low: np.ndarray, high: np.ndarray) -> None:
    """Of the LOW and HIGH strings, from the probabilities of a whole tile. Those are cleared for the next."""
    strings = probe.strings
    _hadamard_of_vectors(low)
    _hadamard_of_vectors(high)
    for k in range(len(probe.sums)):
        if strings.kinds[k] in (LOW, HIGH):
            mask = strings.columns[k]
            value = load(low, mask) if strings.kinds[k] == LOW else load(high, mask >> LEAF)
            probe.sums[k] += total(signed(value, rows, strings.rows[k]) * weights)
    low[:] = 0


@kernel
def tile_entropy(tile: np.ndarray, start: int, stop: int, weights: np.ndarray, scale: float) -> float:
    """The amplitudes count as `scale` times those in the tile."""
    entropy = 0.0
    for column in range(start, stop):
        for lane, weight in enumerate(weights):
            amplitude = tile[at_column(column), lane] * np.float64(scale)
            probability = amplitude.real**2 + amplitude.imag**2
            if probability > 0 and weight > 0:
                entropy -= weight * probability * np.log(probability)
    return entropy
