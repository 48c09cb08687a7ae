"""The tables of an input file and their keys. docs/input.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from floqhpc.config.values import (
    AnyStates,
    Count,
    Flag,
    GridPoints,
    Grids,
    Names,
    Order,
    PerDecade,
    Positive,
    PositiveTaus,
    Profile,
    Real,
    Samples,
    Seed,
    Sites,
    SomeNames,
    States,
    Subsystem,
    Tau,
    Taus,
    Tolerance,
    Until,
    Window,
    Word,
)
from floqhpc.dynamics.autocorrelation import USUAL_SAMPLES
from floqhpc.dynamics.marks import Marks
from floqhpc.effective.series import USUAL_ORDER
from floqhpc.model.values import word

MAX_CURVES = 100_000


class InputTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class SizesTable(InputTable):
    sites: Sites


class SweepTable(SizesTable):
    tau: Taus


class DiagramTable(SweepTable):
    observables: Names = Field(default_factory=list)


class RangeTable(SizesTable):
    tau_min: Tau = 0.0
    tau_max: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.tau_max <= self.tau_min:
            raise ValueError(f"tau_max = {self.tau_max:g} must be above tau_min = {self.tau_min:g}")
        return self


class CrossingsTable(RangeTable):
    method: Annotated[Literal["adaptive", "grid"], BeforeValidator(word)] = "adaptive"
    points: GridPoints | None = None
    compare_grids: Grids = Field(default_factory=list)
    observables: Names = Field(default_factory=list)

    @model_validator(mode="after")
    def _grid_has_points(self) -> Self:
        if (self.method == "grid") != (self.points is not None):
            raise ValueError('points and method = "grid" go together; the adaptive search needs no resolution')
        return self


class RatesTable(InputTable):
    tau: PositiveTaus
    sigma: Positive | None = None
    references: Taus | None = None
    beta: Real = 0.0


class HeatingTable(InputTable):
    tau: PositiveTaus
    sites: Sites | None = None
    states: AnyStates = Field(default_factory=list)
    effective_order: Order = USUAL_ORDER

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if len(self.tau) * (len(self.states) + 1) > MAX_CURVES:
            raise ValueError(f"tau × states is above the limit of {MAX_CURVES} curves")
        return self


class GoldenRuleTable(SizesTable):
    harmonics: Count | None = None


class FloquetHamiltonianTable(SizesTable):
    tau: PositiveTaus
    states: States = Field(default_factory=lambda: ["x+", "x-", "y+", "y-", "z+", "z-"])
    order: Order | None = None


class RabiTable(SizesTable):
    tau: Tau = 0.0
    detuning: Positive = 1.0


class RealTimeTable(SweepTable):
    periods: Count
    every: Count = 1
    per_decade: PerDecade = None
    engine: Word = "auto"
    solver: Word | None = None

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        Marks(self.every, self.per_decade).require(self.periods, getattr(self, "until", None))
        return self


class AutocorrelationTable(RealTimeTable):
    observables: SomeNames
    samples: Samples = USUAL_SAMPLES
    seed: Seed = 0
    symmetric: Flag | None = None


class EvolveTable(RealTimeTable):
    states: States
    observables: Names = Field(default_factory=list)
    profile: Profile = Field(default_factory=list)
    subsystem: Subsystem = None
    effective_order: Order = USUAL_ORDER
    infinite_time: Flag = False
    until: Until = None
    tolerance: Tolerance = None
    fit: Window | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fit and not 0 <= self.fit[0] <= self.fit[1] - 3 * self.every <= self.periods - 3 * self.every:
            raise ValueError(f"fit = {self.fit} must span at least 4 measurements within 0 to periods = {self.periods}")
        return self


TABLES: dict[str, type[InputTable]] = {
    "diagram": DiagramTable,
    "crossings": CrossingsTable,
    "heating": HeatingTable,
    "rates": RatesTable,
    "golden_rule": GoldenRuleTable,
    "correlation": SizesTable,
    "matrix_elements": RangeTable,
    "commensurate": RangeTable,
    "diagnostics": SweepTable,
    "floquet_hamiltonian": FloquetHamiltonianTable,
    "rabi": RabiTable,
    "evolve": EvolveTable,
    "autocorrelation": AutocorrelationTable,
}
NEEDS = {
    "golden_rule": ("rates",),
    "correlation": ("rates",),
    "rabi": ("crossings",),
    "rates": ("crossings", "golden_rule", "correlation", "heating"),
}
"""A task, and the tasks of which the input must also have one."""
