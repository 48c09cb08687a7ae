"""Real-time cases with their full-space answers. Run under mpirun, it checks the distributed engines."""

from functools import cache

import numpy as np
import pytest
import reference as ref
import scipy.special
import threadpoolctl
from reference import CHIRAL, FLIP, FREQUENCY, ISING, THREE_STEPS

import floqhpc
from floqhpc import InputError, Model, Sector
from floqhpc.dynamics.initial import eigenstate
from floqhpc.parallel.world import world

_FIELDS = {"x": [0.3, 0.9, -0.4, 1.2, 0.1, 0.7, 0.5], "y": [0.5, 0, 0, -1, 0.2, 0.3, 0], "z": [0, 1, 0.3, 0, 0, 2, 1]}
_DIAGONAL = {"zz": {"strength": 1.0, "power": 1.2}, "zzz": 0.4, "z": 0.3}


def _steps(*steps, **options):
    timed = sum("kick" not in step for step in steps)
    return Model(steps=[s if "kick" in s else {"terms": s, "share": 1 / timed} for s in steps], **options)


_XYZ = {"xx": 1.0, "yy": 0.7, "zz": 1.3}


def _bricks(terms, offset):
    return {word: {"repeat": [value, 0.0] if offset else [0.0, value]} for word, value in terms.items()}


def _random_gates(offset, sites):
    values = np.random.default_rng(offset).normal(size=(15, sites - 1)) * (np.arange(sites - 1) % 2 == offset)
    return dict(zip([a + b for a in "ixyz" for b in "ixyz"][1:], (3 * values).tolist(), strict=True))


def random_brickwork(sites):
    return _steps(_random_gates(0, sites), _random_gates(1, sites), boundary="open")


def random_kicks(sites):
    """H₀ is diagonal, and differs from site to site."""
    diagonal = {"z": np.linspace(0.2, 1.5, sites).tolist(), "zz": np.linspace(-1, 2, sites - 1).tolist()}
    return _steps({"kick": _random_gates(0, sites)}, diagonal, {"kick": _random_gates(1, sites)}, boundary="open")


