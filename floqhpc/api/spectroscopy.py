"""Avoided crossings of one `System`, and the heating times that follow from them."""

from collections.abc import Sequence
from typing import Any

from floqhpc.api.system import System, as_system, block_of
from floqhpc.base import values
from floqhpc.base.keys import REQUIRED
from floqhpc.base.values import Number, Numbers, Words
from floqhpc.errors import InputError, unknown
from floqhpc.heating.correlation import correlation_at
from floqhpc.heating.curve import Curve, Grid
from floqhpc.heating.estimators import ESTIMATORS
from floqhpc.heating.golden_rule import GoldenRule, golden_rule_curve
from floqhpc.model.arguments import reads
from floqhpc.model.observables import Definitions, definitions
from floqhpc.spectroscopy.block import checked_speed
from floqhpc.spectroscopy.commensurate import Commensurate, scan_for_points
from floqhpc.spectroscopy.crossings import Crossings, as_crossings
from floqhpc.spectroscopy.search.whole import all_crossings
from floqhpc.spectroscopy.transitions import transitions

_CURVE_READERS: dict[str, Any] = {
    "tau": values.swept(values.positive, 0),
    "sigma": values.optional(values.positive),
    "beta": values.real,
}


@reads(
    system=as_system,
    tau_min=values.not_negative,
    tau_max=values.positive,
    references=values.optional(values.swept(values.not_negative, 0)),
    observables=definitions,
    points=values.optional(values.grid_points),
)
def find_crossings(
    system: System,
    tau_min: float = REQUIRED,
    tau_max: float = REQUIRED,
    *,
    omega_min: Number | None = None,
    omega_max: Number | None = None,
    period_min: Number | None = None,
    period_max: Number | None = None,
    frequency_min: Number | None = None,
    frequency_max: Number | None = None,
    references: Sequence[float] | None = None,
    observables: Definitions | Words = (),
    points: int | None = None,
) -> Crossings:
    """Find every avoided crossing of the eigenangles of U in a range of τ. No resolution has to be chosen.

    Args:
        system: The `System`, which is a model at one size in one sector.
        tau_min: The shortest half period τ = T/2, in the model's unit of time.
        tau_max: The longest one.
        omega_min: The lowest angular frequency 2π/T, in place of `tau_max`.
        omega_max: The highest one, in place of `tau_min`.
        period_min: The shortest period T, in place of `tau_min`.
        period_max: The longest one, in place of `tau_max`.
        frequency_min: For a model with `units`, the lowest frequency in the unit of the couplings.
        frequency_max: The highest one.
        references: The half periods that the estimator `backtrack` starts from. By default they are the commensurate
            points in the range.
        observables: Words such as `"z"`, or a dict from names to terms. Each adds a column `transfer_<name>`.
        points: Use a uniform grid of so many points, as the paper does, in place of the search.

    Returns:
        The `Crossings`. Index them by a column of the table `crossings`, such as `"tau"` or `"gap"` (in radians).

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> crossings = find_crossings(System(ising, 6), 0, "pi")
        >>> len(crossings), bool(crossings["gap"].min() > 0)
        (29, True)
    """
    return all_crossings(block_of(system), tau_min, tau_max, references, definitions(observables), points)


@reads(system=as_system, tau_min=values.real, tau_max=values.not_negative)
def commensurate_points(
    system: System,
    tau_min: float = REQUIRED,
    tau_max: float = REQUIRED,
    *,
    omega_min: Number | None = None,
    omega_max: Number | None = None,
    period_min: Number | None = None,
    period_max: Number | None = None,
    frequency_min: Number | None = None,
    frequency_max: Number | None = None,
) -> list[Commensurate]:
    """Find the half periods at which U^q is a multiple of the identity, for some q up to 8.

    Args:
        system: The `System`, which is a model at one size in one sector.
        tau_min: The shortest half period τ = T/2, in the model's unit of time.
        tau_max: The longest one.
        omega_min: The lowest angular frequency 2π/T, in place of `tau_max`.
        omega_max: The highest one, in place of `tau_min`.
        period_min: The shortest period T, in place of `tau_min`.
        period_max: The longest one, in place of `tau_max`.
        frequency_min: For a model with `units`, the lowest frequency in the unit of the couplings.
        frequency_max: The highest one.

    Returns:
        A `Commensurate` for each point in the range, ends included. It has its `tau`, its `order` q, and the `angles`
        and `dimensions` of its degenerate subspaces.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> [(point.tau, point.order) for point in commensurate_points(System(ising, 6), 0, 1)]
        [(0.0, 1)]
    """
    if tau_min > tau_max:
        raise InputError(f"tau_max = {tau_max:g} is below tau_min = {tau_min:g}")
    for key, end in (("tau_min", tau_min), ("tau_max", tau_max)):
        if end or block_of(system).sample.timing.shortest:
            checked_speed(block_of(system), abs(end), "commensurate", key)
    return scan_for_points(block_of(system), tau_min, tau_max)


