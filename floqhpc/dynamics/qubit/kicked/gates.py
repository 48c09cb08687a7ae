"""Steps that need no series, as one-site unitaries with diagonal phases between them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np
import scipy.linalg

from floqhpc.hilbert.operator import Operator, String
from floqhpc.hilbert.pauli import letter_at, support
from floqhpc.hilbert.symmetry import Symmetry, site_orbits, subgroup

Factor = Operator | np.ndarray
"""exp(−i·factor) for a diagonal sum; or a 2×2 unitary for each site."""

LARGEST_GATE = 4
PAULI = {"i": np.eye(2), "x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]]), "z": np.diag([1, -1])}
_INTO_Z = {"x": np.array([[1, 1], [1, -1]]) / 2**0.5, "y": np.array([[1, -1j], [1, 1j]]) / 2**0.5, "z": np.eye(2)}


def into_z(basis: str) -> np.ndarray:
    """The unitaries that turn each site's letter into z."""
    return np.array([_INTO_Z[letter] for letter in basis], complex)


def undone(unitaries: np.ndarray) -> np.ndarray:
    return unitaries.conj().swapaxes(-1, -2)


def fields_of(operator: Operator, sites: int) -> np.ndarray:
    """The one-site terms, as a 2×2 matrix for each site."""
    codes = {"x": (1, 0), "y": (1, 1), "z": (0, 1)}
    values = [[operator.strings.get((a << site, b << site), 0.0) for a, b in codes.values()] for site in range(sites)]
    return np.tensordot(values, np.array([PAULI[letter] for letter in codes]), 1)


def matrix_of(strings: Mapping[String, float], sites: Sequence[int]) -> np.ndarray:
    """Of a sum of strings that lie on these sites. The first is the lowest bit."""
    products = (value * reduce(np.kron, [PAULI[letter_at(s, i)] for i in sites[::-1]]) for s, value in strings.items())
    return sum(products, np.zeros((2 ** len(sites),) * 2, complex))


def by_basis(strings: Iterable[String], symmetries: Sequence[Symmetry]) -> dict[str, list[String]]:
    """Sets of strings that one product basis makes diagonal, under its letter for each site.

    The bases share the `symmetries`. A string with two letters on sites that those exchange is left out.
    """
    orbits = site_orbits(symmetries, symmetries[0].sites)
    orbit_of = {site: number for number, orbit in enumerate(orbits) for site in orbit}
    needs = {s: {(orbit_of[site], letter_at(s, site)) for site in support(s)} for s in strings}
    sets: list[tuple[dict[int, str], list[String]]] = []
    for string in sorted(needs, key=lambda s: (-len(needs[s]), [letter for _, letter in sorted(needs[s])], s)):
        if len(letters := dict(needs[string])) == len(needs[string]):
            sets += [({}, [])] if not sets or bool(sets[-1][1]) else []  # an empty one takes any string
            chosen, members = next(s for s in sets if all(s[0].get(k, v) == v for k, v in letters.items()))
            chosen.update(letters)
            members.append(string)
    return {"".join(found.get(orbit_of[site], "z") for site in sorted(orbit_of)): own for found, own in sets if own}


def commute(strings: Sequence[String]) -> bool:
    flipping = [(x, z) for x, z in strings if x]
    return not any((x & b ^ z & a).bit_count() % 2 for x, z in flipping for a, b in strings)


def clusters_of(strings: Iterable[String]) -> list[list[int]]:
    masks: list[int] = []
    for mask in {x | z for x, z in strings} - {0}:
        masks = [m for m in masks if not m & mask] + [reduce(int.__or__, (m for m in masks if m & mask), mask)]
    return sorted(support((mask, 0)) for mask in masks)


def rival_sites(strings: Sequence[String]) -> set[tuple[int, int]] | None:
    """The pairs of sites that the factors of a step with these strings tell apart. None if it has no factors."""
    if commute(strings):
        return {
            (i, j)
            for s in strings
            if s[0]
            for i in support(s)
            for j in support(s)
            if letter_at(s, i) != letter_at(s, j)
        }
    clusters = clusters_of(strings)
    if max(map(len, clusters)) > LARGEST_GATE:
        return None
    return {(i, j) for cluster in clusters for i in cluster for j in cluster if i != j}


