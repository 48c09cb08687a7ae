"""The sizes on which a prediction measures its heating rate.

Its limits are numbers of spins ½. A size of other sites counts as its `qubits`, which have as large a space.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.base.values import MAX_SITES
from floqhpc.errors import InputError
from floqhpc.heating.spreading.cost import FULL_SITES, spreading_cost
from floqhpc.model.charges import hides_spin
from floqhpc.model.lattice import GEOMETRIES
from floqhpc.model.model import Model, ensemble_of, filling_of, site_in, terms_of, unit_cell
from floqhpc.model.sample import Sample
from floqhpc.model.size import cells_of, shaped
from floqhpc.model.traits import fixed_length, is_finite
from floqhpc.model.words import length_of
from floqhpc.sector.decomposition import all_sectors

FEWEST_SITES, LEVEL_SITES = 4, 12
"""Up to the second, a size may be diagonalised. Larger ones measure the spreading of the energy."""
_LEVEL_SECONDS, _BYTES = 30.0, 2e9
"""A default size takes at most this much for one τ. No size is diagonalised in more bytes than that."""
_SECOND_SECONDS, _FURTHER_SECONDS = 8.0, 60.0
"""The budget for one τ and one size, in forecast seconds: for the second size of a lattice, and for further ones."""
MOST_SITES = 30
"""No default size has more."""
_TOLERANCE = 1e-2
"""For slicing a smooth drive. The bound is far from tight, and the slices' own harmonics lie far above the drive's."""


@dataclass(frozen=True)
class SizePlan:
    """Every half period gets the `first` sizes, and then the `further` ones in turn until the last two agree.

    Where the drive is too strong for a series of Q, the `fallback` sizes are diagonalised instead.
    """

    first: list[int]
    further: list[int] = dataclasses.field(default_factory=list)
    fallback: list[int] = dataclasses.field(default_factory=list)

    @property
    def every(self) -> list[int]:
        return sorted({*self.first, *self.further, *self.fallback})


def qubits(model: Model, sites: int) -> float:
    return ensemble_of(model, sites).qubits


def suits(model: Model, sites: int) -> bool:
    """Whether the filling gives this size a whole number of particles, and a configuration fits in its integer."""
    site = site_in(model)
    if site.is_qubit or sites > site.most_sites:
        return site.is_qubit
    return filling_of(model).fits(sites) or sites < shortest_chain(model) or ensemble_of(model, sites).particles is None


def bulk_model(model: Model) -> Model:
    """What stands in for a large system: periodic if the couplings allow it, as a small one's edges weigh too much."""
    across = model.boundary[1] if model.lattice == "ladder" and not isinstance(model.boundary, str) else None
    boundary = model.boundary if is_finite(model) else ("periodic", across) if across else "periodic"
    return dataclasses.replace(model, boundary=boundary, tolerance=_TOLERANCE)


def has_ends(model: Model) -> bool:
    """Whether its bulk lacks ends that it has. They absorb less, so its time depends on a length that is not given."""
    along = np.atleast_1d(model.boundary)[: 1 if model.lattice == "ladder" else None]
    return "open" in along and not is_finite(model)


def endless_cells(model: Model, sites: int) -> tuple[int, ...]:
    """The cells along the axes that are endless in a large system."""
    return cells_of(sites)[: 1 if model.lattice == "ladder" else None]


def is_piece(model: Model, sites: int) -> bool:
    """Whether each spin has as many neighbours as in the endless lattice, and none of them twice."""
    cells = endless_cells(model, sites)
    return min(cells) >= (3 if len(GEOMETRIES[model.lattice].cell) == 1 else 2)


def is_thorough(model: Model, sites: int) -> bool:
    """Whether the spreading at this size comes with the slow quantities and the ladder.

    Both need the full space. Only a system that has no size small enough for that makes do with its sector.
    """
    return qubits(model, sites) <= FULL_SITES or is_finite(model) or sites <= _base_size(model, cells_of(sites))


