"""A typical pure state at a temperature: exp(−βH₀/2) on a random state (Sugiura and Shimizu, 2013)."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.dynamics.initial.prepared import Prepared, from_rows
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.hilbert.amplitudes import gaussian_vector
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.row_matrix import SparseRows, sparse_cost
from floqhpc.hilbert.rows import Rows
from floqhpc.model.states import Thermal
from floqhpc.numerics import chebyshev, lanczos

_STRIDE, _TERMS = 4.0, 24
"""exp(−x·t) for |x| up to the first is a Chebyshev series of that many terms, and loses under four digits."""
_COLDEST = 1e4
_FEWEST = 30
"""Of Z(β)²/Z(2β), the number of levels that share the weight."""


def _strides(average: Operator, state: Thermal) -> int:
    size = abs(state.beta) * average.norm_bound
    if size > _COLDEST:
        raise InputError(f"evolve.states: in {state.name}, beta × ‖H0‖ is above the limit of {_COLDEST:g}; use ground")
    return math.ceil(size / 2 / _STRIDE)


def thermal_cost(average: Operator, state: Thermal, sector: Group, ranks: int) -> Cost:
    return sparse_cost(average, sector, ranks, 16, 4, 3 * _TERMS * _strides(average, state))


def thermal_state(average: Operator, state: Thermal, sector: Group, comm: Any) -> Prepared:
    """Collective. Over seeds, the energy has the variance tr[(H₀ − E)² e^(−2βH₀)]/Z², which the state itself gives."""
    rows, strides = Rows(sector, comm), _strides(average, state)
    radius = average.norm_bound or 1.0
    multiply = SparseRows(rows, average * (1 / radius) or Operator.identity(0.0)).multiply
    weights = chebyshev.imaginary_time_weights(state.beta * radius / 2 / max(strides, 1), _TERMS)

    def cooled(vector: np.ndarray) -> tuple[np.ndarray, float]:
        """Normalised, and the logarithm of the norm that it would have."""
        logarithm = 0.0
        for stride in range(strides + 1):
            if not (length := lanczos.norm(vector, comm)):
                return vector, -np.inf
            vector, logarithm = vector / length, logarithm + math.log(length)
            if stride < strides:
                vector = chebyshev.series(weights, multiply, vector)
        return vector, logarithm

    vector, half_log_z = cooled(gaussian_vector(state.seed, rows.states))
    product = multiply(vector)
    _, logarithm = cooled(product - comm.allreduce(np.vdot(vector, product).real) * vector)
    error, notes = radius * math.exp(logarithm - half_log_z) / sector.sites, {}
    if (levels := math.exp(2 * (half_log_z - cooled(vector)[1]))) < _FEWEST:
        notes["atypical"] = (
            f"{state.name} on {sector.sites} sites is made of only about {max(levels, 1):.0f} levels, so it is not "
            "typical, and its energy may be further from the canonical one than thermal_error says"
        )
        warnings.warn(notes["atypical"], FloqhpcWarning, stacklevel=1)
    return replace(from_rows(sector, rows, vector), error=error, notes=notes)
