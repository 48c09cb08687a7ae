"""The further studies that a prediction needs on other sites than spin ½.

The heating rate is measured at fixed charges, so a product state with another filling or Sᶻ needs a study of its own.
And each study of bosons is repeated with the cut-off raised by one.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from floqhpc.errors import InputError
from floqhpc.heating.sizes import SizePlan
from floqhpc.heating.study import Study
from floqhpc.model.cutoff import with_raised_cutoff
from floqhpc.model.model import Model, ensemble_of, filling_of, site_in
from floqhpc.model.states import File, Product, mean_charges, parse_state
from floqhpc.model.traits import is_finite
from floqhpc.sector.choice import Sector

RAISED = "cutoff+1"
"""How the name of a variant with a raised cut-off ends."""


def planned_study(
    model: Model,
    sector: Sector | None,
    plan_for: Callable[[Model], SizePlan],
    longest: float,
    states: Sequence[str] = (),
    given: list[int] | None = None,
    folder: Path = Path(),
    **options: Any,
) -> Study:
    """A `Study` with its variants. A state whose charges suit no size stays in the main one, and is not trusted."""

    def study_of(own: Model, plan: SizePlan, names: Sequence[str], variant: str) -> Study:
        study = Study(own, sector, plan, longest, names, given=given, folder=folder, variant=variant, **options)
        if site_in(own).has_cutoff:
            kept = [name for name in names if not isinstance(parse_state(name), File)]
            runs, name = [run for run in study.all_runs if run[0] in kept], f"{variant} {RAISED}".lstrip()
            with suppress(InputError):  # the cut-off is at its limit, so the rows will say that they are not checked
                higher, sizes = with_raised_cutoff(own), replace(plan, further=[])
                study.raised = Study(higher, sector, sizes, longest, kept, variant=name, runs=runs, **options)
        return study

    plan, others = plan_for(model), []
    for changes, names in _by_charges(model, plan, states).items():
        with suppress(InputError):
            own, variant = replace(model, **dict(changes)), " ".join(f"{key}={value:g}" for key, value in changes)
            others.append(study_of(own, plan_for(own), names, variant))
    main = study_of(model, plan, [name for name in states if not any(name in other.states for other in others)], "")
    main.others = others
    return main


def _by_charges(model: Model, plan: SizePlan, states: Sequence[str]) -> dict[tuple[tuple[str, Any], ...], list[str]]:
    """The product states that have other conserved charges than the model, by the keys that would give it those."""
    found, filling = defaultdict(list), filling_of(model)
    for state in map(parse_state, states) if not filling.site.is_qubit else ():
        if isinstance(state, Product):
            conserved = ensemble_of(model, plan.first[-1])
            factors = state.factors(model.sample(plan.first[-1])) if is_finite(model) else state.cell(filling)
            particles, spin = mean_charges(filling.site, factors).tolist()
            changes = {}
            if conserved.particles is not None and abs(particles - filling.particles) > 1e-9:
                changes["filling"] = round(particles, 13)
            if conserved.down is not None and abs(spin - (filling.magnetisation or 0.0)) > 1e-9:
                changes["magnetisation"] = round(spin, 13) + 0.0
            if changes:
                found[tuple(changes.items())].append(state.name)
    return found