def levels_cost(sample: Sample, longest: float) -> Cost:
    """Of diagonalising every sector at one half period. The steps of the drive are diagonalised once."""
    sizes = np.array([group.dimension for group, _ in all_sectors(sample, sample.hilbert)], float)
    steps, cubes = sample.heating_part.drive.steps(longest), (sizes**3).sum() + 150 * (sizes**2).sum()
    per_step = sum(0.6 if step.linear else 3.5 for step in steps)
    memory = 32 * len(steps) * (sizes**2).sum() + (900 if len(sizes) > 2 else 1400) * sizes[0] ** 2
    seconds = 0.03 + 1e-9 * (2.3 + per_step) * cubes + 2e-9 * sizes[0] ** 3
    return Cost(memory, seconds, setup_seconds=0.5 + 8e-10 * len(steps) * cubes)


def has_levels(model: Model, sites: int, longest: float) -> bool:
    """Whether it is diagonalised. That takes memory for each slice of a smooth drive, and the spreading takes none."""
    if qubits(model, sites) > LEVEL_SITES:
        return False
    return levels_cost(bulk_model(model).sample(sites, longest), longest).bytes_per_rank <= _BYTES


def size_cost(model: Model, sites: int, longest: float, ranks: int = 1) -> Cost:
    """Of one size at one half period, by either method. `ranks` share the vectors of the spreading."""
    (sample := bulk_model(model).sample(sites, longest)).require_phase(longest, "heating.tau")
    if sample.hilbert.particles is not None:
        sample.filling.require(sites)
    if hides_spin(sample, longest):
        raise InputError(
            f"heating: for {sample.site}, a conserved total spin must be an Sz that no step changes; turn the axes of "
            "the model so that it is, or use [evolve]"
        )
    if has_levels(model, sites, longest):
        return levels_cost(sample, longest)
    return spreading_cost(sample.heating_part, longest, is_thorough(model, sites), ranks)


def is_within(model: Model, sites: int, longest: float, budget: float = _LEVEL_SECONDS) -> bool:
    cost = size_cost(model, sites, longest)
    return cost.core_seconds <= budget and cost.bytes_per_rank <= _BYTES


def shortest_chain(model: Model) -> int:
    """The fewest spins of a chain that hold every term."""
    reaches = (2 * part["shell"] + 1 if "shell" in part else length_of(word) for word, part in terms_of(model))
    return max([FEWEST_SITES, *reaches])


def growing(model: Model, cells: tuple[int, ...] = ()) -> Iterator[int]:
    """Ever larger sizes from `cells` on, as far as they suit the filling and the sites."""
    most = 10**3 if site_in(model).is_qubit else site_in(model).most_sites
    sizes = itertools.takewhile(lambda size: size <= most, _all_sizes(model, cells))
    return (size for size in sizes if suits(model, size))


