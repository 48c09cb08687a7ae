"""The keys that say what acts when in a period: `waveform`, `steps` and `harmonics`."""

from collections.abc import Iterator, Mapping
from typing import Any

from floqhpc.base.values import between, each, expected, is_many, read, real, refuse_unknown, word
from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import amount
from floqhpc.model.terms import checked_terms

_HIGHEST_ORDER = 200


def read_waveform(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        if word(value) not in ("square", "sine"):
            raise ValueError(f"{unknown('value', value, ('square', 'sine'))}, or a list")
        return word(value)
    if not is_many(value) or len(amplitudes := each(real)(value)) > _HIGHEST_ORDER:
        raise expected(f"'square', 'sine', or 1 to {_HIGHEST_ORDER} amplitudes of sin(mωt)", value)
    return tuple(amplitudes)


def _tables(value: Any, key: str, names: tuple[str, ...]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each table of a list, with its own key."""
    if not isinstance(value, list | tuple) or not all(isinstance(table, Mapping) for table in value):
        raise InputError(f"{key}: expected a list of tables, each written as [[{key}]]")
    for number, table in enumerate(value, 1):
        refuse_unknown(table, names, f"{key}[{number}]")
        yield f"{key}[{number}]", table


def checked_steps(steps: Any) -> tuple[dict[str, Any], ...]:
    checked: list[dict[str, Any]] = []
    for key, step in _tables(steps, "model.steps", ("terms", "share", "kick")):
        if set(step) == {"kick"}:
            checked.append({"kick": checked_terms(step["kick"], f"{key}.kick")})
        elif set(step) == {"terms", "share"}:
            share = read(f"{key}.share", real, step["share"])
            if share <= 0:
                raise InputError(f"{key}.share: must be positive; write an instantaneous step as a kick")
            checked.append({"terms": checked_terms(step["terms"], f"{key}.terms"), "share": share})
        else:
            raise InputError(f"{key}: a step has either terms and share, or kick alone")
    total = sum(step.get("share", 0.0) for step in checked)
    if total and abs(total - 1) > 1e-12:  # a circuit of kicks alone has no shares
        raise InputError(f'model.steps: the shares add up to {total:.12g}, not to 1 (a third is written "1/3")')
    return tuple(checked)


def checked_harmonics(harmonics: Any) -> tuple[dict[str, Any], ...]:
    checked = []
    for key, table in _tables(harmonics, "model.harmonics", ("terms", "order", "phase")):
        if "terms" not in table:
            raise InputError(f"{key}.terms: missing")
        order = read(f"{key}.order", between(1, _HIGHEST_ORDER), table.get("order", 1))
        phase = read(f"{key}.phase", amount, table.get("phase", 0.0))
        checked.append({"terms": checked_terms(table["terms"], f"{key}.terms"), "order": order, "phase": phase})
    return tuple(checked)
