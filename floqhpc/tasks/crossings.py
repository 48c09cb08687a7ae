"""`[crossings]`: ranks split the τ range, and rank 0 gathers what they find."""

from functools import partial
from typing import Any

import numpy as np

from floqhpc.config.input import Input
from floqhpc.errors import InputError
from floqhpc.model.observables import resolve
from floqhpc.parallel.threads import blas_threads
from floqhpc.spectroscopy.crossings import Crossings, Reference, Search, warn_if_undecided
from floqhpc.spectroscopy.search import Findings, piece_width
from floqhpc.spectroscopy.system import System
from floqhpc.storage.record import Record, Table, as_stored, spans, stacked
from floqhpc.tasks.job import Job
from floqhpc.tasks.sweeps import size_path
from floqhpc.tasks.task import DenseTask, Forecast, Resources, diagonalisation_seconds

_LARGEST_PHASE = 1e4
"""Of τ·‖dU/dτ‖. Rounding grows with it; the paper's 8π at L=12 is 250."""


def checked_speed(system: System, tau_max: float, task: str) -> float:
    """An estimate of ‖dU/dτ‖ that needs no diagonalisation."""
    speed = 0.85 * sum(step.rate.norm_bound for step in system._chain.drive.steps(tau_max))
    if not 0 < tau_max * speed <= _LARGEST_PHASE:
        raise InputError(
            f"{task}.tau_max: levels turn by {tau_max * speed:.3g} radians up to tau = {tau_max:g} on "
            f"{system.sites} sites; that must be above 0 and at most {_LARGEST_PHASE:g}"
        )
    return speed


class CrossingsTask(DenseTask):
    """Per size: `crossings`, the finished pieces in `search`, `meetings`, `references` and H₀'s `spectrum`.

    Each of `compare_grids` has its own `grid_crossings` and `grid_search`.
    """

    name = "crossings"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        self.observables = given.definitions(self.name)
        for sites in self.table.sites:
            resolve(given.model, sites, self.observables, per_site=False)
        rates = given.tables.get("rates")
        self.references = None
        if rates and rates.references:
            nearest = np.argmin(abs(np.subtract.outer(rates.tau, rates.references)), axis=1)
            self.references = [rates.references[index] for index in np.unique(nearest)]
        # Backtracking needs every swap from the reference on, so the search reaches out to it.
        ends = [self.table.tau_min, self.table.tau_max, *(self.references or ())]
        self.range = min(ends), max(ends)
        self.searches = [(sites, grid) for sites in self.table.sites for grid in (0, *self.table.compare_grids)]

    def _options(self, grid: int) -> dict[str, Any]:
        points = grid or self.table.points
        options = {"method": "grid" if points else "adaptive", "observables": self.observables}
        return options | ({"points": points, "range": self.range} if points else {})

    @staticmethod
    def _path(name: str, sites: int, grid: int) -> str:
        return size_path(f"grid_{name}", sites) + f"_{grid}" if grid else size_path(name, sites)

    def settings(self) -> dict[str, dict[str, Any]]:
        return {self._path("crossings", sites, grid): self._options(grid) for sites, grid in self.searches}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        lines, (low, high) = [], self.range
        for sites, grid in self.searches:
            system, points = self.system(sites), grid or self.table.points
            size, speed = system.dimension, checked_speed(system, high, self.name)
            pieces = (high - low) / piece_width(size, speed) + 1
            steps, unit = len(system._chain.drive.steps(high)), diagonalisation_seconds(system, high)
            work = 0.7 * points if points else (1.8 + 1e-3 / unit) * _expected_crossings(system, low, high) * 0.4
            seconds = unit * (work + 9 * pieces + 2 * steps * (high - low) * speed * (steps > 5))
            busy = int(min(resources.ranks, pieces))
            what = f"{system.sector}; dimension {size}" + (f"; grid of {points}" if points else "")
            lines.append(Forecast(self.name, sites, what, (750 + 10 * steps) * size**2, busy, seconds / busy))
        return lines

    def _done(self, sites: int, grid: int, record: Record) -> list[tuple[float, float]]:
        table = record.tables.get(self._path("search", sites, grid))
        return [] if table is None else list(zip(table["start"].tolist(), table["stop"].tolist(), strict=True))

    def completion(self, record: Record) -> float:
        spans = [np.clip(self._done(sites, grid, record), *self.range).reshape(-1, 2) for sites, grid in self.searches]
        return float(np.mean([np.diff(span).sum() for span in spans]) / (self.range[1] - self.range[0]))

    def run(self, job: Job) -> None:
        if self.range != (self.table.tau_min, self.table.tau_max):
            job.say(f"crossings: searching from {self.range[0]:g} to {self.range[1]:g}, to reach rates.references")
        for sites, grid in self.searches:
            system = self.system(sites)
            with blas_threads(system.dimension):
                search = Search(system, *self.range, self.observables, grid or self.table.points)
                pieces = search.pieces(job.with_record(partial(self._done, sites, grid)))
                label = f"crossings L={sites}" + (f" on a grid of {grid}" if grid else "")
                job.sweep(label, pieces, search.do, partial(self._keep, search, sites, grid))
                if not grid:
                    job.with_record(partial(self._finish, system))

    def _keep(self, search: Search, sites: int, grid: int, record: Record, findings: list[Findings]) -> None:
        keys = {"sites": sites} | ({"points": grid} if grid else {})
        notes = {"dimension": self.dimensions[sites], "tau_min": self.table.tau_min, "tau_max": self.table.tau_max}
        path = self._path("crossings", sites, grid)
        if path in record.tables:
            notes = _widest(notes, record.tables[path].notes)
        record.extend(path, Table(search.columns(findings), keys, self._options(grid), notes), ("tau", "level"))
        names = "start", "stop", "diagonalisations", "undecided"
        pieces = {name: np.array([getattr(found, name) for found in findings]) for name in names}
        record.extend(self._path("search", sites, grid), Table(pieces, keys), ("start",))
        if not grid:
            meetings = np.array([tau for found in findings for tau in found.meetings], float)
            record.extend(size_path("meetings", sites), Table({"tau": meetings}, keys), ("tau",))

    def _finish(self, system: System, record: Record) -> None:
        """Label the levels at the references. Their table also marks the size as complete."""
        sites, keys = system.sites, {"sites": system.sites}
        found = record.tables[size_path("crossings", sites)]
        notes = _widest(found.notes, {"tau_min": self.table.tau_min, "tau_max": self.table.tau_max})
        record.put(size_path("crossings", sites), Table(found.columns, keys, found.settings, notes))
        pieces = record.tables[size_path("search", sites)]
        warn_if_undecided(sites, pieces["undecided"].sum())
        span = next((start, stop) for start, stop in spans(pieces) if start <= self.range[0] < stop)
        options = {"references": self.references, "range": span}
        path = size_path("references", sites)
        if path in record.tables and record.tables[path].settings == as_stored(options):
            return
        search = Search(system, *span, {}, None)
        references = search.references(self.references, record.tables[size_path("meetings", sites)]["tau"])
        rows = [{"tau": [], "offset": [], "trusted": np.zeros(0, bool), "below": [], "above": []}] + [
            {"tau": r.tau, "offset": r.offset, "trusted": r.trusted, "below": r.energies[0], "above": r.energies[1]}
            for r in references
        ]
        record.put(path, Table(stacked(rows), keys, options))
        record.put(size_path("spectrum", sites), Table({"energy": system._eigensystem[0]}, keys))


