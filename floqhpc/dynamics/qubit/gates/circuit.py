"""A period as 4×4 gates, the measurements as 4×4 operators, and two halves of the sites that suit them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg

from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.kicked.gates import clusters_of, commute, matrix_of
from floqhpc.hilbert.operator import Operator, String
from floqhpc.hilbert.pauli import support
from floqhpc.model.drives import Smooth

Pair = tuple[int, int]
"""The first site is the lower bit of a 4×4 matrix."""


def fewest_sites(problem: Problem) -> int:
    """Each half must have enough rows to fill a tile."""
    return 2 * (problem.precision.lanes.bit_length() - 1)


@lru_cache(2)
def circuit_of(problem: Problem) -> "GateCircuit | None":
    """None unless each half has at most two sites with a gate to the other."""
    sites, drive = problem.sample.sites, problem.sample.drive
    if sites < fewest_sites(problem) or isinstance(drive, Smooth) or not problem.sample.site.is_qubit:
        return None
    # Rate and kick are judged together, so that terms cancelling at one τ cannot decide for the others.
    layers = [_places([*step.rate.strings, *step.kick.strings]) for step in drive.steps(problem.tau)]
    places = [place for layer in layers for place in layer.values()]
    edge = {site for place in places if place[0] < sites // 2 <= place[-1] for site in place}
    halves = [sorted(half, key=lambda site: site not in edge) for half in (range(sites // 2), range(sites // 2, sites))]
    if any(len(place) > 2 for place in places) or any(edge.intersection(half[2:]) for half in halves):
        return None
    return GateCircuit(problem, layers, halves)


def _places(strings: Sequence[String]) -> dict[String, tuple[int, ...]]:
    """For each string of a step but the constant: the sites of the gate that it is part of."""
    own = {string: tuple(support(string)) for string in strings if any(string)}
    if max(map(len, clusters := clusters_of(strings)), default=0) > 2 and commute(strings):
        return own
    cluster_of = {site: tuple(cluster) for cluster in clusters for site in cluster}
    return {string: cluster_of[sites[0]] for string, sites in own.items()}


class GateCircuit:
    """With one of the `halves` on the rows, a tile holds its first two sites and all of the other half."""

    def __init__(self, problem: Problem, layers: list[dict[String, tuple[int, ...]]], halves: list[list[int]]) -> None:
        self._problem, self._layers, self.halves = problem, layers, halves
        self.windows = [{*rows[:2], *columns} for rows, columns in (halves, halves[::-1])]

    def _with_partner(self, site: int) -> Pair:
        half = self.halves[site in self.halves[1]]
        first = min(half.index(site) // 2 * 2, len(half) - 2)
        return half[first], half[first + 1]

    @cached_property
    def gates(self) -> list[tuple[Pair, np.ndarray]]:
        """In time order. One-site gates are part of the two-site gates next to them."""
        tau, factors = self._problem.tau, []
        for step, places in zip(self._problem.sample.drive.steps(tau), self._layers, strict=True):
            strings = step.exponent(tau).strings
            # Commuting gates on a chain come as two layers, and not as a staircase that no tile could climb.
            for place in sorted(set(places.values()), key=lambda place: (place[0] % 2, place)):
                own = {s: value for s, value in strings.items() if places.get(s) == place}
                factors.append((place, scipy.linalg.expm(-1j * matrix_of(own, place))))
        gates, waiting, one = list[tuple[Pair, np.ndarray]](), dict[int, np.ndarray](), np.eye(2)
        for place, unitary in factors:
            if len(place) == 1:
                waiting[place[0]] = unitary @ waiting.get(place[0], one)
            else:
                low, high = place
                gates.append(((low, high), unitary @ np.kron(waiting.pop(high, one), waiting.pop(low, one))))
        for site, unitary in waiting.items():
            if not any(site in pair for pair, _ in gates):
                gates.append((self._with_partner(site), np.eye(4, dtype=complex)))
            pair, last = next(gate for gate in reversed(gates) if site in gate[0])
            last[:] = (np.kron(one, unitary) if site == pair[0] else np.kron(unitary, one)) @ last
        return gates

    @cached_property
    def measured(self) -> dict[Pair, list[String]]:
        """The measured strings that a tile can give, under the pair whose density matrix does that."""
        pairs: dict[Pair, list[String]] = {}
        strings = {string for operator in self._problem.measured for string in operator.strings}
        for string in sorted(strings, key=lambda s: (-len(support(s)), s)):
            sites = support(string) or [0]
            if len(sites) <= 2 and any(window.issuperset(sites) for window in self.windows):
                own = (sites[0], sites[1]) if len(sites) == 2 else self._with_partner(sites[0])
                pairs.setdefault(next((p for p in pairs if set(sites) <= set(p)), own), []).append(string)
        return pairs

    def operators(self, pair: Pair) -> np.ndarray:
        """The part of each measured operator that falls to this pair."""
        strings = self.measured[pair]
        return np.array([matrix_of({s: o.strings.get(s, 0.0) for s in strings}, pair) for o in self._problem.measured])

    def remainders(self) -> list[Operator]:
        """The part of each measured operator that falls to no pair."""
        done = {string for strings in self.measured.values() for string in strings}
        return [Operator({s: v for s, v in o.strings.items() if s not in done}) for o in self._problem.measured]
