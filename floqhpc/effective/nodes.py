"""Functions of time on one piece of a period, by their values at Gauss nodes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from floqhpc.hilbert.operator import String

Varying = dict[String, np.ndarray]
"""The coefficient of each string at the nodes of a piece, whose time runs from 0 to 1."""


class Nodes(NamedTuple):
    """Gauss's on 0 to 1. `running` takes values at the `times` to their integrals from 0 to each."""

    times: np.ndarray
    weights: np.ndarray
    running: np.ndarray

    @staticmethod
    def of(count: int) -> "Nodes":
        points, weights = legendre.leggauss(count)
        to_series = (np.arange(count)[:, None] + 0.5) * legendre.legvander(points, count - 1).T * weights
        running = legendre.legvander(points, count) @ legendre.legint(to_series, lbnd=-1)
        return Nodes((points + 1) / 2, weights / 2, running / 2)
