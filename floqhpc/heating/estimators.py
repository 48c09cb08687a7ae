"""The list of estimators that work from crossings, and the functions that users call."""

from collections.abc import Callable, Sequence

from floqhpc.errors import InputError, unknown
from floqhpc.heating.backtrack import backtrack
from floqhpc.heating.curve import Curve, Grid
from floqhpc.heating.golden_rule import golden_rule_curve
from floqhpc.heating.slope import slope
from floqhpc.spectroscopy.crossings import Crossings
from floqhpc.spectroscopy.system import System
from floqhpc.spectroscopy.transitions import transitions

ESTIMATORS: dict[str, Callable[[Crossings, Grid, float], Curve]] = {"backtrack": backtrack, "slope": slope}


def heating_times(
    crossings: Crossings, tau: Sequence[float], sigma: float | None = None, *, method: str = "slope", beta: float = 0.0
) -> Curve:
    """Heating times at the half periods `tau`, broadened in ω by `sigma` (by default 3% of ω).

    `beta` is the inverse temperature of the state; 0 is the high-temperature limit.
    """
    if method not in ESTIMATORS:
        raise InputError(unknown("method", method, ESTIMATORS))
    return ESTIMATORS[method](crossings, Grid.of(tau, sigma), beta)


def golden_rule(
    system: System, tau: Sequence[float], sigma: float | None = None, *, harmonics: int | None = None, beta: float = 0.0
) -> Curve:
    """Fermi's golden rule with the drive's harmonics up to order `harmonics`; all by default."""
    grid = Grid.of(tau, sigma)
    return golden_rule_curve(transitions(system, beta), system._chain.drive, grid, harmonics)
