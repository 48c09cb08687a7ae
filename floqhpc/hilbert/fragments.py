"""Hilbert-space fragmentation: whether some operators leave the configurations in separate blocks."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse.csgraph

from floqhpc.hilbert.connections import connections
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert

_MOST_QUBITS = 20


def fragments(hilbert: Hilbert, operators: Sequence[Operator], conserves_spin: bool) -> float:
    """The effective number of blocks: one over the mean share of the space that a configuration's block takes.

    If Sᶻ is conserved, the share is that among the configurations with the same Sᶻ. The result is NaN for
    a system that is too large to tell.
    """
    if hilbert.site.is_qubit and all(
        any(_turns_freely(operator, site) for operator in operators) for site in range(hilbert.sites)
    ):
        return 1.0
    if hilbert.qubits > _MOST_QUBITS:
        return np.nan
    states, blocks = hilbert.configurations(), np.arange(hilbert.dimension)
    for operator in (operator.off_diagonal for operator in operators):
        for targets, elements in connections(operator, states):
            is_linked = abs(elements) > 1e-10 * operator.largest_coefficient
            reached = targets[is_linked] if hilbert.site.is_qubit else np.searchsorted(states, targets[is_linked])
            links = np.ones(is_linked.sum(), bool), (blocks[is_linked], blocks[reached])
            graph = scipy.sparse.coo_matrix(links, (blocks.max() + 1,) * 2)
            blocks = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][blocks]
    sectors = hilbert.charges(states)[1] if conserves_spin else np.zeros_like(states)
    return float(1 / np.mean(np.bincount(blocks)[blocks] / np.bincount(sectors)[sectors]))


def _turns_freely(operator: Operator, site: int) -> bool:
    """Whether a field along x is the only string that flips just this spin, so that nothing can cancel it."""
    return [z for x, z in operator.strings if x == 1 << site] == [0]
