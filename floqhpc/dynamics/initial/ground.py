"""The ground state over all sectors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from floqhpc.base.cost import Cost, largest
from floqhpc.dynamics.initial.eigenstate import (
    DEGENERATE,
    SCANNED,
    eigenstate,
    eigenstate_cost,
    is_small,
    lowest_energy,
)
from floqhpc.dynamics.initial.prepared import Prepared, conserved_space, symmetries_of
from floqhpc.errors import InputError
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import Symmetry, subgroup
from floqhpc.model.sample import Sample
from floqhpc.model.states import Eigenstate
from floqhpc.sector.decomposition import all_sectors

_ADVICE = "choose one with eigenstate(0) and a [sector], or split the levels with a small field"


def _is_symmetric(operator: Operator, sites: int) -> bool:
    """Perron and Frobenius show that the ground state is, if all matrix elements off the diagonal can be negative.

    That holds if only a transverse field on every site flips spins ½, and for bosons with negative hops.
    """
    flipping = operator.off_diagonal
    return flipping.reach == 1 and len(flipping.flips) == sites if operator.site.is_qubit else operator.is_stoquastic


def _candidates(sample: Sample, operator: Operator) -> list[tuple[Group, Symmetry | None]]:
    if _is_symmetric(operator, sample.sites):
        return [(Group.invariant(sample.symmetries.permutations, sample.filled), None)]
    return [(group, mirror) for group, mirror in all_sectors(sample, sample.filled) if group.dimension]


def is_quick(sample: Sample, operator: Operator) -> bool:
    return all(is_small(group, SCANNED) for group, _ in _candidates(sample, operator))


def sure_group(sample: Sample, operator: Operator) -> Group:
    """Symmetries that leave the ground state unchanged, whichever sector it is in.

    A single level only gains a phase under each, which is 1 for a commutator, and for a square if it is real.
    """
    symmetries = sample.symmetries.permutations
    if _is_symmetric(operator, sample.sites):
        return Group.invariant(symmetries, sample.filled)

    def sure() -> Iterator[Symmetry]:
        if operator.is_real:
            yield from (g @ g for g in symmetries)
        last = symmetries[-1]
        yield from (g @ last @ (last @ g).inverse() for g in symmetries)

    elements = subgroup(symmetries[0], sure())
    return Group.invariant([g for g in symmetries if g in elements], sample.filled)


def ground_cost(sample: Sample, operator: Operator, ranks: int) -> Cost:
    """The state is solved for in one sector. If there are several, each is first scanned for its lowest energy."""
    costs = [eigenstate_cost(operator, Eigenstate("", 0), group, ranks) for group, _ in _candidates(sample, operator)]
    scan = 0.4 * sum(cost.core_seconds for cost in costs) if len(costs) > 1 else 0.0
    return replace(largest(costs), core_seconds=largest(costs).core_seconds + scan)


def ground_state(sample: Sample, operator: Operator, name: str, comm: Any) -> Prepared:
    """Collective. Raises InputError if it is degenerate."""
    sectors = _candidates(sample, operator)
    energies = np.array([lowest_energy(operator, group, comm) for group, _ in sectors] if sectors[1:] else [0.0])
    sector, mirror = sectors[int(energies.argmin())]
    if mirror or np.count_nonzero(energies - energies.min() <= DEGENERATE * operator.norm_bound) > 1:
        raise InputError(
            f"evolve.states: {name} on {sample.sites} sites is degenerate, so it is not one state; {_ADVICE}"
        )
    found, heaviest = eigenstate(operator, Eigenstate(name, 0), sector, comm, _ADVICE)
    symmetries, hilbert = sample.symmetries.permutations, conserved_space(sample)
    hilbert = hilbert.holding(hilbert.charge_weights(np.array([heaviest]), np.ones(1)))
    group = symmetries_of(found.amplitudes, heaviest, symmetries, hilbert)
    said = f"even under {group.characters.count(1)} of {len(symmetries)} symmetries of the sites"
    return replace(found, group=group, notes={"sector": f"{said}, {hilbert}".removesuffix(", ")})
