"""For each kind of initial state: what is known before it is found, what that costs, and how to find it."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.dynamics.initial.edges import edge_doubt
from floqhpc.dynamics.initial.eigenstate import check_index, eigenstate, eigenstate_cost, is_small
from floqhpc.dynamics.initial.ground import ground_cost, ground_state, is_quick, sure_group
from floqhpc.dynamics.initial.prepared import Prepared, unchanging
from floqhpc.dynamics.initial.thermal import thermal_cost, thermal_state
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.amplitudes import product_amplitudes, random_amplitudes, typical_amplitudes
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.pauli import PauliSum
from floqhpc.model.model import Model
from floqhpc.model.sample import Sample
from floqhpc.model.states import Eigenstate, Ground, Product, Random, State, Thermal, TypicalState, Vector
from floqhpc.sector.choice import Sector, default_sector, sector_group, spins_down

_ROUNDING = 1e-15


@dataclass(frozen=True)
class Start:
    """`group` is sure to leave the state unchanged, and `prepare` is collective.

    `cost` takes the number of ranks. A state that
    `may_fail` has to be solved for before it is known to exist; if it `is_small`, that takes a moment and no
    communicator. `doubt` gives a warning, or none.
    """

    group: Group
    prepare: Callable[[Any], Prepared]
    cost: Callable[[int], Cost] = lambda _: Cost()
    notes: dict[str, Any] = field(default_factory=dict)
    may_fail: bool = False
    is_small: bool = False
    doubt: Callable[[], str] = str

    def checked_notes(self) -> dict[str, Any]:
        """The state's `sector`, its spins `down` if the sector sets them, and any `doubt`, which is also a warning."""
        if doubt := self.doubt():
            warnings.warn(doubt, FloqhpcWarning, stacklevel=1)
        return self.notes | ({"doubt": doubt} if doubt else {})


class Solved:
    """Prepared states, so that the runs that share one solve for it once. Only those to `keep` outlast the next."""

    def __init__(self) -> None:
        self._states: dict[Hashable, tuple[Any, bool, Prepared]] = {}

    def prepared(self, key: Hashable, start: Start, comm: Any, keep: bool = False) -> Prepared:
        if key not in self._states or self._states[key][0] is not comm:
            self._states = {other: entry for other, entry in self._states.items() if entry[1] and other != key}
            self._states[key] = comm, keep, start.prepare(comm)
        return self._states[key][2]


def _known(prepared: Prepared, **others: Any) -> Start:
    return Start(prepared.group, lambda _: prepared, **others)


def _sector_notes(sample: Sample, sector: Sector, said: str) -> dict[str, Any]:
    return {"sector": said} | ({} if sector.magnetisation is None else {"down": spins_down(sample, sector)})


def _varying_energy(sample: Sample, sector: Group) -> PauliSum:
    """H₀ without what is constant in the sector. Tolerances and the lengths of series are relative to it."""
    return sample.at_magnetisation(sector.down).average.traceless


def start_of(
    model: Model, sample: Sample, state: State, sector: Sector | None, effective: Callable[[], PauliSum], tau: float
) -> Start:
    """`effective` gives the effective Hamiltonian."""
    usual = sector or default_sector(sample)
    match state:
        case Product():
            return _product(sample, state)
        case Vector():
            return _vector(sample, state)
        case Random():
            group = Group.invariant(sample.symmetries.permutations, spins_down(sample, usual))
            amplitudes = partial(random_amplitudes, state.seed, group.table, group.down_or_any)
            said = f"magnetisation {usual.magnetisation}"
            notes = {} if group.down is None else _sector_notes(sample, usual, said)
            return _known(Prepared(amplitudes, group), notes=notes)
        case TypicalState():
            group, flips = Group.invariant(state.symmetries), len({0, *state.operator.flips})
            seconds = group.dimension * (flips * (1e-8 + 6e-9 * len(group.elements)) + 2e-9 * len(state.operator))
            typical = Prepared(typical_amplitudes(state.seed, group, state.operator), group)
            return _known(typical, cost=lambda _: Cost(core_seconds=seconds))
        case Eigenstate():
            group = sector_group(sample, usual)
            check_index(state, group.dimension)
            average = _varying_energy(sample, group)
            return Start(
                unchanging(group),
                lambda comm: eigenstate(average, state, group, comm)[0],
                partial(eigenstate_cost, average, state, group),
                _sector_notes(sample, usual, str(usual)),
                may_fail=True,
                is_small=is_small(group),
                doubt=partial(edge_doubt, model, sample.sites, state, sector, tau),
            )
        case Ground():
            operator = (effective() if state.is_effective else sample.average).traceless
            solve = partial(ground_state, sample, operator, state.name)
            cost, is_brief = partial(ground_cost, sample, operator), is_quick(sample, operator)
            return Start(sure_group(sample, operator), solve, cost, may_fail=True, is_small=is_brief)
        case Thermal():
            group = sector_group(sample, sector or Sector())
            notes = _sector_notes(sample, sector, str(sector)) if sector else {}
            average = _varying_energy(sample, group)
            cost = partial(thermal_cost, average, state, group)
            return Start(unchanging(group), partial(thermal_state, average, state, group), cost, notes)


def _product(sample: Sample, state: Product) -> Start:
    spinors = state.spinors(sample.lattice)
    elements = [g for g in sample.symmetries.permutations if (spinors[list(g.targets)] == spinors).all()]
    is_fixed = abs(spinors).min(axis=1).max() < _ROUNDING and not sample.symmetries.magnetising_term
    down = int(abs(spinors[:, 1]).sum().round()) if is_fixed else None
    return _known(Prepared(product_amplitudes(spinors), Group.invariant(elements, down)))


def _vector(sample: Sample, state: Vector) -> Start:
    if (count := len(state.amplitudes)) != (dimension := sample.hilbert.dimension):
        raise InputError(f"state: {state.name} has {count} amplitudes, but {sample.sites} sites have {dimension}")
    first, *others = np.flatnonzero(state.weights).tolist()
    group = sector_group(sample, Sector())
    group = group if others or sample.symmetries.magnetising_term else replace(group, down=first)
    return _known(Prepared(state.read, group, state.weights, confirm=state.confirm))
