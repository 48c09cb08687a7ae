"""The effective Hamiltonian in the words of an input."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import REQUIRED
from floqhpc.base.values import Number
from floqhpc.effective.series import USUAL_ORDER, expand, read_order
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.pauli import PauliSum, String, letter_at, support
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, is_cluster
from floqhpc.model.size import any_size


@dataclass(frozen=True)
class EffectiveHamiltonian:
    """U^cycle ≈ exp(−2iτ·cycle·H_eff), up to a phase.

    `terms` is H_eff and `orders` are its parts, in the form that a model or an observable takes.
    `norms` has √(tr H²/(2^L·L)) of each part.
    """

    terms: dict[str, Any]
    orders: list[dict[str, Any]]
    norms: np.ndarray
    cycle: int


@reads(model=as_model, sites=any_size, tau=values.not_negative, order=read_order)
def effective_hamiltonian(
    model: Model,
    sites: int | str,
    tau: float = REQUIRED,
    order: int = USUAL_ORDER,
    *,
    omega: Number | None = None,
    period: Number | None = None,
    frequency: Number | None = None,
) -> EffectiveHamiltonian:
    """The high-frequency expansion of the Floquet Hamiltonian, as terms that a model or an observable takes.

    If the drive has pulses near π, the expansion is in the frame that they turn. The series is asymptotic, and a
    warning says when its last order is larger than the one two before it.

    Args:
        model: A `Model`, or a dict of its arguments.
        sites: The number of spins, or a shape such as `"4x3"`. No matrix is built, so it may be up to 62.
        tau: The half period τ = T/2, in the model's unit of time.
        order: The highest power of τ, up to 20.
        omega: The angular frequency 2π/T of the drive, in place of `tau`.
        period: The period T, in place of `tau`.
        frequency: For a model with `units`, the frequency in the unit of the couplings, in place of `tau`.

    Returns:
        An `EffectiveHamiltonian`, with its `terms`, the same for each of its `orders`, their `norms` per site, and the
        `cycle`, which is the number of periods after which the pulses repeat.

    Example:
        >>> ising = Model(average={"x": 0.5, "z": 0.5, "zz": 0.5}, drive={"x": 0.5, "z": -0.5, "zz": -0.5})
        >>> sorted(effective_hamiltonian(ising, 40, 0.5, order=1).orders[1])
        ['y', 'yz', 'zy']
    """
    sample = model.sample(sites, tau)
    sample.require_phase(tau)
    try:
        expansion = expand(sample, tau, order)
    except InputError as error:
        raise InputError(f"order: {error}") from None
    if doubt := expansion.doubt(tau):
        warnings.warn(doubt, FloqhpcWarning, stacklevel=3)
    parts = expansion.at(tau)
    whole, *orders = (_placed(part, model) for part in (PauliSum.total(parts), *parts))
    return EffectiveHamiltonian(whole, orders, expansion.norms(tau), expansion.cycle)


def _coupling(model: Model, string: String, value: float) -> float:
    return value * (2 ** len(support(string)) if model.operators == "spin" else 1)


def _placed(operator: PauliSum, model: Model) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for string, value in operator.strings.items():
        sites = support(string) or [0]
        table = terms.setdefault("".join(letter_at(string, site) for site in sites), {"strength": [], "on": []})
        table["strength"].append(_coupling(model, string, value))
        table["on"].append(sites)
    return terms


def as_words(operator: PauliSum, model: Model, sites: int) -> dict[tuple[str, int], float]:
    """(word, position of its first letter) → coupling, in the model's convention; the word is the shortest.

    On any lattice its letters stand on consecutive site numbers.
    """
    terms, wraps = {}, model.boundary != "open" and model.lattice == "chain" and not is_cluster(model)
    for string, value in operator.strings.items():
        starts, letters = support(string) or [0], ["i"] * sites
        for site in starts:
            letters[site] = letter_at(string, site)
        text = "".join(letters)
        spellings = [((text[k:] + text[:k]).rstrip("i") or "i", k) for k in (starts if wraps else starts[:1])]
        terms[min(spellings, key=lambda item: (len(item[0]), item))] = _coupling(model, string, value)
    return terms
