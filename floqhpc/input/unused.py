"""Warnings for keys that an input gives and nothing uses, and for the likely slips in its model."""

import itertools
import warnings
from collections.abc import Collection, Iterator, Sequence

from floqhpc.errors import FloqhpcWarning
from floqhpc.model.cluster import count_sites
from floqhpc.model.model import Model, ensemble_of, site_in
from floqhpc.model.slips import warn_of_slips
from floqhpc.model.states import Eigenstate, Ground, Product, Random, Thermal, mean_charges, parse_state
from floqhpc.model.traits import is_circuit, is_smooth
from floqhpc.runner.input import Input
from floqhpc.sector.choice import Sector

_WITHOUT_SECTOR = {"heating", "rates", "evolve", "autocorrelation"}
"""These tasks use `[sector]` for some initial states at most. The others diagonalise in it."""


def warn_of_input(given: Input) -> None:
    tables = given.tables
    states = [state for name in ("evolve", "heating") if name in tables for state in tables[name].states]
    states = [state for state in states if state not in given.arrays]
    named = {name for table in tables.values() for name in getattr(table, "observables", ())}
    first = given.at(given.sweep.points()[0]) if given.sweep else given
    lines = [
        *_of_the_model(given),
        *_of_the_tasks(given),
        *_other_charges(first),
        *_of_the_sites(first.model, given.sizes),
    ]
    lines += unused_sector(given.sector, states, is_used=bool(tables.keys() - _WITHOUT_SECTOR), tasks=tables)
    for name in given.observables.keys() - named:
        lines.append(f"observables.{name} is not used; name it in the key observables of a task")
    for line in lines:
        warnings.warn(line, FloqhpcWarning, stacklevel=4)
    profile = dict.fromkeys(tables["evolve"].profile if "evolve" in tables else ())
    warn_of_slips(first.model, given.sizes, states, profile | {name: first.observables.get(name) for name in named})


def unused_sector(
    sector: Sector | None, states: Collection[str], is_used: bool = False, tasks: Collection[str] = ()
) -> list[str]:
    """Lines for what seems to lie in the sector and does not. It `is_used` if a task diagonalises in it."""
    if sector is None:
        return []
    kinds, lines = [parse_state(name) for name in states], []
    is_whole = sector == Sector()
    is_spin_alone = sector == Sector(magnetisation=sector.magnetisation, particles=sector.particles)
    if "autocorrelation" in tasks and not is_whole:
        lines.append(
            "[sector] is not used by [autocorrelation], which is a trace over the full space, at model.filling for "
            "particles; leave it out, or for runs within a sector use [evolve] with the state thermal(0, seed)"
        )
    for state in kinds:
        if isinstance(state, Ground) and not is_whole:
            lines.append(
                f"[sector] is not used by the state {state.name}, which is the lowest level of all sectors; "
                "for the lowest level of H0 in this sector write eigenstate(0)"
            )
    if any(isinstance(state, Random) for state in kinds) and not is_spin_alone:
        lines.append(
            "only the magnetisation and the particles of [sector] are used by a state random(seed); "
            "for a random state of this sector write thermal(0, seed)"
        )
    users = (Eigenstate, Thermal, Random) if is_spin_alone and not is_whole else (Eigenstate, Thermal)
    if not (lines or is_used or any(isinstance(state, users) for state in kinds)):
        lines.append(
            "[sector] is not used: real time finds the symmetries of its state by itself, and [heating] takes all "
            "sectors; leave it out, or start from eigenstate(n) or thermal(beta, seed)"
        )
    return lines


