"""From the operators of a model's tables of terms to its H₀ and its drive."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from floqhpc.errors import InputError
from floqhpc.hilbert.pauli import PauliSum
from floqhpc.model.drives import Drive, Sampled, Smooth, Stepped, Tone
from floqhpc.model.schedule import Timing
from floqhpc.model.waveform import Waveform, mean_of, samples_of, tones_of


class Built(NamedTuple):
    """The attributes of a `Sample` that have the same names."""

    average: PauliSum
    fixed: PauliSum
    drive: Drive
    kick_constant: float


def from_steps(tables: Sequence[PauliSum], steps: Sequence[Mapping[str, Any]], timing: Timing, unit: float) -> Built:
    """A kick is an angle already, so the `unit` leaves it as it is."""
    average, fixed = (PauliSum.total(map(PauliSum.__mul__, tables, times)) for times in (timing.shares, timing.offsets))
    kicks = [table for table, step in zip(tables, steps, strict=True) if "kick" in step]
    parts = []
    for table, step, share, offset in zip(tables, steps, timing.shares, timing.offsets, strict=True):
        # A step that takes no time at all must not be taken for a kick.
        parts.append(table.traceless * (1.0 if "kick" in step else unit if share or offset else 0.0))
    drive = Stepped(tuple(parts), timing.shares, timing.offsets)
    return Built(average, fixed, drive, sum(kick.constant for kick in kicks))


def from_waveform(
    tables: Sequence[PauliSum],
    waveform: Waveform,
    harmonics: Sequence[Mapping[str, Any]],
    is_scaled: bool,
    unit: float,
    tolerance: float,
    sites: int,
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
        return Built(average, PauliSum(), Sampled(static, parts[0], is_scaled, samples), kick_constant)
    tones = [Tone(k, h["order"], -math.sin(h["phase"]), math.cos(h["phase"])) for k, h in enumerate(harmonics)]
    drive = Smooth(static, tuple(parts), is_scaled, tuple(tones or tones_of(waveform)), tolerance, sites)
    return Built(average, PauliSum(), drive, kick_constant)
