import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.special
from engine_cases import evolve
from launch import cli
from measurement_cases import CASES, HEISENBERG, assert_case, entropies_of, exact_autocorrelation, ground
from reference import CHIRAL, ISING, XXZ

import floqhpc
from floqhpc import FloqhpcWarning, InputError, Model, Sector
from floqhpc.dynamics import running
from floqhpc.numerics.density import Density, eigenvalues
from floqhpc.parallel.world import alone


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_states_and_measurements_equal_the_full_space(engine, case):
    if engine not in ("kicked", "gates") or CASES[case][-1]:
        assert_case(case, engine, tiny=engine in ("kicked", "slepc"))
    else:
        with pytest.raises(InputError, match=f"{engine} cannot run"):
            assert_case(case, engine)


@pytest.mark.ranks
def test_they_do_so_on_several_ranks(petsc):
    assert "all agree" in cli(ranks=3, python=("-m", "mpi4py", "-m", "measurement_cases")).stdout


@pytest.mark.parametrize("size", [257, 289, 290, 600])
def test_a_tiled_density_matrix_keeps_its_spectrum(size):
    vectors = np.random.default_rng(size).normal(size=(size - 9, 2 * size)).view(complex) / size
    density, expected = Density(size, alone()), np.linalg.eigvalsh(vectors.T @ vectors.conj())
    density.add(vectors[:100])
    density.add(vectors[100:])
    assert density.purity() == pytest.approx((expected**2).sum(), rel=1e-13)
    np.testing.assert_allclose(eigenvalues(density.reduced()), expected, 0, 1e-15)


def test_a_random_state_has_the_page_value():
    vectors = np.random.default_rng(0).normal(size=(4000, 64)).view(complex)
    found = [entropies_of([vector / np.linalg.norm(vector)], 5, [0, 1])[0] for vector in vectors]
    assert evolve(ISING, 5, "x+", 1, 0, observables="page")["page"] == pytest.approx(np.mean(found), abs=4e-3)
    assert evolve(ISING, 2, "x+", 1, 0, observables="page")["page"] == pytest.approx(1 / 3)


def test_a_defined_name_keeps_its_meaning():
    names = "entanglement", "return", "effective_energy", "page"
    trace = evolve(ISING, 6, "x+", 1.0, 2, observables={"z": None} | {name: {"z": 1} for name in names})
    for name in names:
        np.testing.assert_array_equal(trace[name], trace["z"])


@pytest.mark.slow
def test_the_effective_energy_and_its_ground_state(engine):
    first, second = (ref.operator(ISING, terms, 8) for terms in ({"x": 1}, {"z": 1, "zz": 1}))
    inner, tau = 1j * (first @ second - second @ first), 0.5
    nested = 1j * ((first - second) @ inner - inner @ (first - second))
    effective = (first + second + tau * inner / 2 + tau**2 * nested / 12) / 2
    trace = evolve(ISING, 8, "effective_ground", tau, 4, observables="effective_energy", engine=engine)
    states = ref.states_in_time(ISING, 8, ground(effective), tau, 4)
    np.testing.assert_allclose(trace["effective_energy"], ref.expectation(states, effective) / 8, 0, 1e-12)
    drifts = [
        np.ptp(evolve(ISING, 8, "x+", 0.25, 9, observables="effective_energy", effective_order=k)["effective_energy"])
        for k in (0, 2, 4, 6)
    ]
    assert (np.diff(np.log(drifts)) < -3).all()


@pytest.mark.parametrize(
    ("model", "sites"), [(HEISENBERG, 7), (Model({"zz": 1.0}, {"x": 1.0}), 6), (Model({"zz": 1.0}, {}), 14)]
)
def test_a_degenerate_ground_state_is_refused(model, sites):
    with pytest.raises(InputError, match=f"ground on {sites} sites is degenerate"):
        evolve(model, sites, "ground", 1.0, 1)


def test_the_ground_state_ignores_the_sector():
    found = evolve(HEISENBERG, 10, ["ground", "eigenstate(0)"], 1.0, 0, sector=Sector(0, magnetisation=0))["energy"]
    assert found[0] * 10 == pytest.approx(-4.515446354492, abs=1e-11)
    assert found[1] > found[0] + 0.01


@pytest.mark.parametrize(
    ("lattice", "sites", "spins"),
    [("square", "4x2", "+-+--+-+"), ("ladder", 6, "+-+-+-"), ("honeycomb", "2x2", "+-" * 4), ("chain", 5, "+-+-+")],
)
def test_neel_alternates_along_every_bond(lattice, sites, spins):
    trace = evolve(
        Model({"zz": 1}, {"x": 1}, lattice=lattice, boundary="open"), sites, "Néel", 1, 0, profile=["z", "zz"]
    )
    assert trace["profile_z"][0] == pytest.approx([0.5 if spin == "+" else -0.5 for spin in spins])
    assert trace["profile_zz"][0] == pytest.approx(-0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "beta"), [(ISING, 1.5), (CHIRAL, -0.7), (XXZ, 0.0)])
def test_thermal_states_have_the_canonical_energy_within_their_error(model, beta):
    levels = np.linalg.eigvalsh(ref.average(model, 8))
    found = evolve(model, 8, [f"thermal({beta}, {seed})" for seed in range(40)], 1.0, 0)
    deviations = (found["energy"] - scipy.special.softmax(-beta * levels) @ levels / 8) / found["thermal_error"]
    assert abs(deviations.mean()) < 0.45
    assert 0.75 < deviations.std() < 1.3


