"""States and measurements with their full-space answers. Run under mpirun, it checks the distributed engines."""

import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.special
import threadpoolctl
from engine_cases import evolve
from reference import CHIRAL, FLIP, ISING, XXZ

import floqhpc
from floqhpc import Model
from floqhpc.dynamics import entropies
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.initial import eigenstate
from floqhpc.hilbert import cut
from floqhpc.numerics import density
from floqhpc.parallel.world import world

OPEN = Model(ISING.average, ISING.drive, boundary="open")
HEISENBERG = Model({"xx": 1.0, "yy": 1.0, "zz": 1.0}, {"zz": 0.4})


def reduced(states, sites, kept):
    """The density matrix of the `kept` sites in the mixture of `states`."""
    axes = [sites - 1 - site for site in [*kept, *(site for site in range(sites) if site not in kept)]]
    matrices = [state.reshape((2,) * sites).transpose(axes).reshape(2 ** len(kept), -1) for state in states]
    return sum(matrix @ matrix.conj().T for matrix in matrices)


def entropies_of(states, sites, kept):
    weights = np.linalg.eigvalsh(reduced(states, sites, kept)).clip(0)
    return scipy.special.entr(weights).sum(), -np.log((weights**2).sum())


def ground(matrix):
    return np.linalg.eigh(matrix)[1][:, 0]


def wall(sites):
    return ref.product_state("z+ " * (sites // 2) + "z- " * (sites - sites // 2), sites)


# name: (model, sites, state, its amplitudes, subsystem, whether the kicked and gates engines apply)
CASES = {
    "mirror": (ISING, 8, "x+", lambda: ref.product_state("x+", 8), None, True),
    "mirror with a fixed site": (ISING, 7, "y+", lambda: ref.product_state("y+", 7), None, True),
    "neel": (ISING, 8, "neel", lambda: ref.product_state("z+ z-", 8), None, True),
    "scattered sites": (ISING, 8, "z+", lambda: ref.product_state("z+", 8), [0, 1, 3, 4, 5, 7], True),
    "one site": (OPEN, 7, "domain_wall", lambda: wall(7), [3], True),
    "fixed magnetisation": (XXZ, 8, "domain_wall", lambda: wall(8), None, False),
    "magnetisation and mirror": (XXZ, 8, "neel", lambda: ref.product_state("z+ z-", 8), [1, 2, 3, 4, 5], False),
    "ground in a transverse field": (ISING, 8, "ground", lambda: ground(ref.average(ISING, 8)), None, True),
    "ground at momentum pi": (HEISENBERG, 6, "ground", lambda: ground(ref.average(HEISENBERG, 6)), None, False),
    "complex ground": (CHIRAL, 8, "ground", lambda: ground(ref.average(CHIRAL, 8)), [2, 5], False),
    "flip": (FLIP, 6, "ground", lambda: ground(ref.average(FLIP, 6)), None, False),
}


def assert_case(case, engine, comm=None, tiny=False):
    """If `tiny`, a small state takes the ways of a large one."""
    model, sites, state, amplitudes, subsystem, _ = CASES[case]
    options = {"observables": ["entanglement", "renyi2", "return"], "profile": ["z", "xy", "n"], "subsystem": subsystem}
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in [
            (density, "TILE", 4),
            (density, "_BAND", 2),
            (cut, "TILE", 3),
            (cut, "_PANEL", 1),
            (cut, "_CANDIDATES", 8),
            (entropies, "_REMEMBERED", 0),
            (eigenstate, "SMALL", 0),
        ] * tiny:
            patch.setattr(module, name, value)
        trace = evolve(model, sites, state, 0.9, 3, engine=engine, comm=comm, **options)
    states, kept = ref.states_in_time(model, sites, amplitudes(), 0.9, 3), subsystem or range(sites // 2)
    expected = dict(
        zip(("entanglement", "renyi2"), np.transpose([entropies_of([s], sites, kept) for s in states]), strict=True)
    )
    expected["return"] = abs(states @ states[0].conj()) ** 2
    for word in ("z", "xy"):
        places = np.eye(sites - (len(word) - 1) * (model.boundary == "open"))
        expected[f"profile_{word}"] = np.transpose(
            [ref.expectation(states, ref.operator(model, {word: p}, sites)) for p in places]
        )
    expected["profile_n"] = expected["profile_z"] + 0.5
    for column, values in expected.items():
        np.testing.assert_allclose(trace[column], values, 0, 1e-10, err_msg=f"{case}, {engine}, {column}")


def exact_autocorrelation(model, sites, tau, terms, periods):
    unitary, operator = ref.propagator(model, sites, tau), ref.operator(model, terms, sites)
    moved, values = operator, []
    for _ in range(periods + 1):
        values.append(np.vdot(moved, operator).real)
        moved = unitary.conj().T @ moved @ unitary
    return np.array(values) / values[0]


def typical_numbers(engine, comm=None):
    """These depend on random numbers, which must not depend on the engine or on the ranks."""
    name, _, solver = engine.partition("/")
    options = {"engine": name, "solver": solver or None, "comm": comm}
    thermal = floqhpc.evolve(ISING, 7, "thermal(0.8, 3)", 0.9, 2, observables="renyi2", **options)
    correlated = floqhpc.autocorrelation(ISING, 8, 0.9, 3, ["x", "zz"], samples=2, symmetric=True, **options)
    return np.concatenate([*thermal.values(), correlated["value"], correlated["error"] ** 2])


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        for case, (*_, is_kicked) in CASES.items():
            for engine in ["slepc/chebyshev", *["kicked", "gates"] * is_kicked]:
                for tiny in (False, True):
                    assert_case(case, engine, world(), tiny)
        for engine in ENGINES:
            np.testing.assert_allclose(typical_numbers(engine, world()), typical_numbers("dense"), 0, 1e-11)
        if world().rank == 0:
            print("all agree")
