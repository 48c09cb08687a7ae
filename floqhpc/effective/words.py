"""The Floquet–Magnus series as a polynomial in a few operators, to be applied to vectors.

On a lattice, the Pauli strings of a high order run into millions. But in the frame of its pulses a drive is
A(t) = Σ_g w_g(t)·G_g with only a few generators G_g, and then

    U^cycle = 1 + Σ_d (−i)^d Σ_(g1…gd) X[g1…gd]·G_g1 ⋯ G_gd,   X[g1…gd] = ∫ w_g1(t1) ⋯ w_gd(td) over t1 > … > td.

The logarithm of that is a polynomial in the same generators. Its coefficients are numbers that depend on the waveform
alone, and a product of generators is called a word.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from floqhpc.effective.frame import Frame, Turning, frame_of
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import Site
from floqhpc.model.sample import Sample
from floqhpc.numerics.lanczos import Multiply

Polynomial = list[np.ndarray]
"""For each degree d from 0 on, the coefficients of the k^d words in k generators. The last letter varies fastest."""


HIGHEST_DEGREE, _MOST_WORDS = 9, 4096
_INDEPENDENT = 1e-9


@dataclass(frozen=True)
class WordSeries:
    """U^cycle = exp(−i·cycle·Q) up to a phase, where Q is the `polynomial` in the `generators`, in radians per period.

    The drive changes Q by multiples of the `quantum`.
    """

    generators: list[Operator]
    polynomial: Polynomial
    cycle: int

    @property
    def quantum(self) -> float:
        return 2 * math.pi / self.cycle

    @property
    def degrees(self) -> list[int]:
        """Those that have words. A drive that is symmetric in time has no even ones."""
        first = abs(self.polynomial[1]).max()
        return [d for d, words in enumerate(self.polynomial) if abs(words).max() > 1e-13 * first**d]

    def whole_cycles(self, periods: float) -> int:
        """Rounded up. Between the cycles of its pulses, a state is in another frame than Q."""
        return math.ceil(periods / self.cycle) * self.cycle


def word_series(sample: Sample, tau: float, turning: Turning) -> WordSeries:
    """Up to the highest degree that has no more than a few thousand words."""
    frame = frame_of(sample, tau, HIGHEST_DEGREE - 1, turning)
    generators, weights = _generators(frame, sample.site)
    degree = max(d for d in range(1, HIGHEST_DEGREE + 1) if d == 1 or len(generators) ** d <= _MOST_WORDS)
    logarithm = _logarithm(_iterated_integrals(frame, weights, degree))
    polynomial = [(-1j) ** (d - 1) * words / frame.cycle for d, words in enumerate(logarithm)]
    return WordSeries(generators, polynomial, frame.cycle)


def _generators(frame: Frame, site: Site) -> tuple[list[Operator], np.ndarray]:
    """As few as will do, and their weights as an array [piece, node, generator].

    Each takes the weight of one string, so that strings with the same dependence on time stay together.
    """
    strings, off = sorted(set().union(*frame.pieces)), np.zeros(len(frame.nodes.times))
    if not strings:
        return [Operator()], np.zeros((1, len(off), 1))
    in_time = np.vstack([np.transpose([piece.get(string, off) for string in strings]) for piece in frame.pieces])
    triangle, order = scipy.linalg.qr(in_time, mode="r", pivoting=True)
    count = np.count_nonzero(abs(triangle.diagonal()) > _INDEPENDENT * abs(triangle[0, 0]))
    weights = in_time[:, order[:count]]
    # Rounded, so that another half period gives the same generators, and with them the same matrices.
    rows = np.linalg.lstsq(weights, in_time, rcond=None)[0].round(12).tolist()
    generators = [Operator.collect(zip(strings, row, strict=True), site) for row in rows]
    return generators, weights.reshape(len(frame.pieces), len(off), count)


def _iterated_integrals(frame: Frame, weights: np.ndarray, degree: int) -> Polynomial:
    """X, without the 1 of degree 0. It solves dX_d/dt = w(t) ⊗ X_(d−1)(t)."""
    integrals = [np.zeros(weights.shape[2] ** d) for d in range(degree + 1)]
    for piece in weights:
        at_nodes = np.ones((len(piece), 1))
        for d in range(1, degree + 1):
            change = (piece[:, :, None] * at_nodes[:, None, :]).reshape(len(piece), -1)
            at_nodes = integrals[d] + frame.nodes.running @ change
            integrals[d] = integrals[d] + frame.nodes.weights @ change
    return integrals


def _logarithm(x: Polynomial) -> Polynomial:
    """ln(1 + X) = X − X²/2 + X³/3 − …"""
    power = total = x
    for n in range(2, len(x)):
        power = [sum((np.kron(power[j], x[d - j]) for j in range(1, d)), np.zeros(len(x[d]))) for d in range(len(x))]
        total = [words + (-1) ** (n + 1) / n * more for words, more in zip(total, power, strict=True)]
    return total


def weighted(polynomial: Polynomial, weights: np.ndarray) -> Polynomial:
    """Each degree times its weight, as far as there are weights."""
    return [weight * words for weight, words in zip(weights, polynomial, strict=False)]


def applied(polynomial: Polynomial, generators: Sequence[Multiply], vector: np.ndarray) -> np.ndarray:
    """The polynomial times `vector`.

    A word is cut in the middle. All right halves are applied to the vector, the results are combined with the
    coefficients, and the left halves follow by Horner's rule. That takes about k^(d/2) products, and not k^d.
    """
    degree, count = len(polynomial) - 1, len(generators)
    middle, right, total = degree // 2, vector[None], np.zeros(len(vector), complex)
    for d in range(1, middle + 1):
        right = np.array([multiply(row) for multiply in generators for row in right])
        total += polynomial[d] @ right

    def horner(length: int, word: int) -> np.ndarray:
        """All words whose left half starts with this `word` of `length` letters, without those letters."""
        inner = polynomial[middle + length].reshape(count**length, -1)[word] @ right if length else total
        for letter, multiply in enumerate(generators if middle + length < degree else ()):
            inner += multiply(horner(length + 1, word * count + letter))
        return inner

    return horner(0, 0)
