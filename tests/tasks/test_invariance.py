"""Units, a constant, and a field that commutes with everything change neither the physics nor the work."""

import numpy as np
import pytest
import reference as ref
from launch import write_input

import floqhpc
from floqhpc import Model, System
from floqhpc.dynamics.evolution import Evolution
from floqhpc.heating.spacing import Spacing
from floqhpc.model.states import parse_state
from floqhpc.spectroscopy.block import Block, checked_speed
from floqhpc.spectroscopy.transitions import resonances

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
TASKS = """
[diagram]
sites = 6
tau = {tau}
[diagnostics]
sites = 8
tau = {tau}
[crossings]
sites = 8
tau_max = {longest}
[rabi]
sites = 8
tau = {tau}
[matrix_elements]
sites = 6
tau_max = {longest}
[correlation]
sites = 10
[golden_rule]
sites = 8
[heating]
sites = [8, 10]
tau = {tau}
states = ["{state}", "eigenstate(0)"]
[rates]
tau = {tau}
[floquet_hamiltonian]
sites = 30
tau = {tau}
order = 4
[evolve]
sites = 12
tau = {tau}
states = ["{state}", "eigenstate(1)", "thermal({beta}, 1)"]
periods = 60
observables = ["zz", "effective_energy"]
"""
PURE_NUMBERS = {
    "diagnostics": ["spacing_ratio", "participation"],
    "crossings": ["gap", "resolved", "level"],
    "rates": ["heating_time", "valid"],
    "estimate": ["heating_time", "low", "high", "trusted"],
    "heating": ["half_life", "low", "high", "heating_time", "trusted"],
    "expansion_norms": ["valid"],
    "trace": ["zz"],
    "fits": ["half_life", "valid"],
}
ENERGIES = {"diagram": "energy", "heating_curves": "energy", "trace": "effective_energy"}
ISING = {"x": 0.5, "z": 0.5, "zz": 0.5}, {"x": 0.5, "z": -0.5, "zz": -0.5}
XXZ = {"xx, yy": 1.0, "zz": 0.6, "ziz": 0.5}, {"zz": 0.8, "ziz": -0.3}


def result_of(folder, name, average, drive, unit=1.0, state="x+", sector=""):
    tables = (", ".join(f'"{word}" = {value * unit!r}' for word, value in terms.items()) for terms in (average, drive))
    model = "[model]\naverage = {{ {} }}\ndrive = {{ {} }}\n".format(*tables) + sector
    tasks = TASKS.format(tau=1.4 / unit, longest=1.7 / unit, state=state, beta=0.5 / unit)
    return floqhpc.load(floqhpc.run(write_input(folder, tasks, model), folder / f"{name}.h5"))


def assert_same_physics(found, plain, unit=1.0, shift=0.0):
    for name, columns in PURE_NUMBERS.items():
        for column in columns:
            a, b = (result.table(name)[column].astype(float) for result in (found, plain))
            np.testing.assert_allclose(a, b, 1e-4, 1e-7, err_msg=f"{name}.{column}")
    for name, column in ENERGIES.items():
        a, b = (result.table(name) for result in (found, plain))
        kept = a["state"] != "hot" if name == "heating_curves" else slice(None)  # the shift is that of the states
        np.testing.assert_allclose(a[kept][column] / unit - shift, b[kept][column], 0, 1e-6, err_msg=name)
    np.testing.assert_allclose(found.table("crossings")["tau"] * unit, plain.table("crossings")["tau"], 1e-7)


@pytest.fixture(scope="module")
def ising(tmp_path_factory):
    return result_of(tmp_path_factory.mktemp("plain"), "plain", *ISING)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e9, 1e-24])
def test_units_change_nothing(ising, tmp_path, unit):
    assert_same_physics(result_of(tmp_path, "scaled", *ISING, unit), ising, unit)


@pytest.mark.slow
def test_a_constant_only_shifts_the_energies(ising, tmp_path):
    assert_same_physics(result_of(tmp_path, "shifted", ISING[0] | {"i": 1e6}, ISING[1] | {"i": 3e5}), ising, shift=1e6)


@pytest.mark.slow
def test_a_commuting_field_only_shifts_the_energies(tmp_path):
    options = {"state": "z+ z-", "sector": "[sector]\nmagnetisation = 0\nsymmetric = true\nspin_flip = 'none'\n"}
    plain = result_of(tmp_path, "plain", *XXZ, **options)
    assert_same_physics(result_of(tmp_path, "field", XXZ[0] | {"z": 1e5}, XXZ[1] | {"z": 4e3}, **options), plain)


def test_the_eigenangles_still_hold_the_constants_and_the_field():
    steps = [{"terms": {"xx": 1, "yy": 1, "z": 7.3, "i": 2.1}, "share": 0.4}, {"kick": {"zz": 0.5, "i": 0.3, "z": 1}}]
    model = Model(steps=[*steps, {"terms": {"ziz": 0.7, "z": -2.0}, "share": 0.6}])
    in_sector = np.array([index.bit_count() == 2 for index in range(64)])
    exact = ref.propagator(model, 6, 0.8)[in_sector][:, in_sector]
    system = System(model, 6, {"magnetisation": 1})
    np.testing.assert_allclose(system.propagator(0.8), exact, atol=1e-12)
    assert ref.same_on_circle(system.spectrum(0.8).angles, np.linalg.eigvals(exact), 1e-10)
    crossing = (crossings := floqhpc.find_crossings(system, 0.5, 1.5)).table
    angles = system.spectrum(crossing["tau"][0]).angles
    assert abs(angles[crossing["level"][0]] - crossing["angle"][0]) == pytest.approx(crossing["gap"][0] / 2, abs=1e-9)
    assert crossings.energies.min() < crossing["energy"].mean() < crossings.energies.max()


