"""The function f(t) that multiplies the drive, in each of the ways in which it can be given."""

import itertools
import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.spreadsheet import read_numbers
from floqhpc.errors import FloqhpcWarning, unknown
from floqhpc.model.drives import MAX_SLICES, Tone

Waveform = str | tuple[float, ...] | Mapping[str, Any]
"""A name, the amplitudes of sin(mωt), held `samples`, or a Fourier series with a `mean`, `sines` and `cosines`."""

HIGHEST_ORDER = 200
_NAMES = ("square", "sine")
_POINTS, _HELD = 2**14, 256
"""A function is read at the first number of points. If it is not smooth, it becomes the second number of samples."""


def is_file(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and ("." in value or os.sep in value))


def read_waveform(tolerance: float, value: Any) -> Waveform:
    """A function becomes a Fourier series that is exact to a tenth of the `tolerance`, or else samples."""
    if callable(value):
        return _of_function(value, tolerance / 10)
    if is_file(value):
        value = {"samples": value}
    if isinstance(value, str):
        if values.word(value) not in _NAMES:
            raise ValueError(f"{unknown('value', value, _NAMES)}, a list, {{ samples = […] }} or a CSV file")
        return values.word(value)
    if not isinstance(value, Mapping):
        return _amplitudes(value)
    values.refuse_unknown(value, ("samples", "mean", "sines", "cosines"), "model.waveform")
    if "samples" not in value:
        series = {name: _amplitudes(value.get(name, [0.0])) for name in ("sines", "cosines")}
        return {"mean": values.real(value.get("mean", 0.0))} | series
    if len(value) > 1:
        raise ValueError("give either samples or a Fourier series")
    given = value["samples"]
    samples = _of_file(given) if isinstance(given, str | os.PathLike) else values.each(values.real)(given)
    if len(samples) > MAX_SLICES:
        raise ValueError(f"{len(samples)} samples are above the limit of {MAX_SLICES}")
    return {"samples": tuple(samples)}


def _amplitudes(value: Any) -> tuple[float, ...]:
    if not values.is_many(value) or len(amplitudes := values.each(values.real)(value)) > HIGHEST_ORDER:
        raise values.expected(f"'square', 'sine', samples, or 1 to {HIGHEST_ORDER} amplitudes of sin(mωt)", value)
    return tuple(amplitudes)


def _of_file(path: Any) -> list[float]:
    """One column or one row of values, or a column of equally spaced times and then the values."""
    table = read_numbers(values.path(path))
    numbers, is_time = np.array(table.rows), [name in ("t", "time") for name in table.names]
    if all(is_time):
        raise ValueError(f"{path} has times, but no column of values")
    numbers = numbers[:, np.argsort(np.logical_not(is_time), kind="stable")]
    if 1 in numbers.shape:
        return numbers.ravel().tolist()
    steps = np.diff(numbers[:, 0])
    if numbers.shape[1] > 2 or not (steps.min() > 0 and np.ptp(steps) < 0.02 * steps.mean()):
        raise ValueError(
            f"{path} must have one column of values, or equally spaced times and then the values; "
            "if it has one column with decimal commas, write points"
        )
    return numbers[:, 1].tolist()


def _of_function(function: Callable[[float], Any], tolerance: float) -> Waveform:
    times = (np.arange(_POINTS) + 0.5) / _POINTS
    try:
        found = np.array([values.real(function(time)) for time in times.tolist()])
    except (TypeError, ArithmeticError) as error:
        raise ValueError(f"the function must take t/T and give a real number: {error}") from None
    # f = mean + Σ_m Re(2·c_m·exp(2πi·m·t)), and the points lie half a step late.
    series = np.fft.rfft(found) / _POINTS * np.exp(-1j * np.pi * np.arange(_POINTS // 2 + 1) / _POINTS)
    left_out = 2 * np.cumsum(abs(series[::-1]))[::-1]
    count = max(np.count_nonzero(left_out > max(tolerance, 1e-12) * abs(found).max()), 2)
    if count <= HIGHEST_ORDER + 1:
        kept = 2 * series[1:count]
        return {
            "mean": series[0].real.item(),
            "sines": tuple((-kept.imag).tolist()),
            "cosines": tuple(kept.real.tolist()),
        }
    message = (
        f"model.waveform: the function has jumps or kinks, so it is held at its mean in each of {_HELD} equal parts of "
        "the period; to choose the parts yourself, give { samples = […] }"
    )
    warnings.warn(message, FloqhpcWarning, stacklevel=1)
    return {"samples": tuple(found.reshape(_HELD, -1).mean(axis=1).tolist())}


def samples_of(waveform: Waveform) -> tuple[float, ...]:
    """The values that it holds in turn. There are none if it is smooth."""
    if isinstance(waveform, Mapping):
        return waveform.get("samples", ())
    return (1.0, -1.0) if waveform == "square" else ()


def mean_of(waveform: Waveform) -> float:
    samples = samples_of(waveform)
    if not samples:
        return waveform["mean"] if isinstance(waveform, Mapping) else 0.0
    mean = math.fsum(samples) / len(samples)
    return mean if abs(mean) > 1e-15 * max(map(abs, samples)) else 0.0


def tones_of(waveform: Waveform) -> list[Tone]:
    """Of a smooth one, without its mean."""
    if isinstance(waveform, Mapping):
        pairs = itertools.zip_longest(waveform["sines"], waveform["cosines"], fillvalue=0.0)
        return [Tone(0, order, sine, cosine) for order, (sine, cosine) in enumerate(pairs, 1)]
    return [
        Tone(0, order, sine, 0.0) for order, sine in enumerate((1.0,) if isinstance(waveform, str) else waveform, 1)
    ]
