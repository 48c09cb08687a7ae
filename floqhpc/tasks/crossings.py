"""`[crossings]`: ranks split the τ range, and rank 0 gathers what they find."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import Key, Options
from floqhpc.model.observables import resolve
from floqhpc.model.size import size_keys
from floqhpc.parallel.rounds import shared_map
from floqhpc.parallel.threads import blas_threads
from floqhpc.runner.common_keys import ObservablesKey, RangeKeys, check_range
from floqhpc.runner.dense import DenseTask
from floqhpc.runner.dense_cost import search_cost
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.stored import size_path
from floqhpc.runner.task import Forecast, Resources
from floqhpc.spectroscopy.block import Block, checked_speed
from floqhpc.spectroscopy.generator import floquet_variance
from floqhpc.spectroscopy.search.pieces import Findings
from floqhpc.spectroscopy.search.whole import Search, warn_if_undecided
from floqhpc.storage.record import Change, Record, Table, as_stored, spans, stacked


class CrossingsKeys(RangeKeys, total=False):
    observables: ObservablesKey
    method: Annotated[
        str,
        Key(
            values.one_of(("adaptive", "grid")),
            'The adaptive search needs no resolution. `"grid"` uses a uniform grid of `points`, as the paper does.',
            default="adaptive",
        ),
    ]
    points: Annotated[int, Key(values.grid_points, 'The points of the grid, with `method = "grid"`.', default=None)]
    compare_grids: Annotated[
        int | Sequence[int],
        Key(
            values.sorted_set(values.each(values.grid_points, 0)),
            "Also store the crossings that uniform grids of so many points find.",
            default=[],
        ),
    ]


class CrossingsTask(DenseTask):
    """Per size: `crossings`, the finished pieces in `search`, `meetings`, `references` and H₀'s `spectrum`.

    Each of `compare_grids` has its own `grid_crossings` and `grid_search`.
    """

    name = "crossings"
    help = "Every avoided crossing of the eigenangles in a range of τ, with its gap and with what it transfers."
    keys = CrossingsKeys

    @staticmethod
    def check_keys(options: Options) -> None:
        check_range(options)
        if (options.method == "grid") != (options.points is not None):
            raise ValueError('points and method = "grid" go together; the adaptive search needs no resolution')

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
        if self.range[1] > self.table.tau_max:
            checked_speed(self.block(self.table.sites[-1]), self.range[1], "rates", "references")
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
        lines = []
        for sites, grid in self.searches:
            points = grid or self.table.points
            cost, pieces = search_cost(self.block(sites), *self.range, points)
            busy = min(resources.ranks, pieces)
            what = self.spaces[sites] + (f"; grid of {points}" if points else "")
            lines.append(Forecast(self.name, sites, what, cost.bytes_per_rank, busy, cost.core_seconds / busy))
        return lines

    def _done(self, sites: int, grid: int, record: Record) -> list[tuple[float, float]]:
        table = record.tables.get(self._path("search", sites, grid))
        return [] if table is None else list(zip(table["start"].tolist(), table["stop"].tolist(), strict=True))

    def completion(self, record: Record) -> float:
        done = [np.clip(self._done(sites, grid, record), *self.range).reshape(-1, 2) for sites, grid in self.searches]
        return float(np.mean([np.diff(span).sum() for span in done]) / (self.range[1] - self.range[0]))

    def run(self, job: Job) -> None:
        if self.range != (self.table.tau_min, self.table.tau_max):
            job.say(f"crossings: searching from {self.range[0]:g} to {self.range[1]:g}, to reach rates.references")
        for sites, grid in self.searches:
            block = self.block(sites)
            with blas_threads(block.dimension):
                search = Search(block, *self.range, self.observables, grid or self.table.points)
                done = job.with_record(partial(self._done, sites, grid))
                # Unlike processors round differently, and would not agree on the cuts.
                pieces = job.comm.bcast(search.pieces(done, partial(shared_map, job.comm)))
                label = f"crossings L={sites}" + (f" on a grid of {grid}" if grid else "")
                notes = job.with_record(partial(self._notes, sites, grid))
                changes = partial(self._changes, search, sites, grid, notes)
                job.sweep(label, list(pieces), search.do, changes, list(pieces.values()))
                if not grid:
                    job.with_record(partial(self._finish, block))

    def _notes(self, sites: int, grid: int, record: Record) -> dict[str, Any]:
        """They hold the widest range that any input has asked for."""
        stored = record.tables.get(self._path("crossings", sites, grid))
        low, high = self.table.tau_min, self.table.tau_max
        if stored is not None:
            low, high = min(low, stored.notes["tau_min"]), max(high, stored.notes["tau_max"])
        return {"dimension": self.dimensions[sites], "tau_min": low, "tau_max": high}

    def _changes(
        self, search: Search, sites: int, grid: int, notes: dict[str, Any], findings: list[Findings]
    ) -> list[Change]:
        keys = size_keys(sites) | ({"points": grid} if grid else {})
        crossings = Table(search.columns(findings), keys, self._options(grid), notes)
        names = "start", "stop", "diagonalisations", "undecided"
        pieces = Table({name: np.array([getattr(found, name) for found in findings]) for name in names}, keys)
        meetings = Table({"tau": np.array([tau for found in findings for tau in found.meetings], float)}, keys)
        return [
            Change("extend", self._path("crossings", sites, grid), crossings, ("tau", "level")),
            Change("extend", self._path("search", sites, grid), pieces, ("start",)),
            *([] if grid else [Change("extend", size_path("meetings", sites), meetings, ("tau",))]),
        ]

    def _finish(self, block: Block, record: Record) -> None:
        """Label the levels at the references. Their table also marks the size as complete."""
        sites, keys = block.sites, size_keys(block.sites)
        found = record.tables[size_path("crossings", sites)]
        record.put(
            size_path("crossings", sites), Table(found.columns, keys, found.settings, self._notes(sites, 0, record))
        )
        pieces = record.tables[size_path("search", sites)]
        warn_if_undecided(sites, pieces["undecided"].sum())
        span = next((start, stop) for start, stop in spans(pieces) if start <= self.range[0] < stop)
        options = {"references": self.references, "range": span}
        path = size_path("references", sites)
        if path in record.tables and record.tables[path].settings == as_stored(options):
            return
        search = Search(block, *span, {}, None)
        references = search.references(self.references, record.tables[size_path("meetings", sites)]["tau"])
        rows = [{"tau": [], "offset": [], "trusted": np.zeros(0, bool), "below": [], "above": []}] + [
            {"tau": r.tau, "offset": r.offset, "trusted": r.trusted, "below": r.energies[0], "above": r.energies[1]}
            for r in references
        ]
        record.put(path, Table(stacked(rows), keys, options))
        notes = {"floquet_variance": floquet_variance(block)}
        record.put(size_path("spectrum", sites), Table({"energy": block.eigensystem[0]}, keys, notes=notes))