def _other_charges(given: Input) -> Iterator[str]:
    """Also where another task does use the sector, since their results would be compared."""
    if (sector := given.sector) is None:
        return
    if "heating" in given.tables and not site_in(given.model).is_qubit:
        if sector.particles is not None or sector.magnetisation is not None:
            yield "[heating] takes its charges from model.filling and model.magnetisation, and not from [sector]"
    elif "heating" in given.tables and abs(sector.magnetisation or 0) > 0.5:
        yield "sector.magnetisation is not used by [heating]: hot is of all sectors, and each state has its own"
    table = given.tables.get("evolve")
    for state, size in itertools.product(map(given.state, table.states), table.sites) if table else ():
        if isinstance(state, Product) and (sector.particles is not None or sector.magnetisation is not None):
            sample = given.model.sample(size)
            charges = mean_charges(sample.site, state.factors(sample)) * size
            for key, own in zip(("particles", "magnetisation"), charges.round(9) + 0.0, strict=True):
                if (wanted := getattr(sector, key)) not in (None, own):
                    yield (
                        f"sector.{key} is not used by the state {state.name}, which has {own:g} on {size} sites; "
                        f"for {wanted:g} write a pattern that has it, or eigenstate(n)"
                    )


def _of_the_sites(model: Model, sizes: Sequence[int]) -> Iterator[str]:
    site = site_in(model)
    unused = {
        "cutoff": site.kind != "boson",
        "filling": not site.has_particles,
        "magnetisation": site.is_qubit or not site.has_spin,
        "operators": not site.has_spin,
    }
    for key, is_unused in unused.items():
        if is_unused and getattr(model, key) != getattr(Model, key):
            yield f"model.{key} is not used for {site}; model.site chooses bosons, fermions or electrons"
    for key, charge in (("filling", "particles"), ("magnetisation", "down")):
        is_given = getattr(model, key) is not None and not unused[key]
        if is_given and any(getattr(ensemble_of(model, size), charge) is None for size in sizes):
            yield f"model.{key} is not used at infinite temperature or by ground, since the model does not conserve it"


def _of_the_model(given: Input) -> Iterator[str]:
    model = given.model
    if model.bonds and (unbound := set(range(count_sites(model.positions, model.bonds))).difference(*model.bonds)):
        yield f"model.bonds: site {min(unbound)} has no bond; sites count from 0"
    if model.tolerance != Model.tolerance:
        if not is_smooth(model):
            yield "model.tolerance is not used, since only a smooth drive is sliced; for real time see evolve.tolerance"
        elif given.tables.keys() <= {"heating", "rates", "golden_rule", "matrix_elements"}:
            yield "model.tolerance is not used, since these tasks choose their own slices or need none; leave it out"
    for name, table in given.tables.items() if is_circuit(model) else ():
        if len(getattr(table, "tau", ())) > 1:
            yield f"{name}.tau is not used by a circuit of kicks alone, so all its values give the same; give one"
    if not (model.drive or model.harmonics or model.steps):
        for key in ("drive_strength", "drive_scaling", "waveform"):
            if getattr(model, key) != getattr(Model, key):
                yield f"model.{key} is not used, since model.drive has no terms"


def _of_the_tasks(given: Input) -> Iterator[str]:
    tables = given.tables

    def has(task: str, key: str) -> bool:
        return task in tables and key in tables[task].given

    for task in ("evolve", "heating"):
        if has(task, "effective_order"):
            named = {*tables[task].states, *getattr(tables[task], "observables", ())}
            if not named & {"effective_ground", "effective_energy"}:
                users = "the state effective_ground" + (
                    " or the observable effective_energy" if task == "evolve" else ""
                )
                yield f"{task}.effective_order is not used without {users}"
    is_bare = "floquet_hamiltonian" in tables and not tables["floquet_hamiltonian"].given & {"states", "order"}
    if is_bare and not site_in(given.model).is_qubit:
        yield "floquet_hamiltonian.states has a default only for spin 1/2, so none is measured; give states or order"
    if has("rates", "sigma") and not tables.keys() & {"crossings", "golden_rule"}:
        yield "rates.sigma is not used without [crossings] or [golden_rule], whose resonances it broadens"
    if has("rates", "references") and "crossings" not in tables:
        yield "rates.references is not used without [crossings], whose levels it labels"
