import numpy as np
import pytest
import reference as ref
from engine_cases import CASES, assert_case, evolve
from launch import cli, write_input
from reference import FLIP, ISING

from floqhpc import InputError, Model, Sector, System, check
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.kicked import diagonal, spins
from floqhpc.dynamics.trace import Evolution
from floqhpc.model.symmetry import lattice_symmetries
from floqhpc.sector.sublattice import bipartition


@pytest.fixture(params=list(ENGINES))
def engine(request):
    if request.param.startswith("slepc"):
        request.getfixturevalue("petsc")
    return request.param


@pytest.mark.parametrize("case", CASES)
def test_engines_equal_the_full_space(engine, case):
    assert_case(case, engine)


@pytest.mark.parametrize("ranks", [2, 3])
def test_distributed_engines_equal_the_full_space(petsc, ranks):
    done = cli(ranks=ranks, python=("-m", "mpi4py", "-m", "engine_cases"))
    assert done.stdout.count("agrees") == len(CASES)


# Single values from the traces of Rakcheev and Läuchli (their Fig. 3).
@pytest.mark.parametrize(
    ("sites", "engine", "values"),
    [
        (8, "dense", {100: 0.214198512655, 10000: 0.096413763646}),
        (8, "slepc", {1: 0.042381806493, 100: 0.214198512655}),
        (20, "slepc", {5: 0.148369327838, 100: 0.116893392940}),
        (20, "kicked", {100: 0.116893392940, 1000: 0.024998701926}),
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


def test_bloch_states_and_eigenstates(engine):
    spinor = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6) * np.exp(0.4j)])
    basis, average = ref.sector_basis(6, 2, None), ref.average(ISING, 6)
    top = basis @ np.linalg.eigh(basis.conj().T @ average @ basis)[1][:, -1]
    for name, state in (("bloch(pi/3, 0.4)", ref.chain_product([spinor] * 6)), ("eigenstate(-1)", top)):
        expected = ref.expectation(ref.states_in_time(ISING, 6, state, 1.3, 4), average) / 6
        trace = evolve(ISING, 6, name, 1.3, 4, engine=engine, sector=Sector(momentum=2))
        np.testing.assert_allclose(trace["energy"], expected, atol=1e-10)


@pytest.mark.parametrize("index", [1, -2])
def test_eigenstates_of_a_large_sector(index):
    energy = evolve(ISING, 14, f"eigenstate({index})", 1.0, 0, engine="kicked")["energy"][0]
    assert 14 * energy == pytest.approx(np.linalg.eigvalsh(System(ISING, 14).operator())[index], abs=1e-10)


def test_one_observable_may_be_given_as_a_word():
    assert list(evolve(ISING, 4, "x+", 1.0, 1, observables="zz")) == ["period", "energy", "norm", "zz"]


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


@pytest.mark.parametrize(
    ("model", "sites", "periods", "every", "expected"),
    [(ISING, 8, 10**10, 10**8, "dense"), (ISING, 24, 100, 1, "kicked"), (FLIP, 22, 100, 1, "slepc/chebyshev")],
)
def test_auto_picks_the_fastest_engine_that_applies(petsc, model, sites, periods, every, expected):
    run = Evolution(model, None, sites, "x+", 1.0, periods, every, {})
    assert run.fastest(run.problem(), "auto", None, 2, 1e10) == expected


def test_kicked_refuses_other_models():
    with pytest.raises(InputError, match="diagonal or a sum of one-site terms"):
        evolve(FLIP, 6, "x+", 1.0, 1, engine="kicked")


def test_too_large_runs_are_refused_before_allocating(petsc):
    with pytest.raises(InputError, match=r"needs about .*[TP]iB"):
        evolve(ISING, 50, "x+", 1.0, 1)
    with pytest.raises(InputError, match=r"indices|2\^31"):
        ENGINES["slepc"].check_size(Evolution(ISING, None, 40, "x+", 1.0, 1, 1, {}).problem(), 2)


@pytest.mark.parametrize("count", [5, 6, 7, 8, 11])
def test_row_kernels_equal_numpy(count):
    rng = np.random.default_rng(count)
    row, angles = rng.normal(size=2**count) + 1j * rng.normal(size=2**count), rng.uniform(0, np.pi / 2, count)
    angles[count // 2] = np.pi / 2
    cube = row.reshape((2,) * count).T
    coherences = np.zeros(count, complex)
    spins.add_coherences(row, 3.0, coherences)
    np.testing.assert_allclose(coherences, [3 * np.vdot(cube.take(0, k), cube.take(1, k)) for k in range(count)])
    for k, (c, s) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        cube = np.moveaxis(np.tensordot([[c, -s], [s, c]], cube, (1, k)), 0, k)
    spins.rotate(row, np.cos(angles), np.sin(angles))
    np.testing.assert_allclose(row, cube.T.ravel(), atol=1e-13)
    values = rng.normal(size=32)
    np.testing.assert_allclose(
        diagonal.hadamard(values.copy()), ref.chain_product([np.array([[1, 1], [1, -1]])] * 5) @ values
    )


@pytest.mark.parametrize(("sites", "size"), [(28, 28), (34, 34), (25, 10), (23, 2)])
def test_the_sublattices_keep_as_much_symmetry_as_they_can(sites, size):
    subgroup, first, second = bipartition(tuple(lattice_symmetries(ISING.chain(sites))))
    assert len(subgroup) == size
    assert sorted(first + second) == list(range(sites))
    assert all(sorted(map(g.site, first)) == first for g in subgroup)