def _widest(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    ends = {"tau_min": min(first["tau_min"], second["tau_min"]), "tau_max": max(first["tau_max"], second["tau_max"])}
    return first | ends


def _expected_crossings(system: System, low: float, high: float) -> float:
    """Pairs of levels with Gaussian energies resonate with each harmonic, until crossings overlap."""
    size = system.dimension
    spread = np.sqrt(2 * sum(c**2 for string, c in system._chain.average.strings.items() if string != (0, 0))) or 1.0
    tau = np.linspace(low, high, 200)[1:, None]
    gaps = np.arange(1, 50) * np.pi / (tau * spread)
    density = size**2 * (np.exp(-(gaps**2) / 2) * gaps).sum(axis=1) / (tau[:, 0] * np.sqrt(2 * np.pi))
    return float(np.minimum(density, 0.85 * spread * size**1.55).mean() * (high - low))


def stored_crossings(record: Record, sites: int) -> Crossings:
    if size_path("references", sites) not in record.tables:
        finished = [table.keys["sites"] for table in record.under("references")]
        raise InputError(f"there is no finished search for {sites} sites; finished sizes: {finished or 'none'}")
    names = "crossings", "spectrum", "meetings", "references"
    found, spectrum, meetings, labels = (record.tables[size_path(name, sites)] for name in names)
    references = []
    for tau in np.unique(labels["tau"]):
        mine = labels["tau"] == tau
        energies = np.array([labels["below"][mine], labels["above"][mine]])
        references.append(Reference(float(tau), labels["offset"][mine][0], energies, labels["trusted"][mine][0]))
    low, high = labels.settings["range"]
    inside = (found["tau"] >= low) & (found["tau"] <= high)
    table = {name: values[inside] for name, values in found.columns.items()}
    return Crossings(sites, low, high, table, spectrum["energy"], meetings["tau"], tuple(references))
