"""The sector in which a size measures its spreading, and what that costs."""

from floqhpc.base.cost import Cost
from floqhpc.dynamics.engines import quickest_engine
from floqhpc.dynamics.problem import Problem
from floqhpc.heating.spreading.measure import SPACING, TOLERANCE
from floqhpc.heating.spreading.slow import KEPT_ENTRIES
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.sample import Sample
from floqhpc.model.symmetries import translations

FULL_SITES = 18
"""Up to the space of so many spins ½, the vectors use no symmetry of the sites."""
_MOST_ENTRIES = Hilbert(FULL_SITES).dimension
_VECTORS, _PRODUCTS = 70, 300
"""About as many vectors as are held at a time, and as many products with an operator as one half period takes."""


def spreading_group(sample: Sample) -> Group:
    """As little symmetry as keeps the vectors within _MOST_ENTRIES: none, the translations, or all of it.

    A symmetric sector has too many of the highest and lowest levels, and reflections add the most to that.
    """
    symmetries, shifts = sample.symmetries.permutations, set(translations(sample.lattice))
    groups = [
        Group.invariant(elements, sample.hilbert)
        for elements in (symmetries[:1], [g for g in symmetries if g in shifts], symmetries)
    ]
    return next((group for group in groups if group.dimension <= _MOST_ENTRIES), groups[-1])


def spreading_cost(sample: Sample, tau: float, is_thorough: bool, ranks: int = 1) -> Cost:
    """Of one half period, if so many `ranks` share the vectors."""
    problem = Problem(sample, tau, spreading_group(sample), tolerance=TOLERANCE)
    periods, size = (32 if is_thorough else 16) * SPACING, problem.group.dimension
    engine = quickest_engine(problem, periods, 1).cost(problem, periods, 1, ranks)
    flips = len({flip for operator in (sample.average, *sample.drive.parts) for flip in operator.flips})
    columns = flips + (4 if sample.site.is_qubit else 12) * sample.sites if is_thorough else flips
    memory = (size * (16 * _VECTORS + 4 * columns) + 32 * engine.entries) / ranks + 32 * size + engine.bytes_per_rank
    if is_thorough:
        memory += 16 * min(64 * size, KEPT_ENTRIES) / ranks
    products = _PRODUCTS * (3 if is_thorough else 1)
    seconds = products * (size * (1e-8 + 8e-10 * flips) + 1e-4) + 4e-8 * size * columns
    return Cost(memory, engine.core_seconds + seconds)
