"""Which sizes a prediction diagonalises, and on which it makes its short runs."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from floqhpc.errors import InputError
from floqhpc.model.lattice import GEOMETRIES
from floqhpc.model.model import Model, fixed_length, has_disorder, is_finite, terms_of
from floqhpc.model.sample import Sample
from floqhpc.model.size import cells_of, shaped
from floqhpc.model.states import Neel, Product, parse_state
from floqhpc.sector.decomposition import all_sectors

USUAL_SITES, FEWEST_SITES = 12, 4
_USUAL_SECONDS, _USUAL_BYTES = 30.0, 2e9
"""A default size takes at most this much for one τ."""
_TOLERANCE = 1e-2
"""For slicing a smooth drive. The bound is far from tight, and the slices' own harmonics lie far above the drive's."""


def bulk_model(model: Model) -> Model:
    """What stands in for a large system: periodic if the couplings allow it, as a small one's edges weigh too much."""
    across = model.boundary[1] if model.lattice == "ladder" and not isinstance(model.boundary, str) else None
    boundary = model.boundary if is_finite(model) else ("periodic", across) if across else "periodic"
    return dataclasses.replace(model, boundary=boundary, tolerance=_TOLERANCE)


def has_ends(model: Model) -> bool:
    """Whether its bulk lacks ends that it has. They absorb less, so its time depends on a length that is not given."""
    along = np.atleast_1d(model.boundary)[: 1 if model.lattice == "ladder" else None]
    return "open" in along and not is_finite(model)


def flow_cost(sample: Sample, longest: float) -> tuple[float, float, float]:
    """Bytes, the seconds to set up, and the seconds per τ, on the machine of docs/performance.md."""
    sizes = np.array([group.dimension for group, _ in all_sectors(sample)], float)
    steps, cubes = sample.heating_part.drive.steps(longest), (sizes**3).sum() + 150 * (sizes**2).sum()
    per_step = sum(0.6 if step.linear else 3.5 for step in steps)
    memory = 32 * len(steps) * (sizes**2).sum() + (900 if len(sizes) > 2 else 1400) * sizes[0] ** 2
    return memory, 0.5 + 8e-10 * len(steps) * cubes, 0.03 + 1e-9 * (2.3 + per_step) * cubes + 2e-9 * sizes[0] ** 3


def is_affordable(model: Model, sites: int, longest: float) -> bool:
    (sample := bulk_model(model).sample(sites)).require_phase(longest)
    memory, _, seconds = flow_cost(sample, longest)
    return seconds <= _USUAL_SECONDS and memory <= _USUAL_BYTES


def pattern_length(name: str) -> int:
    state = parse_state(name)
    return len(state.pattern) if isinstance(state, Product) else 1


def closes(sites: int, name: str) -> bool:
    """Whether a state's pattern fills each row. One that does not leaves a defect, which a large system lacks."""
    if isinstance(parse_state(name), Neel):  # a cell of two spins holds it whole
        return sites > math.prod(cells_of(sites)) or not any(length % 2 for length in cells_of(sites))
    return sites // math.prod(cells_of(sites)[1:]) % pattern_length(name) == 0


def _cell(model: Model) -> int:
    return math.lcm(*(len(part["repeat"]) for _, part in terms_of(model) if "repeat" in part))


def _shortest(model: Model) -> int:
    """The fewest spins of a chain that hold every term."""
    reaches = (2 * part["shell"] + 1 if "shell" in part else len(word) for word, part in terms_of(model))
    return max([FEWEST_SITES, *reaches])


def growing(model: Model, cells: tuple[int, ...] = ()) -> Iterator[int]:
    """Ever larger sizes from `cells` on: a ladder gets longer, and other lattices stay as compact as they can."""
    if model.lattice == "chain":
        cell = _cell(model)
        yield from range(-(-max((*cells, _shortest(model))) // cell) * cell, 10**3, cell)
    shape = list(cells or (2,) * len(GEOMETRIES[model.lattice].axes))
    while True:
        yield shaped(model.lattice, tuple(shape))
        shape[0 if model.lattice == "ladder" else shape.index(min(shape))] += 1


def _up_to(most: int, sizes: Iterator[int]) -> list[int]:
    """At least the first."""
    found = [next(sizes)]
    while (size := next(sizes)) <= most:
        found.append(size)
    return found


def usual_size(model: Model) -> int:
    """Of a model that is not finite."""
    return _up_to(USUAL_SITES, growing(model))[-1]


def default_sites(
    model: Model, longest: float, states: Sequence[str] = (), most: int = USUAL_SITES, like: Sequence[int] = ()
) -> list[int]:
    """The two largest sizes up to `most` that take seconds, and two that each pattern fills. With disorder, one.

    A ladder gets the legs of the sizes `like`, with which the prediction will be compared.
    """
    if length := fixed_length(model):
        return [length]
    if any("on" in part or isinstance(part.get("strength"), tuple) for _, part in terms_of(model)):
        raise InputError("heating.sites: missing; a model that names its sites has no default size")
    if model.lattice == "chain":
        most = max(most, _shortest(model) + 1)
    legs = {cells_of(size)[1] for size in like if model.lattice == "ladder"}
    if len(legs) > 1:
        raise InputError("heating.sites: missing; the other tasks have ladders of different widths")
    sizes = _up_to(most, growing(model, (2, *legs) if legs else ()))
    while len(sizes) > 2 and not is_affordable(model, sizes[-1], longest):
        sizes.pop()
    if has_disorder(model):
        return sizes[-1:]
    fitting = {size for name in states for size in [s for s in sizes[-4:] if closes(s, name)][-2:]}
    return sorted({*sizes[-2:], *fitting})


def run_size(model: Model, top: int, more: int, name: str) -> int:
    """For a short run of a state: up to `more` spins above the size `top`."""
    if model.lattice == "chain":  # of even length, since odd chains run slowly
        cell = math.lcm(2, pattern_length(name), _cell(model))
        return max(cell, (top + more) // cell * cell)
    sizes = _up_to(top + more, growing(model, cells_of(top)))
    return next((size for size in sizes[::-1] if closes(size, name)), top)
