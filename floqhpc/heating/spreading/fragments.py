"""Whether the terms of a model leave the spin configurations in separate blocks, as a kinetic constraint does."""

import numpy as np
import scipy.sparse.csgraph

from floqhpc.model.conserved import magnetising_term
from floqhpc.model.sample import Sample
from floqhpc.sector.orbits import signed_sum, spins_down_in

_MOST_SITES = 20


def fragments(sample: Sample) -> float:
    """One over the mean share of a configuration's block, among those of its Sᶻ if that is conserved.

    NaN for a system that is too large to tell.
    """
    operators = [sample.average, *sample.drive.parts]
    if all(
        any((1 << i, 0) in o.strings and sum(x == 1 << i for x, _ in o.strings) == 1 for o in operators)
        for i in range(sample.sites)
    ):
        return 1.0  # a field turns every spin freely
    if sample.sites > _MOST_SITES:
        return np.nan
    states = blocks = np.arange(2**sample.sites)
    for flips, masks, values in (operator.off_diagonal.arrays() for operator in operators):
        for flip in np.unique(flips):
            entries = signed_sum(states, masks[flips == flip], values[flips == flip])
            linked = states[abs(entries) > 1e-10 * abs(values).max()]
            links = np.ones(len(linked), bool), (blocks[linked], blocks[linked ^ flip])
            graph = scipy.sparse.coo_matrix(links, (blocks.max() + 1,) * 2)
            blocks = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][blocks]
    sectors = 0 * states if magnetising_term(sample) else spins_down_in(states)
    return float(1 / np.mean(np.bincount(blocks)[blocks] / np.bincount(sectors)[sectors]))
