"""The Floquet–Magnus series, from commutators with the drive alone.

Scale the drive A(t) by λ, and write U = exp(−iF). With Ad X = U X U† = e^z X, and G = i (dU/dλ) U†,

    dF/dλ = z/(e^z − 1) G = Σ_k (−1)^k k!²/(2k + 1)! · u^k (G + Ad⁻¹G)/2,   where u = Ad + Ad⁻¹ − 2.

Ad and G follow from Heisenberg's equation, one power of λ after the other. So two long sums never meet in a
commutator, and the work is linear in the steps. The series in u loses fewer digits than the usual one in Ad − 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floqhpc.base import values
from floqhpc.base.cost import Cost
from floqhpc.effective.algebra import Algebra
from floqhpc.effective.frame import frame_of
from floqhpc.effective.nodes import Nodes
from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.sample import Sample

read_order = values.between(0, 20)
"""Rounding grows by up to 3.6 for each order, relative to that order."""
USUAL_ORDER = 2
_ROUNDING = 4e-15
_STRONG = 0.7
"""In radians per cycle. A pulse of 0.9π is within it, and one that is halfway to another cycle mostly is not."""

Graded = list[np.ndarray]
"""For each power of λ, the coefficients of an algebra's strings."""


@dataclass(frozen=True)
class Expansion:
    """U^cycle = exp(−2iτ·cycle·H_eff) up to a phase, where H_eff is the sum of τ^k × `orders[k]`.

    Without a `kick`, as `Frame` has it, the orders hold at every τ. `spectator` is the part of order 0 that commutes
    with everything: the constant, and any such field.
    """

    orders: list[Operator]
    hilbert: Hilbert
    cycle: int
    kick: float
    spectator: Operator

    def at(self, tau: float) -> list[Operator]:
        """Each order with its power of τ."""
        scales = _finite(np.float64(tau) ** np.arange(len(self.orders)))
        return [order * scale for order, scale in zip(self.orders, scales.tolist(), strict=True)]

    def norms(self, tau: float) -> np.ndarray:
        """√(Var H/L) of each order, at infinite temperature."""
        return np.array([self._norm(order) for order in self.at(tau)])

    def _norm(self, operator: Operator) -> float:
        scale = operator.traceless.largest_coefficient or 1.0  # the squares themselves may be out of range
        return scale * math.sqrt(self.hilbert.variance(operator * (1 / scale)) / self.hilbert.sites)

    def doubt(self, tau: float) -> str:
        """Why the sum may be far from the Floquet Hamiltonian. Even and odd orders may differ much in size."""
        norms = self.norms(tau)
        norms[0] = self._norm(self.orders[0] - self.spectator)
        *earlier, last = np.flatnonzero(norms).tolist() or [0]
        before = last - 2 if last - 2 in earlier else max(earlier, default=None)
        if before is not None and norms[last] >= norms[before]:
            return f"the effective Hamiltonian's series has turned round: order {last} is above order {before}"
        if self.cycle * self.kick > _STRONG:
            return (
                f"the effective Hamiltonian is also a series in a kick of {self.kick:.2g} rad, "
                "which is no ideal pulse and does not shrink with tau"
            )
        return ""


def expand(sample: Sample, tau: float, order: int) -> Expansion:
    series = _Series(sample.heating_part, tau, order)
    with np.errstate(all="ignore"):
        time = 2 * series.tau * series.cycle * sample.unit
        parts = [_finite(part / time / series.tau**k) for k, part in enumerate(series.sum())]
    orders = []
    for part in parts:
        kept = np.flatnonzero(part)
        strings = zip(map(tuple, series.strings[kept].tolist()), part[kept].tolist(), strict=True)
        orders.append(Operator(dict(strings), sample.site))
    spectator = sample.commuting_field + Operator.identity(sample.average.constant)
    return Expansion([orders[0] + spectator, *orders[1:]], sample.hilbert, series.cycle, series.kick, spectator)


