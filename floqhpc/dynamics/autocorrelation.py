"""tr(O(n)·O)/tr(O²) at infinite temperature, from typical states.

For random phases r and a traceless O of unit variance, ⟨O(n)⟩ in (1 + O)|r⟩ less that in (1 − O)|r⟩ is proportional to
Re⟨r|O(n)·O|r⟩. So a sample is two ordinary runs, and every engine can do them.
"""

import math
from dataclasses import dataclass

import numpy as np

from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.readout import Readout
from floqhpc.errors import InputError
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.model.model import Model
from floqhpc.model.observables import Definitions, resolve
from floqhpc.model.states import TypicalState

FULL_SITES = 22
"""Above the space of so many spins ½, typical states are symmetric by default."""


@dataclass(frozen=True)
class Ensemble:
    """The typical states of one observable at one size, drawn from `dimension` levels.

    `constant` is the part of tr O² that is due to O's mean. `excess` is by how much the states' sector exceeds its
    share of the full space: the traces of the symmetries that cause this also bias the estimate.
    """

    dimension: int
    constant: float
    excess: float

    def estimate(self, differences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and its error, from an array [sample, period] of ⟨O⟩ in the one run less that in the other."""
        count, start = len(differences), differences[:, 0].mean()
        value = differences.mean(axis=0) / start
        residuals = (differences - value * differences[:, :1]) / start
        scatter = (residuals**2).sum(axis=0) / (count * max(count - 1, 1))
        # A few samples can agree by chance, so the error is at least what one expects of random states.
        unit = 1 / (count * self.dimension) + self.excess**2
        expected = unit * (abs(1 - value**2) + 4 * unit * (value != 1))  # the value's own noise may hide the first part
        error = np.sqrt(np.maximum(scatter, expected))
        return self.constant + (1 - self.constant) * value, (1 - self.constant) * error


class Typicality:
    """Makes the runs for one observable at one size. The energy of steps with durations also needs `tau`."""

    def __init__(
        self, model: Model, sites: int, observable: Definitions, symmetric: bool | None, tau: float | None = None
    ) -> None:
        self._model, self._sites, self._observable = model, sites, observable
        ((name, operator),) = resolve(model, sites, observable, per_site=False, tau=tau).items()
        sample = model.sample(sites)
        hilbert = sample.filled if sample.site.is_qubit else sample.filled.within([operator])
        if hilbert.particles != sample.filled.particles:
            raise InputError(
                f"observables: {name} changes the number of particles, which an autocorrelation keeps fixed"
            )
        if hilbert.down != sample.filled.down and sample.filling.magnetisation is not None:
            raise InputError(
                f"observables: {name} changes Sz, so its trace is over all Sz; leave out model.magnetisation"
            )
        if not (deviation := math.sqrt(hilbert.variance(operator))):
            raise InputError(f"observables: {name} is a constant, so it has no autocorrelation")
        mean = hilbert.mean(operator)
        self._unit = (operator.traceless - Operator.identity(hilbert.mean(operator.traceless))) * (1 / deviation)
        symmetries = sample.symmetries.permutations
        is_symmetric = hilbert.qubits > FULL_SITES if symmetric is None else symmetric
        self.symmetries = (
            [g for g in symmetries if not g.change_of(operator.traceless)] if is_symmetric else symmetries[:1]
        )
        self._group = Group.invariant(self.symmetries, hilbert)
        if not (dimension := self._group.dimension):
            raise InputError("autocorrelation.symmetric: no state of this system is even under all its symmetries")
        excess = dimension * len(self.symmetries) / hilbert.dimension - 1
        self.ensemble = Ensemble(dimension, (mean / math.hypot(mean, deviation)) ** 2, excess)

    def pair(self, tau: float, periods: int, marks: Marks, seed: int, sample: int) -> list[Evolution]:
        runs = []
        for sign, word in ((1.0, "plus"), (-1.0, "minus")):
            operator = Operator.identity() + self._unit * sign
            state = TypicalState(
                f"{next(iter(self._observable))} {sample} {word}", operator, self._group, seed << 16 | sample
            )
            runs.append(
                Evolution(self._model, None, self._sites, state, tau, periods, Readout(self._observable, marks))
            )
        return runs
