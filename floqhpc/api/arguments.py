"""How the arguments of a Python call become an `Input`, as if they stood in an input file."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import tomli_w

from floqhpc.base.keys import REQUIRED, Options, keys_of
from floqhpc.errors import InputError
from floqhpc.input.parse import checked_table
from floqhpc.model.model import Model, is_cluster, stored_model
from floqhpc.model.observables import Definitions
from floqhpc.model.period import VARIABLES, variable_in
from floqhpc.model.size import Size, label
from floqhpc.model.timebase import Timebase
from floqhpc.model.traits import fixed_length
from floqhpc.runner.input import Input
from floqhpc.sector.choice import Sector, stored_sector
from floqhpc.tasks.plan import TABLES

ModelLike = Model | Mapping[str, Any]
SectorLike = Sector | Mapping[str, Any] | None


def options_of(task: str, model: Model, arguments: Mapping[str, Any], checked: Mapping[str, Any]) -> Options:
    """The keys of a task, from the `arguments` of a call.

    `checked` are those that the call has read itself, since it allows more than a file does: a state as an array,
    any name for an observable, or no periods at all. An argument that has its default, or is None, counts as not given.
    So it is never said to be unused.
    """
    keys = keys_of(TABLES[task].keys)
    table = {name: value for name, value in arguments.items() if value is not None or keys[name].default is REQUIRED}
    options = checked_table(task, table, model, "", checked)
    given = (name for name in options.given if getattr(options, name) != keys[name].default)
    return Options(options.values(), frozenset(given))


def call_input(
    task: str, options: Options, model: Model, sector: Sector | None, observables: Definitions, **others: Any
) -> Input:
    """The input of a call that stands for one task. `others` are further attributes of it."""
    defined = {name: terms for name, terms in observables.items() if terms is not None}
    return with_text(Input("", model, sector, defined, {task: options}, is_call=True, **others).timed())


def with_text(given: Input) -> Input:
    """With the text of an input file that asks for the same, which a result keeps."""
    model, defaults = stored_model(given.model), {item.name: item.default for item in fields(Model)}
    unused = ("average", "drive") if given.model.steps else ("drive",) if given.model.harmonics else ()
    tables: dict[str, Any] = {
        "model": {key: value for key, value in model.items() if value != defaults[key] and key not in unused}
    }
    tables |= {"units": tables["model"].pop("units")} if given.model.units else {}
    if given.sector is not None:
        tables["sector"] = {key: value for key, value in stored_sector(given.sector).items() if value is not None}
    tables |= {"observables": given.observables} if given.observables else {}
    tables |= {"parameters": given.sweep.parameters} if given.sweep.parameters else {}
    if given.sweep.seed is not None:
        tables["disorder"] = {"seed": given.sweep.seed, "realisations": given.sweep.realisations}
    for name, options in given.tables.items():
        tables[name] = {key: value for key, value in options.values().items() if key in options.given and value != []}
        if "tau" in tables[name]:
            tables[name] |= given.own_terms.as_written(tables[name].pop("tau"))
    return replace(given, text=tomli_w.dumps(_as_toml(tables)))


def _as_toml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_toml, value))
    if isinstance(value, Size):
        return label(value)
    return "none" if value is None else value


def timebase_of(tau: Any, omega: Any, period: Any, frequency: Any) -> Timebase:
    """Of a call with these arguments. `tau` holds the half periods, however they were given."""
    given = (name for name, value in zip(VARIABLES, (omega, period, frequency), strict=True) if value is not None)
    return Timebase.of(variable_in(given), tau)


def own_size(model: Model, sites: Any) -> Any:
    """A model with `positions` or `bonds` needs no `sites`."""
    if sites is None and not is_cluster(model):
        raise InputError("sites: missing; only a model with positions or bonds has a size of its own")
    return fixed_length(model) if sites is None else sites
