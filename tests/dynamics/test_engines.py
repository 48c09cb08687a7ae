import numpy as np
import pytest
import reference as ref
from engine_cases import (
    CASES,
    EIGENSTATES,
    LONG_ROWS,
    assert_case,
    assert_long_rows,
    evolve,
    random_brickwork,
    random_kicks,
)
from launch import cli, write_input
from reference import FLIP, ISING
from splitting_cases import error_of

import floqhpc
from floqhpc import InputError, Model, check
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.marks import Marks
from floqhpc.dynamics.qubit.kicked.program import program_of
from floqhpc.dynamics.readout import Readout
from floqhpc.dynamics.slepc import library
from floqhpc.model.states import state_of


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_engines_equal_the_full_space(engine, case):
    assert_case(case, engine)


@pytest.mark.slow
@pytest.mark.parametrize("case", LONG_ROWS)
def test_long_rows(petsc, case):
    assert_long_rows(case)


@pytest.mark.ranks
@pytest.mark.parametrize("ranks", [2, 3])
def test_distributed_engines_equal_the_full_space(petsc, ranks):
    done = cli(ranks=ranks, python=("-m", "mpi4py", "-m", "engine_cases"))
    assert done.stdout.count("agrees") == len(CASES) + len(LONG_ROWS) + len(EIGENSTATES)


# Single values from the traces of Rakcheev and Läuchli (their Fig. 3).
@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "engine", "values"),
    [
        (8, "dense", {100: 0.214198512655, 10000: 0.096413763646}),
        (8, "slepc", {1: 0.042381806493, 100: 0.214198512655}),
        (20, "slepc", {5: 0.148369327838, 100: 0.116893392940}),
        (20, "kicked", {100: 0.116893392940, 1000: 0.024998701926}),
        (20, "gates", {5: 0.148369327838}),
        (26, "kicked", {5: 0.148369327838}),  # the light cone does not yet span a ring of 20
    ],
    indirect=["engine"],
)
def test_published_traces(sites, engine, values):
    energy = evolve(ISING, sites, "x+", 1.3, max(values), engine=engine)["energy"]
    assert energy[list(values)] == pytest.approx(list(values.values()), abs=1e-8)


def test_dense_jumps_to_any_period():
    trace = evolve(ISING, 6, "y+", 0.9, 2**34, every=2**33, engine="dense")
    unitary = np.linalg.matrix_power(ref.propagator(ISING, 6, 0.9), 2**34)
    state = unitary @ ref.product_state("y+", 6)
    assert trace["period"].tolist() == [0, 2**33, 2**34]
    assert trace["energy"][-1] == pytest.approx(ref.expectation(state[None], ref.average(ISING, 6))[0] / 6, abs=1e-4)


def test_spacing_keeps_the_last_period(engine):
    every_period = evolve(ISING, 6, "x+", 1.3, 23, engine=engine)
    spaced = evolve(ISING, 6, "x+", 1.3, 23, every=5, engine=engine)
    assert spaced["period"].tolist() == [0, 5, 10, 15, 20, 23]
    np.testing.assert_allclose(spaced["energy"], every_period["energy"][spaced["period"]], atol=1e-12)


def test_one_observable_may_be_given_as_a_word():
    assert list(evolve(ISING, 4, "x+", 1.0, 1, observables="zz")) == ["period", "energy", "norm", "zz"]


@pytest.mark.parametrize(
    ("model", "sites", "periods", "every", "expected"),
    [
        (ISING, 8, 10**10, 10**8, "dense"),
        (ISING, 24, 100, 1, "kicked"),
        (FLIP, 22, 100, 1, "slepc/chebyshev"),
        (CASES["brickwork"][0], 22, 100, 1, "kicked"),
        (random_brickwork(22), 22, 100, 1, "gates"),
        (Model(ISING.average, {"z": 1}, waveform="sine"), 22, 100, 1, "kicked"),
    ],
)
def test_auto_picks_the_fastest_engine_that_applies(petsc, model, sites, periods, every, expected):
    run = Evolution(model, None, sites, state_of("x+"), 1.0, periods, Readout(marks=Marks(every)))
    assert run.fastest(run.problem(), "auto", None, 2, 1e10) == expected


def test_kicked_refuses_other_models():
    with pytest.raises(InputError, match="steps whose terms commute, or fall into separate clusters"):
        evolve(FLIP, 6, "x+", 1.0, 1, engine="kicked")


def test_a_solver_is_refused_for_other_engines(tmp_path):
    tasks = "[evolve]\nsites = 6\ntau = 1\nperiods = 1\nstates = 'x+'\nengine = 'kicked'\nsolver = 'krylov'"
    with pytest.raises(InputError, match=r"evolve\.solver: .* not to kicked"):
        check(write_input(tmp_path, tasks))


