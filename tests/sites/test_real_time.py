"""Real time for bosons, fermions and higher spins."""

import fock_space as fs
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.special
from launch import ROOT, cli
from site_cases import CASES, TAU, check_real_time, check_solved_states, sector_of

import floqhpc
from floqhpc import FloqhpcWarning, Model, Sector, System, evolve
from floqhpc.plots.traces import final_of
from floqhpc.results import record_of

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("options", [{"engine": "dense"}, {"engine": "sparse"}], ids=str)
def test_against_kronecker_products(name, options):
    check_real_time(CASES[name](), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_ground_random_and_thermal_states(name):
    check_solved_states(CASES[name](), engine="sparse")


@pytest.mark.ranks
@pytest.mark.parametrize(("ranks", "kind"), [(2, "slepc"), (3, "sparse")])
def test_on_several_ranks(ranks, kind, petsc):
    cli(kind, ranks=ranks, python=(ROOT / "tests/site_cases.py",))


@pytest.mark.slow
def test_values_from_quspin():
    """The ring of 8 has a sign on its closing bond, without which the energy would be 0.5015."""
    hubbard = Model({"hop": -1, "pairs": 4}, {"pairs": 2}, site="electron", waveform="sine", tolerance=1e-10)
    trace = evolve(hubbard, 8, "neel", period=1.0, periods=50, every=50, observables="pairs")
    assert [trace["energy"][-1], trace["pairs"][-1]] == pytest.approx([0.557455147039, 0.171985733948], abs=1e-9)
    bose = Model({"hop": -1, "pairs": 2.5}, {"hop": -0.5}, site="boson", cutoff=3)
    assert evolve(bose, 6, "mott", period=0.8, periods=50)["energy"][-1] == pytest.approx(0.885036060904, abs=1e-9)


def test_hard_core_bosons_are_spins_one_half():
    options = {"tau": 0.6, "periods": 8, "observables": ["nn", "entanglement"], "profile": "n", "subsystem": [0, 2, 3]}
    bosons = evolve(Model({"hop": "-1+0.3i", "nn": 0.8}, {"nin": 1}, site="boson", cutoff=1), 8, "neel", **options)
    spins = evolve(Model({"-+": "-1+0.3i", "+-": "-1-0.3i", "nn": 0.8}, {"nin": 1}), 8, "neel", **options)
    for name, values in spins.items():
        np.testing.assert_allclose(bosons[name], values, 0, 1e-11)


@pytest.mark.parametrize("subsystem", [[0, 1, 2, 3], [0, 3, 4, 6], [1, 2, 4, 5, 7]], ids=str)
@pytest.mark.parametrize("engine_name", ["dense", "sparse"])
def test_free_fermions_follow_their_one_particle_solution(subsystem, engine_name):
    shift = np.roll(np.eye(8), 1, axis=0)
    average, drive = (c * m + np.conj(c) * m.T for c, m in ((-1 + 0.3j, shift), (0.6, shift @ shift)))
    average += np.diag([0.4, -0.4] * 4)
    one = scipy.linalg.expm(-0.5j * (average - drive)) @ scipy.linalg.expm(-0.5j * (average + drive))
    orbitals = np.linalg.matrix_power(one, 5)[:, ::2]
    correlations = orbitals @ orbitals.conj().T
    terms = {"hop": "-1+0.3i", "n": {"repeat": [0.4, -0.4]}}, {"hop": {"strength": 0.6, "shell": 2}}
    options = {"observables": "entanglement", "profile": "n", "subsystem": subsystem, "engine": engine_name}
    trace = evolve(Model(*terms, site="fermion"), 8, "fock(1, 0)", 0.5, 5, **options)
    np.testing.assert_allclose(trace["profile_n"][-1], correlations.diagonal().real, 0, 1e-11)
    assert trace["entanglement"][-1] == pytest.approx(
        fs.free_entropy(correlations[np.ix_(subsystem, subsystem)]), abs=1e-10
    )


def test_fermions_may_be_paired_and_no_result_depends_on_their_order():
    def energies(order):
        bonds = [[order[i], order[j]] for i, j in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]]
        terms = {word: {"strength": c, "on": bonds} for word, c in {"hop": "1+0.2i", "++": 0.5, "--": -0.5}.items()}
        model = Model(terms, {"nn": {"strength": 0.9, "on": bonds}}, site="fermion")
        state = f"fock({', '.join(str(int(site in order[:2])) for site in range(5))})"
        trace = evolve(model, 5, state, 0.7, 6, observables="entanglement", subsystem=order[1:3])
        return trace["energy"], trace["entanglement"]

    np.testing.assert_allclose(energies([0, 1, 2, 3, 4]), energies([3, 0, 4, 2, 1]), 0, 1e-11)
    c, bonds = fs.fermions(4), fs.ring(4)
    pairing = sum(c[i].T @ c[j].T for i, j in bonds)
    found = System(Model({"++": 1, "--": -1}, {"n": 1}, site="fermion"), 4, Sector()).operator()
    np.testing.assert_allclose(found, (pairing + pairing.T).toarray(), 0, 1e-14)


