"""A model's drive in words and as a curve, as it was understood."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from floqhpc.model.model import Model
from floqhpc.model.schedule import timing_of
from floqhpc.model.terms import Terms, parts_of
from floqhpc.model.timebase import Timebase
from floqhpc.model.waveform import mean_of, samples_of, tones_of

_MOST_WORDS, _MOST_STEPS, _POINTS = 4, 12, 2000


class StepInTime(NamedTuple):
    """One step, from the time `start` to `stop`. A kick takes no time."""

    start: float
    stop: float
    terms: str
    is_kick: bool


def terms_text(terms: Terms) -> str:
    """Each word with its coupling, where that is one number."""

    def text(word: str, value: object) -> str:
        parts = parts_of(value)
        is_plain = all(list(part) == ["strength"] and np.isscalar(part["strength"]) for part in parts)
        return f"{word} = {sum(part['strength'] for part in parts):.4g}" if is_plain else word

    texts = [text(word, value) for word, value in terms.items()]
    return "; ".join(texts if len(texts) <= _MOST_WORDS else [*texts[:_MOST_WORDS], "…"]) or "nothing"


def steps_in_time(model: Model, tau: float) -> list[StepInTime]:
    """Of a model with steps."""
    timing = timing_of(model.steps)
    ends = np.cumsum([0.0, *(timing.at(tau) if tau else timing).shares]) * 2 * tau
    return [
        StepInTime(start, stop, terms_text(step["kick" if "kick" in step else "terms"]), "kick" in step)
        for start, stop, step in zip(ends.tolist(), ends[1:].tolist(), model.steps, strict=False)
    ]


def weights(model: Model) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Of a model without steps: times in periods, and at those the factor of each part of the drive."""
    times = np.linspace(0, 1, _POINTS + 1)
    if model.shaking is not None and not (model.drive or model.harmonics):
        return times, {"the phase of a hop, over K·distance": np.sin(2 * np.pi * times)}
    if model.harmonics:
        return times, {
            f"{k}: {terms_text(part['terms'])}": np.cos(2 * np.pi * part["order"] * times + part["phase"])
            for k, part in enumerate(model.harmonics, 1)
        }
    if samples := samples_of(model.waveform):
        edges = np.linspace(0, 1, len(samples) + 1)
        return np.repeat(edges, 2)[1:-1], {terms_text(model.drive): np.repeat(samples, 2)}
    angles = 2 * np.pi * times
    waves = (t.sine * np.sin(t.order * angles) + t.cosine * np.cos(t.order * angles) for t in tones_of(model.waveform))
    return times, {terms_text(model.drive): sum(waves, np.full(len(times), mean_of(model.waveform)))}


def drive_lines(model: Model, tau: float, timebase: Timebase) -> Iterator[str]:
    """For `check`. Steps are given at the half period `tau`."""
    if model.units:
        factor = "2 pi times each coupling" if model.units["energy"].endswith("Hz") else "each coupling as it stands"
        yield f"Units: couplings in {timebase.energy_unit}, and times in {timebase.time_unit}. H takes {factor}."
    if model.shaking is not None:
        yield f"Shaking: a hop from i to j has the phase K (r_j - r_i) sin(wt), with K = {model.shaking}."
    if model.steps:
        yield f"Drive: {len(model.steps)} step(s). In a period of {2 * tau:.6g} {timebase.time_unit}".rstrip() + ":"
        for start, stop, terms, is_kick in steps_in_time(model, tau)[:_MOST_STEPS]:
            yield f"  at {start:.6g}, a kick of {terms}" if is_kick else f"  from {start:.6g} to {stop:.6g}, {terms}"
        yield from ["  …"] if len(model.steps) > _MOST_STEPS else []
    elif model.harmonics:
        yield f"Drive: harmonics of the orders {', '.join(str(part['order']) for part in model.harmonics)}."
    elif model.drive:
        (values,), mean = weights(model)[1].values(), mean_of(model.waveform)
        count = len(samples_of(model.waveform))
        kind = (
            f"holds {count} values in turn" if count else f"is smooth, with {len(tones_of(model.waveform))} harmonic(s)"
        )
        joins = (
            f" Its mean of {mean:.4g} times the drive is part of H0."
            if mean and model.drive_scaling == "constant"
            else ""
        )
        if isinstance(model.waveform, tuple):
            kind = f"is a sum of {len(model.waveform)} sines with the listed amplitudes (and not of held samples)"
        yield f"Drive: f(t) {kind}, between {values.min():.4g} and {values.max():.4g}.{joins}"
