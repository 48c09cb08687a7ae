"""The effective Hamiltonian in the words of an input."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from floqhpc.base import values
from floqhpc.base.keys import REQUIRED
from floqhpc.base.values import Number
from floqhpc.effective.series import USUAL_ORDER, expand, read_order
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.hubbard import elements
from floqhpc.hilbert.operator import Operator, String, hubbard_strings
from floqhpc.hilbert.site import Site
from floqhpc.model.arguments import reads
from floqhpc.model.model import Model, as_model, is_cluster, site_in
from floqhpc.model.size import any_size


@dataclass(frozen=True)
class EffectiveHamiltonian:
    """U^cycle ≈ exp(−2iτ·cycle·H_eff), up to a phase.

    `terms` is H_eff and `orders` are its parts, in the form that a model or an observable takes.
    `norms` has √(Var H/L) of each part, at infinite temperature.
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
    whole, *orders = (_placed(part, model) for part in (Operator.total(parts), *parts))
    return EffectiveHamiltonian(whole, orders, expansion.norms(tau), expansion.cycle)


def _products(operator: Operator, model: Model) -> Iterator[tuple[dict[int, str], Callable[[list[int]], complex]]]:
    """Each term as its letters by site, and its coupling if the word names those sites in a given order."""
    site = site_in(model)
    if site.is_qubit:
        for letters, sites, value in operator.terms():
            coupling = value * (2 ** len(sites) if model.operators == "spin" else 1)
            yield dict(zip(sites, letters, strict=True)) or {0: "i"}, partial(lambda same, _: same, coupling)
        return
    for string, element in elements(operator.strings):
        digits = hubbard_strings(site).digits(string)
        letters_by_site = {i: f"({site.labels[ket]}|{site.labels[bra]})" for i, ket, bra in digits}
        yield letters_by_site or {0: "i"}, partial(_ordered_coupling, site, string, element)


def _ordered_coupling(site: Site, string: String, element: complex, order: list[int]) -> complex:
    """Fermions give the product of Hubbard operators a sign that depends on their order."""
    basis, unit = hubbard_strings(site), np.eye(site.dimension)
    matrices = {i: np.outer(unit[ket], unit[bra]) for i, ket, bra in basis.digits(string)}
    order = [i for i in order if i in matrices]
    coupling = element * basis.elements_of_product([matrices[i] for i in order], order)[0][1]
    return coupling if coupling.imag else coupling.real


def _placed(operator: Operator, model: Model) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for letters, coupling in _products(operator, model):
        table = terms.setdefault("".join(letters.values()), {"strength": [], "on": []})
        table["strength"].append(coupling(list(letters)))
        table["on"].append(list(letters))
    return terms


def as_words(operator: Operator, model: Model, sites: int) -> dict[tuple[str, int], complex]:
    """(word, position of its first letter) → coupling, in the model's convention; the word is the shortest.

    On any lattice its letters stand on consecutive site numbers.
    """
    terms, wraps = {}, model.boundary != "open" and model.lattice == "chain" and not is_cluster(model)
    for letters, coupling in _products(operator, model):
        spellings = []
        for start in list(letters)[: None if wraps else 1]:
            order = sorted(letters, key=lambda site: (site - start) % sites)
            length = (order[-1] - start) % sites + 1
            spellings.append(
                (length, "".join(letters.get((start + k) % sites, "i") for k in range(length)), start, order)
            )
        _, word, start, order = min(spellings)
        terms[word, start] = coupling(order)
    return terms