def solved(hamiltonian, state, period):
    def slope(time, vector):
        return -1j * (hamiltonian(np.sin(2 * np.pi * time / period)) @ vector)

    return scipy.integrate.solve_ivp(slope, (0, period), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


@pytest.mark.slow
def test_shaking_with_a_modulated_hop_against_an_ode_solver():
    a = fs.bosons(5, 2)
    pairs = sum(n @ n - n for n in fs.numbers(a)) / 2

    def hamiltonian(sine):
        near, far = (np.exp(1.2j * sine * step) for step in (1, 2))
        return (
            fs.hopping(a, fs.ring(5), (-1 + 0.3 * sine) * near) + fs.hopping(a, fs.ring(5, 2), 0.2j * far) + 2 * pairs
        )

    hops = [{"strength": -1}, {"strength": "0.2i", "on": fs.ring(5, 2)}]
    model = Model({"hop": hops, "pairs": 2}, {"hop": 0.3}, waveform="sine", site="boson", cutoff=2, shaking=1.2)
    state = evolve(model, 5, "mott", period=0.9, periods=1, final_state=True).final_state
    expected = solved(hamiltonian, fs.product_state([1] * 5, 3), 0.9)
    assert np.linalg.norm(state * np.exp(1j * np.angle(np.vdot(state, expected))) - expected) < model.tolerance


def test_shaking_renormalises_the_hops_along_its_direction_by_a_bessel_function():
    model = Model({"hop": -1, "nn": 1}, site="fermion", lattice="square", shaking=[1.5, 0.4])
    c, bonds = fs.fermions(9), fs.torus(3, 3)
    hops = fs.hopping(c, bonds[:9], -scipy.special.j0(1.5)) + fs.hopping(c, bonds[9:], -scipy.special.j0(0.4))
    expected = hops + sum(c[i].T @ c[i] @ c[j].T @ c[j] for i, j in bonds)
    np.testing.assert_allclose(System(model, "3x3", Sector()).operator(), expected.toarray(), 0, 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "digits"), [("mott", [1] * 4), ("fock(4, 2)", [4, 2] * 2), ("fock(4, 0, 0, 0)", [4, 0, 0, 0])]
)
def test_the_slices_of_bosons_meet_the_tolerance_at_any_filling(state, digits):
    a = fs.bosons(4, 5)
    move, pairs = fs.hopping(a, fs.ring(4)), sum(n @ n - n for n in fs.numbers(a)) / 2
    model = Model({"hop": -1, "pairs": 5}, {"hop": 0.6}, waveform="sine", site="boson", cutoff=5)
    found = evolve(model, 4, state, period=1.0, periods=1, final_state=True).final_state
    expected = solved(lambda sine: (0.6 * sine - 1) * move + 5 * pairs, fs.product_state(digits, 6), 1.0)
    assert np.linalg.norm(found * np.exp(1j * np.angle(np.vdot(found, expected))) - expected) < model.tolerance


