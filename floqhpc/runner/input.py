"""A whole input, checked: one model and the keys of its tasks."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.base.keys import Options
from floqhpc.dynamics.readout import REAL_TIME
from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import substituted
from floqhpc.model.model import Model, stored_model
from floqhpc.model.observables import BUILT_IN, Definitions
from floqhpc.model.schedule import timing_of
from floqhpc.model.states import State, state_of
from floqhpc.model.terms import Terms
from floqhpc.model.timebase import Timebase
from floqhpc.model.traits import has_disorder_on_named_sites
from floqhpc.model.vectors import Vector
from floqhpc.model.words import is_word
from floqhpc.runner.sweep import Point, Sweep, model_at
from floqhpc.sector.choice import Sector, stored_sector


@dataclass(frozen=True)
class Input:
    """`tables` holds the keys of each task, under its name. `text` is the file, with any overrides as comments.

    The paths in it start at `folder`. If it `is_call`, it stands for a Python call such as `evolve`, and `arrays` are
    the states that were given there as amplitudes, by name.
    """

    text: str
    model: Model
    sector: Sector | None
    observables: Mapping[str, Terms]
    tables: Mapping[str, Options]
    sweep: Sweep = dataclasses.field(default_factory=Sweep)
    folder: Path = Path()
    timebase: Timebase = dataclasses.field(default_factory=Timebase)
    is_call: bool = False
    arrays: Mapping[str, Vector] = dataclasses.field(default_factory=dict)
    wants_states: bool = False
    """Whether each real-time run stores its final state."""

    @property
    def system(self) -> dict[str, Any]:
        """What all numbers in a result file have in common."""
        system = {"model": stored_model(self.model), "sector": self.sector and stored_sector(self.sector)}
        swept: dict[str, Any] = {"parameters": list(self.sweep.parameters)} if self.sweep.parameters else {}
        if self.sweep.seed is not None:
            swept["disorder"] = {"seed": self.sweep.seed}
        if has_disorder_on_named_sites(self.model):
            swept["draws"] = "by site"  # results without this key have other couplings
        return system | swept

    @property
    def own_terms(self) -> Timebase:
        """Its `timebase` with the units of the model, for messages."""
        return dataclasses.replace(self.timebase, units=self.model.units)

    @property
    def sizes(self) -> list[int]:
        """All that the tasks name."""
        return [size for table in self.tables.values() for size in getattr(table, "sites", None) or ()]

    @property
    def longest_tau(self) -> float:
        """Of all tasks. It is 1 if none names a half period."""
        named = (getattr(table, key, None) for table in self.tables.values() for key in ("tau", "tau_max"))
        return max((float(np.max(taus)) for taus in named if taus), default=1.0)

    def at(self, point: Point) -> "Input":
        """The input without a sweep that stands for one of its points."""
        model = model_at(self.model, point, self.sweep.seed)
        observables = substituted(self.observables, point)
        return dataclasses.replace(self, model=model, observables=observables, sweep=Sweep()).timed()

    def timed(self) -> "Input":
        """With the half periods that the durations of the steps imply. Those that they rule out are refused."""
        if self.model.parameters or not (timing := timing_of(self.model.steps)).shortest:
            return self
        tables, shortest = dict(self.tables), timing.shortest / 2
        for name, table in self.tables.items():
            if hasattr(table, "tau_max"):
                if timing.is_fixed:
                    raise InputError(
                        f"{name}: the durations of model.steps fix the period; "
                        'for a range give one step duration = "rest"'
                    )
                # At the shortest period itself only the pulses act, and their levels are degenerate.
                tables[name] = table if "tau_min" in table.given else table.replaced(tau_min=shortest * (1 + 1e-6))
                for key in ("tau_min", "tau_max"):
                    timing.require(getattr(tables[name], key), f"{name}.{key}")
            elif isinstance(getattr(table, "tau", None), list):
                for tau in [*table.tau, *(getattr(table, "references", None) or ())]:
                    timing.require(tau, f"{name}.tau")
                tables[name] = table.replaced(tau=[shortest]) if timing.is_fixed else table
        return dataclasses.replace(self, tables=tables)

    def state(self, name: str) -> State:
        """The state of that name. If it is a file, that is read and checked."""
        return self.arrays.get(name) or state_of(name, self.folder)

    def definitions(self, task: str) -> Definitions:
        """The observables that a task names, besides those that it always has."""
        known = (*BUILT_IN, *self.observables, *(REAL_TIME if task in ("evolve", "heating") else ()))
        for name in self.tables[task].observables:
            if name not in known and not is_word(name):
                raise InputError(f"{task}.observables: {unknown('name', name, known)}, and words such as zz")
        always = () if task == "autocorrelation" else ("energy", "norm")
        return {name: self.observables.get(name) for name in self.tables[task].observables if name not in always}
