"""The paper's way, for comparison: minima of the level distances on a uniform grid."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from floqhpc.spectroscopy.levels import distances, lift
from floqhpc.spectroscopy.linalg import diagonalise_unitary
from floqhpc.spectroscopy.propagator import Propagator
from floqhpc.spectroscopy.search.pair import Pair, diagonalised
from floqhpc.spectroscopy.search.pieces import Findings
from floqhpc.spectroscopy.search.transfer import Describer
from floqhpc.spectroscopy.stretch import Tabulated

_BLOCK = 2**16
"""Matrix entries that are worked on at once."""


def grid_piece(
    propagator: Propagator, start: float, stop: float, grid: tuple[float, float, int], observables: Mapping[str, Any]
) -> Findings:
    """The minima at the inner points of np.linspace(*grid) that lie in [start, stop).

    A gap counts as resolved if the levels move less than it in one grid step.
    """
    low, high, points = grid
    step = (high - low) / (points - 1)
    first, last = (int(np.clip(np.ceil((end - low) / step), 1, points - 1)) for end in (start, stop))
    found = Findings(start, stop)
    if first == last or propagator.dimension == 1:
        return found
    sampler, describer = _Sampler(propagator, start, stop), Describer(propagator, start, stop, observables)
    for level, at in sampler.minima(low, step, first, last):
        gap = sampler.spacings(at)[level]
        row = describer.row(at, gap, diagonalised(propagator, sampler.stretch, Pair(level), at))
        row["resolved"] = row["resolved"] and gap > 2 * row["transfer"] * step
        found.rows.append(row)
    found.diagonalisations = last - first + 4
    return found


class _Sampler:
    """The distances of neighbouring levels, mostly between `start` and `stop`."""

    def __init__(self, propagator: Propagator, start: float, stop: float) -> None:
        self._propagator, self._start, self._stop = propagator, start, stop
        self._panel = propagator.panel(start, stop)
        self.stretch = Tabulated(self._panel, propagator.symmetric)

    def _angles(self, tau: float) -> np.ndarray:
        matrix = (self.stretch if self._start <= tau <= self._stop else self._propagator).working(tau)
        return lift(diagonalise_unitary(matrix, self._propagator.symmetric)[0], self._propagator.total_angle(tau))[0]

    def spacings(self, tau: float) -> np.ndarray:
        return distances(self._angles(tau))

    def _blocks(self, low: float, step: float, index: int, end: int) -> Iterator[np.ndarray]:
        """The spacings at the grid's points from `index` up to `end`, for several points at a time.

        While no level can reach the middle of the widest spacing, the circle is cut open there: tan(θ/2) are then the
        eigenvalues of a Hermitian matrix, and no vectors are needed.
        """
        size, speed = self._propagator.dimension, self._propagator.speed
        while index < end:
            apart = distances(angles := self._angles(tau := low + index * step))
            widest, reach = (
                int(apart.argmax()),
                (min(apart.max() / (4 * speed), self._stop - tau) if tau >= self._start else 0.0),
            )
            count = max(0, min(int(reach / step), _BLOCK // size**2, end - index - 1))
            yield apart[None]
            if count:
                matrices = self._panel.at_each(low + (index + 1 + np.arange(count)) * step)
                inverse = np.linalg.inv(np.eye(size) - np.exp(1j * (angles[widest] + apart[widest] / 2)) * matrices)
                tangent = 1j * (inverse.conj().swapaxes(1, 2) - inverse)
                tangent = tangent.real if self._propagator.symmetric else tangent
                yield np.roll(distances(2 * np.arctan(np.linalg.eigvalsh(tangent))), widest + 1, axis=1)
            index += 1 + count

    def minima(self, low: float, step: float, first: int, last: int) -> Iterator[tuple[int, float]]:
        """The level and τ of each, at the grid's points from `first` up to `last`."""
        ends = np.maximum(self.spacings(self._start), self.spacings(self._stop))
        noise = 500 * self._propagator.rounding(self._stop)
        recent, index, latest = np.zeros((0, len(ends))), first, dict[int, tuple[float, float]]()
        for block in self._blocks(low, step, first - 1, last + 1):
            recent = np.concatenate((recent[-2:], block))
            before, here, after = recent[:-2], recent[1:-1], recent[2:]
            # Rounding alone would give a minimum at every third point of a constant distance, or of none.
            beside = np.maximum(before, after)
            is_real = (np.maximum(beside, ends) - here > noise) & (beside > noise)
            for row, level in np.argwhere((here < before) & (here <= after) & is_real).tolist():
                at, gap, (earlier, old) = low + (index + row) * step, here[row, level], latest.get(level, (0, np.inf))
                # So would the bottom of a wide minimum on a very fine grid.
                between = (self.spacings(tau)[level] for tau in earlier + (at - earlier) * np.array([0.38, 0.71]))
                if abs(gap - old) > noise or any(abs(value - gap) > noise for value in between):
                    yield level, at
                latest[level] = at, gap
            index += len(here)