@pytest.mark.parametrize("name", ["bosons", "electrons", "spin 1"])
def test_infinite_temperature_is_at_the_charges_of_the_state(name):
    """Two sectors with weights 1/4 and 3/4, neither of which is at the model's filling."""
    case = CASES[name]()
    dimension = round(len(case.vector) ** 0.25)
    parts = [
        fs.product_state(digits, dimension)
        for digits in ([1, 0, 0, 1], [2, 2, 1, 2] if dimension < 4 else [3, 1, 1, 0])
    ]
    finals = [case.average.diagonal().real[sector_of(case, part)].mean() / 4 for part in parts]
    result = evolve(case.model, 4, 0.5 * parts[0] + 0.75**0.5 * parts[1], TAU, 1).result
    assert final_of(result, record_of(result).under("trace")[0]) == pytest.approx(np.dot(finals, [0.25, 0.75]))


def test_a_spin_along_x_is_the_coherent_state():
    trace = evolve(Model({"zz": 1}, {"x": 1}, spin="3/2"), 3, "x+", 0.1, 0, observables=["x", "(xx)", "(zz)"])
    assert [trace[name][0] for name in ("x", "(xx)", "(zz)")] == pytest.approx([1.5, 2.25, 0.75])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "symmetric"), [("bosons", False), ("electrons", False), ("fermions", True)])
def test_autocorrelations_are_traces_at_the_filling(name, symmetric):
    case = CASES[name]()
    inside = np.ix_(*[sector_of(case, case.vector)] * 2)
    period, observed = fs.square_wave(case.average, case.drive, TAU)[inside], case.observed.toarray()[inside]
    powers = [np.linalg.matrix_power(period, n) for n in range(5)]
    expected = [np.vdot(u @ observed, observed @ u).real / np.vdot(observed, observed).real for u in powers]
    found = floqhpc.autocorrelation(case.model, case.sites, TAU, 4, case.word, samples=30, symmetric=symmetric)
    assert (abs(found["value"] - expected) <= 4 * found["error"] + 1e-12).all()
    assert found["error"].max() < (0.2 if symmetric else 0.03)


def test_the_weight_at_the_cutoff_is_reported_and_takes_the_trust_from_a_lifetime():
    case = CASES["real bosons"]()
    states = fs.states_after(fs.square_wave(case.average, case.drive, TAU), case.vector, 30)
    full = sum(fs.on_site(np.diag([0, 0, 0, 1.0]), site, 4) for site in range(4)) / 4
    with pytest.warns(FloqhpcWarning, match="the cut-off matters"):
        trace = evolve(case.model, 4, case.state, TAU, 30)
    np.testing.assert_allclose(trace["cutoff_weight"], fs.expectations(states, full), 0, 1e-11)
    assert trace.result.table("fits")["cutoff_weight"] == trace["cutoff_weight"].max()
    assert not trace.result.table("lifetimes")["trusted"].any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cutoff", [1, 3])
def test_there_is_no_warning_where_the_cutoff_is_meant_or_leaves_nothing_out(cutoff):
    model = Model({"hop": -1}, {"nn": 1}, site="boson", cutoff=cutoff)
    assert evolve(model, 6, "fock(1, 0)", 0.5, 3)["cutoff_weight"].max() > 0.01


def test_a_chemical_potential_changes_neither_the_dynamics_nor_the_slices():
    def model(potential):
        return Model(
            {"hop": -1, "pairs": 3, "n": potential, "z": potential}, {"pairs": 1}, waveform="sine", site="electron"
        )

    plain, shifted = (evolve(model(mu), 4, "neel", 0.4, 5, observables="pairs", engine="sparse") for mu in (0, 1e5))
    np.testing.assert_allclose(shifted["pairs"], plain["pairs"], 0, 1e-9)
    assert len(model(1e5).sample(4).drive.steps(0.4)) == len(model(0).sample(4).drive.steps(0.4))


def test_the_page_value_is_the_mean_entanglement_of_random_states_with_the_same_particles():
    case, random = CASES["bosons"](), np.random.default_rng(0)
    states = (random.normal(size=(2000, 256, 2)) @ [1, 1j]) * sector_of(case, case.vector)
    weights = np.linalg.svd(states.reshape(-1, 16, 16), compute_uv=False) ** 2
    entropies = scipy.special.entr(weights / weights.sum(axis=1, keepdims=True)).sum(axis=1)
    found = evolve(case.model, 4, case.state, TAU, 0, observables="page")["page"][0]
    assert found == pytest.approx(entropies.mean(), abs=4 * entropies.std() / len(entropies) ** 0.5)
