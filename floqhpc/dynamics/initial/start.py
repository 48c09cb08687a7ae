"""For each kind of initial state: what is known before it is found, what that costs, and how to find it."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from floqhpc.base.cost import Cost
from floqhpc.dynamics.initial.edges import edge_doubt
from floqhpc.dynamics.initial.eigenstate import check_index, eigenstate, eigenstate_cost, is_small
from floqhpc.dynamics.initial.ground import ground_cost, ground_state, is_quick, sure_group
from floqhpc.dynamics.initial.prepared import Prepared, conserved_space, symmetries_of
from floqhpc.dynamics.initial.thermal import thermal_cost, thermal_state
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.amplitudes import product_amplitudes, random_amplitudes, typical_amplitudes
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.model.model import Model
from floqhpc.model.sample import Sample
from floqhpc.model.states import Eigenstate, Ground, Product, Random, State, Thermal, TypicalState, Vector
from floqhpc.sector.choice import Sector, at_filling, default_sector, sector_group, sector_space


@dataclass(frozen=True)
class Start:
    """The state is sure to lie in the sector of `group`, and `prepare` is collective.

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
    has_down = sector.magnetisation is not None and sample.site.is_qubit
    return {"sector": said} | ({"down": sector_space(sample, sector).down} if has_down else {})


def _varying_energy(sample: Sample, sector: Group) -> Operator:
    """H₀ without what is constant in the sector. Tolerances and the lengths of series are relative to it."""
    return sample.at_charges(sector.hilbert).average.traceless


def start_of(
    model: Model, sample: Sample, state: State, sector: Sector | None, effective: Callable[[], Operator], tau: float
) -> Start:
    """`effective` gives the effective Hamiltonian."""
    match state:
        case Product():
            return _product(sample, state)
        case Vector():
            return _vector(sample, state)
        case Random():
            usual = at_filling(sample, sector or Sector())
            group = Group.invariant(sample.symmetries.permutations, sector_space(sample, usual))
            if not group.dimension:
                raise InputError(
                    f"states: no state with {group.hilbert} is even under all symmetries; use thermal(0, 1)"
                )
            notes = _sector_notes(sample, usual, str(group.hilbert)) if str(group.hilbert) else {}
            return _known(Prepared(partial(random_amplitudes, state.seed, group), group), notes=notes)
        case TypicalState():
            group, flips = state.group, len({0, *state.operator.flips})
            seconds = group.dimension * (flips * (1e-8 + 6e-9 * len(group.elements)) + 2e-9 * len(state.operator))
            typical = Prepared(typical_amplitudes(state.seed, group, state.operator), group)
            return _known(typical, cost=lambda _: Cost(core_seconds=seconds))
        case Eigenstate():
            group = sector_group(sample, usual := sector or default_sector(sample))
            check_index(state, group.dimension)
            average = _varying_energy(sample, group)
            return Start(
                group.for_real_time(),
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
            group = sector_group(sample, usual := at_filling(sample, sector or Sector()))
            notes = _sector_notes(sample, usual, str(usual)) if sector or usual != Sector() else {}
            average = _varying_energy(sample, group)
            cost = partial(thermal_cost, average, state, group)
            return Start(group.for_real_time(), partial(thermal_state, average, state, group), cost, notes)


def _product(sample: Sample, state: Product) -> Start:
    factors, hilbert = state.factors(sample), conserved_space(sample)
    elements = [g for g in sample.symmetries.permutations if (factors[list(g.targets)] == factors).all()]
    amplitudes, weights = product_amplitudes(factors, sample.site), hilbert.product_weights(factors)
    group = symmetries_of(amplitudes, hilbert.packed(abs(factors).argmax(axis=1)), elements, hilbert.holding(weights))
    # For spin ½ the direction of a conserved spin matters too, so ε∞ is taken from the factors themselves.
    return _known(Prepared(amplitudes, group, None if sample.site.is_qubit else weights))


def _vector(sample: Sample, state: Vector) -> Start:
    whole = sample.hilbert.whole
    if (count := len(state.amplitudes)) != whole.dimension:
        raise InputError(f"state: {state.name} has {count} amplitudes, but {sample.sites} sites have {whole.dimension}")
    weights = state.weights(whole)
    if sample.site.is_fermionic and min(weights[::2].sum(), weights[1::2].sum()) > 1e-20:
        raise InputError(f"state: {state.name} mixes even and odd numbers of fermions, which no physical state does")
    group = Group.invariant(sample.symmetries.permutations[:1], conserved_space(sample).holding(weights))
    return _known(Prepared(partial(state.read, whole), group, weights, confirm=state.confirm))