@reads(crossings=as_crossings, method=values.word, **_CURVE_READERS)
def heating_times(
    crossings: Crossings,
    tau: Numbers = REQUIRED,
    sigma: float | None = None,
    *,
    omega: Numbers | None = None,
    period: Numbers | None = None,
    frequency: Numbers | None = None,
    method: str = "slope",
    beta: float = 0.0,
) -> Curve:
    """Turn the avoided crossings of one size into heating times.

    Args:
        crossings: What `find_crossings` or `Result.crossings` returns.
        tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
            such as `{"start": 1, "stop": 2, "points": 11}`.
        sigma: The standard deviation in ω of the Gaussian that broadens each resonance. By default it is 3% of ω.
        omega: The angular frequencies 2π/T of the drive, in place of `tau`.
        period: The periods T, in place of `tau`.
        frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.
        method: `"slope"` takes the energy of each crossing from the slopes of its levels. `"backtrack"` is the
            estimator of Rakcheev and Läuchli, which follows the levels from a reference point.
        beta: The inverse temperature of the state, in the inverse unit of the couplings. 0 is the high-temperature
            limit.

    Returns:
        A `Curve`. Its arrays are `tau`, `heating_time` in periods per e-fold of the energy, and `valid`, which says
        where the formula applies.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> curve = heating_times(find_crossings(System(ising, 8), 0, 2), [1.1, 1.3], sigma=0.1)
        >>> bool(curve.heating_time[0] > curve.heating_time[1])
        True
    """
    methods = {name: estimator for name, estimator in ESTIMATORS.items() if estimator.task == "crossings"}
    if method not in methods:
        raise InputError(unknown("method", method, methods))
    return methods[method].curve(crossings, Grid.of(tau, sigma), beta)


@reads(system=as_system, harmonics=values.optional(values.between(0, 10**15)), **_CURVE_READERS)
def golden_rule(
    system: System,
    tau: Numbers = REQUIRED,
    sigma: float | None = None,
    *,
    omega: Numbers | None = None,
    period: Numbers | None = None,
    frequency: Numbers | None = None,
    harmonics: int | None = None,
    beta: float = 0.0,
) -> Curve:
    """Heating times from Fermi's golden rule between the eigenstates of H₀. It holds for weak drives only.

    Args:
        system: The `System`, which is a model at one size in one sector.
        tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
            such as `{"start": 1, "stop": 2, "points": 11}`.
        sigma: The standard deviation in ω of the Gaussian that broadens each resonance. By default it is 3% of ω.
        omega: The angular frequencies 2π/T of the drive, in place of `tau`.
        period: The periods T, in place of `tau`.
        frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.
        harmonics: The highest harmonic of the drive that counts. By default all do.
        beta: The inverse temperature of the state, in the inverse unit of the couplings. 0 is the high-temperature
            limit.

    Returns:
        A `Curve`. Its arrays are `tau`, `heating_time` in periods per e-fold of the energy, and `valid`, which says
        where the formula applies.

    Example:
        Halving the drive makes heating four times as slow.

        >>> weak, weaker = (Model({"x": 0.5, "z": 0.5, "zz": 0.5}, {"x": v}) for v in (0.2, 0.1))
        >>> times = [golden_rule(System(model, 8), 2.0, sigma=0.1).heating_time[0] for model in (weak, weaker)]
        >>> round(float(times[1] / times[0]), 6)
        4.0
    """
    block = block_of(system)
    grid = Grid.of(tau, sigma)
    for half_period in grid.tau:
        block.sample.timing.require(half_period, "tau")
    data = GoldenRule(block.sites, transitions(block, beta), block.sample.heating_part.drive, harmonics)
    return golden_rule_curve(data, grid)


@reads(system=as_system, tau=values.swept(values.positive))
def correlation(
    system: System,
    tau: Numbers = REQUIRED,
    *,
    omega: Numbers | None = None,
    period: Numbers | None = None,
    frequency: Numbers | None = None,
) -> Curve:
    """Heating times at high temperature, from the decay of the energy's autocorrelation in a small system.

    This takes one diagonalisation for each τ. It holds where heating is so fast that the crossings overlap.

    Args:
        system: The `System`, which is a model at one size in one sector.
        tau: The half periods τ = T/2, in the model's unit of time. This is one number, a list, or a range
            such as `{"start": 1, "stop": 2, "points": 11}`.
        omega: The angular frequencies 2π/T of the drive, in place of `tau`.
        period: The periods T, in place of `tau`.
        frequency: For a model with `units`, the frequencies in the unit of the couplings, in place of `tau`.

    Returns:
        A `Curve`. Its arrays are `tau`, `heating_time` in periods per e-fold of the energy, and `valid`, which says
        where the formula applies.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> curve = correlation(System(ising, 12), 1.7)
        >>> bool(curve.valid[0] and curve.heating_time[0] < 100)
        True
    """
    return correlation_at(block_of(system), Grid.of(tau, None).tau).curve
