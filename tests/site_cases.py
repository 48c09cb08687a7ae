"""A complex model for each kind of site, with its matrices from fock_space.py. As a script it checks several ranks."""

import sys
import warnings
from typing import Any, NamedTuple

import fock_space as fs
import numpy as np

import floqhpc
from floqhpc import Model

HOP, TAU = -0.9 + 0.35j, 0.4


class Case(NamedTuple):
    """`charges` are the diagonals of what is conserved, and `word` is an observable whose matrix is `observed`."""

    model: Model
    sites: int
    state: str
    vector: np.ndarray
    average: Any
    drive: Any
    charges: list
    word: str
    observed: Any


def boson_case(hop=HOP):
    a = fs.bosons(4, 3)
    n, move = fs.numbers(a), fs.hopping(a, fs.ring(4))
    pairs = sum(each @ each - each for each in n) / 2
    model = Model({"hop": hop, "pairs": 1.7, "n": 0.3}, {"hop": -0.4, "nn": 0.5}, site="boson", cutoff=3)
    average = fs.hopping(a, fs.ring(4), hop) + 1.7 * pairs + 0.3 * sum(n)
    drive = -0.4 * move + 0.5 * sum(n[i] @ n[j] for i, j in fs.ring(4))
    return Case(model, 4, "fock(2, 0)", fs.product_state([2, 0] * 2, 4), average, drive, [sum(n)], "pairs", pairs)


def fermion_case(hop=HOP):
    c = fs.fermions(8)
    n = fs.numbers(c)
    neighbours = sum(n[i] @ n[j] for i, j in fs.ring(8))
    model = Model({"hop": [{"strength": hop}, {"strength": 0.4, "shell": 2}], "nn": 1.2}, {"nn": 0.7}, site="fermion")
    average = fs.hopping(c, fs.ring(8), hop) + fs.hopping(c, fs.ring(8, 2), 0.4) + 1.2 * neighbours
    move = fs.hopping(c, fs.ring(8))
    return Case(model, 8, "neel", fs.product_state([1, 0] * 4, 2), average, 0.7 * neighbours, [sum(n)], "hop", move)


def electron_case(hop=HOP):
    c = fs.fermions(8)
    up, down = c[::2], c[1::2]
    ups, downs = fs.numbers(up), fs.numbers(down)
    pairs, raising = (
        sum(u @ d for u, d in zip(ups, downs, strict=True)),
        [u.T @ d for u, d in zip(up, down, strict=True)],
    )
    exchange = sum(raising[i] @ raising[j].T + raising[i].T @ raising[j] for i, j in fs.ring(4)) / 2
    model = Model({"hop": hop, "pairs": 3.0, "xx, yy": 0.6}, {"hop_up, hop_down": -0.5, "pairs": 1.0}, site="electron")
    average = fs.hopping(up, fs.ring(4), hop) + fs.hopping(down, fs.ring(4), hop) + 3 * pairs + 0.6 * exchange
    drive = pairs - 0.5 * (fs.hopping(up, fs.ring(4)) + fs.hopping(down, fs.ring(4)))
    vector = fs.product_state([1, 2] * 2, 4)
    return Case(model, 4, "neel", vector, average, drive, [sum(ups), sum(downs)], "pairs", pairs)


def spin_case(spin=1, field=0.0):
    (x, y, z), dimension = fs.spins(4, spin), round(2 * spin + 1)
    squares = sum(each @ each for each in z)
    model = Model({"xx, yy": 1, "xy": 0.3, "yx": -0.3, "(zz)": 0.8}, {"(zz)z": 0.4, "x": field}, spin=spin)
    average = 0.8 * squares + sum(x[i] @ (x[j] + 0.3 * y[j]) + y[i] @ (y[j] - 0.3 * x[j]) for i, j in fs.ring(4))
    drive = 0.4 * sum(z[i] @ z[i] @ z[j] for i, j in fs.ring(4)) + field * sum(x)
    vector = fs.product_state([0, dimension - 1] * 2, dimension)
    return Case(model, 4, "neel", vector, average, drive, [] if field else [sum(z)], "(zz)", squares)


CASES = {
    "bosons": boson_case,
    "real bosons": lambda: boson_case(-0.9),
    "fermions": fermion_case,
    "real fermions": lambda: fermion_case(-0.9),
    "electrons": electron_case,
    "real electrons": lambda: electron_case(-0.9),
    "spin 1": spin_case,
    "spin 3/2 in a field": lambda: spin_case(1.5, 0.5),
}


def sector_of(case, vector):
    """Which configurations have the charges of a state."""
    charges = [charge.diagonal().real for charge in case.charges]
    return np.all([np.ones(len(vector), bool), *(abs(q - q @ abs(vector) ** 2) < 1e-6 for q in charges)], axis=0)


def check_real_time(case, **options):
    states = fs.states_after(fs.square_wave(case.average, case.drive, TAU), case.vector, 6)
    observables = [case.word, "return", "entanglement"]
    trace = floqhpc.evolve(
        case.model, case.sites, case.state, TAU, 6, observables=observables, final_state=True, **options
    )
    np.testing.assert_allclose(trace["energy"], fs.expectations(states, case.average) / case.sites, 0, 1e-11)
    np.testing.assert_allclose(trace[case.word], fs.expectations(states, case.observed) / case.sites, 0, 1e-11)
    np.testing.assert_allclose(trace["return"], abs(states @ case.vector) ** 2, 0, 1e-11)
    np.testing.assert_allclose(abs(np.vdot(trace.final_state, states[-1])), 1, 0, 1e-11)
    weights = np.linalg.svd(states[-1].reshape(round(len(case.vector) ** 0.5), -1), compute_uv=False) ** 2 + 1e-300
    np.testing.assert_allclose(trace["entanglement"][-1], -weights @ np.log(weights), 0, 1e-10)


def check_solved_states(case, **options):
    """`ground` against a diagonalisation, and a typical state against the same on one rank."""
    inside = sector_of(case, case.vector) | (case.model.site == "spin")
    energies, vectors = np.linalg.eigh(case.average.toarray()[np.ix_(inside, inside)])
    ground = np.zeros(len(inside), complex)
    ground[inside] = vectors[:, 0]
    states = fs.states_after(fs.square_wave(case.average, case.drive, TAU), ground, 3)
    if energies[1] - energies[0] > 1e-6:
        trace = floqhpc.evolve(case.model, case.sites, "ground", TAU, 3, **options)
        np.testing.assert_allclose(trace["energy"], fs.expectations(states, case.average) / case.sites, 0, 1e-10)
    for state in ("random(3)", "thermal(0.4, 2)"):
        found, alone = (
            floqhpc.evolve(case.model, case.sites, state, TAU, 3, **own) for own in (options, {"engine": "dense"})
        )
        np.testing.assert_allclose(found["energy"], alone["energy"], 0, 1e-10)


if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    for make in CASES.values():
        check_real_time(make(), engine=sys.argv[1], comm=MPI.COMM_WORLD)
        check_solved_states(make(), engine=sys.argv[1], comm=MPI.COMM_WORLD)
    # Only one rank has worked with this model before, which must not make it another one.
    bosons = floqhpc.Model({"hop": -1, "pairs": 2.5}, {"hop": 0.3}, site="boson", cutoff=1)
    if MPI.COMM_WORLD.rank == 0:
        floqhpc.predict_heating(bosons, 0.3, sites=6)
    floqhpc.evolve(bosons, 6, "neel", TAU, 1, comm=MPI.COMM_WORLD)
