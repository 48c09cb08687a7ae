"""A driven system, as the formula for any size."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.values import read
from floqhpc.errors import InputError, unknown
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import KINDS, Site
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.building import from_shaken, from_steps, from_waveform, unshaken_weights
from floqhpc.model.cluster import Cluster, count_sites, read_bonds, read_positions
from floqhpc.model.couplings import amount, parameters_in, substituted
from floqhpc.model.filling import USUAL_CUTOFF, Filling, chosen_site, read_cutoff, read_spin
from floqhpc.model.lattice import GEOMETRIES, Lattice
from floqhpc.model.placing import Placer
from floqhpc.model.sample import Sample
from floqhpc.model.schedule import checked_harmonics, checked_steps, timing_of
from floqhpc.model.shaking import read_shaking, shaken_parts
from floqhpc.model.size import cells_of, size_on
from floqhpc.model.terms import OPERATORS, Terms, checked_terms, words_and_tables
from floqhpc.model.units import Units, checked_units, radians_per_unit
from floqhpc.model.waveform import is_file, read_waveform, samples_of
from floqhpc.model.words import monomials

_CHOICES = {
    "drive_scaling": ("constant", "frequency"),
    "operators": tuple(OPERATORS),
    "lattice": tuple(GEOMETRIES),
    "site": KINDS,
}
_EXCLUDED = {
    "steps": ("average", "drive", "drive_strength", "drive_scaling", "waveform", "harmonics", "shaking"),
    "harmonics": ("drive", "waveform"),
    "positions": ("lattice",),
    "bonds": ("lattice",),
}
_WITH_COUPLINGS = (
    "average",
    "drive",
    "drive_strength",
    "steps",
    "harmonics",
    "cutoff",
    "filling",
    "magnetisation",
    "shaking",
)
_SITE_KEYS = ("site", "spin", "cutoff", "filling", "magnetisation", "shaking")
_STORED_IF_SET = ("lattice", "harmonics", "disorder", "units", "positions", "bonds", *_SITE_KEYS)
"""Results and the names of checkpoints hold a model's keys, and must stay the same for a model without these."""
seed_or_number = values.between(0, 2**63)


