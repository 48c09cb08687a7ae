"""What the columns of a table mean. Its parts, one for each size, run or point, must all agree on that."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from floqhpc.base.input_text import stored_tables
from floqhpc.errors import InputError
from floqhpc.model.couplings import substituted
from floqhpc.model.terms import Terms, checked_terms
from floqhpc.runner.schema import Schema, schema_at
from floqhpc.storage.record import Record, as_stored, differences

Meanings = dict[str, list[Any]]
"""For each input key, such as "evolve.every": the different values that it has among some parts."""
Written = Sequence[Mapping[str, Terms]]
"""The tables `[observables]` of some inputs, with their parameters still in them."""

OLD_DRAWS = "random couplings that follow their position in the list `on`, and not their sites"


def meanings(parts: Iterable[tuple[str, Mapping[str, Any], Mapping[str, Any]]], written: Written) -> Meanings:
    """Of parts that are given by their paths, settings and keys. The keys hold the values of any parameters."""
    found: Meanings = defaultdict(list)
    for path, settings, keys in parts:
        if (schema := schema_at(path)).task:
            for key, value in _of_part(schema, settings, keys, written):
                if value not in found[key]:
                    found[key].append(value)
    return found


def _of_part(
    schema: Schema, settings: Mapping[str, Any], keys: Mapping[str, Any], written: Written
) -> Iterator[tuple[str, Any]]:
    task = schema.task
    named = {name: _as_written(name, terms, keys, written) for name, terms in settings.get("observables", {}).items()}
    for key in schema.same_settings:
        yield f"{task}.{key}", named if key == "observables" else settings.get(key, "absent")
    # Only some parts have the next ones: one observable of several, one state from a file, or an order in use.
    for name, terms in named.items():
        yield f"{task}.observables.{name}", terms
    for key, value in settings.items():
        if key == "effective_order" or key.startswith("hash of "):
            yield f"{task}.{key}", value


def _as_written(name: str, terms: Any, point: Mapping[str, Any], written: Written) -> Any:
    """An observable such as { z = "h" } has one meaning, although each point of a sweep stores other numbers for it."""
    candidates = (table[name] for table in written if name in table)
    return next((as_stored(found) for found in candidates if as_stored(substituted(found, point)) == terms), terms)


def stored_meanings(record: Record, written: Written) -> Meanings:
    return meanings(((path, table.settings, table.keys) for path, table in record.tables.items()), written)


def written_observables(record: Record) -> list[dict[str, Terms]]:
    """Those of the inputs that made a sweep, the latest first."""
    texts = [text for runs in record.under("runs") for text in runs["input"].tolist()]
    found = []
    for text in dict.fromkeys(texts[::-1]) if record.system.get("parameters") else ():
        for tables in stored_tables(text):
            with suppress(InputError):
                defined = tables.get("observables", {}).items()
                found.append({name.lower(): checked_terms(terms, name) for name, terms in defined})
    return found


def contradictions(before: Meanings, after: Meanings) -> list[str]:
    """A line for each key that has another value after than before."""
    pairs = ((key, old, new) for key in before for old in before[key] for new in after.get(key, ()))
    return list(dict.fromkeys(line for key, old, new in pairs for line in differences(old, new, key)))


def mixed_meanings(record: Record) -> list[str]:
    """A line for each key that has several values within one result."""
    found = stored_meanings(record, written_observables(record))
    return contradictions({key: values[:1] for key, values in found.items()}, found)


def system_differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """A line for each difference in the model, the sector or the sweep, which all tables of a result share."""
    lines = differences(before, after, "")
    if len(lines) == 1 and before.get("draws") != after.get("draws"):
        return [f"one of the two has {OLD_DRAWS}"]
    return lines
