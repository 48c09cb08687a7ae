"""The heating rate at one size and one half period, with the slow quantities and the ladder that go with it."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from floqhpc.dynamics.periods import PeriodMap
from floqhpc.dynamics.problem import Problem
from floqhpc.effective.frame import Turning
from floqhpc.effective.words import WordSeries, word_series
from floqhpc.heating.ladder import HOTTEST
from floqhpc.heating.measurement import CONSERVED, Measurement, SizeRow
from floqhpc.heating.spreading.energy import ConservedEnergy, best_energy
from floqhpc.heating.spreading.exchange import WINDOWS, Exchange, Window
from floqhpc.heating.spreading.modes import memory, mode_factors
from floqhpc.heating.spreading.slow import SlowQuantity, SlowSearch
from floqhpc.heating.spreading.thermal import thermal_ladder
from floqhpc.heating.spreading.vectors import Vectors
from floqhpc.hilbert.fields import total_spin
from floqhpc.hilbert.fragments import fragments
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import symmetrised
from floqhpc.model.charges import Charges, charges
from floqhpc.model.sample import Sample
from floqhpc.numerics.lanczos import Multiply
from floqhpc.parallel.world import on_root
from floqhpc.spectroscopy.flow.local import local_words
from floqhpc.spectroscopy.flow.other_sites import casimirs

TOLERANCE = 1e-9
"""Of one period. Its square stays far below the slowest spreading that can be resolved."""
SPACING = 8
"""The usual distance between two marks, which are the periods at which the spreading is measured.