@dataclass(frozen=True)
class Model:
    """Periodically driven spins or particles, as a formula for any size. The arguments are the keys of `[model]`.

    The Hamiltonian is H(t) = H₀ + f(t)·V, or H₀ with `harmonics`, or a list of `steps`. Its period is T = 2τ, and each
    calculation chooses its own τ. Without `units`, couplings are angular frequencies in any one unit, so ħ = 1.

    An operator is a dict from words to couplings, such as `{"zz": 1.0, "x": 0.5}`. A word is made of the letters x, y,
    z, i, +, - and n, and is summed over the sites or the bonds of the lattice. Particles also have the words `hop` and
    `pairs`. A coupling may also be a list, the name of a parameter, or a dict with keys such as `power`, `on` and
    `uniform`.

    Args:
        average: The operator H₀, which is the mean of H(t) over a period.
        drive: The operator V.
        drive_strength: A factor for V.
        drive_scaling: With `"frequency"`, V is also divided by τ, so that it turns the spins by a fixed angle.
        boundary: `"periodic"` or `"open"`, or a list with one of these for each axis.
        operators: With `"spin"`, the letters x, y and z are spin-½ operators. With `"pauli"` they are Pauli matrices.
        waveform: The function f(t). `"square"` is +1 in the first half of the period and −1 in the second, `"sine"` is
            sin(ωt), and a list holds the amplitudes of sin(ωt), sin(2ωt) and so on. `{"samples": [...]}`, or the path
            of a CSV file, gives values that are each held for an equal part of the period. It may also be a function
            of t/T.
        tolerance: The bound on the error ‖U − U_exact‖ of one period that slicing a smooth drive causes.
        steps: The steps of one period in their order, in place of `average` and `drive`. Each is a dict with
            `terms` and their `share` of the period or their `duration`, or with an instantaneous `kick`, which applies
            exp(−i·kick). The duration `"rest"` is what the other steps leave of the period.
        lattice: `"chain"`, `"ladder"`, `"square"`, `"triangular"`, `"honeycomb"`, `"kagome"` or `"cubic"`.
        harmonics: In place of `drive`, a list of dicts with `terms`, an `order` m and a `phase` φ. Each adds its terms
            times cos(mωt + φ).
        disorder: The seed and the number of one realisation of the random couplings. `at` sets it.
        units: The units of the couplings and of all times, such as `{"energy": "kHz", "time": "us"}`. A coupling in a
            multiple of Hz is a frequency, so that H is 2π times it.
        positions: In place of a lattice, the coordinates of each site of one system, or the path of a CSV file.
        bonds: In place of a lattice, the pairs of sites that are neighbours, or the path of a CSV file.
        site: What each site holds: `"spin"`, `"boson"`, `"fermion"` (spinless) or `"electron"`.
        spin: The length of a spin, such as 1 or `"3/2"`. The default is ½.
        cutoff: The most bosons on one site. The default is 4, and 1 gives hard-core bosons.
        filling: The particles per site, for what names no state. The default is 1, or ½ if a site holds only one.
        magnetisation: The same for the Sᶻ per site of electrons or of a spin above ½. The default is the least.
        shaking: The amplitude K of a shaken lattice, along x or as a vector. It multiplies each hop from i to j by
            exp(i·sin(ωt)·K·(r_j − r_i)).

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> crystal = Model(steps=[{"terms": {"zz": 1.0}, "share": 1.0}, {"kick": {"x": "g"}}], lattice="square")
        >>> crystal.parameters
        ['g']
        >>> bosons = Model({"hop": -1.0, "pairs": 2.5}, {"hop": -0.5}, site="boson", cutoff=4, filling=1)
    """

    average: Terms = field(default_factory=dict)
    drive: Terms = field(default_factory=dict)
    drive_strength: Any = 1.0
    drive_scaling: str = "constant"
    boundary: str | Sequence[str] = "periodic"
    operators: str = "spin"
    waveform: Any = "square"
    tolerance: float = 1e-5
    steps: Sequence[Mapping[str, Any]] = ()
    lattice: str = "chain"
    harmonics: Sequence[Mapping[str, Any]] = ()
    disorder: tuple[int, int] | None = None
    units: Units | None = None
    positions: Any = None
    bonds: Any = None
    site: str = "spin"
    spin: Any = None
    cutoff: Any = None
    filling: Any = None
    magnetisation: Any = None
    shaking: Any = None

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            object.__setattr__(self, key, read(f"model.{key}", values.one_of(choices), getattr(self, key)))
        tolerance = read("model.tolerance", values.real, self.tolerance)
        if not 0 < tolerance <= 1e-2:
            raise InputError(f"model.tolerance: {tolerance:g} must be above 0 and at most 0.01")
        checked = {
            "average": checked_terms(self.average, "model.average"),
            "drive": checked_terms(self.drive, "model.drive"),
            "drive_strength": read("model.drive_strength", amount, self.drive_strength),
            "boundary": read("model.boundary", self._boundary, self.boundary),
            "waveform": read("model.waveform", partial(read_waveform, tolerance), self.waveform),
            "tolerance": tolerance,
            "units": checked_units(self.units),
            "positions": read("model.positions", values.optional(read_positions), self.positions),
            "bonds": read("model.bonds", values.optional(read_bonds), self.bonds),
            "steps": checked_steps(self.steps),
            "harmonics": checked_harmonics(self.harmonics),
            "disorder": read("model.disorder", values.optional(values.pair(seed_or_number)), self.disorder),
            "spin": read("model.spin", values.optional(read_spin), self.spin),
            "cutoff": read("model.cutoff", values.optional(read_cutoff), self.cutoff),
            "filling": read("model.filling", values.optional(amount), self.filling),
            "magnetisation": read("model.magnetisation", values.optional(amount), self.magnetisation),
            "shaking": read("model.shaking", values.optional(read_shaking), self.shaking),
        }
        if self.site == "boson" and self.cutoff is None:
            checked["cutoff"] = USUAL_CUTOFF
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        if self.positions and (last := count_sites(None, self.bonds) - 1) >= len(self.positions):
            raise InputError(f"model.bonds: site {last} has no position; the {len(self.positions)} sites count from 0")
        defaults = {item.name: item.default for item in fields(self)}
        for key, others in _EXCLUDED.items():
            for other in others if getattr(self, key) else ():
                if getattr(self, other) not in ({}, defaults[other]):
                    raise InputError(f"model.{other}: cannot be combined with model.{key}")
        if not (self.average or self.drive or self.steps or self.harmonics):
            raise InputError("model.average: the model has no terms; give average and drive, or steps")
        self._check_site()

    def _check_site(self) -> None:
        site = site_in(self)
        if self.spin and site.has_particles:
            raise InputError(f'model.spin: it is for site = "spin", and {site} have no spin of {self.spin:g}')
        if isinstance(self.cutoff, str) and self.site == "boson" and self.filling is None:
            raise InputError("model.filling: missing; its default depends on the cut-off, which is a parameter here")
        if not parameters_in([self.cutoff, self.filling, self.magnetisation]):
            filling_of(self)
        for key, terms in tables_of(self).items():
            for word, _ in words_and_tables(terms) if not isinstance(self.cutoff, str) else ():
                monomials(site, word, 1.0, f"{key}.{word}")
        if self.shaking is not None and not site.has_particles:
            raise InputError("model.shaking: spins do not hop; choose particles with model.site")
        is_stepwise = self.drive_scaling != "constant" or (self.drive and samples_of(self.waveform))
        if self.shaking is not None and (self.drive or self.harmonics) and is_stepwise:
            raise InputError('model.shaking: a further drive must be smooth and not scaled, as with waveform = "sine"')

    def _boundary(self, value: Any) -> str | tuple[str, ...]:
        ends, axes = values.each(values.one_of(("periodic", "open")))(value), len(GEOMETRIES[self.lattice].axes)
        if len(ends) not in (1, axes):
            raise ValueError(f"the {self.lattice} lattice takes one value, or one for each of its {axes} axes")
        return ends[0] if len(ends) == 1 else tuple(ends)

    @property
    def parameters(self) -> list[str]:
        """The names that still need a value."""
        return sorted(parameters_in([getattr(self, key) for key in _WITH_COUPLINGS]))

    def at(self, /, *, realisation: int | None = None, seed: int | None = None, **parameters: float) -> Model:
        """The model at one value of each parameter, and with one realisation of its random couplings.

        Args:
            realisation: The number of the realisation, from 0 on. It needs a `seed`.
            seed: The seed of the random couplings.
            **parameters: A value for each name that the couplings use.

        Returns:
            A new `Model`.

        Example:
            >>> Model({"zz": 1.0, "z": "h"}, {"x": 1.0}).at(h=0.3).average
            {'zz': 1.0, 'z': 0.3}
        """
        for name in parameters.keys() - self.parameters:
            raise InputError(f"model: {unknown('parameter', name, self.parameters)}")
        given = {name: read(name, values.real, value) for name, value in parameters.items()}
        changes = {key: substituted(getattr(self, key), given) for key in _WITH_COUPLINGS}
        if (realisation is None) != (seed is None):
            raise InputError("realisation and seed go together")
        if seed is not None:
            changes["disorder"] = read("seed", seed_or_number, seed), read("realisation", seed_or_number, realisation)
        return replace(self, **changes)

    def sample(self, sites: int | str, tau: float | None = None) -> Sample:
        """The operators of this model at one size. Steps with durations need `tau` to have one H₀."""
        size, placer = read("sites", size_reader(self), sites), placer_of(self, sites)
        terms = {key: placer.operators(table, key) for key, table in tables_of(self).items()}
        for key in list(terms)[1:] if not self.steps else ():
            terms[key] = {word: term * self.drive_strength for word, term in terms[key].items()}
        tables = [Operator.total(table.values()) for table in terms.values()]
        unit, timing, filling = radians_per_unit(self.units), timing_of(self.steps), filling_of(self)
        hilbert = filling.ensemble(size, tables)
        if filling.given is not None and hilbert.particles is not None:
            filling.require(size)
        if timing.shortest and (tau is not None or timing.is_fixed):
            timing.require(tau := timing.shortest / 2 if tau is None else read("tau", values.real, tau), "tau")
            timing = timing.at(tau)
        if self.steps:
            built = from_steps(tables, self.steps, timing, unit)
        elif self.shaking is not None:
            weights = unshaken_weights(self.waveform, self.harmonics, self.drive_strength)
            parts = list(shaken_parts(placer, tables_of(self), weights, self.shaking))
            built = from_shaken(parts, unit, self.tolerance, hilbert)
            terms |= {f"model.shaking[{k}]": part.words for k, part in enumerate(parts, 1) if np.any(self.shaking)}
        else:
            is_scaled = self.drive_scaling == "frequency"
            built = from_waveform(tables, self.waveform, self.harmonics, is_scaled, unit, self.tolerance, hilbert)
        terms = {key: {word: term.traceless for word, term in table.items()} for key, table in terms.items()}
        names_sites = any("on" in part or "repeat" in part for _, part in terms_of(self))
        is_plain = placer.lattice.kind == "chain" and not names_sites
        shape: dict[str, Any] = {"lattice": placer.lattice, "cell": unit_cell(self), "is_plain": is_plain}
        return Sample(
            size, terms=terms, unit=unit, timing=timing, hilbert=hilbert, filling=filling, **shape, **built._asdict()
        )

    chain = sample

    @cached_property
    def _ensembles(self) -> dict[int, Hilbert]:
        return {}

    def operator(self, terms: Terms, sites: int | str, key: str = "operator") -> Operator:
        """Any sum of terms, with this model's lattice and spin convention."""
        checked = checked_terms(terms, key)
        if names := parameters_in(checked):
            raise InputError(f"{key}: the parameter {min(names)!r} has no value")
        return Operator.total(replace(placer_of(self, sites), disorder=None).operators(checked, key).values())