def test_a_cold_thermal_state_is_the_lowest_of_its_sector():
    for sector, state in ((None, "ground"), (Sector(momentum=1, magnetisation=1), "eigenstate(0)")):
        with pytest.warns(FloqhpcWarning, match="levels, so it is not typical"):
            found = evolve(HEISENBERG, 6, ["thermal(200, 1)", state], 0.7, 2, sector=sector, observables="zz")
        np.testing.assert_allclose(found["zz"][:3], found["zz"][3:], 0, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("model", [ISING, ref.THREE_STEPS, XXZ])
def test_autocorrelations_are_right_within_their_error(model):
    named = {"z": {"z": 1.0} if model is not XXZ else {"xx": 1.0}, "own": {"x": [1.0] + [0.0] * 7, "i": 0.05}}
    found, deviations = [floqhpc.autocorrelation(model, 8, 0.8, 24, named, samples=3, seed=k) for k in range(3)], []
    for name, terms in named.items():
        exact, mine = exact_autocorrelation(model, 8, 0.8, terms, 24), found[0]["observable"] == name
        assert found[0]["value"][mine][0] == pytest.approx(1, abs=1e-14)
        deviations += [(each["value"][mine] - exact)[1:] / each["error"][mine][1:] for each in found]
    assert 0.5 < np.sqrt(np.mean(np.square(deviations))) < 1.3
    assert max(each["error"].max() for each in found) < 0.1


def test_symmetric_typical_states_include_their_bias_in_the_error():
    full, symmetric = (floqhpc.autocorrelation(ISING, 16, 1.0, 30, "z", samples=2, symmetric=s) for s in (False, True))
    assert (abs(symmetric["value"] - full["value"])[1:] < 2 * symmetric["error"][1:]).all()


@pytest.mark.parametrize(("model", "state", "tau"), [(CHIRAL, "y+", 0.8), (ISING, "z+ x-", 1.3), (ISING, "x+", np.pi)])
def test_the_diagonal_ensemble_is_the_mean_over_all_time(model, state, tau):
    """Summing over 2^28 periods by doubling needs no eigenvectors, and so no decision on which levels are equal."""
    vector, unitary = ref.product_state(state, 6), ref.propagator(model, 6, tau)
    mixture = np.outer(vector, vector.conj())
    for _ in range(28):
        mixture, unitary = (mixture + unitary @ mixture @ unitary.conj().T) / 2, unitary @ unitary
    options = {
        "observables": ["entanglement", "renyi2", "return", "entropy"],
        "subsystem": [0, 1, 2, 4],
        "profile": "x",
    }
    found = {k: v[-1] for k, v in evolve(model, 6, state, tau, 1, infinite_time=True, **options).items()}
    weights, vectors = np.linalg.eigh(mixture)
    entropies = entropies_of((vectors * np.sqrt(weights.clip(0))).T, 6, [0, 1, 2, 4])
    assert found["period"] == np.inf
    assert found["energy"] == pytest.approx(np.vdot(ref.average(model, 6), mixture).real / 6, abs=1e-5)
    assert found["return"] == pytest.approx((vector.conj() @ mixture @ vector).real, abs=1e-5)
    assert found["entropy"] == pytest.approx(scipy.special.entr(mixture.diagonal().real).sum(), abs=1e-5)
    assert (found["entanglement"], found["renyi2"]) == pytest.approx(entropies, abs=1e-5)
    site = ref.operator(model, {"x": [0, 1, 0, 0, 0, 0]}, 6)
    assert found["profile_x"][1] == pytest.approx(np.vdot(site, mixture).real, abs=1e-5)


def test_measurements_evenly_spaced_in_the_logarithm(engine, monkeypatch):
    monkeypatch.setattr(running, "_BATCH_SECONDS", 0)  # so that batches end between the marks
    options = {"observables": ["xx", "renyi2"], "engine": engine}
    each, spaced = evolve(ISING, 6, "y+", 1.3, 40, **options), evolve(ISING, 6, "y+", 1.3, 40, per_decade=4, **options)
    assert spaced["period"].tolist() == [0, 1, 2, 3, 6, 10, 18, 32, 40]
    for name, values in spaced.items():
        np.testing.assert_allclose(values, each[name][spaced["period"]], 0, 1e-12)


def test_dense_runs_reach_the_longest_times():
    with pytest.warns(FloqhpcWarning, match=r"rounding blurs the phases of the levels after about .e\+12 periods"):
        assert evolve(ISING, 4, "x+", 1.3, 10**15, per_decade=1)["period"].tolist() == [0, *(10**k for k in range(16))]


def test_an_autocorrelation_near_one_has_an_error():
    model = Model(steps=[{"terms": {"zz": 1, "z": 0.3}, "share": 1}, {"kick": {"x": 0.99 * np.pi}}])
    exact = exact_autocorrelation(model, 8, 0.8, {"z": 1}, 4)
    for seed in range(6):
        found = floqhpc.autocorrelation(model, 8, 0.8, 4, "z", samples=1, seed=seed)
        assert (abs(found["value"] - exact)[1:] < 3 * found["error"][1:]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subsystem": [0]}, "subsystem: it has no effect"),
        ({"subsystem": [0, 6], "observables": "renyi2"}, "subsystem: site 6 is out of range"),
        ({"subsystem": [1, 1], "observables": "renyi2"}, "subsystem: a site is given twice"),
        ({"profile": "+-"}, "profile: '\\+-' is not Hermitian"),
        ({"profile": "energy"}, "profile: expected Hermitian words"),
        ({"every": 2, "per_decade": 5}, "exclude each other"),
        ({"observables": "entanglement_entropy"}, "'entanglement' and 'renyi2' are the entropies of a subsystem"),
        ({"effective_order": 21}, "effective_order: expected a whole number from 0 to 20"),
    ],
)
def test_bad_measurements_are_named(options, message):
    with pytest.raises(InputError, match=message):
        evolve(ISING, 6, "x+", 1.0, 3, **options)