Most local operators forget their start within about that time.
"""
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
    the series in the frame that all one-site terms turn. The ladder also gets the thermal values of the `observables`.
    """

    def __init__(
        self,
        sample: Sample,
        group: Group,
        is_thorough: bool,
        other_frames: bool,
        comm: Any,
        observables: Sequence[Operator] = (),
    ) -> None:
        self._observables = [symmetrised(each, group.elements) for each in observables]
        self._sample, self._group, self._comm, self._other_frames = sample, group, comm, other_frames
        words = on_root(comm, lambda: local_words(sample, few=True) if is_thorough else {})
        self._words = {name: even for name, word in words.items() if (even := symmetrised(word, group.elements))}
        self._symmetries = len(sample.symmetries.permutations)
        self._fragments = on_root(comm, lambda: fragments_of(sample) if is_thorough else np.nan)
        self._spins = on_root(comm, lambda: _magnetisations(sample))
        self._casimirs = on_root(comm, lambda: casimirs(sample) if is_thorough else [])
        self._vectors = Vectors(group, [sample.average, *self._spins, *self._casimirs, *self._words.values()], comm)
        self._periods = PeriodMap(self._vectors.rows)

    def at(self, tau: float) -> Measurement:
        problem = Problem(self._sample, tau, self._group, tolerance=TOLERANCE)
        conserved = on_root(self._comm, lambda: charges(self._sample, tau))
        constants = [Operator.identity(), *(total_spin(axis, self._sample.sites) for axis in conserved.axes)]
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

        def in_frame(turning: Turning) -> WordSeries:
            return on_root(self._comm, partial(word_series, self._sample, tau, turning))

        has_pulses = on_root(self._comm, lambda: self._sample.has_long_pulses(tau))
        if has_pulses:
            yield in_frame("fields")
        yield (series := in_frame("pulses"))
        if series.cycle > 2:
            yield in_frame("nothing")
        if self._other_frames and not has_pulses:
            yield in_frame("fields")

    def _measured(self, periods: PeriodMap, energy: ConservedEnergy, conserved: Charges) -> Measurement:
        """Steps 2 to 4 of docs/heating.md, for one Q."""
        series, start = energy.series, self._vectors.random(1)
        with_energy = energy.best(start)
        deviation = self._vectors.norm(with_energy) / np.sqrt(self._sample.sites)  # of Q, for one site
        # Where Q turns a spin by much less than a radian in a period, local operators take more periods to relax.
        relaxing = series.whole_cycles(np.clip(0.6 * SPACING / deviation, SPACING, 4 * SPACING))
        searched = []
        if self._words:
            searched = self._slow_quantities(periods, energy, conserved, start, with_energy, 2 * relaxing)
        row, window, factors = self._rate(periods, energy, searched, start, relaxing)
        row.plateau = self._plateau(row.rate, deviation * np.sqrt(self._sample.sites), series.quantum, conserved)
        if not self._words:
            return Measurement(row, [])

        row.early_factor, row.late_factor, row.fragments = *factors, self._fragments
        ladder = self._ladder(periods, energy, conserved, start, window)
        # What H₀ gains with a quantum of Q, from the rung next to infinite temperature.
        middle = ladder[len(ladder) // 2]
        row.quantum = series.quantum * abs(middle["energy"][HOTTEST] / (middle["distance"][HOTTEST] * deviation))
        return Measurement(row, ladder)

    def _rate(
        self,
        periods: PeriodMap,
        energy: ConservedEnergy,
        searched: Sequence[SlowQuantity],
        start: np.ndarray,
        relaxing: int,
    ) -> tuple[SizeRow, Window, tuple[float, float]]:
        """Step 2, with the slow quantities of step 3 beside Q. Also returns the window used, and their `mode_factors`.

        `relaxing` is the periods in which most local operators relax. The marks are that far apart, or closer if
        heating is so fast that Q would otherwise be gone by the last one.
        """
        slow = [quantity for quantity in searched if quantity.kept > _SLOW]
        operators: list[Multiply] = [energy.best, *(quantity.operator for quantity in slow)]
        periods_per_loss = _LOST_PER_MARK * energy.periods / max(energy.change, 1e-9)
        spacing = energy.series.whole_cycles(np.clip(periods_per_loss, 3, relaxing))
        exchange = Exchange(self._vectors, periods, operators, start, spacing)
        # The memory of a slow quantity needs the second window at the full spacing. If the rate needs closer marks,
        # the two are measured apart.
        first, *later = WINDOWS[1:] if slow and spacing == relaxing else WINDOWS
        window = memory_window = exchange.window(first)
        if slow and spacing < relaxing:
            memory_window = Exchange(self._vectors, periods, operators, start, relaxing).window(WINDOWS[1])

        row = SizeRow("spreading", series_degree=len(energy.best.polynomial) - 1)
        if searched:  # a magnetisation comes first, so the last one is what is left to worry about
            row.conserved = searched[-1].name
            row.memory, row.memory_time = memory(searched, memory_window, 2 * relaxing)
        if len(searched) > 1:
            _, row.spin_time = memory(searched[:1], memory_window, 2 * relaxing)
        factors = mode_factors(window, slow) if slow else (1.0, 1.0)
        if not row.memory > CONSERVED:  # or else no better rate is needed
            window = _best_window(exchange, window, later)
        row.rate, row.error, row.dressing = window.slope
        # What the slow quantities leave of the rate is a difference of two.
        row.error *= max(factors[0], 1.0)
        row.last, row.lifetime = window.marks[-1], 1 / row.rate if row.rate > 0 else np.inf
        row.resonances = (row.rate / (row.error or np.inf)) ** 2
        return row, window, factors

    def _ladder(
        self, periods: PeriodMap, energy: ConservedEnergy, conserved: Charges, start: np.ndarray, window: Window
    ) -> list[dict[str, np.ndarray]]:
        """Step 4. A field along a conserved spin is constant, so it is left out of H₀."""
        vectors, sample = self._vectors, self._sample
        field = total_spin(conserved.field(sample.average, sample.sites), sample.sites)
        spin = vectors.multiplier(total_spin(conserved.axis, sample.sites)) if len(conserved.axes) else None
        vectors.include(self._observables)
        observables = list(map(vectors.multiplier, (sample.average - field, *self._observables)))
        return thermal_ladder(vectors, periods, energy, observables, spin, start, window.differences)

    def _plateau(self, rate: float, width: float, quantum: float, conserved: Charges) -> float:
        """An estimate of the part of Q that a system of just this size never loses. `width` is √Var Q.

        A level decays only if the rate w of its transitions exceeds the spacing 1/ρ of the levels that they lead to. So
        the part that stays is 1/(1 + 2πρw), where w = 2Γ·Var Q/Ω² and ρ is a Gaussian density of levels.
        """
        sites = self._sample.sites
        levels = (
            self._sample.hilbert.dimension
            / self._symmetries
            / np.sqrt(np.pi * sites / 2) ** min(len(conserved.axes), 2)
        )
        density = levels * np.exp(-0.5 * (quantum / width - 1) ** 2) / (np.sqrt(2 * np.pi) * width)
        return 1 / (1 + 2 * np.pi * density * 2 * max(rate, 0.0) * (width / quantum) ** 2)

    def _slow_quantities(
        self,
        periods: PeriodMap,
        energy: ConservedEnergy,
        conserved: Charges,
        start: np.ndarray,
        with_energy: np.ndarray,
        count: int,
    ) -> list[SlowQuantity]:
        """The slowest one. If that is a magnetisation, as under a strong field, also the slowest but for it."""
        vectors = self._vectors
        # A product of conserved quantities is conserved too, and in a small system it overlaps with local words.
        operators: list[Multiply] = [
            energy.rough,
            *(vectors.multiplier(total_spin(a, vectors.sites)) for a in conserved.axes),
            *map(vectors.multiplier, self._casimirs),
        ]

        def known(more: Sequence[SlowQuantity]) -> list[np.ndarray]:
            every = [*operators, *(quantity.operator for quantity in more)]
            singles = [operator(start) for operator in every]
            pairs = itertools.combinations_with_replacement(range(len(every)), 2)
            return [with_energy, start, *singles[1:], *(every[a](singles[b]) for a, b in pairs)]

        search = SlowSearch(vectors, periods, self._words, start, count)
        if not (first := search.slowest(known([]))):
            return []
        if (
            first.kept > _SLOW
            and self._spins
            and self._is_magnetisation(first, with_energy, start)
            and (second := search.slowest(known([first])))
        ):
            return [first, second]
        return [first]

    def _is_magnetisation(self, quantity: SlowQuantity, with_energy: np.ndarray, start: np.ndarray) -> bool:
        """Whether it and Q together hold most of some component of the total spin, and Q alone clearly less.

        Under a field so strong that Q is nearly that component, the second quantity is the energy of the couplings.
        """
        vectors = self._vectors
        spins = np.array([vectors.multiplier(spin)(start) for spin in self._spins]) / np.sqrt(vectors.sites)
        in_energy, in_own = (
            vectors.overlaps(spins, with_energy) / vectors.norm(with_energy),
            vectors.overlaps(spins, quantity.vector),
        )
        held, axes = np.linalg.eigh(np.outer(in_energy, in_energy) + np.outer(in_own, in_own))
        left = 1 - (in_energy @ axes[:, -1]) ** 2
        return self._comm.bcast(bool(held[-1] > 0.7 and (1 - held[-1] < 0.8 * left or left < 0.15)))


def _magnetisations(sample: Sample) -> list[Operator]:
    """The sums over single sites that a strong term of the model may lock, each with the mean 0 and the variance L.

    They are the components of the total spin, and for particles the number of pairs on one site.
    """
    hilbert = sample.hilbert
    if sample.site.is_qubit:
        return list(map(hilbert.total, "xyz"))
    sums = [hilbert.total(name) for name in ("x", "y", "z", "pairs") if name in sample.site.matrices]
    varying = [each for each in sums if hilbert.keeps(each) and hilbert.variance(each)]
    return [(each - Operator.identity(hilbert.mean(each))) * (1 / sample.deviation(each)) for each in varying]


def fragments_of(sample: Sample) -> float:
    """Into how many blocks the terms of the model split its Hilbert space."""
    conserves_spin = sample.symmetries.magnetising_term is None
    return fragments(sample.hilbert, [sample.average, *sample.drive.parts], conserves_spin)


def _best_window(exchange: Exchange, window: Window, later: Sequence[Sequence[int]]) -> Window:
    """Of this window and the `later` ones, that whose rate has the least relative error."""

    def relative_error(window: Window) -> float:
        rate, error, _ = window.slope
        return error / max(rate, error)

    for marks in later:
        rate, _, dressing = window.slope
        is_drowned = relative_error(window) == 1 and dressing > _DROWNED
        last = marks[-1] * exchange.spacing
        if relative_error(window) < _PRECISION or is_drowned or rate * last > _SPENT or last > _LONGEST:
            break
        window = min(exchange.window(marks), window, key=relative_error)
    return window
