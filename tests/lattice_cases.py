"""Models on every lattice and with every kind of term, each beside its terms spelt out site by site.

The bonds are listed here by hand, and not taken from the package. Run under mpirun, it checks the distributed engines.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.sparse
import threadpoolctl
from engine_cases import evolve

from floqhpc import InputError, Model
from floqhpc.dynamics.engines import ENGINES
from floqhpc.parallel.world import world

LETTERS = {"+": np.array([[0, 1], [0, 0]]), "-": np.array([[0, 0], [1, 0]]), "n": np.diag([1, 0]), "i": np.eye(2)}
LETTERS |= {letter: ref.PAULI[letter] / 2 for letter in "xyz"}
# For each kind of bond: the two spins of the cell, and the step between their cells.
STEPS = {
    "square": [(0, 0, (1, 0)), (0, 0, (0, 1))],
    "diagonals": [(0, 0, (1, 1)), (0, 0, (1, -1))],
    "triangular": [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (1, 1))],
    "honeycomb": [(0, 1, (0, 0)), (0, 1, (-1, 0)), (0, 1, (0, -1))],
    "kagome": [(0, 1, (0, 0)), (0, 2, (0, 0)), (1, 2, (0, 0)), (0, 1, (-1, 0)), (0, 2, (0, -1)), (1, 2, (1, -1))],
    "cubic": [(0, 0, (1, 0, 0)), (0, 0, (0, 1, 0)), (0, 0, (0, 0, 1))],
}


def bonds(kind, shape, wraps):
    cell, found = 1 + max(second for _, second, _ in STEPS[kind]), {}
    for at, (first, second, step) in itertools.product(np.ndindex(shape), STEPS[kind]):
        to = np.add(at, step)
        if all(wrap or 0 <= x < n for wrap, x, n in zip(wraps, to, shape, strict=True)):
            i, j = (cell * np.ravel_multi_index(tuple(place), shape, "wrap", "F") for place in (at, to))
            found.setdefault(frozenset((i + first, j + second)), (i + first, j + second))
    return list(found.values())


def matrix(terms, sites):
    """`terms` are (word, coupling, sites)."""
    total = scipy.sparse.csr_matrix((2**sites, 2**sites), dtype=complex)
    for word, coupling, places in terms:
        letters, product = dict(zip(places, word, strict=True)), scipy.sparse.identity(1)
        for site in range(sites):
            product = scipy.sparse.kron(LETTERS[letters.get(site, "i")], product, "csr")
        total += coupling * product
    return total


def over(places, **couplings):
    return [(word, coupling, np.atleast_1d(place)) for word, coupling in couplings.items() for place in places]


class Case(NamedTuple):
    """Two steps of half a period each, as the package and as `matrix` take them."""

    options: dict
    size: object
    sites: int
    steps: tuple
    spelt: tuple
    state: str = "y+"
    is_kicked: bool = False

    @property
    def model(self):
        return Model(steps=[{"terms": terms, "share": 0.5} for terms in self.steps], **self.options)


def _ising(lattice, size, sites, pairs, state="y+", **options):
    steps = {"zz": 1.3, "z": 0.4}, {"x": 0.9}
    spelt = over(pairs, zz=1.3) + over(range(sites), z=0.4), over(range(sites), x=0.9)
    return Case({"lattice": lattice, **options}, size, sites, steps, spelt, state, True)


def _ring(sites, reach=1):
    return [(i, (i + reach) % sites) for i in range(sites)]


_TORUS, _CYLINDER = bonds("square", (3, 3), (1, 1)), bonds("square", (4, 2), (1, 0))
_GRAPH = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (6, 2), (6, 0)]
_DISTANT = [(i, j, np.hypot(i % 3 - j % 3, i // 3 - j // 3)) for i, j in itertools.combinations(range(6), 2)]
CASES = {
    "ladder": _ising("ladder", 8, 8, _CYLINDER, "z+ x-"),
    "three legs": _ising("ladder", "3x3", 9, bonds("square", (3, 3), (0, 0)), boundary="open"),
    "square": _ising("square", "3x3", 9, _TORUS),
    "cylinder": _ising("square", "3x3", 9, bonds("square", (3, 3), (0, 1)), boundary=["open", "periodic"]),
    "triangular": _ising("triangular", "3x3", 9, bonds("triangular", (3, 3), (1, 1))),
    "honeycomb": _ising("honeycomb", "2x2", 8, bonds("honeycomb", (2, 2), (1, 1)), "z+ y-"),
    "kagome": _ising("kagome", "3x1", 9, bonds("kagome", (3, 1), (1, 0)), boundary=["periodic", "open"]),
    "cubic": _ising("cubic", "2x2x2", 8, bonds("cubic", (2, 2, 2), (0, 0, 0))),
    "oriented bonds and shells": Case(
        {"lattice": "square"},
        "3x3",
        9,
        ({"xy": 0.8, "zz": [{"strength": 1.0}, {"strength": -0.6, "shell": 2}]}, {"x": 0.7}),
        (over(_TORUS, xy=0.8, zz=1.0) + over(bonds("diagonals", (3, 3), (1, 1)), zz=-0.6), over(range(9), x=0.7)),
    ),
    "power law": Case(
        {"lattice": "square", "boundary": "open"},
        "3x2",
        6,
        ({"nn": {"strength": 2.0, "power": 3}}, {"x": 1.1}),
        ([("nn", 2 / r**3, (i, j)) for i, j, r in _DISTANT], over(range(6), x=1.1)),
        is_kicked=True,
    ),
    "graph": Case(
        {},
        7,
        7,
        (
            {"xx": {"strength": 0.9, "on": _GRAPH}, "zyz": {"strength": [0.5, -1], "on": [[4, 3, 5], [0, 6, 2]]}},
            {"z": {"strength": 0.8, "on": [1, 3]}},
        ),
        ([*over(_GRAPH, xx=0.9), ("zyz", 0.5, (4, 3, 5)), ("zyz", -1, (0, 6, 2))], over([1, 3], z=0.8)),
    ),
    "unit cell": Case(
        {},
        8,
        8,
        ({"zz": {"repeat": [1.0, 0.4]}, "z": {"repeat": [0.3, 0, -0.3, 0]}}, {"x": 1.0}),
        (
            over(_ring(8)[::2], zz=1.0) + over(_ring(8)[1::2], zz=0.4) + over([0, 4], z=0.3) + over([2, 6], z=-0.3),
            over(range(8), x=1.0),
        ),
        is_kicked=True,
    ),
    "flux, at fixed Sz": Case(
        {},
        8,
        8,
        ({"+-": "0.5+0.2i", "-+": 0.5 - 0.2j, "nin": 0.7}, {"zz": 1.1}),
        (over(_ring(8), **{"+-": 0.5 + 0.2j, "-+": 0.5 - 0.2j}) + over(_ring(8, 2), nn=0.7), over(_ring(8), zz=1.1)),
        "z+ z+ z- z+",
    ),
    "XXZ on a ladder, at fixed Sz": Case(
        {"lattice": "ladder"},
        "4x2",
        8,
        ({"xx": 1.0, "yy": 1.0}, {"zz": 0.7}),
        (over(_CYLINDER, xx=1.0, yy=1.0), over(_CYLINDER, zz=0.7)),
        "z+ z-",
    ),
    "one state at its Sz": Case(
        {}, 5, 5, ({"xx": 1.0, "yy": 1.0}, {"z": 0.7}), (over(_ring(5), xx=1.0, yy=1.0), over(range(5), z=0.7)), "z-"
    ),
}
TAU, PERIODS = 0.9, 4


@cache
def propagator(name):
    first, second = (matrix(terms, CASES[name].sites).toarray() for terms in CASES[name].spelt)
    return scipy.linalg.expm(-1j * TAU * second) @ scipy.linalg.expm(-1j * TAU * first)


@cache
def _expected(name):
    case = CASES[name]
    states = [ref.product_state(case.state, case.sites)]
    for _ in range(PERIODS):
        states.append(propagator(name) @ states[-1])
    operators = {"energy": matrix([*case.spelt[0], *case.spelt[1]], case.sites) / 2}
    operators["odd"] = matrix([("x", 1, [1]), ("n", 1, [2]), ("xy", 1, [0, 3]), ("yy", 1, [0, 1])], case.sites)
    return {key: ref.expectation(np.array(states), value.toarray()) / case.sites for key, value in operators.items()}


def assert_trace(name, engine, comm=None):
    """The second observable breaks every symmetry, Sz too."""
    case, places = CASES[name], {"x": [1], "n": [2], "xy": [[0, 3]], "yy": [[0, 1]]}
    if not {"kicked": case.is_kicked, "gates": name == "unit cell"}.get(engine, True):
        with pytest.raises(InputError, match=f"{engine} cannot run"):
            evolve(case.model, case.size, case.state, TAU, PERIODS, engine=engine, comm=comm)
        return
    odd = {"odd": {word: {"strength": 1, "on": on} for word, on in places.items()}}
    trace = evolve(case.model, case.size, case.state, TAU, PERIODS, engine=engine, observables=odd, comm=comm)
    for column, values in _expected(name).items():
        np.testing.assert_allclose(trace[column], values, 0, 1e-10, err_msg=f"{name}, {engine}, {column}")


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        for name, engine in itertools.product(CASES, sorted(set(ENGINES) - {"dense", "gates"})):
            assert_trace(name, engine, world())
            if world().rank == 0:
                print(name, engine, "agrees")
