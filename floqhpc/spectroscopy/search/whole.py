"""The search over a whole range of τ."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.model.drives import WEAK_KICK
from floqhpc.model.observables import Definitions
from floqhpc.parallel.threads import blas_threads
from floqhpc.spectroscopy.block import Block, checked_speed
from floqhpc.spectroscopy.commensurate import confirmed
from floqhpc.spectroscopy.crossings import Crossings, Reference
from floqhpc.spectroscopy.generator import GeneratorVariance, floquet_variance
from floqhpc.spectroscopy.levels import Levels, wrap
from floqhpc.spectroscopy.linalg import keep_freed_memory
from floqhpc.spectroscopy.propagator import Propagator
from floqhpc.spectroscopy.search.adaptive import search_piece
from floqhpc.spectroscopy.search.effort import probes, splitting_rate
from floqhpc.spectroscopy.search.grid import grid_piece
from floqhpc.spectroscopy.search.pieces import Findings, Span, cut_by_effort, cut_into_cells, without_done

_COLUMNS = {
    "tau": float,
    "gap": float,
    "transfer": float,
    "resolved": bool,
    "angle": float,
    "level": np.int64,
    "lower": np.int64,
    "upper": np.int64,
    "energy": float,
    "variance": float,
}
_FIXED = " fixed"
"""No observable of an input has this name."""


class Search:
    """The search of one system as independent pieces, which any process may do in any order."""

    def __init__(
        self, block: Block, tau_min: float, tau_max: float, observables: Definitions, points: int | None
    ) -> None:
        if not 0 <= tau_min < tau_max:
            raise InputError(f"crossings.tau_max: need 0 <= tau_min < tau_max, got {tau_min:g} and {tau_max:g}")
        if observables.get("energy") is not None:
            raise InputError("observables.energy: this name is taken by the column transfer_energy; choose another")
        block.sample.timing.require(tau_min, "crossings.tau_min")
        self._block, self._range, self._points = block, (tau_min, tau_max), points
        self._observables = block.observables({"energy": None, **observables}, per_site=False)
        self._names = list(self._observables)
        if block.sample.fixed:  # H₀ = average + fixed/2τ, so its transfer is the sum of two
            self._observables[_FIXED] = block.basis.sparse(block.sample.fixed)
        self._ends: dict[float, Levels] = {}

    @cached_property
    def _propagator(self) -> Propagator:
        """Not built if there is nothing left to do."""
        keep_freed_memory()
        return self._block.propagator(self._range[1])

    @cached_property
    def _variance(self) -> GeneratorVariance:
        return GeneratorVariance(self._block, self._propagator)

    def pieces(self, done: Iterable[Span] = (), share: Callable[..., Iterable[float]] = map) -> dict[Span, float]:
        """What remains once the `done` pieces are taken out, in order, each with its expected diagonalisations.

        The cuts depend on the model and the range alone. `share` is a `map` that may use all ranks.
        """
        done = list(done)
        if not without_done([self._range], done):
            return {}
        cells = cut_into_cells(*self._range, self._block.dimension, self._propagator.speed)
        if self._points:
            density = self._points / (self._range[1] - self._range[0])
            return {(start, stop): 4 + density * (stop - start) for start, stop in without_done(cells, done)}
        taus = probes(*self._range, len(cells))
        rates = list(share(partial(splitting_rate, self._propagator), taus))

        def splits(spans: list[Span]) -> np.ndarray:
            return np.interp(np.mean(spans, axis=1), taus, rates) * np.diff(spans)[:, 0]

        # A panel costs about as much as the splits of its cell, so cutting would not make such a piece much shorter.
        factored = self._propagator.factored
        pieces = without_done(cut_by_effort(cells, splits(cells)) if factored else cells, done)
        return dict(zip(pieces, ((2 if factored else 15) + splits(pieces)).tolist(), strict=True))

    def do(self, piece: Span) -> Findings:
        if self._points is None:
            found = search_piece(self._propagator, *piece, self._observables, self._ends)
        else:
            found = grid_piece(self._propagator, *piece, (*self._range, self._points), self._observables)
        sample = self._block.sample
        for row in found.rows:
            row["variance"] = self._variance.at(row["tau"]) / sample.unit**2
            row["angle"] = float(wrap(np.add(row["angle"], sample.global_angle(row["tau"]))))
            row["energy"] = row["energy"] / sample.unit + sample.average.constant
            row["transfer"] /= sample.unit
            if sample.fixed:
                row["transfer_energy"] += row[f"transfer_{_FIXED}"] / (2 * row["tau"])
        return found

    def columns(self, findings: Iterable[Findings]) -> dict[str, np.ndarray]:
        rows = [row for found in findings for row in found.rows]
        kinds = _COLUMNS | {f"transfer_{name}": float for name in self._names}
        return {name: np.array([row[name] for row in rows], kind) for name, kind in kinds.items()}

    def references(self, taus: Sequence[float] | None, meetings: np.ndarray) -> tuple[Reference, ...]:
        """Label the levels at the given τ; by default at each commensurate point, such as 0 without kicks."""
        propagator, (low, high) = self._propagator, self._range
        guesses = [*meetings, low, high] if taus is None else taus
        special = [point.tau for point in confirmed(propagator, guesses, low, high)]
        offset, references = 1e-3 / propagator.speed, []
        for tau in special if taus is None else taus:
            labels = np.array([self._block.spectrum(tau + d, propagator).energies for d in (-offset, offset)])
            unmixed = labels.var(axis=1).min() >= 0.9 * self._block.eigensystem[0].var()
            trusted = unmixed or any(abs(tau - point) < offset / 2 for point in special)
            trusted &= not self._block.sample.fixed  # with durations, H₀ changes along the way
            references.append(
                Reference(tau, offset, labels, bool(trusted and self._block.sample.drive.kick_angle < WEAK_KICK))
            )
        return tuple(references)


def all_crossings(
    block: Block,
    tau_min: float,
    tau_max: float,
    references: Sequence[float] | None,
    observables: Definitions,
    points: int | None,
) -> Crossings:
    """The whole search by one process, with the arguments of `floqhpc.find_crossings`."""
    checked_speed(block, tau_max, "crossings")
    if any(not tau_min <= tau <= tau_max for tau in references or ()):
        raise InputError(f"references: {references} must lie in the searched range {tau_min:g} to {tau_max:g}")
    with blas_threads(block.dimension):
        search = Search(block, tau_min, tau_max, observables, points)
        findings = [search.do(piece) for piece in search.pieces()]
        meetings = np.array([tau for found in findings for tau in found.meetings])
        labelled = search.references(references, meetings)
    warn_if_undecided(block.sites, sum(found.undecided for found in findings))
    table = search.columns(findings)
    energies, has_field = block.eigensystem[0], bool(block.sample.commuting_field)
    return Crossings(
        block.sites,
        tau_min,
        tau_max,
        table,
        energies,
        np.sort(meetings),
        labelled,
        has_field,
        floquet_variance(block),
        block.model.units,
    )


def warn_if_undecided(sites: int, intervals: int) -> None:
    if intervals:
        message = f"L={sites}: the search could not rule out further minima in {intervals} intervals"
        warnings.warn(message, FloqhpcWarning, stacklevel=4)
