"""The drive's matrix elements between eigenstates of H₀, for the golden rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from floqhpc.hilbert.operator import Operator
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.linalg import column_products, dagger, matmul
from floqhpc.spectroscopy.thermal import occupation_difference

BINS = 2**14
_BLOCK = 256
_ROUNDING = 1e-13
"""Relative to each part of the drive, since some are energies and others, such as kicks, are angles."""


@dataclass(frozen=True)
class Transitions:
    """The upward transitions i → j, binned by the frequency E_j − E_i, from which rates at any ω and σ follow.

    weights[k, l] sums ⟨j|O_k|i⟩·conj⟨j|O_l|i⟩·(E_j − E_i)·(P_i − P_j)/(E_∞ − E_β) over the drive's parts O.
    `counts` is the number of transitions with a matrix element above rounding.
    """

    frequency: np.ndarray
    weights: np.ndarray
    counts: np.ndarray


def _elements(block: Block, parts: Sequence[Operator], vectors: np.ndarray, rows: slice) -> np.ndarray:
    """⟨j|O_k|i⟩ for j in `rows` and i below their end, shape (parts, j, i)."""
    images = (block.basis.sparse(part) @ vectors[:, rows] for part in parts)
    return np.array([matmul(dagger(image), vectors[:, : rows.stop]) for image in images])


def transitions(block: Block, beta: float) -> Transitions:
    """Each transition is shared linearly between two bins, which keeps its mean frequency exact."""
    sample = block.sample.heating_part
    # No transition changes the energy in a commuting field, so that is none of the energy left to absorb.
    (energies, vectors), parts = np.linalg.eigh(block.basis.dense(sample.average)), sample.drive.parts
    frequency = np.linspace(0, max(np.ptp(energies), 1e-100) * (1 + 2 / BINS), BINS)
    weights, counts = np.zeros((len(parts), len(parts), BINS), complex), np.zeros(BINS)
    rounding = _ROUNDING * np.array([part.norm_bound for part in parts])[:, None, None]
    for start in range(0, len(energies), _BLOCK):
        rows = slice(start, min(start + _BLOCK, len(energies)))
        elements = _elements(block, parts, vectors, rows)
        upward = (energies[rows, None] > energies[: rows.stop]) & (abs(elements) > rounding).any(axis=0)
        upper, lower = np.nonzero(upward)
        high, low = energies[rows][upper], energies[lower]
        elements = elements[:, upper, lower]
        strength = (high - low) * occupation_difference(energies, low, high, beta)
        fraction, index = np.modf((high - low) / frequency[1])
        index = index.astype(int)
        counts += np.bincount(index, minlength=BINS)
        for k, m in product(range(len(parts)), repeat=2):
            values = elements[k] * elements[m].conj() * strength
            for shift, share in ((0, 1 - fraction), (1, fraction)):
                weights[k, m] += np.bincount(index + shift, share * values.real, BINS)
                if np.iscomplexobj(values):
                    weights[k, m] += 1j * np.bincount(index + shift, share * values.imag, BINS)
    return Transitions(frequency * sample.unit, weights, counts)


def resonances(block: Block, tau_max: float) -> dict[str, np.ndarray]:
    """Where a weak drive puts its crossings: τ = mπ/(E_j − E_i), with gap/T = 2|⟨j|H_m|i⟩|.

    H_m is harmonic m of the drive; for a square wave that is g_m·|V_ij| with g_m = 4/(mπ).
    """
    (energies, vectors), drive = block.eigensystem, block.sample.drive
    elements = _elements(block, drive.parts, vectors, slice(0, len(energies)))
    sizes = np.array([part.norm_bound for part in drive.parts])
    rows, unit = [], block.sample.unit
    # Steps with fixed durations turn each level by a further angle, to first order in their strength.
    turns = unit * column_products(vectors, block.basis.sparse(block.sample.fixed) @ vectors).real
    for upper, lower in zip(*np.tril_indices(len(energies), -1), strict=True):
        difference = (energies[upper] - energies[lower]) * unit
        offset = (turns[upper] - turns[lower]) / 2
        for order in range(1, int((tau_max * difference + offset) / np.pi) + 1) if difference else ():
            tau = (order * np.pi - offset) / difference
            if 2 * tau < block.sample.timing.shortest:
                continue
            element = 2 * abs(drive.harmonic(order, tau) @ elements[:, upper, lower])
            if element > _ROUNDING * (abs(drive.harmonic(1, tau)) + abs(drive.harmonic(order, tau))) @ sizes:
                rows.append((tau, element / unit, order, lower, upper))
    kinds = {"tau": float, "element": float, "harmonic": np.int64, "lower": np.int64, "upper": np.int64}
    return {name: np.array([row[k] for row in sorted(rows)], kind) for k, (name, kind) in enumerate(kinds.items())}
