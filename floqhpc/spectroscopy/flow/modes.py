"""How local operators relax: the slow modes that the energy is made of, and what else is conserved for good."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

from floqhpc.spectroscopy.flow.frame import WINDOW, FloquetBasis
from floqhpc.spectroscopy.flow.local import LocalOperators
from floqhpc.spectroscopy.linalg import without

_BAND = 4.5 / WINDOW
"""Beyond this angle the time average leaves less than 1e-8 of an entry's weight."""
_DEGENERATE = 1e-9
_SLOW = (1 / WINDOW, 2 / WINDOW)
"""An operator stops counting as slow between these decay rates."""
NO_LOSS = 1e-16
"""A loss in one period that cannot be told from rounding."""
_RATES = np.geomspace(1e-6, 1.0, 400)
_LOSSES = _RATES**2 * (1 / (np.sqrt(np.pi) * _RATES * WINDOW * scipy.special.erfcx(_RATES * WINDOW)) - 1) / 2


def decay_rate(loss: Any) -> Any:
    """Γ, if an operator decays as exp(−Γn) and its time average loses the part `loss` in one period; at most 1.

    For slow decay Γ = √(4π)·WINDOW·loss. A faster one has used up some of the operator within the average.
    """
    return np.minimum(loss * np.interp(loss, _LOSSES, _RATES / _LOSSES), 1.0)


@dataclass(frozen=True)
class SlowModes:
    """The time-averaged energy is Σ_k √weights[k] times an operator that loses the part losses[k] in a period."""

    losses: np.ndarray
    weights: np.ndarray


class SlowParts:
    """The entries of local operators that a time average keeps, with the functions of the `charges` projected out."""

    def __init__(self, frame: FloquetBasis, local: LocalOperators, charges: Sequence[np.ndarray]) -> None:
        self._frame, self._local, self._charges = frame, local, charges
        self._band = abs(frame.differences) < _BAND
        self._differences = frame.differences[self._band]
        self._unit = np.eye(len(frame.angles))
        self._entries = np.array([frame.band(operator, self._band) for operator in local.matrices])
        self._window = np.exp(-0.5 * (WINDOW * self._differences) ** 2)
        self._trivial = [
            self._window * part for part in _entries([self._unit, *charges, *_products(charges)], self._band)
        ]
        self._slow = _orthonormal(_outside(local.even @ self._entries * self._window, self._trivial))

    def lifetime(self, operator: np.ndarray) -> float:
        """The mean decay time, in periods, of the modes that make up the averaged `operator`."""
        losses, vectors = np.linalg.eigh(self._losses(operator))
        return float(vectors[0] ** 2 @ (1 / decay_rate(np.maximum(losses, NO_LOSS))))

    def modes(self, energy: np.ndarray) -> SlowModes:
        """Heating upsets the slow operators, which in turn slow the heating.

        Fast ones are left out. Among them are time derivatives, which would only narrow the average.
        """
        matrix = self._losses(energy)
        others, vectors = np.linalg.eigh(matrix[1:, 1:])
        coupled = np.diag(np.append(matrix[0, 0], others))
        coupled[1:, 0] = matrix[0, 1:] @ vectors * np.interp(decay_rate(others), _SLOW, (1.0, 0.0))
        losses, vectors = np.linalg.eigh(coupled, "L")
        return SlowModes(np.maximum(losses, NO_LOSS), vectors[0] ** 2)

    def _losses(self, first: np.ndarray) -> np.ndarray:
        """tr(A(B − U†BU)) among `first` and the local operators, all averaged and made orthonormal."""
        first = _orthonormal(without(first[self._band], self._trivial)[None])
        if not len(first):
            return np.zeros((1, 1))
        basis = np.vstack((first, _orthonormal(_outside(self._slow, list(first)))))
        return _overlaps(basis, basis * (1 - np.cos(self._differences)))

    def memory(self, energy: np.ndarray) -> tuple[float, str]:
        """The largest part of a local operator that stays for ever, beyond what the energy and the charges explain.

        Also the main term of that operator. In a chain that thermalises this part falls as one over the dimension.
        """
        known = [energy, *self._charges]
        still = abs(self._frame.differences) < _DEGENERATE
        kept = _outside(self._entries[:, still[self._band]], _entries([self._unit, *known, *_products(known)], still))
        whitening = _whitening(self._local.overlaps)
        values, vectors = np.linalg.eigh(whitening @ _overlaps(kept, kept) @ whitening.T)
        sizes = abs(vectors[:, -1] @ whitening) * np.sqrt(self._local.overlaps.diagonal())
        return float(values[-1]), self._local.names[int(np.argmax(sizes.round(6)))]


def _products(operators: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [a @ b + b @ a for a, b in itertools.combinations_with_replacement(operators, 2)]


def _entries(operators: Sequence[np.ndarray], mask: np.ndarray) -> list[np.ndarray]:
    """Of those that have more than rounding there. A spin that a pulse turns round has nothing near the diagonal."""
    return [a[mask] for a in operators if np.linalg.norm(a[mask]) > 1e-8 * np.linalg.norm(a)]


def _overlaps(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """tr(A†B) between the rows, which hold the entries of Hermitian operators."""
    return np.ascontiguousarray(left, complex).view(float) @ np.ascontiguousarray(right, complex).view(float).T


def _whitening(overlaps: np.ndarray) -> np.ndarray:
    """Rows of coefficients that give orthonormal combinations. Those that vanish to rounding are dropped."""
    values, vectors = np.linalg.eigh(overlaps)
    kept = values > 1e-11 * values.max(initial=0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    return _whitening(_overlaps(rows, rows)) @ rows


def _outside(rows: np.ndarray, parts: Sequence[np.ndarray]) -> np.ndarray:
    """Each row less its projection on `parts`."""
    basis = _orthonormal(np.array([part / np.linalg.norm(part) for part in parts]))
    return rows - _overlaps(rows, basis) @ basis
