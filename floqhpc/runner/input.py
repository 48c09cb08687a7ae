"""A whole input, checked: one model and the keys of its tasks."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from floqhpc.base.keys import Options
from floqhpc.dynamics.readout import REAL_TIME
from floqhpc.errors import InputError, unknown
from floqhpc.model.couplings import substituted
from floqhpc.model.model import Model, has_disorder_on_named_sites, stored_model
from floqhpc.model.observables import BUILT_IN, Definitions
from floqhpc.model.states import State, state_of
from floqhpc.model.terms import Terms, is_word
from floqhpc.model.vectors import Vector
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
    is_call: bool = False
    arrays: Mapping[str, Vector] = dataclasses.field(default_factory=dict)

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
    def sizes(self) -> list[int]:
        """All that the tasks name."""
        return [size for table in self.tables.values() for size in getattr(table, "sites", None) or ()]

    def at(self, point: Point) -> "Input":
        """The input without a sweep that stands for one of its points."""
        model = model_at(self.model, point, self.sweep.seed)
        return dataclasses.replace(self, model=model, observables=substituted(self.observables, point), sweep=Sweep())

    def state(self, name: str) -> State:
        """The state of that name. If it is a file, that is read and checked."""
        return self.arrays.get(name) or state_of(name, self.folder)

    def definitions(self, task: str) -> Definitions:
        """The observables that a task names, besides those that it always has."""
        known = (*BUILT_IN, *self.observables, *(REAL_TIME if task == "evolve" else ()))
        for name in self.tables[task].observables:
            if name not in known and not is_word(name):
                raise InputError(f"{task}.observables: {unknown('name', name, known)}, and words such as zz")
        always = () if task == "autocorrelation" else ("energy", "norm")
        return {name: self.observables.get(name) for name in self.tables[task].observables if name not in always}
