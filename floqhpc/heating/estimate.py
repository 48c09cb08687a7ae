"""One recommended curve with an error band, by one rule for all models. docs/estimators.md derives it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from floqhpc.heating.curve import Curve

FLOOR = 0.35
"""In ln(heating time): what no size removes, chiefly that real states are not at infinite temperature."""
COVERAGE = 1.28
"""Half the band, in standard deviations: 80% of a normal distribution."""
_UNCHECKED = 0.3
"""Stands in for the spread between sizes when only one size is valid."""


@dataclass(frozen=True)
class Reading:
    """One method at one size. Its errors are standard deviations of ln(heating time).

    `scatter` comes from having few resonances, and `strain` from nearing the edge of validity.
    `searched` is false where the method was not run far enough in τ.
    """

    method: str
    sites: int
    curve: Curve
    scatter: np.ndarray
    strain: np.ndarray
    searched: np.ndarray


def estimate(readings: Sequence[Reading]) -> dict[str, np.ndarray]:
    """The columns of the `estimate` table; none without readings."""
    if not readings:
        return {}
    tau = readings[0].curve.tau
    ordered = sorted(readings, key=lambda reading: -reading.sites)
    names = "heating_time", "low", "high", "method", "sites", "advice"
    rows = [_at(ordered, point) for point in range(len(tau))]
    return {"tau": tau} | {name: np.array(values) for name, values in zip(names, zip(*rows, strict=True), strict=True)}


def _at(readings: Sequence[Reading], point: int) -> tuple[float, float, float, str, int, str]:
    """Each method speaks through its largest valid size; the methods are averaged by their errors."""
    chosen, logs, variances = [], [], []
    for method in dict.fromkeys(reading.method for reading in readings):
        valid = [reading for reading in readings if reading.method == method and reading.curve.valid[point]]
        if valid:
            values = [np.log(reading.curve.heating_time[point]) for reading in valid[:2]]
            spread = abs(values[0] - values[1]) / 2 if len(valid) > 1 else _UNCHECKED
            chosen.append(valid[0])
            logs.append(values[0])
            variances.append(valid[0].scatter[point] ** 2 + valid[0].strain[point] ** 2 + spread**2)
    if not chosen:
        return np.nan, np.nan, np.nan, "none", 0, _advice(readings, None, point)
    weights = 1 / (np.array(variances) + (FLOOR / 2) ** 2)
    weights /= weights.sum()
    mean, leading = weights @ logs, chosen[int(np.argmax(weights))]
    half = COVERAGE * np.sqrt(FLOOR**2 + weights**2 @ variances + weights @ (logs - mean) ** 2)
    time, low, high = np.exp([mean, mean - half, mean + half])
    return time, low, high, leading.method, leading.sites, _advice(readings, leading, point)


def _advice(readings: Sequence[Reading], leading: Reading | None, point: int) -> str:
    """The next run that would narrow the band most."""
    slope, correlation = (
        next((r for r in readings if r.method == method), None) for method in ("slope", "correlation")
    )
    if slope is not None and not slope.searched[point]:
        return "widen the tau range of [crossings]"
    # Overlap is the trouble if it outweighs the scatter; where the sum is not valid, if there is any.
    overlap = slope is not None and slope.strain[point] > (slope.scatter[point] if slope.curve.valid[point] else 0)
    if slope is None and (leading is None or leading.scatter[point] > leading.strain[point]):
        return "add [crossings]"
    if slope is not None and not overlap:
        return f"add {slope.sites + 2} to crossings.sites"
    return (
        f"add {correlation.sites + 2} to correlation.sites"
        if correlation
        else "add [correlation] with sites = [12, 14]"
    )
