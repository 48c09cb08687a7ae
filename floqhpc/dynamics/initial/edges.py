"""Whether the lowest or highest level of the default sector is also that of the whole spectrum."""

import numpy as np
import scipy.sparse.linalg

from floqhpc.hilbert.basis import Basis
from floqhpc.model.model import Model, ensemble_of, site_in, terms_of
from floqhpc.model.sample import Sample
from floqhpc.model.states import Eigenstate, State
from floqhpc.model.traits import is_finite
from floqhpc.model.words import length_of
from floqhpc.sector.choice import Sector, at_filling, default_sector, sector_group

_EXACT_SITES, _MOST_SITES = 16, 20
"""Above the first, a shorter chain is examined. Other models are solved up to the second."""


def edge_doubt(model: Model, sites: int, state: State, sector: Sector | None, tau: float | None) -> str:
    """Why eigenstate(0) may not be the ground state, or eigenstate(-1) the top one. Empty if `sector` was chosen."""
    if sector is not None or not isinstance(state, Eigenstate) or state.index not in (0, -1):
        return ""
    own, sign = default_sector(model.sample(sites)), 1 if state.index == 0 else -1
    everything = at_filling(model.sample(sites), Sector())
    if own == everything:
        return ""
    advice = "an empty [sector] gives the full space" if everything == Sector() else "ground takes all momenta"
    said = f"{state.name} on {sites} sites is the {'lowest' if sign > 0 else 'highest'} level of its sector ({own})"
    # The momentum of an antiferromagnet's ground state goes by L modulo 4.
    size = min(sites, _EXACT_SITES - (-sites) % 4)
    is_ring = model.sample(sites).is_plain and site_in(model).is_qubit and not is_finite(model)
    if not is_ring or size < max(length_of(word) for word, _ in terms_of(model)):
        size = sites
    if ensemble_of(model, size).qubits > _MOST_SITES:
        return f"{said}, and other sectors were not examined; {advice}"
    sample = model.sample(size, tau)
    inside, overall = (_edge(sample, chosen, sign) for chosen in (own, everything))
    if abs(inside - overall) <= 1e-9 * sample.average.traceless.norm_bound:
        return ""
    inside, overall = inside + sample.average.constant, overall + sample.average.constant
    where = "" if size == sites else f"on {size} sites "
    return (
        f"{said}, but {where}another sector reaches {overall / size:.6f} per site against its {inside / size:.6f}; "
        + advice
    )


def _edge(sample: Sample, sector: Sector, sign: int) -> float:
    """Without the constant of H₀. It uses SciPy's solver, since `check` must plan without starting MPI."""
    operator = sample.average.traceless
    matrix = sign * Basis(sector_group(sample, sector)).sparse(operator)
    if matrix.shape[0] <= 256 or not operator:
        return sign * float(np.linalg.eigvalsh(matrix[:256, :256].toarray())[0])
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    # The shift keeps the level away from zero, since ARPACK's tolerance is relative to it.
    shift = 2 * operator.norm_bound
    shifted = matrix - shift * scipy.sparse.identity(matrix.shape[0])
    return sign * float(scipy.sparse.linalg.eigsh(shifted, 1, which="SA", v0=start, tol=1e-11)[0][0] + shift)
