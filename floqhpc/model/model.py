"""A driven chain: the formula for any length, and its operators at one length."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from floqhpc.errors import InputError, unknown
from floqhpc.model.drives import Drive, Smooth, Square, Stepped
from floqhpc.model.pauli import PauliSum
from floqhpc.model.terms import Terms, checked_terms, place_terms
from floqhpc.model.values import each, expected, is_many, length, read, real, word

_LARGEST_PHASE = 1e10
"""In radians, over one period. Rounding is then about 1e-6."""

_CHOICES = {
    "drive_scaling": ("constant", "frequency"),
    "boundary": ("periodic", "open"),
    "operators": ("spin", "pauli"),
}
_NOT_WITH_STEPS = ("average", "drive", "drive_strength", "drive_scaling", "waveform")


@dataclass(frozen=True)
class Chain:
    """A model at one length. `terms` keeps each input term under its key, for symmetries and messages."""

    sites: int
    average: PauliSum
    drive: Drive
    terms: Mapping[str, Mapping[str, PauliSum]]

    @property
    def final_energy(self) -> float:
        """The value of ⟨H₀⟩/L at infinite temperature, if nothing is conserved."""
        return self.average.constant / self.sites

    def require_phase(self, tau: float, key: str = "tau") -> None:
        """Refuse a half period at which rounding would be all that is left of the levels' phases."""
        phase = 2 * tau * self.average.norm_bound + max(2 * tau, 1) * sum(part.norm_bound for part in self.drive.parts)
        if phase > _LARGEST_PHASE:
            raise InputError(
                f"{key}: at {tau:g} the model turns a level by up to {phase:.3g} radians in a period, "
                f"and the limit is {_LARGEST_PHASE:g}"
            )


@dataclass(frozen=True)
class Model:
    """H(t) = H₀ + f(t)·V with period 2τ, or a list of `steps`. The arguments are the keys of `[model]`.

    A term is a word over x, y, z and i, placed on consecutive sites and summed along the chain.

    >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
    >>> crystal = Model(steps=[{"terms": {"zz": 1.0}, "share": 1.0}, {"kick": {"x": 3.0}}])
    """

    average: Terms = field(default_factory=dict)
    drive: Terms = field(default_factory=dict)
    drive_strength: float = 1.0
    drive_scaling: str = "constant"
    boundary: str = "periodic"
    operators: str = "spin"
    waveform: str | Sequence[float] = "square"
    tolerance: float = 1e-5
    steps: Sequence[Mapping[str, Any]] = ()

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (choice := read(f"model.{key}", word, getattr(self, key))) not in choices:
                raise InputError(f"model.{key}: {unknown('value', choice, choices)}")
            object.__setattr__(self, key, choice)
        checked = {
            "average": checked_terms(self.average, "model.average"),
            "drive": checked_terms(self.drive, "model.drive"),
            "drive_strength": read("model.drive_strength", real, self.drive_strength),
            "waveform": read("model.waveform", _waveform, self.waveform),
            "tolerance": read("model.tolerance", real, self.tolerance),
            "steps": _checked_steps(self.steps),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        if not 0 < self.tolerance <= 1e-2:
            raise InputError(f"model.tolerance: {self.tolerance:g} must be above 0 and at most 0.01")
        if self.steps:
            for item in fields(self):
                if item.name in _NOT_WITH_STEPS and getattr(self, item.name) not in ({}, item.default):
                    raise InputError(f"model.{item.name}: cannot be combined with model.steps")
        elif not self.average and not self.drive:
            raise InputError("model.average: the model has no terms; give average and drive, or steps")

    def chain(self, sites: int) -> Chain:
        """The operators of this model on `sites` spins."""
        sites = read("sites", length, sites)
        if self.steps:
            return self._stepped_chain(sites)
        terms = {
            "model.average": self._placed(self.average, sites, "model.average"),
            "model.drive": {
                word: term * self.drive_strength
                for word, term in self._placed(self.drive, sites, "model.drive").items()
            },
        }
        average, drive = (PauliSum.total(part.values()) for part in terms.values())
        scaled = self.drive_scaling == "frequency"
        if self.waveform == "square":
            return Chain(sites, average, Square(average, drive, scaled), terms)
        amplitudes = (1.0,) if isinstance(self.waveform, str) else tuple(self.waveform)
        return Chain(sites, average, Smooth(average, drive, scaled, amplitudes, self.tolerance), terms)

    def _stepped_chain(self, sites: int) -> Chain:
        terms = {}
        for number, step in enumerate(self.steps, 1):
            kind = "kick" if "kick" in step else "terms"
            key = f"model.steps[{number}].{kind}"
            terms[key] = self._placed(step[kind], sites, key)
        parts = tuple(PauliSum.total(part.values()) for part in terms.values())
        shares = tuple(step.get("share", 0.0) for step in self.steps)
        average = PauliSum.total(part * share for part, share in zip(parts, shares, strict=True))
        return Chain(sites, average, Stepped(parts, shares), terms)

    def operator(self, terms: Terms, sites: int, key: str = "operator") -> PauliSum:
        """Any sum of terms, with this model's boundary and spin convention."""
        return PauliSum.total(self._placed(checked_terms(terms, key), read("sites", length, sites), key).values())

    def _placed(self, terms: Terms, sites: int, key: str) -> dict[str, PauliSum]:
        return place_terms(terms, sites, self.boundary == "periodic", 0.5 if self.operators == "spin" else 1.0, key)


def as_model(value: Any) -> Model:
    """A model, or the keys of `[model]`."""
    if isinstance(value, Model):
        return value
    if not isinstance(value, Mapping):
        raise expected("a Model", value)
    names = [item.name for item in fields(Model)]
    for key in value:
        if key not in names:
            raise InputError(f"model: {unknown('key', str(key), names)}")
    for key in ("average", "drive"):
        if key not in value and "steps" not in value:
            raise InputError(f"model.{key}: missing; give average and drive, or steps")
    return Model(**value)


def terms_of(model: Model) -> list[tuple[str, Any]]:
    """Every word with its value, from all parts of the drive."""
    parts = [model.average, model.drive, *(step.get("terms", step.get("kick")) for step in model.steps)]
    return [term for part in parts for term in part.items()]


def fixed_length(model: Model) -> int | None:
    """The one length that a list of couplings allows, if there is such a list."""
    lists = ((word, value) for word, value in terms_of(model) if isinstance(value, tuple))
    return next((len(value) + (len(word) - 1) * (model.boundary == "open") for word, value in lists), None)


def _waveform(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        if word(value) not in ("square", "sine"):
            raise ValueError(f"{unknown('value', value, ('square', 'sine'))}, or a list")
        return word(value)
    if not is_many(value) or len(amplitudes := each(real)(value)) > 200:
        raise expected("'square', 'sine', or 1 to 200 amplitudes of sin(mωt)", value)
    return tuple(amplitudes)


def _checked_steps(steps: Any) -> tuple[dict[str, Any], ...]:
    if not isinstance(steps, list | tuple) or not all(isinstance(step, Mapping) for step in steps):
        raise InputError("model.steps: expected a list of tables, each written as [[model.steps]]")
    checked: list[dict[str, Any]] = []
    for number, step in enumerate(steps, 1):
        key, names = f"model.steps[{number}]", ("terms", "share", "kick")
        for name in step:
            if name not in names:
                raise InputError(f"{key}: {unknown('key', str(name), names)}")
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
    if checked and abs(total - 1) > 1e-12:
        raise InputError(f'model.steps: the shares add up to {total:.12g}, not to 1 (a third is written "1/3")')
    return tuple(checked)