@pytest.mark.slow
@pytest.mark.parametrize("waveform", ["square", "sine"])
@pytest.mark.parametrize("axis", ["z", "x"])
def test_real_time_under_a_strong_commuting_field(engine, waveform, axis):
    across = {"z": ("xx", "yy"), "x": ("yy", "zz")}[axis]
    average, drive = dict.fromkeys(across, 1.0) | {2 * axis: 0.6, axis: 40.0}, {2 * axis: 0.8, axis: 9.0}
    model = Model(average, drive, waveform=waveform, tolerance=1e-8)
    name, _, solver = engine.partition("/")
    if name in ("kicked", "gates"):  # these take no ring of exchange terms
        model = Model({2 * axis: 0.6, axis: 40.0}, drive)
    options = {"engine": name, "solver": solver or None, "observables": "y"}
    trace = floqhpc.evolve(model, 5, "y+ x+ z+", 0.7, 3, **options)
    states = ref.states_in_time(model, 5, "y+ x+ z+", 0.7, 3)
    for column, matrix in (("energy", ref.average(model, 5)), ("y", ref.operator(model, {"y": 1}, 5))):
        np.testing.assert_allclose(trace[column], ref.expectation(states, matrix) / 5, 0, 1e-6)


@pytest.mark.parametrize("waveform", ["square", "sine"])
def test_a_commuting_field_and_a_constant_add_no_work(waveform):
    def work(extra):
        model = Model(XXZ[0] | extra, XXZ[1] | extra, waveform=waveform)
        exponents = Evolution(model, None, 12, parse_state("x+"), 1.4, 1).problem().series_exponents
        return (
            len(model.sample(12).drive.steps(1.4)),
            sum(exponent.norm_bound for exponent in exponents if not exponent.is_diagonal),
            checked_speed(Block(model, 12, floqhpc.Sector(magnetisation=1)), 1.4, "crossings"),
            len(Spacing(model, [12]).points(np.linspace(1, 2, 200))),
        )

    assert work({"z": 1e5, "i": 1e12}) == pytest.approx(work({}))


def test_a_field_that_a_pulse_echoes_makes_no_whole_turns():
    model = Model(steps=[{"terms": XXZ[0] | {"z": 1e5}, "share": 1}, {"kick": {"x": np.pi}}])
    exponent, _ = Evolution(model, None, 12, parse_state("x+"), 1.4, 1).problem().series_exponents
    assert exponent.norm_bound < 60


def test_a_run_in_hertz_resumes_from_zero_energy(tmp_path):
    model = "[model]\naverage = { zz = 1e9, z = 1e9 }\ndrive = { zz = 3e8 }\n"
    source = write_input(tmp_path, "[evolve]\nsites = 12\ntau = 1e-9\nstates = 'x+'\nengine = 'kicked'", model)
    for periods in (3, 6):
        path = floqhpc.run(source, tmp_path / "out.h5", overrides=f"evolve.periods={periods}")
    np.testing.assert_allclose(floqhpc.load(path).table("trace")["energy"], np.zeros(7), 0, 1e-4)


@pytest.mark.parametrize("unit", [1e12, 1e-24])
@pytest.mark.parametrize("is_kicked", [True, False])
def test_units_change_no_transition_of_a_drive_that_is_an_angle(unit, is_kicked):
    def transitions(unit):
        terms = {"zz": unit, "z": 0.4 * unit, "x": 0.3 * unit}
        steps = [{"terms": terms, "share": 1}, {"kick": {"x": 0.3}}]
        model = Model(steps=steps) if is_kicked else Model(terms, {"x": 0.1}, drive_scaling="frequency")
        curve = floqhpc.golden_rule(System(model, 10), 1.4 / unit)
        return *curve.heating_time, *curve.valid, *resonances(Block(model, 6), 1.7 / unit)["element"] / unit

    assert transitions(unit) == pytest.approx(transitions(1.0), rel=1e-6)


def test_units_change_no_verdict():
    period = np.arange(200)
    assert floqhpc.fit_decay(period, (0.2 * np.cos(0.3 * period) + 0.3) * 1e-24).verdict == "oscillating"


@pytest.mark.slow
def test_with_all_of_the_total_spin_conserved_no_direction_matters():
    def half_lives(field):
        model = Model({"xx, yy, zz": 1.0, "xix, yiy, ziz": 0.35} | field, {"xx, yy, zz": 0.8, "xix, yiy, ziz": -0.3})
        flow = floqhpc.predict_heating(model, 0.9, ["z+ z+ z-", "x+ x+ x-"], sites=9).table("flow")
        return flow["half_life"][flow["state"] != "hot"]

    np.testing.assert_allclose([half_lives({}), half_lives({"y": 1.0})], half_lives({})[0], rtol=1e-6)
