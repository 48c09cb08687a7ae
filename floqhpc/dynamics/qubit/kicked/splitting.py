"""A smooth drive of diagonal and one-site terms, as a sixth-order splitting between the two kinds.

Time passes in the one-site part, which is solved exactly. The diagonal part acts in between, as it then stands.
"""

import math

import numpy as np
import scipy.integrate

from floqhpc.dynamics.qubit.kicked.gates import Factor, fields_of, undone
from floqhpc.hilbert.operator import Operator
from floqhpc.model.drives import MAX_SLICES, Smooth

# The method S10 of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142, 313 (2002).
_TURNS = [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.541960678450780]
_TURNS += [1 - 2 * sum(_TURNS), *_TURNS[::-1]]
_PHASES = [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175]
_PHASES += [0.5 - sum(_PHASES)] * 2 + _PHASES[::-1]
_ERROR = 3e-8
"""Three times the most that the first 100 random drives of tests/extended/test_splitting.py needed."""
_FINEST = 1e-10
"""The one-site part is exact to about a hundredth of this."""


def _coupling(operator: Operator) -> Operator:
    return Operator({(x, z): value for (x, z), value in operator.strings.items() if (x | z).bit_count() > 1})


def _scales(drive: Smooth, tau: float) -> np.ndarray:
    """Of H₀ and of the parts, with time in periods."""
    return np.array([2 * tau] + [2.0 if drive.scaled else 2 * tau] * len(drive.parts))


def slices(drive: Smooth, tau: float) -> int:
    """Enough for the drive's tolerance; 0 if the method does not apply.

    The leading error is a sum of sixfold commutators and derivatives. The first gives the size of the system, and each
    further one a local frequency.
    """
    operators = [drive.average, *drive.parts]
    if drive.tolerance < _FINEST or not all(_coupling(operator).is_diagonal for operator in operators):
        return 0
    swings = [sum(math.hypot(t.sine, t.cosine) for t in drive.tones if t.part == k) for k in range(len(drive.parts))]
    sizes = (_scales(drive, tau) * [1, *swings]).tolist()

    def largest(parts: list[Operator]) -> Operator:
        return Operator.collect(
            (s, abs(v) * size) for part, size in zip(parts, sizes, strict=True) for s, v in part.strings.items()
        )

    couplings = [_coupling(operator) for operator in operators]
    diagonal, fields = largest(couplings), largest([o - c for o, c in zip(operators, couplings, strict=True)])
    omega = 2 * np.pi * max(tone.order for tone in drive.tones)
    first = diagonal.norm_bound * (
        2 * diagonal.reach * fields.off_diagonal.local_strength + (omega if any(couplings[1:]) else 0.0)
    )
    frequency = omega + 2 * diagonal.local_strength + 2 * diagonal.reach * fields.local_strength
    count = math.ceil(max((_ERROR * first * frequency**5 / drive.tolerance) ** (1 / 6), frequency / 6))
    return count if count <= MAX_SLICES else 0


def split(drive: Smooth, tau: float, sites: int, count: int) -> list[Factor]:
    """One period in `count` slices."""
    operators, scales = [drive.average, *drive.parts], _scales(drive, tau)
    fields, couplings = np.array([fields_of(o, sites) for o in operators]), list(map(_coupling, operators))

    def weights(time: float) -> np.ndarray:
        return scales * [1.0, *drive.weights(np.array(time))]

    def change(time: float, turned: np.ndarray) -> np.ndarray:
        return (-1j * np.tensordot(weights(time), fields, 1) @ turned.reshape(-1, 2, 2)).ravel()

    times = ((np.arange(count)[:, None] + np.cumsum(_TURNS[:-1])) / count).ravel()
    start = np.tile(np.eye(2, dtype=complex), (sites, 1, 1)).ravel()
    solution = scipy.integrate.solve_ivp(change, (0, 1), start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-14)
    turned = solution.sol([0, *times, 1]).T.reshape(-1, sites, 2, 2)
    first, *turns = turned[1:] @ undone(turned[:-1])
    factors: list[Factor] = [first]
    for time, share, turn in zip(times, _PHASES * count, turns, strict=True):
        factors += [Operator.total(map(Operator.__mul__, couplings, (weights(time) * share / count).tolist())), turn]
    return factors
