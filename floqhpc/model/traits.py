"""Questions about a model that its keys answer, without building any operator."""

from floqhpc.model.cluster import count_sites
from floqhpc.model.model import Model, is_cluster, terms_of
from floqhpc.model.terms import distribution_of
from floqhpc.model.waveform import samples_of
from floqhpc.model.words import length_of


def has_disorder(model: Model) -> bool:
    return any(distribution_of(part) for _, part in terms_of(model))


def has_disorder_on_named_sites(model: Model) -> bool:
    return any(distribution_of(part) and "on" in part for _, part in terms_of(model))


def is_smooth(model: Model) -> bool:
    return bool(model.harmonics) or model.shaking is not None or not samples_of(model.waveform)


def has_durations(model: Model) -> bool:
    return any("duration" in step for step in model.steps)


def is_circuit(model: Model) -> bool:
    """Whether it is made of kicks alone. It then has no H₀, and does not depend on τ."""
    return bool(model.steps) and all("kick" in step for step in model.steps)


def is_finite(model: Model) -> bool:
    """Whether the terms are those of one particular system, and so no piece of a larger one."""
    listed = any("on" in part or isinstance(part.get("strength"), tuple) for _, part in terms_of(model))
    return listed or has_disorder(model) or is_cluster(model)


def fixed_length(model: Model) -> int | None:
    """The one number of sites that a cluster or a chain's list of couplings allows, if there is one."""
    if is_cluster(model):
        return count_sites(model.positions, model.bonds)
    for word, part in terms_of(model) if model.lattice == "chain" else ():
        if isinstance(part.get("strength"), tuple) and not part.keys() & {"on", "shell", "power"}:
            return len(part["strength"]) + (length_of(word) - 1 if model.boundary == "open" else 0)
    return None
