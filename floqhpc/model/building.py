"""From the operators of a model's tables of terms to its H₀ and its drive."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.drives import Drive, Sampled, Smooth, Stepped, Tone, tone_weights
from floqhpc.model.schedule import Timing
from floqhpc.model.shaking import TIMES, ShakenPart, fourier_series
from floqhpc.model.waveform import Waveform, mean_of, samples_of, tones_of

_LEFT_OUT = 3e-3
"""A harmonic of the shaking is left out if it is below this part of the tolerance."""


class Built(NamedTuple):
    """The attributes of a `Sample` that have the same names."""

    average: Operator
    fixed: Operator
    drive: Drive
    kick_constant: float


def from_steps(tables: Sequence[Operator], steps: Sequence[Mapping[str, Any]], timing: Timing, unit: float) -> Built:
    """A kick is an angle already, so the `unit` leaves it as it is."""
    average, fixed = (Operator.total(map(Operator.__mul__, tables, times)) for times in (timing.shares, timing.offsets))
    kicks = [table for table, step in zip(tables, steps, strict=True) if "kick" in step]
    parts = []
    for table, step, share, offset in zip(tables, steps, timing.shares, timing.offsets, strict=True):
        # A step that takes no time at all must not be taken for a kick.
        parts.append(table.traceless * (1.0 if "kick" in step else unit if share or offset else 0.0))
    drive = Stepped(tuple(parts), timing.shares, timing.offsets)
    return Built(average, fixed, drive, sum(kick.constant for kick in kicks))


def from_waveform(
    tables: Sequence[Operator],
    waveform: Waveform,
    harmonics: Sequence[Mapping[str, Any]],
    is_scaled: bool,
    unit: float,
    tolerance: float,
    hilbert: Hilbert,
) -> Built:
    """`tables` are `average`, and then the parts of the drive. Those that are scaled with the frequency are angles."""
    (average, *parts), mean, kick_constant = tables, mean_of(waveform), 0.0
    samples = () if harmonics else samples_of(waveform)
    if mean and not is_scaled:  # the mean of f(t)·V belongs to H₀
        average, samples = average + parts[0] * mean, tuple(value - mean for value in samples)
    elif mean and samples:
        kick_constant = 2 * mean * parts[0].constant
    elif mean:
        raise InputError('model.waveform: with drive_scaling = "frequency", a smooth waveform must have the mean 0')
    static, parts = average.traceless * unit, [part.traceless * (1.0 if is_scaled else unit) for part in parts]
    if samples:
        return Built(average, Operator(), Sampled(static, parts[0], is_scaled, samples), kick_constant)
    drive = Smooth(static, tuple(parts), is_scaled, _tones(waveform, harmonics), tolerance, hilbert)
    return Built(average, Operator(), drive, kick_constant)


def _tones(waveform: Waveform, harmonics: Sequence[Mapping[str, Any]]) -> tuple[Tone, ...]:
    tones = [Tone(k, h["order"], -math.sin(h["phase"]), math.cos(h["phase"])) for k, h in enumerate(harmonics)]
    return tuple(tones or tones_of(waveform))


def unshaken_weights(waveform: Waveform, harmonics: Sequence[Mapping[str, Any]], strength: float) -> list[np.ndarray]:
    """Of `average` and of each part of a smooth drive, at the TIMES of shaking.py."""
    if samples_of(waveform) and not harmonics:  # a model may have such a waveform only if it has no drive
        return [np.ones(len(TIMES)), np.zeros(len(TIMES))]
    driven = tone_weights(_tones(waveform, harmonics), len(harmonics) or 1, TIMES) + mean_of(waveform)
    return [np.ones(len(TIMES)), *strength * driven]


def from_shaken(shaken: Sequence[ShakenPart], unit: float, tolerance: float, hilbert: Hilbert) -> Built:
    """H₀ is the mean over a period, in which a hop has the factor J₀(K·distance)."""
    average, parts, tones = Operator(), list[Operator](), list[Tone]()
    for words, weight in shaken:
        operator = Operator.total(words.values())
        mean, own = fourier_series(weight, len(parts), max(_LEFT_OUT * tolerance, 1e-14))
        average += operator * mean
        if own:
            parts, tones = [*parts, operator.traceless * unit], tones + own
    static = average.traceless * unit
    drive = Smooth(static, tuple(parts or [Operator()]), False, tuple(tones or tones_of("sine")), tolerance, hilbert)
    return Built(average, Operator(), drive, 0.0)
