"""The keys `steps` and `harmonics`, which say what acts when in a period."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from floqhpc.base.values import between, read, real, refuse_unknown, word
from floqhpc.errors import InputError
from floqhpc.model.couplings import REST, Coupling, amount
from floqhpc.model.terms import checked_terms
from floqhpc.model.waveform import HIGHEST_ORDER


def _tables(value: Any, key: str, names: tuple[str, ...]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each table of a list, with its own key."""
    if not isinstance(value, list | tuple) or not all(isinstance(table, Mapping) for table in value):
        raise InputError(f"{key}: expected a list of tables, each written as [[{key}]]")
    for number, table in enumerate(value, 1):
        refuse_unknown(table, names, f"{key}[{number}]")
        yield f"{key}[{number}]", table


def checked_steps(steps: Any) -> tuple[dict[str, Any], ...]:
    checked = tuple(
        _checked_step(*item) for item in _tables(steps, "model.steps", ("terms", "share", "duration", "kick"))
    )
    total = sum(step.get("share", 0.0) for step in checked)
    if any("duration" in step for step in checked):
        if total >= 1:
            raise InputError(f"model.steps: the shares add up to {total:.12g}, which leaves no time for the durations")
    elif total and abs(total - 1) > 1e-12:  # a circuit of kicks alone has no shares
        raise InputError(f'model.steps: the shares add up to {total:.12g}, not to 1 (a third is written "1/3")')
    return checked


def _checked_step(key: str, step: Mapping[str, Any]) -> dict[str, Any]:
    if set(step) == {"kick"}:
        return {"kick": checked_terms(step["kick"], f"{key}.kick")}
    if set(step) == {"terms", "share"}:
        if (share := read(f"{key}.share", real, step["share"])) <= 0:
            raise InputError(f"{key}.share: must be positive; write an instantaneous step as a kick")
        return {"terms": checked_terms(step["terms"], f"{key}.terms"), "share": share}
    if set(step) == {"terms", "duration"}:
        duration = read(f"{key}.duration", _duration, step["duration"])
        return {"terms": checked_terms(step["terms"], f"{key}.terms"), "duration": duration}
    raise InputError(f"{key}: a step has either terms and share, or terms and duration, or kick alone")


def _duration(value: Any) -> Coupling:
    if isinstance(value, str) and word(value) == REST:
        return REST
    if not isinstance(duration := amount(value), str) and duration < 0:
        raise ValueError("must not be negative")
    return duration


class Timing(NamedTuple):
    """In a period T, step k lasts shares[k]·T + offsets[k]. Both are 0 for a kick.

    `shortest` is the period in which nothing is left for the steps that take the rest. If there are durations and no
    such step, it is the only possible period, and the timing `is_fixed`.
    """

    shares: tuple[float, ...]
    offsets: tuple[float, ...]
    shortest: float
    is_fixed: bool

    def at(self, tau: float) -> "Timing":
        """With every step as a share of the period 2τ."""
        shares = (max(share + offset / (2 * tau), 0.0) for share, offset in zip(self.shares, self.offsets, strict=True))
        return self._replace(shares=tuple(shares), offsets=(0.0,) * len(self.offsets))

    def require(self, tau: float, key: str) -> None:
        """Refuse a half period that the durations rule out."""
        if self.is_fixed and not math.isclose(2 * tau, self.shortest, rel_tol=1e-9):
            raise InputError(
                f"{key}: the durations of model.steps fix the period at {self.shortest:g}, and not {2 * tau:g}; "
                'leave it out, or give one step duration = "rest"'
            )
        if 2 * tau < self.shortest * (1 - 1e-12):
            raise InputError(
                f"{key}: the durations of model.steps exceed the period {2 * tau:g}; "
                f"they need {self.shortest:g} or more"
            )


def fixes_period(steps: Sequence[Mapping[str, Any]]) -> bool:
    durations = [step["duration"] for step in steps if "duration" in step]
    return bool(durations) and REST not in durations


def timing_of(steps: Sequence[Mapping[str, Any]]) -> Timing:
    """Of checked steps whose parameters have their values. Several steps that take the rest get equal parts of it."""
    durations = [step.get("duration", 0.0) for step in steps]
    fixed = sum(duration for duration in durations if duration != REST)
    free, rests = 1 - sum(step.get("share", 0.0) for step in steps), durations.count(REST)
    if fixes_period(steps) and not fixed:
        raise InputError("model.steps: the durations add up to a period of 0")
    shares = (free / rests if d == REST else step.get("share", 0.0) for step, d in zip(steps, durations, strict=True))
    offsets = (-fixed / rests if duration == REST else duration for duration in durations)
    return Timing(tuple(shares), tuple(offsets), fixed / free if fixed else 0.0, fixes_period(steps))


def checked_harmonics(harmonics: Any) -> tuple[dict[str, Any], ...]:
    checked = []
    for key, table in _tables(harmonics, "model.harmonics", ("terms", "order", "phase")):
        if "terms" not in table:
            raise InputError(f"{key}.terms: missing")
        order = read(f"{key}.order", between(1, HIGHEST_ORDER), table.get("order", 1))
        phase = read(f"{key}.phase", amount, table.get("phase", 0.0))
        checked.append({"terms": checked_terms(table["terms"], f"{key}.terms"), "order": order, "phase": phase})
    return tuple(checked)
