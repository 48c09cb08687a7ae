"""Bosons have a cut-off on the occupation of a site. The weight of that highest state shows whether it matters."""

from dataclasses import replace

import numpy as np

from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.model import Model

CUTOFF_WEIGHT = "cutoff_weight"
NOTABLE_WEIGHT = 0.003
"""Above this part of the sites at the cut-off, a result says that it may hang on the cut-off."""


def at_cutoff(hilbert: Hilbert) -> Operator:
    """The part of the sites that hold the most bosons allowed."""
    return hilbert.summed(np.diag(np.arange(hilbert.site.dimension) == hilbert.site.dimension - 1) / hilbert.sites)


def hot_weight(hilbert: Hilbert) -> float:
    """At infinite temperature."""
    return hilbert.mean(at_cutoff(hilbert))


def weight_doubt(hilbert: Hilbert, weight: float, when: str) -> str:
    """A warning for states of `hilbert`, or none. `when` says where the weight was found."""
    if not hilbert.can_reach_cutoff or weight <= NOTABLE_WEIGHT:
        return ""
    return (
        f"the cut-off matters: {when}, {100 * weight:.2g}% of the sites hold {hilbert.site.dimension - 1} bosons, "
        "which is model.cutoff; raise it, and compare"
    )


def with_raised_cutoff(model: Model) -> Model:
    return replace(model, cutoff=model.cutoff + 1)
