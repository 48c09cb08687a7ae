"""A whole input, checked: one model and its tasks."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from floqhpc.config.sweep import Point, Sweep, checked_sweep, model_at
from floqhpc.config.tables import NEEDS, TABLES
from floqhpc.config.text import apply_overrides, parse_tables, stored_text
from floqhpc.dynamics.readout import REAL_TIME
from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import parameters_in, substituted
from floqhpc.model.model import Model, as_model, has_disorder, has_disorder_on_named_sites, size_reader, stored_model
from floqhpc.model.observables import BUILT_IN, Definitions
from floqhpc.model.period import with_tau
from floqhpc.model.terms import Terms, checked_terms, is_word
from floqhpc.model.values import each, read
from floqhpc.sector.choice import Sector, as_sector, stored_sector

_NAMES = ("model", "observables", "sector", "parameters", "disorder", *TABLES)
_RESERVED = (*BUILT_IN, "entropy", "norm", "sites", "state", "tau", "period", "level", "angle", "row")


@dataclass(frozen=True)
class Input:
    """`tables` holds the task tables by name. `text` is the file with any overrides as comments.

    The paths in it start at `folder`.
    """

    text: str
    model: Model
    sector: Sector | None
    observables: Mapping[str, Terms]
    tables: Mapping[str, Any]
    sweep: Sweep = dataclasses.field(default_factory=Sweep)
    folder: Path = Path()

    @property
    def system(self) -> dict[str, Any]:
        """What all numbers in a result file have in common."""
        system = {"model": stored_model(self.model), "sector": self.sector and stored_sector(self.sector)}
        swept: dict[str, Any] = {"parameters": list(self.sweep.parameters)} if self.sweep.parameters else {}
        if self.sweep.seed is not None:
            swept["disorder"] = {"seed": self.sweep.seed}
        if has_disorder_on_named_sites(self.model):
            swept["draws"] = "by site"  # results without this key have other couplings
        return system | swept

    @property
    def sizes(self) -> list[int]:
        """All that the tasks name."""
        return [size for table in self.tables.values() for size in getattr(table, "sites", None) or ()]

    def at(self, point: Point) -> "Input":
        """The input without a sweep that stands for one of its points."""
        model = model_at(self.model, point, self.sweep.seed)
        return Input(
            self.text, model, self.sector, substituted(self.observables, point), self.tables, folder=self.folder
        )

    def definitions(self, task: str) -> Definitions:
        """The observables that a task names, besides those that it always has."""
        known = (*BUILT_IN, *self.observables, *(REAL_TIME if task == "evolve" else ()))
        for name in self.tables[task].observables:
            if name not in known and not is_word(name):
                raise InputError(f"{task}.observables: {unknown('name', name, known)}, and words such as zz")
        always = () if task == "autocorrelation" else ("energy", "norm")
        return {name: self.observables.get(name) for name in self.tables[task].observables if name not in always}


def parse_input(text: str, overrides: Sequence[str] = (), folder: Path = Path()) -> Input:
    given = parse_tables(text)
    apply_overrides(given, overrides)
    for name, table in given.items():
        if name not in _NAMES:
            keys = {"sector": vars(Sector()), **{t: kind.model_fields for t, kind in TABLES.items()}}
            owners = [f"[{t}]" for t in keys if name in keys[t] and not isinstance(table, dict)]
            hint = f"; the key {name} belongs under {' or '.join(owners)}" if owners else ""
            raise InputError(unknown("table", name, _NAMES) + hint)
        if not isinstance(table, dict):
            raise InputError(f"{name}: expected one table, written [{name}]")
    if "model" not in given:
        raise InputError("the input has no [model] table")
    model = as_model(given["model"])
    tables: dict[str, Any] = {name: checked_table(name, given[name], model) for name in TABLES if name in given}
    sector = as_sector(given.get("sector"))
    if not tables:
        raise InputError(f"the input has no task; add one of {', '.join(f'[{n}]' for n in TABLES)}")
    for name, needed in NEEDS.items():
        if name in tables and not any(other in tables for other in needed):
            raise InputError(f"{name}: this task also needs {' or '.join(f'[{other}]' for other in needed)}")
    observables = _observables(given.get("observables", {}))
    observed = {name for table in tables.values() for name in getattr(table, "observables", ())}
    taken = observed | ({"cycle"} if "order" in given.get("floquet_hamiltonian", ()) else set())
    sweep = checked_sweep(given, {*model.parameters, *parameters_in(observables)}, has_disorder(model), taken)
    added = ["shape"] * (model.lattice != "chain") + ["realisation", "realisations"] * has_disorder(model)
    for name in observed & {
        *added,
        *(f"{other}_error" for other in ("energy", "norm", *observed) if has_disorder(model)),
    }:
        raise InputError(f"observables.{name}: this name is taken; choose another")
    return Input(stored_text(text, overrides), model, sector, observables, tables, sweep, folder)


def _observables(table: dict[str, Any]) -> dict[str, Terms]:
    observables: dict[str, Terms] = {}
    for given, terms in table.items():
        name, key = given.lower(), f"observables.{given}"
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise InputError(f"{key}: a name starts with a letter, and has up to 40 letters, digits or _")
        if name in _RESERVED or name in observables:
            raise InputError(f"{key}: this name is taken; choose another")
        observables[name] = checked_terms(terms, key)
    return observables


def checked_table(name: str, table: dict[str, Any], model: Model) -> Any:
    kind = TABLES[name]
    table = with_tau(table, kind.model_fields, f"{name}.")
    if "sites" in kind.model_fields and "sites" in table:
        table["sites"] = sizes = read(f"{name}.sites", each(size_reader(model)), table["sites"])
        if name not in ("evolve", "autocorrelation") and len(set(sizes)) > len(set(map(int, sizes))):
            raise InputError(f"{name}.sites: two shapes have the same number of spins; give each a result of its own")
    for key in table:
        if key not in kind.model_fields:
            raise InputError(f"{name}: {unknown('key', key, kind.model_fields)}")
    try:
        return kind(**table)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join([name, *map(str, problem["loc"][:1])])
        if problem["type"] == "missing":
            raise InputError(f"{key}: missing") from None
        if problem["type"] == "value_error":
            raise InputError(f"{key}: {problem['ctx']['error']}") from None
        raise InputError(f"{key}: {problem['msg'].removeprefix('Input ')}, got {problem['input']!r:.80}") from None
