"""From the text or the tables of an input to an `Input`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from floqhpc.base.input_text import apply_overrides, parse_tables, stored_text
from floqhpc.base.keys import Options, keys_of, read_options
from floqhpc.base.values import each, read, real, sorted_set, swept
from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import parameters_in
from floqhpc.model.model import Model, as_model, is_cluster, size_reader
from floqhpc.model.observables import BUILT_IN
from floqhpc.model.period import variable_in, with_tau
from floqhpc.model.schedule import fixes_period
from floqhpc.model.terms import Terms, checked_terms
from floqhpc.model.timebase import Timebase
from floqhpc.model.traits import fixed_length, has_disorder
from floqhpc.runner.input import Input
from floqhpc.runner.sweep import checked_sweep
from floqhpc.sector.choice import Sector, as_sector
from floqhpc.tasks.plan import TABLES

_NAMES = ("model", "units", "observables", "sector", "parameters", "disorder", *TABLES)
_LEADING = ("heating", "evolve", "rates", *TABLES)
_RESERVED = (*BUILT_IN, "entropy", "norm", "sites", "state", "tau", "period", "level", "angle", "row")


def parse_input(text: str, overrides: Sequence[str] = (), folder: Path = Path()) -> Input:
    """`overrides` are those of --set, and the paths in the text start at `folder`."""
    given = parse_tables(text)
    apply_overrides(given, overrides)
    for name, table in given.items():
        if name not in _NAMES:
            keys = {"sector": vars(Sector()), **{t: keys_of(task.keys) for t, task in TABLES.items()}}
            owners = [f"[{t}]" for t in keys if name in keys[t] and not isinstance(table, dict)]
            hint = f"; the key {name} belongs under {' or '.join(owners)}" if owners else ""
            raise InputError(unknown("table", name, _NAMES) + hint)
        if not isinstance(table, dict):
            raise InputError(f"{name}: expected one table, written [{name}]")
    if "model" not in given:
        raise InputError("the input has no [model] table")
    return checked_input(given, stored_text(text, overrides), folder)


def checked_input(given: Mapping[str, Any], text: str = "", folder: Path = Path()) -> Input:
    """`given` has the tables of an input by name. The model and the sector may also be objects already."""
    model = as_model(given["model"], folder)
    if "units" in given:
        if model.units:
            raise InputError("units: the model has them already; give them once")
        model = replace(model, units=given["units"])
    tables = {name: checked_table(name, given[name], model, f"{name}.") for name in TABLES if name in given}
    sector = as_sector(given.get("sector"))
    if not tables:
        raise InputError(f"the input has no task; add one of {', '.join(f'[{n}]' for n in TABLES)}")
    for name in tables:
        if (needed := TABLES[name].needs) and not any(other in tables for other in needed):
            raise InputError(f"{name}: this task also needs {' or '.join(f'[{other}]' for other in needed)}")
    observables = _observables(given.get("observables", {}))
    observed = {name for table in tables.values() for name in getattr(table, "observables", ())}
    taken = observed | ({"cycle"} if "order" in given.get("floquet_hamiltonian", ()) else set())
    is_random = has_disorder(model) and model.disorder is None
    sweep = checked_sweep(given, {*model.parameters, *parameters_in(observables)}, is_random, taken)
    added = set() if model.lattice == "chain" else {"shape"}
    if is_random:
        added |= {"realisation", "realisations", *(f"{name}_error" for name in ("energy", "norm", *observed))}
    for name in observed & added:
        raise InputError(f"observables.{name}: this name is taken; choose another")
    return Input(text, model, sector, observables, tables, sweep, folder, _timebase(given, model)).timed()


def _timebase(given: Mapping[str, Any], model: Model) -> Timebase:
    """That of the first task which sets the drive, in the order of _LEADING."""
    for name in (name for name in _LEADING if name in given):
        table = with_tau(given[name], keys_of(TABLES[name].keys), model.units)
        if table.keys() & {"tau", "tau_max"}:
            return Timebase.of(variable_in(given[name]), swept(real)(table.get("tau", 0)))
    return Timebase("period" if model.units or fixes_period(model.steps) else "tau")


def _observables(table: Mapping[str, Any]) -> dict[str, Terms]:
    observables: dict[str, Terms] = {}
    for given, terms in table.items():
        name, key = given.lower(), f"observables.{given}"
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise InputError(f"{key}: a name starts with a letter, and has up to 40 letters, digits or _")
        if name in _RESERVED or name in observables:
            raise InputError(f"{key}: this name is taken; choose another")
        observables[name] = checked_terms(terms, key)
    return observables


def checked_table(
    name: str, table: Mapping[str, Any], model: Model, prefix: str, checked: Mapping[str, Any] = MappingProxyType({})
) -> Options:
    """The keys of the task `name`, with the arguments of `read_options`."""
    task = TABLES[name]
    keys, table = keys_of(task.keys), with_tau(table, keys_of(task.keys), model.units, prefix)
    if is_cluster(model) and "sites" in keys:
        table.setdefault("sites", fixed_length(model))
    if fixes_period(model.steps) and "tau" in keys and "tau" not in table:
        checked = {"tau": [], **checked}  # in a sweep, each point may have another
    options = read_options(task.keys, table, name, prefix, checked)
    if "sites" in options.given:
        sizes = read(f"{prefix}sites", sorted_set(each(size_reader(model))), options.sites)
        if task.has_one_shape and len(sizes) > len(set(map(int, sizes))):
            raise InputError(f"{prefix}sites: two shapes have the same number of spins; give each a result of its own")
        options = options.replaced(sites=sizes)
    read(name, task.check_keys, options)
    return options