def as_model(value: Any, folder: Path = Path()) -> Model:
    """A model, or the keys of `[model]`. The paths of its files start at `folder`."""
    if isinstance(value, Model):
        return value
    if not isinstance(value, Mapping):
        raise values.expected("a Model", value)
    values.refuse_unknown(value, [item.name for item in fields(Model) if item.name != "disorder"], "model")
    for key in ("average", "drive"):
        if key not in value and not value.keys() & {"steps", "harmonics", *(["shaking"] if key == "drive" else [])}:
            raise InputError(f"model.{key}: missing; give average and drive, or steps")

    def located(key: str, given: Any) -> Any:
        if key == "waveform" and isinstance(given, Mapping):
            return {name: located(name, item) for name, item in given.items()}
        is_path = isinstance(given, str) and (
            key in ("positions", "bonds", "samples") or (key == "waveform" and is_file(given))
        )
        return read(f"model.{key}", partial(values.file_from, folder), given) if is_path else given

    return Model(**{key: located(key, given) for key, given in value.items()})


def stored_model(model: Model) -> dict[str, Any]:
    defaults = {item.name: item.default for item in fields(model) if item.name in _STORED_IF_SET}
    return {key: value for key, value in asdict(model).items() if key not in defaults or value != defaults[key]}


def size_reader(model: Model) -> Any:
    count = count_sites(model.positions, model.bonds)

    def reader(value: Any) -> int:
        size = size_on(model.lattice, value)
        if count and size != count:
            raise ValueError(f"model.{'positions' if model.positions else 'bonds'} has {count} sites, and not {size}")
        if size > (site := site_in(model)).most_sites and not isinstance(model.cutoff, str):
            raise ValueError(
                f"{size} sites are above the limit of {site.most_sites}, for sites with {site.dimension} states"
            )
        return size

    return reader


