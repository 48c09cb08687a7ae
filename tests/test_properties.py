"""Seeded property tests on random models."""

from contextlib import suppress

import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings, strategies as st

from floqhpc import InputError, Model, Sector, System, evolve, find_crossings

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning", "error:L=:floqhpc.FloqhpcWarning")

couplings = st.integers(-150, 150).filter(bool).map(lambda n: n / 97)
taus = st.integers(1, 300).map(lambda n: n / 101)
boundaries = st.sampled_from(["periodic", "open"])
states = st.lists(st.sampled_from(sorted(ref.SPINORS)), min_size=1, max_size=3).map(" ".join)


def terms(letters="xyzi", longest=3):
    return st.dictionaries(st.text(letters, min_size=1, max_size=longest), couplings, min_size=1, max_size=4)


def stepped(parts, boundary):
    def build(drawn):
        timed = 1 + sum(not kick for _, kick in drawn[1:])
        return [{"kick": t} if kick and k else {"terms": t, "share": 1 / timed} for k, (t, kick) in enumerate(drawn)]

    steps = st.lists(st.tuples(parts, st.booleans()), min_size=1, max_size=4).map(build)
    return st.builds(Model, steps=steps, boundary=boundary)


def models(boundary=boundaries):
    scalings = st.sampled_from(["constant", "frequency"])
    return st.builds(Model, terms(), terms(), drive_scaling=scalings, boundary=boundary) | stepped(terms(), boundary)


@pytest.mark.slow
@settings(max_examples=40)
@given(models(st.just("periodic")), st.integers(3, 6), taus)
def test_the_sectors_are_unitary_and_together_give_the_full_spectrum(model, sites, tau):
    mirrored, angles = System(model, sites).sector.parity, []
    for momentum in range(sites):
        for parity in (1, -1) if mirrored and 2 * momentum % sites == 0 else (None,):
            with suppress(InputError):  # an empty sector; any other refusal leaves levels missing
                system = System(model, sites, Sector(momentum, parity))
                unitary = system.propagator(tau)
                np.testing.assert_allclose(unitary.conj().T @ unitary, np.eye(system.dimension), atol=1e-12)
                angles.extend(system.spectrum(tau).angles)
    assert ref.same_on_circle(np.array(angles), np.linalg.eigvals(ref.propagator(model, sites, tau)), 1e-10)


def assert_engines_agree(engines, model, sites, state, tau):
    expected = ref.expectation(ref.states_in_time(model, sites, state, tau, 3), ref.average(model, sites)) / sites
    for engine, solver in engines:
        found = evolve(model, sites, state, tau, 3, engine=engine, solver=solver)["energy"]
        np.testing.assert_allclose(found, expected, 0, 1e-9, err_msg=f"{engine} {solver}")


@pytest.mark.slow
@settings(max_examples=60)
@given(models(), st.integers(3, 7), states, taus)
def test_the_general_engines_agree(petsc, model, sites, state, tau):
    assert_engines_agree([("dense", None), ("slepc", "krylov"), ("slepc", "chebyshev")], model, sites, state, tau)


@pytest.mark.slow
@settings(max_examples=80)
@given(stepped(terms("zi") | terms("xyz", 1), boundaries), st.integers(3, 8), states, taus)
def test_the_kicked_engine_agrees(model, sites, state, tau):
    assert_engines_agree([("kicked", None)], model, sites, state, tau)


@pytest.mark.slow
@settings(max_examples=30)
@given(models(), st.integers(3, 5))
def test_the_search_ends_and_finds_every_wide_minimum_of_a_grid(model, sites):
    system = System(model, sites)
    found, grid = (find_crossings(system, 0.05, 2.0, points=points) for points in (None, 1001))
    for tau, level in zip(grid["tau"][grid["gap"] > 0.03], grid["level"][grid["gap"] > 0.03], strict=True):
        between = (found["level"] + found["lower"] - 1) % system.dimension == level
        assert np.any(between & (abs(found["tau"] - tau) < 2e-3)) or np.any(abs(found.meetings - tau) < 2e-3)
