"""Initial states."""

import numpy as np
import pytest
import reference as ref
from engine_cases import EIGENSTATES, assert_eigenstate, evolve
from launch import write_input
from reference import ISING

import floqhpc
from floqhpc import InputError, Model, Sector, System, check
from floqhpc.dynamics.initial import eigenstate


def test_bloch_states_and_eigenstates(engine):
    spinor = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6) * np.exp(0.4j)])
    basis, average = ref.sector_basis(6, 2, None), ref.average(ISING, 6)
    top = basis @ np.linalg.eigh(basis.conj().T @ average @ basis)[1][:, -1]
    for name, state in (("bloch(pi/3, 0.4)", ref.chain_product([spinor] * 6)), ("eigenstate(-1)", top)):
        expected = ref.expectation(ref.states_in_time(ISING, 6, state, 1.3, 4), average) / 6
        trace = evolve(ISING, 6, name, 1.3, 4, engine=engine, sector=Sector(momentum=2))
        np.testing.assert_allclose(trace["energy"], expected, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("case", EIGENSTATES)
def test_eigenstates_by_lanczos_equal_those_of_the_full_space(case):
    assert_eigenstate(case, "auto")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("average", "level"), [({"zz": -1.0}, 0), (ISING.average, 2), ({"xx": 1.0, "yy": 1.0, "zz": 1.0}, 1)]
)
def test_lanczos_sees_a_degeneracy(average, level, monkeypatch):
    """The two ferromagnets, a pair of opposite momenta, and a triplet: each shows once in a Krylov space."""
    monkeypatch.setattr(eigenstate, "_DENSE", 0)
    model = Model(average, {"x": 1.0})
    energies = np.linalg.eigvalsh(ref.average(model, 10))
    assert np.count_nonzero(abs(energies - energies[level]) < 1e-11) > 1
    with pytest.raises(InputError, match="degenerate"):
        evolve(model, 10, f"eigenstate({level})", 1.0, 1, sector=Sector())


@pytest.mark.parametrize("index", [1, -2, 30])
def test_eigenstates_of_a_large_sector(index):
    energy = evolve(ISING, 15, f"eigenstate({index})", 1.0, 0, engine="kicked")["energy"][0]
    assert 15 * energy == pytest.approx(np.linalg.eigvalsh(System(ISING, 15).operator())[index], abs=1e-10)


def test_a_degenerate_eigenstate_is_refused(tmp_path):
    tasks = "[evolve]\nsites = 6\ntau = 1\nperiods = 1\nstates = 'eigenstate(-1)'"
    with pytest.raises(InputError, match="degenerate"):
        check(write_input(tmp_path, tasks, "[model]\naverage = { zz = 1 }\ndrive = { x = 1 }\n"))
    with pytest.raises(InputError, match="degenerate"):
        evolve(Model({"zz": -1.0}, {"x": 1.0}), 6, "eigenstate(0)", 1.0, 1)


def test_random_states_are_seeded_and_the_same_in_every_engine(engine):
    def energies(state, name):
        return evolve(ISING, 8, state, 1.3, 3, engine=name)["energy"]

    np.testing.assert_allclose(energies("random(3)", engine), energies("random(3)", "dense"), atol=1e-11)
    assert abs(energies("random(3)", engine) - energies("random(4)", engine)).max() > 1e-3


@pytest.mark.parametrize(("state", "periods"), [("x+", 300), ("random(0)", 0)])
def test_late_and_random_states_have_the_entropy_of_a_random_vector(state, periods):
    entropy = evolve(ISING, 20, state, 1.7, periods, every=300, observables=["entropy"])["entropy"][-1]
    assert entropy == pytest.approx(20 * np.log(2) - (1 - np.euler_gamma), abs=0.015)


@pytest.mark.slow
def test_a_level_in_a_tight_multiplet():
    """The top of the Heisenberg chain's 11 ferromagnetic states, which a tiny field splits."""
    model = Model({"xx": 1, "yy": 1, "zz": 1, "z": 1e-6}, {"x": 0.3}, boundary="open")
    trace = evolve(model, 10, "eigenstate(-1)", 0.5, 0, sector=Sector(), observables="z")
    assert trace["z"] == pytest.approx([0.5], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "doubted"), [(10, True), (8, False), (18, True)])
def test_eigenstate_zero_names_its_sector_and_warns_if_another_lies_lower(tmp_path, recwarn, sites, doubted):
    model = "[model]\naverage = { xx = 1, yy = 1, zz = 1.5 }\ndrive = { zz = 0.3 }\n"
    source = write_input(tmp_path, f"[evolve]\nsites = {sites}\ntau = 1\nstates = 'eigenstate(0)'\nperiods = 1", model)
    assert "eigenstate(0) of momentum 0, parity 1" in floqhpc.check(source)
    assert any("another sector reaches" in str(warning.message) for warning in recwarn) == doubted
    if sites <= 10:
        path = floqhpc.run(source, tmp_path / "out.h5")
        result, shown = floqhpc.load(path), floqhpc.show(path)
        ground = np.linalg.eigvalsh(ref.average(result.model, sites))[0] / sites
        assert (result.table("trace")["energy"][0] > ground + 1e-9) == doubted == (f"reaches {ground:.6f}" in shown)
        assert "momentum 0, parity 1" in shown
