"""The effective Hamiltonian of `[floquet_hamiltonian]`: its terms, and the norm of each order."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.effective.series import USUAL_ORDER, expand, expansion_size
from floqhpc.effective.terms import as_words
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.model.size import label, size_keys
from floqhpc.model.traits import has_durations
from floqhpc.runner.dense_loops import MAX_ROWS
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.stored import size_path
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Change, Record, Table, as_stored, stacked, together
from floqhpc.tasks.floquet_hamiltonian import FloquetHamiltonianTask

_BRIEF = 5.0
"""Without `order`, the expansion is left out if it would take more seconds than this."""
_NO_TERMS = {"order": np.zeros(0, int), "term": np.zeros(0, str), "position": np.zeros(0, int), "coupling": []}


class ExpansionTask(Task):
    """With `order` at every size. Without, the terms of second order at the largest, if they hold at every τ."""

    name, source = "expansion", "floquet_hamiltonian"

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        self._is_asked = self.table.order is not None
        self._order, self._costs = self.table.order if self._is_asked else USUAL_ORDER, {}
        for sites in self.table.sites[0 if self._is_asked else -1 :]:
            (sample := given.model.sample(sites, self.table.tau[-1])).require_phase(
                self.table.tau[-1], f"{self.source}.tau"
            )
            try:
                cost, terms, is_per_tau = expansion_size(sample, self.table.tau[-1], self._order)
                is_per_tau |= has_durations(given.model)
                count = len(self.table.tau) if is_per_tau else 1
                if terms * count > MAX_ROWS:
                    raise InputError(f"the terms at all tau are above the limit of {MAX_ROWS} rows")
            except InputError as error:
                if self._is_asked:
                    raise InputError(f"{self.source}.order: on {label(sites)} sites, {error}") from None
                continue
            if self._is_asked or (cost.core_seconds < _BRIEF and not is_per_tau):
                with_rows = Cost(cost.bytes_per_rank + 300 * terms * count, (cost.core_seconds + 2e-5 * terms) * count)
                self._costs[sites] = with_rows, terms
        if "states" in self.table.given and not FloquetHamiltonianTask.is_wanted(given):
            message = (
                f"{self.source}.states is not used, since all sizes are too large to diagonalise; add a smaller one"
            )
            warnings.warn(message, FloqhpcWarning, stacklevel=1)
        self._settings = as_stored({"order": self._order, "tau": self.table.tau}) if self._is_asked else {}

    def sizes(self) -> dict[str, Sequence[int]]:
        return {self.name: list(self._costs)}

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return [
            Forecast(
                self.name,
                sites,
                f"order {self._order}; up to {terms} terms",
                cost.bytes_per_rank,
                1,
                cost.core_seconds,
                dense=False,
            )
            for sites, (cost, terms) in self._costs.items()
        ]

    def _missing(self, record: Record) -> list[int]:
        stored = {sites: record.tables.get(size_path(self.name, sites)) for sites in self._costs}
        return [
            s for s, table in stored.items() if table is None or (self._is_asked and table.settings != self._settings)
        ]

    def completion(self, record: Record) -> float:
        return 1 - len(self._missing(record)) / max(len(self._costs), 1)

    def run(self, job: Job) -> None:
        job.sweep(self.name, job.with_record(self._missing), self._changes, together)
        if self._is_asked:
            job.with_record(self._warn)

    def _changes(self, sites: int) -> list[Change]:
        model, terms, norms, doubts = self.given.model, [_NO_TERMS], list[dict[str, Any]](), []
        expansion, is_per_tau = None, has_durations(model)
        for tau in self.table.tau:
            if expansion is None or is_per_tau:
                expansion = expand(model.sample(sites, tau), tau, self._order)
                is_per_tau |= expansion.kick > 0
                for order, operator in enumerate(expansion.orders):
                    found = [(*key, value) for key, value in sorted(as_words(operator, model, sites).items())]
                    columns: dict[str, Any] = dict(
                        zip(("term", "position", "coupling"), zip(*found, strict=True), strict=False)
                    )
                    if found and not expansion.hilbert.site.is_qubit:
                        columns |= {"coupling": np.real(columns["coupling"]), "imaginary": np.imag(columns["coupling"])}
                    terms += [{"order": order, **columns, **({"tau": tau} if is_per_tau else {})}] if found else []
            counts = list(map(len, expansion.orders))
            norms.append({"tau": tau, "order": range(len(counts)), "norm": expansion.norms(tau), "count": counts})
            doubts += [f"at tau = {tau:g} on {label(sites)} sites {doubt}"] if (doubt := expansion.doubt(tau)) else []
            norms[-1] |= {"cycle": expansion.cycle, "valid": not doubt}
        tables = {self.name: terms} | ({"expansion_norms": norms} if self._is_asked else {})
        notes = {"cycle": norms[0]["cycle"]} | ({"doubt": doubts[0]} if doubts and self._is_asked else {})
        return [
            Change("supersede", size_path(name, sites), Table(stacked(rows), size_keys(sites), self._settings, notes))
            for name, rows in tables.items()
        ]

    def _warn(self, record: Record) -> None:
        for sites in self._costs:
            if doubt := record.tables[size_path(self.name, sites)].notes.get("doubt"):
                warnings.warn(doubt, FloqhpcWarning, stacklevel=1)