def test_too_large_runs_are_refused_before_allocating(petsc):
    with pytest.raises(InputError, match=r"needs about .*[TP]iB"):
        evolve(ISING, 50, "x+", 1.0, 1)
    with pytest.raises(InputError, match=r"indices|2\^31"):
        ENGINES["slepc"].check_size(Evolution(ISING, None, 40, state_of("x+"), 1.0, 1).problem(), 2)


def test_steps_whose_coefficients_have_equal_hashes_keep_their_own_spectral_ranges(petsc):
    """In Python −1 and −2 have the same hash."""
    model = Model({"xx": -1.5, "zz": 1.0, "x": 0.5}, {"xx": 0.5}, operators="pauli")
    series, exact = (evolve(model, 14, "y+", 1.0, 3, engine=name)["energy"] for name in ("slepc/chebyshev", "dense"))
    np.testing.assert_allclose(series, exact, 0, 1e-11)


@pytest.mark.parametrize("solver", ["krylov", "chebyshev"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_a_tolerance_bounds_the_error_of_each_period(petsc, solver, tolerance):
    exact = evolve(FLIP, 10, "y+", 0.8, 30, engine="dense", observables="spin_flip")["spin_flip"]
    rough = evolve(FLIP, 10, "y+", 0.8, 30, engine=f"slepc/{solver}", observables="spin_flip", tolerance=tolerance)
    assert (abs(rough["spin_flip"] - exact)[1:] < 2 * tolerance * rough["period"][1:]).all()
    assert abs(rough["spin_flip"] - exact).max() > 1e-6 * tolerance


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize("scaling", ["constant", "frequency"])
def test_a_split_drive_meets_its_tolerance(scaling, tolerance):
    drive = {"waveform": [1.0, 0.0, 0.5], "drive_scaling": scaling, "tolerance": tolerance}
    model = Model({"zz": {"strength": 1.5, "power": 1.0}, "x": 0.8, "z": 0.6}, {"y": 1.2, "zz": 0.7}, **drive)
    assert 1e-5 * tolerance < error_of(model, 5, 0.9) < tolerance


def test_the_memory_of_a_split_drive_counts_a_table_for_each_layer():
    model = Model({"zz": 1, "x": 0.8}, {"z": 0.7}, waveform="sine", boundary="open", tolerance=1e-9)
    problem = Evolution(model, None, 30, state_of("z+ z-"), 1.0, 1).problem()
    tables = 2 * 16 * 2**15 * program_of(problem).layers()[0]
    assert ENGINES["kicked"].cost(problem, 1, 1, 8192).bytes_per_rank > tables


def test_the_splitting_is_of_sixth_order():
    model = Model({"zz": 1.0, "x": 0.8}, {"z": 0.8, "zz": 0.5}, waveform="sine")
    assert error_of(model, 4, 1.0, 8) / error_of(model, 4, 1.0, 16) == pytest.approx(64, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("sites", [4, 7, 10])
def test_gates_measure_a_diagonal_energy(sites):
    model = random_kicks(sites)
    trace = evolve(model, sites, "z+ x-", 0.8, 5, engine="gates")
    states = ref.states_in_time(model, sites, "z+ x-", 0.8, 5)
    np.testing.assert_allclose(trace["energy"], ref.expectation(states, ref.average(model, sites) / sites), 0, 1e-12)
    np.testing.assert_allclose(trace["norm"], 1, 0, 1e-12)


def test_any_model_runs_without_petsc_and_continues_with_it(tmp_path, monkeypatch, petsc):
    def missing():
        raise InputError("PETSc and SLEPc cannot be loaded")

    model = "[model]\naverage = { x = 0.42, zz = 4, xx = 3 }\ndrive = { y = 0.34, z = 0.26 }\n"
    source = write_input(tmp_path, "[evolve]\nsites = 16\ntau = 0.3\nstates = 'x+'\nperiods = 2\n", model)
    with monkeypatch.context() as patch:
        patch.setattr(library, "load", missing)
        assert "sparse engine" in floqhpc.check(source)
        path = floqhpc.run(source, tmp_path / "out.h5")
    trace = floqhpc.load(floqhpc.run(source, path, overrides=["evolve.periods=4", "evolve.engine=slepc"])).table(
        "trace"
    )
    np.testing.assert_allclose(trace["energy"], evolve(FLIP, 16, "x+", 0.3, 4, engine="slepc")["energy"], 0, 1e-11)