def _all_sizes(model: Model, cells: tuple[int, ...]) -> Iterator[int]:
    """A ladder gets longer, and other lattices stay as compact as they can."""
    if model.lattice == "chain":
        cell = unit_cell(model)
        yield from itertools.count(-(-max((*cells, shortest_chain(model))) // cell) * cell, cell)
    shape = list(cells or (2,) * len(GEOMETRIES[model.lattice].axes))
    while True:
        yield shaped(model.lattice, tuple(shape))
        shape[0 if model.lattice == "ladder" else shape.index(min(shape))] += 1


def shapes(model: Model, most: int, like: int) -> list[int]:
    """Every shape with up to `most` spins, the thickest and then the largest last.

    A ladder has the legs of the size `like`.
    """
    if model.lattice in ("chain", "ladder"):
        found = list(itertools.takewhile(lambda size: size <= most, growing(model, _legs(model, [like]))))
    else:
        boxes = itertools.product(range(2, most // 2 + 1), repeat=len(GEOMETRIES[model.lattice].axes))
        found = [shaped(model.lattice, cells) for cells in boxes if list(cells) == sorted(cells, reverse=True)]
    return sorted(
        (size for size in found if size <= most and suits(model, size)),
        key=lambda size: (min(*endless_cells(model, size), 4), int(size)),
    )


def _legs(model: Model, like: Sequence[int]) -> tuple[int, ...]:
    """The cells from which the sizes of a ladder grow."""
    legs = {cells_of(size)[1] for size in like if model.lattice == "ladder"}
    if len(legs) > 1:
        raise InputError("heating.sites: missing; the other tasks have ladders of different widths")
    return (2, *legs) if legs else ()


def _spreading_sizes(model: Model, like: Sequence[int]) -> Iterator[int]:
    return (
        size
        for size in growing(model, _legs(model, like))
        if is_piece(model, size) and qubits(model, size) > LEVEL_SITES
    )


def _first_size(model: Model, like: Sequence[int]) -> int:
    if (size := next(_spreading_sizes(model, like), None)) is None:
        raise InputError(
            f"heating.sites: missing; at this filling no usual size of up to {site_in(model).most_sites} sites has a "
            "whole number of particles and enough states"
        )
    return size


def _base_size(model: Model, cells: tuple[int, ...]) -> int:
    """The smallest default size that measures the spreading. A ladder has the legs of these `cells`."""
    return next(_spreading_sizes(model, [shaped(model.lattice, cells)]), MAX_SITES)


def level_sizes(model: Model, longest: float, most: int = LEVEL_SITES, like: Sequence[int] = ()) -> list[int]:
    """The two largest up to `most` spins that are diagonalised in seconds."""
    sizes = list(itertools.takewhile(lambda size: qubits(model, size) <= most, growing(model, _legs(model, like))))
    while len(sizes) > 2 and not (has_levels(model, sizes[-1], longest) and is_within(model, sizes[-1], longest)):
        sizes.pop()
    return sizes[-2:]


def size_plan(model: Model, longest: float, given: Sequence[int] | None = None, like: Sequence[int] = ()) -> SizePlan:
    """With the `given` sizes, or else the default ones. A ladder then gets the legs of the sizes `like`."""
    if is_finite(model):
        return SizePlan(sorted(given) if given is not None else [_finite_size(model, longest, like)])
    if given is not None and all(qubits(model, size) <= LEVEL_SITES for size in given):
        return SizePlan(sorted(given))
    like = [max(given)] if given else like
    fallback = level_sizes(model, longest, like=like) if model.lattice in ("chain", "ladder") else []
    if given:
        has_ladder = any(qubits(model, size) > LEVEL_SITES and is_thorough(model, size) for size in given)
        base = [] if has_ladder else list(itertools.islice(_spreading_sizes(model, like), 1))
        return SizePlan(sorted([*given, *base]), [], [] if qubits(model, min(given)) <= LEVEL_SITES else fallback)
    first, further = _default_sizes(model, longest, like)
    if (
        fallback and size_cost(model, first[0], longest).bytes_per_rank > _BYTES
    ):  # a long unit cell leaves little symmetry
        return SizePlan(fallback)
    return SizePlan(first, further, fallback)


def _default_sizes(model: Model, longest: float, like: Sequence[int]) -> tuple[list[int], list[int]]:
    base, sizes = _first_size(model, like), itertools.islice(_spreading_sizes(model, like), 1, None)
    larger = list(itertools.takewhile(lambda size: qubits(model, size) <= MOST_SITES, sizes))
    if model.lattice == "chain":
        # The full space of 18 spins costs more than the sector of 20, and a longer odd ring runs slowly.
        first = [
            base,
            *(
                size
                for size in larger[:1]
                if qubits(model, size) <= 16 or is_within(model, size, longest, _FURTHER_SECONDS)
            ),
        ]
        larger = [size for size in larger[1:] if size % 2 == 0 and qubits(model, size) != FULL_SITES]
    elif larger and (
        model.lattice == "ladder"
        or is_within(model, larger[0], longest, max(_SECOND_SECONDS, size_cost(model, base, longest).core_seconds))
    ):
        first, larger = [base, larger[0]], larger[1:]
    else:
        first = [
            *[
                size
                for size in shapes(model, base - 1, base)
                if is_piece(model, size) and qubits(model, size) > LEVEL_SITES
            ][-1:],
            base,
        ]
    return first, list(itertools.takewhile(lambda size: is_within(model, size, longest, _FURTHER_SECONDS), larger))


def _finite_size(model: Model, longest: float, like: Sequence[int]) -> int:
    if length := fixed_length(model):
        return length
    if any("on" in part or isinstance(part.get("strength"), tuple) for _, part in terms_of(model)):
        raise InputError("heating.sites: missing; a model that names its sites has no default size")
    # Disorder alone leaves the size open. A larger system has more levels, and so can heat more slowly.
    larger = [size for size in itertools.islice(_spreading_sizes(model, like), 1, 4) if qubits(model, size) <= 16]
    return [_first_size(model, like), *(size for size in larger if is_within(model, size, longest, _SECOND_SECONDS))][
        -1
    ]
