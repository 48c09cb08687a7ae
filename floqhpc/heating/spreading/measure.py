"""The heating rate at one size and one half period, with the slow quantities and the ladder that go with it."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.short import Periods
from floqhpc.effective.words import Multiply, WordSeries, word_series
from floqhpc.heating.ladder import HOTTEST
from floqhpc.heating.measurement import CONSERVED, Measurement, SizeRow
from floqhpc.heating.spreading.energy import Energy, best_energy
from floqhpc.heating.spreading.exchange import WINDOWS, Exchange, Window
from floqhpc.heating.spreading.fragments import fragments
from floqhpc.heating.spreading.memory import Search, Slow
from floqhpc.heating.spreading.modes import memory, mode_factors
from floqhpc.heating.spreading.thermal import thermal_ladder
from floqhpc.heating.spreading.vectors import Vectors
from floqhpc.model.charges import Charges, charges
from floqhpc.model.conserved import lattice_symmetries
from floqhpc.model.fields import total_spin
from floqhpc.model.pauli import PauliSum
from floqhpc.model.sample import Sample
from floqhpc.model.symmetry import symmetrised
from floqhpc.parallel.world import on_root
from floqhpc.sector.group import Group
from floqhpc.spectroscopy.flow.local import local_words

TOLERANCE = 1e-9
"""Of one period. Its square stays far below the slowest spreading that can be resolved."""
SPACING = 8
"""The usual periods between two marks. Most local operators forget their start within about that time."""
_LOST_PER_MARK, _SPENT = 0.05, 0.2
"""If heating is fast, the marks are so close that about the first part of Q goes between two. The window moves on only
within the second number of e-folds, since a small system then starts to level off."""
_PRECISION, _POOR = 0.04, 0.15
"""The window moves on until the rate has the first relative error. Above the second, another frame is tried."""
_LONGEST = 320
"""No later window goes beyond this period."""
_HOPELESS = 0.5
"""If this part of Q changes in its trial, the series has failed."""
_DROWNED = 1e-3
"""If Q is this far from exact and its rate is within the noise, no later window will show it."""
_SLOW = 0.6
"""A quantity that keeps more than this in the search is followed beside Q."""


class Spreading:
    """One size, in the sector of `group`. `sample` is the part of the model that heats. All methods are collective.

    Only if it `is_thorough` does it look for slow quantities and find the ladder. With `other_frames`, it also tries
    the series in the frame that all one-site terms turn.
    """

    def __init__(self, sample: Sample, group: Group, is_thorough: bool, other_frames: bool, comm: Any) -> None:
        self._sample, self._group, self._comm, self._other_frames = sample, group, comm, other_frames
        words = on_root(comm, lambda: local_words(sample, few=True) if is_thorough else {})
        self._words = {name: even for name, word in words.items() if (even := symmetrised(word, group.elements))}
        self._symmetries = len(lattice_symmetries(sample))
        self._fragments = on_root(comm, lambda: fragments(sample) if is_thorough else np.nan)
        self._spins = [total_spin(axis, sample.sites) for axis in np.eye(3)]
        self._vectors = Vectors(group, [sample.average, *self._spins, *self._words.values()], comm)
        self._periods = Periods(self._vectors.rows)

    def at(self, tau: float) -> Measurement:
        problem = Problem(self._sample, tau, self._group, tolerance=TOLERANCE)
        conserved = on_root(self._comm, lambda: charges(self._sample, tau))
        constants = [PauliSum({(0, 0): 1.0}), *(total_spin(axis, self._sample.sites) for axis in conserved.axes)]
        found: list[Measurement] = []
        least = _HOPELESS
        with (periods := self._periods).of(problem, 32 * SPACING):
            for series in self._series(tau):
                self._vectors.include(series.generators)
                if (energy := best_energy(self._vectors, periods, series, constants)) is None:
                    return Measurement(SizeRow("spreading", rate=0.0, error=0.0), [])
                if energy.change < least:
                    found.append(self._measured(periods, energy, conserved))
                    least = energy.change / 2
                    if found[-1].row.error < _POOR * found[-1].row.rate:
                        break
        return found[-1] if found else Measurement(SizeRow("spreading", dressing=_HOPELESS), [])

    def _series(self, tau: float) -> Iterator[WordSeries]:
        """In each frame that is worth a try, in the order of preference. A weak kick may be no pulse at all."""
        yield (first := on_root(self._comm, partial(word_series, self._sample, tau, "pulses")))
        if first.cycle > 2:
            yield on_root(self._comm, partial(word_series, self._sample, tau, "nothing"))
        if self._other_frames:
            yield on_root(self._comm, partial(word_series, self._sample, tau, "fields"))

    def _measured(self, periods: Periods, energy: Energy, conserved: Charges) -> Measurement:
        vectors, sample, series = self._vectors, self._sample, energy.series
        start = vectors.random(1)
        tilted = energy.exact(start)
        # Where Q turns a spin by much less than a radian in a period, everything takes more periods.
        deviation = vectors.norm(tilted) / np.sqrt(sample.sites)
        usual = series.whole_cycles(np.clip(0.6 * SPACING / deviation, SPACING, 4 * SPACING))
        spacing = series.whole_cycles(np.clip(_LOST_PER_MARK * energy.periods / max(energy.change, 1e-9), 3, usual))
        searched = self._slow_quantities(periods, energy, conserved, start, tilted, 2 * usual) if self._words else []
        slow = [quantity for quantity in searched if quantity.kept > _SLOW]

        operators: list[Multiply] = [energy.exact, *(quantity.operator for quantity in slow)]
        exchange = Exchange(vectors, periods, operators, start, spacing)
        # The first window is too short for slow quantities, and fast heating may have made all of them so.
        first, *later = WINDOWS[1:] if slow and spacing == usual else WINDOWS
        window = followed = exchange.window(first)
        if slow and spacing < usual:
            followed = Exchange(vectors, periods, operators, start, usual).window(WINDOWS[1])
        row = SizeRow("spreading", series_degree=len(energy.exact.polynomial) - 1)
        if searched:  # a magnetisation comes first, so the last one is what is left to worry about
            row.conserved, (row.memory, row.memory_time) = searched[-1].name, memory(searched, followed, 2 * usual)
        if len(searched) > 1:
            row.spin_time = memory(searched[:1], followed, 2 * usual)[1]
        factors = mode_factors(window, slow) if slow else (1.0, 1.0)
        if not row.memory > CONSERVED:  # or else no better rate is needed
            window = _best_window(exchange, window, later)
        row.rate, row.error, row.dressing = window.slope
        # What the slow quantities leave of the rate is a difference of two.
        row.error *= max(factors[0], 1.0)
        row.last, row.lifetime = window.marks[-1], 1 / row.rate if row.rate > 0 else np.inf
        row.resonances = (row.rate / (row.error or np.inf)) ** 2
        row.plateau = self._plateau(row.rate, deviation * np.sqrt(sample.sites), series.quantum, conserved)
        if not self._words:
            return Measurement(row, [])

        row.early_factor, row.late_factor, row.fragments = *factors, self._fragments
        field = total_spin(conserved.field(sample.average, sample.sites), sample.sites)
        spin = vectors.multiplier(total_spin(conserved.axis, sample.sites)) if len(conserved.axes) else None
        average = vectors.multiplier(sample.average - field)
        ladder = thermal_ladder(vectors, periods, energy, average, spin, start, window.differences)
        # What H₀ gains with a quantum of Q, from the rung next to infinite temperature.
        middle = ladder[len(ladder) // 2]
        row.quantum = series.quantum * abs(middle["energy"][HOTTEST] / (middle["distance"][HOTTEST] * deviation))
        return Measurement(row, ladder)

    def _plateau(self, rate: float, width: float, quantum: float, conserved: Charges) -> float:
        """An estimate of the part of Q that a system of just this size never loses. `width` is √Var Q.

        A level decays only if the rate of its transitions exceeds the spacing of the levels that they lead to.
        """
        sites = self._sample.sites
        levels = 2**sites / self._symmetries / np.sqrt(np.pi * sites / 2) ** min(len(conserved.axes), 2)
        density = levels * np.exp(-0.5 * (quantum / width - 1) ** 2) / (np.sqrt(2 * np.pi) * width)
        return 1 / (1 + 2 * np.pi * density * 2 * max(rate, 0.0) * (width / quantum) ** 2)

    def _slow_quantities(
        self, periods: Periods, energy: Energy, conserved: Charges, start: np.ndarray, tilted: np.ndarray, count: int
    ) -> list[Slow]:
        """The slowest one. If that is a magnetisation, as under a strong field, also the slowest but for it."""
        vectors = self._vectors
        # A product of conserved quantities is conserved too, and in a small system it overlaps with local words.
        operators: list[Multiply] = [
            energy.rough,
            *(vectors.multiplier(total_spin(a, vectors.sites)) for a in conserved.axes),
        ]

        def known(more: Sequence[Slow]) -> list[np.ndarray]:
            every = [*operators, *(quantity.operator for quantity in more)]
            singles = [operator(start) for operator in every]
            pairs = itertools.combinations_with_replacement(range(len(every)), 2)
            return [tilted, start, *singles[1:], *(every[a](singles[b]) for a, b in pairs)]

        search = Search(vectors, periods, self._words, start, count)
        if not (first := search.slowest(known([]))):
            return []
        if (
            first.kept > _SLOW
            and self._is_magnetisation(first, tilted, start)
            and (second := search.slowest(known([first])))
        ):
            return [first, second]
        return [first]

    def _is_magnetisation(self, quantity: Slow, tilted: np.ndarray, start: np.ndarray) -> bool:
        """Whether it and Q together hold most of some component of the total spin, and Q alone clearly less.

        Under a field so strong that Q is nearly that component, the second quantity is the energy of the couplings.
        """
        vectors = self._vectors
        spins = np.array([vectors.multiplier(spin)(start) for spin in self._spins]) / np.sqrt(vectors.sites)
        in_energy, in_own = (
            vectors.overlaps(spins, tilted) / vectors.norm(tilted),
            vectors.overlaps(spins, quantity.vector),
        )
        held, axes = np.linalg.eigh(np.outer(in_energy, in_energy) + np.outer(in_own, in_own))
        left = 1 - (in_energy @ axes[:, -1]) ** 2
        return self._comm.bcast(bool(held[-1] > 0.7 and (1 - held[-1] < 0.8 * left or left < 0.15)))


def _best_window(exchange: Exchange, window: Window, later: Sequence[Sequence[int]]) -> Window:
    """Of this window and the `later` ones, that whose rate has the least relative error."""

    def doubt(window: Window) -> float:
        rate, error, _ = window.slope
        return error / max(rate, error)

    for marks in later:
        rate, _, dressing = window.slope
        is_drowned = doubt(window) == 1 and dressing > _DROWNED
        last = marks[-1] * exchange.spacing
        if doubt(window) < _PRECISION or is_drowned or rate * last > _SPENT or last > _LONGEST:
            break
        window = min(exchange.window(marks), window, key=doubt)
    return window
