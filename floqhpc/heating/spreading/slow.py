"""The search for slow local quantities besides the energy."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from floqhpc.dynamics.periods import PeriodMap
from floqhpc.heating.spreading.vectors import Vectors, combined
from floqhpc.hilbert.operator import Operator
from floqhpc.numerics.lanczos import Multiply
from floqhpc.parallel.world import on_root

ROUNDS = 6
KEPT_ENTRIES = 2**24
"""The products of the words with a vector are stored if they have no more entries than this."""
_LEFT = 0.05
"""A combination of words must have this part of its weight outside the known operators. Less is mostly dressing."""


class SlowQuantity(NamedTuple):
    """`operator` is a sum of words, with `energy_share` times Q in it. Without the known operators its variance is 1.

    `vector` is that remainder times the random vector. `kept` is its autocorrelation after the periods of the search.
    """

    operator: Multiply
    energy_share: float
    vector: np.ndarray
    name: str
    kept: float


class SlowSearch:
    """For the top eigenvector of C_ab = tr(O_a(n)·O_b), among the local `words` O and for n = `count`.

    The traces are expectation values in the random vector `start`. One evolution multiplies C with a vector of weights,
    and the best combination of a few such products is taken. All methods are collective.
    """

    def __init__(
        self, vectors: Vectors, periods: PeriodMap, words: Mapping[str, Operator], start: np.ndarray, count: int
    ) -> None:
        self._vectors, self._periods, self._words, self._count = vectors, periods, words, count
        self._start, self._later = start, periods.applied(start, count)
        is_small = len(words) * vectors.dimension <= KEPT_ENTRIES
        self._stored = list(self._products(self._later)) if is_small else []

    def slowest(self, known: Sequence[np.ndarray]) -> SlowQuantity | None:
        """`known` are the operators to leave out, each times `start`, with Q first. None if they leave no word."""
        vectors, known_rows = self._vectors, np.array(known)
        overlaps = vectors.hilbert.covariances(list(self._words.values()))
        along = np.array([vectors.overlaps(known_rows, product) for product in self._products(self._start)])
        among_known = vectors.overlaps(known_rows, known_rows)
        shares, basis = on_root(vectors.comm, partial(_outside, overlaps, along, among_known))
        if not basis.shape[1]:
            return None

        def remainder(weights: np.ndarray) -> np.ndarray:
            return self._sum(weights)(self._start) - combined(vectors.comm.bcast(weights @ shares), known_rows)

        tried, images = list[np.ndarray](), [basis.T @ overlaps @ self._guess()]
        for _ in range(min(ROUNDS, basis.shape[1])):
            tried.append(vectors.comm.bcast(np.linalg.qr(np.transpose([*tried, images[-1]]))[0][:, -1]))
            evolved = self._periods.applied(remainder(basis @ tried[-1]), self._count)
            images.append(
                basis.T @ [vectors.overlaps(evolved, row) for row in self._stored or self._products(self._later)]
            )
        projected = np.inner(tried, images[1:])
        values, rotation = on_root(vectors.comm, partial(np.linalg.eigh, (projected + projected.T) / 2))
        # The last product is one more step of the iteration for free.
        weights = basis @ (rotation[:, -1] @ images[1:])
        weights = weights / (vectors.norm(remainder(weights)) or 1.0)
        name = list(self._words)[int(np.argmax((abs(weights) * np.sqrt(overlaps.diagonal())).round(6)))]
        name, share = vectors.comm.bcast((name, float(weights @ shares[:, 0])))
        return SlowQuantity(self._sum(weights), share, remainder(weights), name, float(values[-1]))

    def _sum(self, weights: np.ndarray) -> Multiply:
        weights = self._vectors.comm.bcast(weights)
        return self._vectors.multiplier(Operator.total(map(Operator.__mul__, self._words.values(), weights.tolist())))

    def _products(self, vector: np.ndarray) -> Iterator[np.ndarray]:
        return (self._vectors.multiplier(word)(vector) for word in self._words.values())

    def _guess(self) -> np.ndarray:
        """Weights with random signs, which are larger for the shorter words, since those are mostly slower."""
        words = self._words.values()
        sizes = [0.5**word.reach / np.sqrt(self._vectors.hilbert.variance(word)) for word in words]
        return (
            np.random.default_rng(0).choice((-1, 1), len(words))
            * np.random.default_rng(1).uniform(0.5, 1, len(words))
            * sizes
        )


def _outside(overlaps: np.ndarray, along: np.ndarray, among_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of each known operator in each word, and columns of weights that make the rest orthonormal."""
    norms = np.sqrt(among_known.diagonal())
    shares = along / norms @ np.linalg.pinv(among_known / np.outer(norms, norms), 1e-10, hermitian=True) / norms
    sizes, directions = np.linalg.eigh(overlaps)
    is_there = sizes > 1e-9 * sizes.max()
    unit = directions[:, is_there] / np.sqrt(sizes[is_there])
    left, directions = np.linalg.eigh(unit.T @ (overlaps - shares @ along.T) @ unit)
    return shares, unit @ directions[:, left > _LEFT] / np.sqrt(left[left > _LEFT])