def keeping_apart(symmetries: Sequence[Symmetry], rivals: set[tuple[int, int]]) -> list[Symmetry]:
    """A large subgroup that maps no site to a rival."""
    harmless = {g for g in symmetries if rivals.isdisjoint(enumerate(g.targets))}
    if len(harmless) == len(symmetries):
        return list(symmetries)
    elements = subgroup(symmetries[0], [g for g in symmetries if g in harmless], harmless.issuperset)
    return [g for g in symmetries if g in elements]


def factors_of(exponents: Sequence[Operator], symmetries: Sequence[Symmetry], basis: str = "") -> list[Factor]:
    """In time order. The `symmetries` keep rival sites apart. Commuting parts start with `basis`, if one has it."""
    sites, factors = symmetries[0].sites, list[Factor]()
    along_z = "z" * sites
    for exponent in exponents:
        last, basis = basis or along_z, ""
        if exponent.is_diagonal:
            factors.append(exponent)
        elif exponent.reach == 1:
            factors.append(np.array([scipy.linalg.expm(-1j * field) for field in fields_of(exponent, sites)]))
        elif commute(list(exponent.strings)):
            parts = by_basis(exponent.strings, symmetries)
            for basis in sorted(parts, key=lambda own: (own != last, own == along_z, own)):
                phase = Operator({(0, x | z): exponent.strings[x, z] for x, z in parts[basis]})
                factors += [into_z(basis), phase, undone(into_z(basis))]
        else:
            factors += _layer_of_gates(exponent, symmetries)
    return factors


def _layer_of_gates(exponent: Operator, symmetries: Sequence[Symmetry]) -> list[Factor]:
    """Equivalent gates share one decomposition, since rounding could make another one of it."""
    sites, done, gates = symmetries[0].sites, set[int](), []
    for cluster in clusters_of(exponent.strings):
        if cluster[0] not in done:
            own = {s: value for s, value in exponent.strings.items() if set(support(s)) & set(cluster)}
            parts = _shannon(scipy.linalg.expm(-1j * matrix_of(own, cluster)))
            for image in {tuple(g.targets[site] for site in cluster) for g in symmetries}:
                gates.append((image, parts))
                done.update(image)
    factors: list[Factor] = []
    for k in range(max(len(parts) for _, parts in gates)):
        turns, phases = into_z("z" * sites), dict[String, float]()
        for image, parts in (gate for gate in gates if k < len(gate[1])):
            if k % 2 == 0:
                turns[list(image[: len(parts[k])])] = parts[k]
                continue
            angles = scipy.linalg.hadamard(len(parts[k])) @ parts[k] / len(parts[k])
            masks = (sum((mask >> bit & 1) << site for bit, site in enumerate(image)) for mask in range(len(angles)))
            phases |= {(0, mask): angle for mask, angle in zip(masks, angles.tolist(), strict=True) if mask}
        factors.append(Operator(phases) if k % 2 else turns)
    return factors


def _shannon(unitary: np.ndarray) -> list[np.ndarray]:
    """The quantum Shannon decomposition (Shende, Bullock and Markov, 2006), with spin 0 as the lowest bit.

    In time order it alternates between a 2×2 unitary for each spin, and the angles θ of a diagonal exp(−iθ) on the
    lowest few. Two spins take 3 diagonals, three take 15 and four 63.
    """
    if len(unitary) == 2:
        return [unitary[None]]
    half = len(unitary) // 2
    (u0, u1), theta, (v0, v1) = scipy.linalg.cossin(unitary, half, half, separate=True)

    def chosen_by_top(up: np.ndarray, down: np.ndarray) -> list[np.ndarray]:
        squares, after = scipy.linalg.schur(up @ undone(down), "complex")
        angles = np.angle(squares.diagonal()) / 2
        before = np.exp(1j * angles)[:, None] * undone(after) @ down
        return [*_shannon(before), np.concatenate((-angles, angles)), *_shannon(after)]

    first, last = chosen_by_top(v0, v1), chosen_by_top(u0, u1)
    spins = half.bit_length()

    def with_top(lower: np.ndarray, top: np.ndarray) -> np.ndarray:
        return np.concatenate((lower, into_z("z" * (spins - 1 - len(lower))).reshape(-1, 2, 2), top[None]))

    first[-1], last[0] = with_top(first[-1], _INTO_Z["y"]), with_top(last[0], undone(_INTO_Z["y"]))
    return [*first, np.concatenate((theta, -theta)), *last]