class ExpansionSize(NamedTuple):
    """What an expansion costs, the most `terms` that it can have, and whether each τ needs one of its own."""

    cost: Cost
    terms: int
    is_per_tau: bool


def expansion_size(sample: Sample, tau: float, order: int) -> ExpansionSize:
    """Raises InputError for an order that does not fit."""
    series = _Series(sample.heating_part, tau, order)
    strings, pairs, nodes = len(series.strings), len(series.algebra.pairs), len(series.nodes.times)
    seconds = 1e-7 * pairs + 3e-6 * strings + 5 * len(series.pieces) * nodes * (1e-9 * pairs + 1e-8 * strings)
    seconds += 1e-4 * len(series.pieces) * order**2
    cost = Cost(16 * pairs + strings * (400 + 32 * nodes), seconds)
    return ExpansionSize(cost, int(series.algebra.counts.sum()), series.kick > 0)


def _finite(numbers: np.ndarray) -> np.ndarray:
    if not (abs(numbers) < 1e150).all():
        raise InputError("tau: the terms of the effective Hamiltonian are too large to hold; use other units")
    return numbers


class _Series:
    def __init__(self, sample: Sample, tau: float, order: int) -> None:
        # Without a kick any τ will do, and this one keeps all orders near 1.
        self.tau = 0.5 / (
            max(part.local_strength for part in (sample.average * sample.unit, *sample.drive.parts)) or 1.0
        )
        frame = frame_of(sample, self.tau, order)
        if frame.kick:
            if not tau:
                raise InputError("tau: with a kick that is no ideal pulse, the effective Hamiltonian is infinite at 0")
            self.tau, frame = tau, frame_of(sample, tau, order)
        self.order, self.nodes, self.cycle, self.kick = order, frame.nodes, frame.cycle, frame.kick
        generators, off = sorted({(0, 0)}.union(*frame.pieces)), np.zeros(len(frame.nodes.times))
        self.algebra = Algebra(generators, order, sample.site)
        self.strings = self.algebra.strings
        self.pieces = [np.array([piece.get(string, off) for string in generators]) for piece in frame.pieces]
        self._largest = np.zeros(order + 1)

    def sum(self) -> Graded:
        """F, without what is mere rounding."""
        backwards = [-piece[:, ::-1] for piece in self.pieces[::-1]]
        nothing = total = [np.zeros(count) for count in self.algebra.counts]
        ends = self._moved(nothing, self.pieces, 0.5), self._moved(nothing, backwards, -0.5)
        middle = [a + b for a, b in zip(*ends, strict=True)]
        for k in range(self.order // 2, -1, -1):
            wanted = slice(self.order - 2 * k + 1)
            weight = (-1) ** k / ((2 * k + 1) * math.comb(2 * k, k))
            ends = self._moved(total[wanted], self.pieces), self._moved(total[wanted], backwards)
            parts = zip(middle[wanted], total[wanted], *ends, strict=True)
            total = [weight * g + (a - x) + (b - x) for g, x, a, b in parts] + nothing[wanted.stop :]
        floors = _ROUNDING * self._largest * math.sqrt(len(self.pieces))
        return [np.where(abs(part) > floors[k], part, 0.0) / (k + 1) for k, part in enumerate(total)]

    def _moved(self, start: Graded, pieces: Sequence[np.ndarray], source: float = 0.0) -> Graded:
        """The solution of dX/dt = source·A − iλ[A, X] after the `pieces`."""
        nodes: Nodes = self.nodes
        current = [part.copy() for part in start]
        for piece in pieces if source or any(part.any() for part in start) else ():
            rate, size = source * piece, abs(source * piece).max()
            for k, part in enumerate(current):
                during = part[:, None] + rate @ nodes.running.T if k + 1 < len(current) else part[:0]
                part += rate @ nodes.weights
                self._largest[k] = max(self._largest[k], size, abs(part).max())
                if len(during):
                    rate, size = self.algebra.commutator(piece, during, k + 1), abs(piece).max() * abs(during).max()
                    rate[abs(rate) < _ROUNDING * size] = 0.0
        return current
