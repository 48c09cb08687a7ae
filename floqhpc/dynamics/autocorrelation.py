"""tr(O(n)·O)/tr(O²) at infinite temperature, from typical states.

For random phases r and a traceless O of unit variance, ⟨O(n)⟩ in (1 + O)|r⟩ less that in (1 − O)|r⟩ is proportional to
Re⟨r|O(n)·O|r⟩. So a sample is two ordinary runs, and every engine can do them.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.start import Solved
from floqhpc.dynamics.marks import Marks, read_per_decade
from floqhpc.dynamics.readout import Readout
from floqhpc.dynamics.whole import measured
from floqhpc.errors import InputError
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.model.conserved import lattice_symmetries
from floqhpc.model.model import Model, as_model
from floqhpc.model.observables import Definitions, definitions, resolve
from floqhpc.model.pauli import PauliSum
from floqhpc.model.size import any_size
from floqhpc.model.slips import warn_of_slips
from floqhpc.model.states import Tilted
from floqhpc.parallel.world import alone, on_root, require_same
from floqhpc.sector.group import Group

FULL_SITES = 22
"""Above this, typical states are symmetric by default."""
USUAL_SAMPLES = 4
read_samples, read_seed = values.between(1, 5000), values.between(0, 2**31)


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


class Typical:
    """Makes the runs for one observable at one size."""

    def __init__(self, model: Model, sites: int, observable: Definitions, symmetric: bool | None) -> None:
        self._model, self._sites, self._observable = model, sites, observable
        ((name, operator),) = resolve(model, sites, observable, per_site=False).items()
        traceless = operator.traceless
        if not (deviation := math.hypot(*traceless.strings.values())):
            raise InputError(f"observables: {name} is a constant, so it has no autocorrelation")
        self._unit = traceless * (1 / deviation)
        symmetries = lattice_symmetries(model.sample(sites))
        is_symmetric = sites > FULL_SITES if symmetric is None else symmetric
        self.symmetries = (
            [g for g in symmetries if not g.changed_strings(traceless)] if is_symmetric else symmetries[:1]
        )
        dimension = Group.invariant(self.symmetries).dimension
        constant = (operator.constant / math.hypot(operator.constant, deviation)) ** 2
        self.ensemble = Ensemble(dimension, constant, dimension * len(self.symmetries) / 2**sites - 1)

    def pair(self, tau: float, periods: int, marks: Marks, seed: int, sample: int) -> list[Evolution]:
        runs = []
        for sign, word in ((1.0, "plus"), (-1.0, "minus")):
            tilt = PauliSum({(0, 0): 1.0}) + self._unit * sign
            state = Tilted(
                f"{next(iter(self._observable))} {sample} {word}", tilt, self.symmetries, seed << 16 | sample
            )
            runs.append(
                Evolution(self._model, None, self._sites, state, tau, periods, Readout(self._observable, marks))
            )
        return runs


@reads(
    model=as_model,
    sites=any_size,
    tau=values.not_negative,
    periods=values.between(0, 10**15),
    observables=definitions,
    samples=read_samples,
    seed=read_seed,
    symmetric=values.optional(values.flag),
    every=values.count,
    per_decade=read_per_decade,
    engine=values.word,
    solver=values.optional(values.word),
)
def autocorrelation(
    model: Model,
    sites: int | str,
    tau: float,
    periods: int,
    observables: Definitions | Iterable[str],
    *,
    samples: int = USUAL_SAMPLES,
    seed: int = 0,
    symmetric: bool | None = None,
    every: int = 1,
    per_decade: int | None = None,
    engine: str = "auto",
    solver: str | None = None,
    comm: Any = None,
) -> dict[str, np.ndarray]:
    """The columns `period`, `observable`, `value` and `error`. The arguments are the keys of `[autocorrelation]`.

    >>> flips = Model(steps=[{"terms": {"zz": 1.0}, "share": 1.0}, {"kick": {"x": "pi"}}])
    >>> autocorrelation(flips, 8, 0.5, 3, "z")["value"].round(6).tolist()
    [1.0, -1.0, 1.0, -1.0]
    """
    arguments = {name: value for name, value in locals().items() if name != "comm"}
    comm, named, marks = alone() if comm is None else comm, definitions(observables), Marks(every, per_decade)
    require_same(comm, "autocorrelation", **arguments | {"observables": list(named.items())})
    if not named:
        raise InputError("observables: the list is empty")
    marks.require(periods)
    size, parts = model.sample(sites).sites, list[Sequence[np.ndarray]]()
    warn_of_slips(model, [size], observables=named)
    typicals = on_root(comm, lambda: {name: Typical(model, size, {name: named[name]}, symmetric) for name in named})
    for name, typical in typicals.items():
        runs = itertools.chain(*(typical.pair(tau, periods, marks, seed, sample) for sample in range(samples)))
        traces = [measured(run.shared(comm), engine, solver, Solved(), comm) for run in runs]
        means, period = np.array([columns[name] for _, columns, _ in traces]), traces[0][0]
        parts.append((period, np.full(len(period), name), *typical.ensemble.estimate(means[::2] - means[1::2])))
    return dict(
        zip(("period", "observable", "value", "error"), map(np.concatenate, zip(*parts, strict=True)), strict=True)
    )