def placer_of(model: Model, sites: int | str) -> Placer:
    if model.parameters:
        name = model.parameters[0]
        raise InputError(
            f"model: {name!r} is no number, and no parameter with a value; set it as in model.at({name}=1)"
        )
    cells = cells_of(read("sites", size_reader(model), sites))
    ends = model.boundary
    if isinstance(ends, str):
        ends = (ends, "open") if model.lattice == "ladder" else (ends,) * len(cells)
    lattice = Lattice(model.lattice, cells, tuple(end == "periodic" for end in ends))
    if is_cluster(model):
        lattice = Cluster.of(model.positions, model.bonds)
    return Placer(lattice, OPERATORS[model.operators], model.disorder, site_in(model))


def site_in(model: Model) -> Site:
    return chosen_site(model.site, model.spin, model.cutoff)


def filling_of(model: Model) -> Filling:
    return Filling(site_in(model), model.filling, model.magnetisation)


def ensemble_of(model: Model, sites: int) -> Hilbert:
    """The `hilbert` of its sample, also at a size that the filling does not fit."""
    if site_in(model).is_qubit:
        return Hilbert(int(sites))
    if sites not in model._ensembles:
        placer = placer_of(model, sites)
        tables = [Operator.total(placer.operators(terms, key).values()) for key, terms in tables_of(model).items()]
        model._ensembles[sites] = filling_of(model).ensemble(sites, tables)
    return model._ensembles[sites]


def tables_of(model: Model) -> dict[str, Terms]:
    """Each table of terms under its key: the steps, or H₀ and then the parts of the drive."""
    if model.steps:
        kinds = ["kick" if "kick" in step else "terms" for step in model.steps]
        return {f"model.steps[{k + 1}].{kind}": model.steps[k][kind] for k, kind in enumerate(kinds)}
    harmonics = {f"model.harmonics[{k}].terms": item["terms"] for k, item in enumerate(model.harmonics, 1)}
    return {"model.average": model.average, **(harmonics or {"model.drive": model.drive})}


def terms_of(model: Model) -> list[tuple[str, Mapping[str, Any]]]:
    """Every word with each of its tables, from all parts of the drive."""
    return [pair for terms in tables_of(model).values() for pair in words_and_tables(terms)]


def is_cluster(model: Model) -> bool:
    """Whether its own `positions` or `bonds` stand in place of a lattice."""
    return bool(model.positions or model.bonds)


def unit_cell(model: Model) -> int:
    """The sites after which the couplings of a chain repeat."""
    return math.lcm(*(len(part["repeat"]) for _, part in terms_of(model) if "repeat" in part))