# name: (model, sites, state, τ, whether the kicked engine applies)
CASES = {
    "ising": (ISING, 8, "x+", 1.3, True),
    "neel": (ISING, 8, "z+ z-", 2.2, True),
    "odd": (ISING, 7, "y+", 0.9, True),
    "threefold": (ISING, 9, "z+ x- y+", 1.1, True),
    "ring of two": (ISING, 2, "y-", 1.3, True),
    "one site": (Model({"z": 1, "i": 2}, {"x": 1}), 1, "x+", 0.8, True),
    "zero tau": (ISING, 4, "x+", 0.0, True),
    "pi pulses": (ISING, 6, "z+", np.pi, True),
    "zero step": (Model({"x": 1.0}, {"x": 1.0}), 5, "z+", 0.7, True),
    "diagonal only": (Model({"zz": 1.0}, {"z": 0.5}), 6, "x+", 0.7, True),
    "diagonal first, open": (
        Model(ISING.average, ISING.drive, -1, boundary="open", operators="pauli"),
        8,
        "x-",
        0.4,
        True,
    ),
    "per-site": (_steps(_FIELDS, {"zz": [1, 0.2, -1, 0.5, 0.8, 0.3]}, boundary="open"), 7, "z+ z- x+", 1.0, True),
    "kick between diagonals": (_steps(_DIAGONAL, {"kick": {"x": 2.9, "y": 0.3}}, {"ziiz": 1.0}), 8, "y+", 0.8, True),
    "diagonal between fields": (_steps({"y": 1}, {"kick": _DIAGONAL}, {"x": 1, "z": 0.3}), 8, "z+ z+ x- x-", 0.8, True),
    "brickwork": (_steps(_bricks(_XYZ, 0), _bricks(_XYZ, 1), {"z": 0.4, "x": 0.2}), 8, "x+", 0.9, True),
    "brickwork that ends in gates": (_steps(_bricks(_XYZ, 1), _bricks(_XYZ, 0)), 6, "z+ y-", 0.7, True),
    "gates that a mirror turns round": (
        _steps(_bricks(_XYZ, 0) | {"x": 0.7}, _bricks(_XYZ, 1) | {"z": 1}),
        8,
        "y+",
        1.2,
        True,
    ),
    "random gates": (random_brickwork(7), 7, "z+ x-", 1.0, True),
    "gates on three and four": (
        _steps({"zz": [1, 0.5, 0, 1, 2, 1, 0], "x": 0.8, "y": 0.2}, {"zz": 1}),
        7,
        "z+",
        0.8,
        True,
    ),
    "commuting strings": (_steps({"zxz": 0.9}, {"xx": 0.6, "x": 0.3}, {"kick": {"y": np.pi}}), 8, "y+", 0.8, True),
    "pi pulses on some": (
        _steps(FLIP.average, {"kick": {"x": [np.pi, 0, -np.pi] * 2, "y": [0, 3 * np.pi, 0] * 2}}),
        6,
        "y+",
        0.5,
        False,
    ),
    "split sine": (
        Model({"zz": 1, "x": 0.8}, {"z": 0.7, "y": 0.3, "ziz": 0.5}, waveform="sine", tolerance=1e-9),
        4,
        "y+",
        0.3,
        True,
    ),
    "frequency": (FREQUENCY, 8, "z-", 1.2, False),
    "flip": (FLIP, 8, "x-", 0.6, False),
    "long exponential": (FLIP, 6, "z+", 25.0, False),
    "chiral": (CHIRAL, 7, "y+", 1.0, False),
    "three steps": (THREE_STEPS, 6, "x+ z-", 0.9, False),
    "sine": (Model(CHIRAL.average, CHIRAL.drive, waveform="sine", tolerance=1e-9), 4, "y+", 0.3, False),
}
_PERIODS = 5
_KICKED_BUT_NO_GATES = {
    *("ring of two", "one site", "kick between diagonals", "diagonal between fields"),
    *("gates on three and four", "commuting strings", "split sine"),
}


def _observables(sites):
    """The second set breaks every symmetry, and has strings that only the state at rest can give."""
    first = {"transverse": {"y": 1.0, "x": 0.3}, "entropy": None, "diagonal": {"z" * min(sites, 3): 1.0}}
    return first, {"ramp": {"x": list(range(sites)), "xy"[:sites]: 0.5} if sites > 1 else {"y": 1}, "spin_flip": None}


@cache
def _expected(case):
    model, sites, state, tau, _ = CASES[case]
    states = ref.states_in_time(model, sites, state, tau, _PERIODS)
    matrices = {"energy": ref.average(model, sites) / sites, "spin_flip": ref.chain_product([ref.PAULI["x"]] * sites)}
    for named in _observables(sites):
        matrices |= {name: ref.operator(model, terms, sites) / sites for name, terms in named.items() if terms}
    values = {name: ref.expectation(states, matrix) for name, matrix in matrices.items()}
    return values | {
        "entropy": scipy.special.entr(abs(states) ** 2).sum(axis=1),
        "norm": 1.0,
        "period": range(_PERIODS + 1),
    }


def evolve(*arguments, engine="auto", **options):
    """Takes the solver after a slash, as in the list of engines."""
    name, _, solver = engine.partition("/")
    return floqhpc.evolve(*arguments, engine=name, solver=solver or None, **options)


def assert_case(case, engine, comm=None):
    model, sites, state, tau, kicked = CASES[case]
    options = {"engine": engine, "comm": comm}
    if not {"kicked": kicked, "gates": kicked and case not in _KICKED_BUT_NO_GATES}.get(engine, True):
        with pytest.raises(InputError, match=f"{engine} cannot run"):
            evolve(model, sites, state, tau, _PERIODS, **options)
        return
    for observables in _observables(sites):
        trace = evolve(model, sites, state, tau, _PERIODS, observables=observables, **options)
        assert set(trace) == {"period", "energy", "norm", *observables}
        for column, values in trace.items():
            np.testing.assert_allclose(values, _expected(case)[column], 0, 1e-9, err_msg=f"{case}, {engine}, {column}")


