"""The list of estimators that work from crossings."""

from collections.abc import Callable, Sequence

from floqhpc.errors import InputError, unknown
from floqhpc.heating.backtrack import backtrack
from floqhpc.heating.curve import READERS, Curve, Grid
from floqhpc.heating.slope import slope
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.spectroscopy.crossings import Crossings, as_crossings

ESTIMATORS: dict[str, Callable[[Crossings, Grid, float], Curve]] = {"backtrack": backtrack, "slope": slope}


@reads(crossings=as_crossings, method=values.word, **READERS)
def heating_times(
    crossings: Crossings, tau: Sequence[float], sigma: float | None = None, *, method: str = "slope", beta: float = 0.0
) -> Curve:
    """Heating times at the half periods `tau`, broadened in ω by `sigma` (by default 3% of ω).

    `beta` is the inverse temperature of the state; 0 is the high-temperature limit.
    """
    if method not in ESTIMATORS:
        raise InputError(unknown("method", method, ESTIMATORS))
    return ESTIMATORS[method](crossings, Grid.of(tau, sigma), beta)
