"""The list of estimators. Each turns what one task has stored at one size into heating times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from floqhpc.heating.backtrack import backtrack
from floqhpc.heating.correlation import correlation_reading
from floqhpc.heating.curve import Curve, Grid
from floqhpc.heating.estimate import Reading
from floqhpc.heating.golden_rule import golden_rule_curve
from floqhpc.heating.hot import Row
from floqhpc.heating.slope import slope
from floqhpc.heating.unbiased import slope_reading


@dataclass(frozen=True)
class Estimator:
    """Its functions take the data of its `task` at one size, the half periods, and the inverse temperature β.

    The data are `Crossings`, a `Correlation` or a `GoldenRule`. `curve` gives the rows of the table `rates`. An
    estimator with a `check` is also held against the estimate, and gets the rows of `hot_rates` at each τ for that.
    """

    task: str
    curve: Callable[[Any, Grid, float], Curve]
    check: Callable[[Any, Grid, float, Mapping[float, Sequence[Row]]], Reading] | None = None
    applies: Callable[[Any], bool] = lambda data: True


ESTIMATORS = {
    "backtrack": Estimator("crossings", backtrack, applies=lambda crossings: bool(crossings.references)),
    "slope": Estimator("crossings", slope, slope_reading),
    "correlation": Estimator(
        "correlation",
        lambda found, grid, _: correlation_reading(found, grid.tau).curve,
        lambda found, grid, *_: correlation_reading(found, grid.tau),
    ),
    "golden_rule": Estimator("golden_rule", lambda found, grid, _: golden_rule_curve(found, grid)),
}