# These have rows of more than 64 columns. name: (model, sites, state, engines)
LONG_ROWS = {
    "overlapping levels": (_steps(_DIAGONAL, {"x": 2.9, "y": 0.3}), 14, "y+", ["kicked"]),
    "odd ring, pi pulses": (_steps({"kick": {"y": np.pi}}, _DIAGONAL, {"x": 1}), 15, "x+", ["kicked"]),
    "gates across the middle": (
        _steps({"y": 0.7}, _random_gates(0, 14), _random_gates(1, 14), {"zz": 1.1}, boundary="open"),
        14,
        "z+ x-",
        ["kicked", "gates"],
    ),
    "a ring of gates": (_steps(_bricks(_XYZ, 0) | {"x": 0.7}, _bricks(_XYZ, 1)), 16, "z+ y-", ["kicked", "gates"]),
}


def assert_long_rows(case, comm=None):
    """Against the `slepc` engine, which shares no kernel with these."""
    model, sites, state, engines = LONG_ROWS[case]
    observables = {"far": {"zz": {"strength": 1, "power": 0.5}, "zzz": 1, "y": 1}, "entropy": None}
    for options in ({"observables": observables, "every": 2}, {"profile": ["x", "z"]}):
        expected = evolve(model, sites, state, 0.6, 3, engine="slepc/chebyshev", comm=comm, **options)
        for engine in engines:
            for column, values in evolve(model, sites, state, 0.6, 3, engine=engine, comm=comm, **options).items():
                np.testing.assert_allclose(values, expected[column], 0, 1e-10, err_msg=f"{case}, {engine}, {column}")


# name: (model, sites, quantum numbers, level)
EIGENSTATES = {
    "ground state": (ISING, 8, (0, 1), 0),
    "odd parity": (ISING, 9, (0, -1), 2),
    "momentum, from the top": (CHIRAL, 8, (2, None), -3),
    "spin flip": (Model({"x": 0.8, "zz": 1.0, "yy": 0.3}, {"x": 0.4, "yz": 0.5}), 8, (4, None, -1), 1),
    "full space": (CASES["per-site"][0], 7, (None, None), -1),
}


def assert_eigenstate(case, engine, comm=None):
    """Through Lanczos, which such small sectors would not get by themselves."""
    model, sites, numbers, level = EIGENSTATES[case]
    basis, average = ref.sector_basis(sites, *numbers), ref.average(model, sites)
    state = basis @ np.linalg.eigh(basis.conj().T @ average @ basis)[1][:, level]
    states, terms = ref.states_in_time(model, sites, state, 0.9, 3), {"y": 1.0, "xz": 0.7}
    options = {"engine": engine, "sector": Sector(*numbers), "observables": {"other": terms}, "comm": comm}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenstate, "SMALL", 0)
        patch.setattr(eigenstate, "_DENSE", 0)
        trace = evolve(model, sites, f"eigenstate({level})", 0.9, 3, **options)
    for column, matrix in (("energy", average), ("other", ref.operator(model, terms, sites))):
        np.testing.assert_allclose(trace[column], ref.expectation(states, matrix) / sites, 0, 1e-10, err_msg=case)


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        for case in CASES:
            # The two solvers share all but the series. The slices of a fine smooth drive are slow on few cores.
            series = "slepc" if world().size == 2 else "slepc/chebyshev"
            general = (
                [] if "sine" in case else [series, "sparse"] if case in ("flip", "chiral", "three steps") else [series]
            )
            for engine in ["kicked", "gates", *general]:
                assert_case(case, engine, world())
            if world().rank == 0:
                print(case, "agrees")
        for case in LONG_ROWS:
            assert_long_rows(case, world())
            if world().rank == 0:
                print(case, "agrees")
        for case, (model, *_) in EIGENSTATES.items():
            assert_eigenstate(case, "kicked" if model is ISING else "slepc", world())
            if world().rank == 0:
                print(case, "agrees")
