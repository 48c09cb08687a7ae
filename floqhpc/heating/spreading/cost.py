"""The sector in which a size measures its spreading, and what that costs."""

import itertools

from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.short import quickest_engine
from floqhpc.heating.spreading.measure import SPACING, TOLERANCE
from floqhpc.heating.spreading.memory import KEPT_ENTRIES
from floqhpc.model.conserved import lattice_symmetries
from floqhpc.model.sample import Sample
from floqhpc.model.symmetry import Symmetry
from floqhpc.sector.group import Group

FULL_SITES = 18
_VECTORS, _PRODUCTS = 70, 300
"""About as many vectors as are held at a time, and as many products with an operator as one half period takes."""


def spreading_group(sample: Sample) -> Group:
    """As little symmetry as keeps the vectors within 2^FULL_SITES entries: none, the translations, or all of it.

    A symmetric sector has too many of the highest and lowest levels, and reflections add the most to that.
    """
    lattice, symmetries = sample.lattice, lattice_symmetries(sample)
    shifts = {Symmetry(lattice.shifted(offset)) for offset in itertools.product(*map(range, lattice.shape))}
    groups = list(map(Group.invariant, (symmetries[:1], [g for g in symmetries if g in shifts], symmetries)))
    return next((group for group in groups if group.dimension <= 2**FULL_SITES), groups[-1])


def spreading_cost(sample: Sample, tau: float, is_thorough: bool, ranks: int = 1) -> tuple[float, float]:
    """Bytes for each of the `ranks` that share the vectors, and core-seconds for one half period."""
    problem = Problem(sample, tau, spreading_group(sample), tolerance=TOLERANCE)
    periods, size = (32 if is_thorough else 16) * SPACING, problem.group.dimension
    engine = quickest_engine(problem, periods, 1).cost(problem, periods, 1, ranks)
    flips = len({x for operator in (sample.average, *sample.drive.parts) for x, _ in operator.strings})
    columns = flips + 4 * sample.sites * is_thorough
    memory = (size * (16 * _VECTORS + 4 * columns) + 32 * engine.entries) / ranks + 32 * size + engine.bytes_per_rank
    memory += 16 * min(64 * size, KEPT_ENTRIES) * is_thorough / ranks
    products = _PRODUCTS * (3 if is_thorough else 1)
    return memory, engine.core_seconds + products * (size * (1e-8 + 8e-10 * flips) + 1e-4) + 4e-8 * size * columns
