"""Durations, positions, samples and units, against Kronecker products and against each other."""

import itertools
import re

import numpy as np
import pytest
import reference as ref
import scipy.integrate
import scipy.linalg

import floqhpc
from floqhpc import InputError, Model, System

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
SITES = 6
POSITIONS = np.random.default_rng(3).uniform(0, 1, (SITES, 3)) + np.outer(range(SITES), [0.7, 0.1, 0.3])
BONDS = [[0, 3], [3, 1], [1, 4], [4, 0], [2, 3], [5, 2]]
SAMPLES = [0.0, 0.5, 1.0, 1.0, -0.7]
LAB = {"energy": "kHz", "time": "us"}


def spins(word, *places):
    factors = [ref.PAULI["i"]] * SITES
    for letter, place in zip(word, places, strict=True):
        factors[place] = ref.PAULI[letter] / 2
    return ref.chain_product(factors)


def field(letter):
    return sum(spins(letter, site) for site in range(SITES))


def ring(word):
    return sum(spins(word, site, (site + 1) % SITES) for site in range(SITES))


def dipolar(word):
    vectors = {pair: np.subtract(*POSITIONS[list(pair)]) for pair in itertools.combinations(range(SITES), 2)}
    return sum((1 - 3 * r[2] ** 2 / (r @ r)) / (r @ r) ** 1.5 * spins(word, *pair) for pair, r in vectors.items())


def _dipole(strength):
    return {"strength": strength, "power": 3, "axis": [0, 0, 1]}


def pulsed(terms, **keys):
    return Model(steps=[{"terms": {"x": 3.0}, "duration": 0.3}, {"terms": terms, "duration": "rest"}], **keys)


# name: the model, its steps in a period of 1.1 as Hamiltonians with their durations, and the engines that take it
SERIES = ["dense", "sparse", "slepc"]
CASES = {
    "durations": (
        pulsed({"zz": 1.0, "z": 0.4}),
        [(3 * field("x"), 0.3), (ring("zz") + 0.4 * field("z"), 0.8)],
        [*SERIES, "kicked", "gates"],
    ),
    "durations beside a share": (
        Model(
            steps=[
                {"terms": {"zz": 1.0}, "duration": "rest"},
                {"terms": {"x": 3.0, "xy": 0.5}, "duration": 0.3},
                {"terms": {"y": 1.0}, "share": 0.2},
                {"terms": {"zz": 0.5}, "duration": "rest"},
            ]
        ),
        [(ring("zz"), 0.29), (3 * field("x") + ring("xy") / 2, 0.3), (field("y"), 0.22), (ring("zz") / 2, 0.29)],
        SERIES,
    ),
    "positions": (
        pulsed({"zz": _dipole(2.0)}, positions=POSITIONS),
        [(3 * field("x"), 0.3), (2 * dipolar("zz"), 0.8)],
        [*SERIES, "kicked"],
    ),
    "positions with exchange": (
        pulsed({"zz": _dipole(2.0), "xx, yy": _dipole(-1.0)}, positions=POSITIONS),
        [(3 * field("x"), 0.3), (2 * dipolar("zz") - dipolar("xx") - dipolar("yy"), 0.8)],
        SERIES,
    ),
    "bonds": (
        pulsed({"zz": 1.3}, bonds=BONDS),
        [(3 * field("x"), 0.3), (1.3 * sum(spins("zz", *bond) for bond in BONDS), 0.8)],
        [*SERIES, "kicked"],
    ),
    "samples": (
        Model({"zz": 1.0, "z": 0.3}, {"x": 1.5}, waveform={"samples": SAMPLES}),
        [(ring("zz") + 0.3 * field("z") + 1.5 * value * field("x"), 0.22) for value in SAMPLES],
        SERIES,
    ),
    "units": (
        pulsed({"zz": 100.0}, units=LAB),
        [(2e-3 * np.pi * 3 * field("x"), 0.3), (0.2 * np.pi * ring("zz"), 0.8)],
        [*SERIES, "kicked"],
    ),
}


def state_at(steps, time):
    state = ref.product_state("x+ z- y+", SITES)
    for hamiltonian, duration in itertools.cycle(steps):
        state, time = scipy.linalg.expm(-1j * hamiltonian * min(duration, time)) @ state, time - duration
        if time < 1e-12:
            return state
    raise AssertionError


@pytest.mark.parametrize(("name", "engine"), [(name, engine) for name in CASES for engine in CASES[name][2]])
def test_every_engine_agrees_with_kronecker_products(name, engine, request):
    if engine == "slepc":
        request.getfixturevalue("petsc")
    model, steps, _ = CASES[name]
    trace = floqhpc.evolve(
        model, SITES, "x+ z- y+", period=1.1, periods=3, observables=["y"], engine=engine, final_state=True
    )
    states = np.array([state_at(steps, 1.1 * n) for n in range(4)])
    mean = sum(hamiltonian * duration for hamiltonian, duration in steps) / 1.1 / (2e-3 * np.pi if model.units else 1)
    assert trace["y"] == pytest.approx(ref.expectation(states, field("y")) / SITES, abs=1e-10)
    assert trace["energy"] == pytest.approx(ref.expectation(states, mean) / SITES, abs=1e-9)
    assert abs(np.vdot(states[-1], trace.final_state)) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_measurements_inside_the_period(name):
    model, steps, _ = CASES[name]
    trace = floqhpc.evolve(model, SITES, "x+ z- y+", period=1.1, periods=2, observables="y", profile="z", per_period=4)
    states = np.array([state_at(steps, 1.1 * time) for time in trace["period"]])
    assert trace["period"].tolist() == (np.arange(9) / 4).tolist()
    assert trace["y"] == pytest.approx(ref.expectation(states, field("y")) / SITES, abs=1e-10)
    assert trace["profile_z"][:, 4] == pytest.approx(ref.expectation(states, spins("z", 4)), abs=1e-10)


@pytest.mark.parametrize(("model", "state"), [(ref.ISING, "x+"), (ref.XXZ, "z+ z-"), (ref.ECHOED, "z+")])
def test_the_final_state_of_a_symmetric_run_is_that_of_the_full_space(model, state):
    found = floqhpc.evolve(model, 8, state, 0.9, 5, final_state=True).final_state
    assert abs(np.vdot(ref.states_in_time(model, 8, state, 0.9, 5)[-1], found)) == pytest.approx(1, abs=1e-10)


def test_a_function_is_followed_inside_the_period():
    def shape(time):
        return np.exp(np.sin(2 * np.pi * time))

    model = Model({"zz": 1.0}, {"x": 1.0}, waveform=shape, tolerance=1e-7)
    trace = floqhpc.evolve(model, SITES, "z+", period=1.0, periods=2, observables="z", per_period=3)
    static, driven, start = ring("zz"), field("x"), ref.product_state("z+", SITES).astype(complex)
    solution = scipy.integrate.solve_ivp(
        lambda t, y: -1j * (static + shape(t) * driven) @ y,
        (0, 2),
        start,
        "DOP853",
        trace["period"],
        rtol=1e-11,
        atol=1e-12,
    )
    assert trace["z"] == pytest.approx(ref.expectation(solution.y.T, field("z")) / SITES, abs=1e-6)


@pytest.mark.slow
def test_the_crossings_of_fixed_pulses_are_the_least_distances_of_their_eigenangles():
    model, sector = pulsed({"zz": 2.0, "z": 1.4}), ref.sector_basis(SITES)
    table = floqhpc.compute(model, crossings={"sites": SITES, "period_max": 3.0}).table("crossings")

    def distances(tau):
        unitary = scipy.linalg.expm(-1j * (2 * ring("zz") + 1.4 * field("z")) * (2 * tau - 0.3))
        unitary = sector.conj().T @ unitary @ scipy.linalg.expm(-0.9j * field("x")) @ sector
        angles = np.sort(np.angle(np.linalg.eigvals(unitary)))
        return np.diff(angles, append=angles[0] + 2 * np.pi)

    assert len(table) > 10
    for tau, gap in table[["tau", "gap"]].tolist():
        before, here, after = (min(distances(tau + d), key=lambda x: abs(x - gap)) for d in (-1e-4, 0, 1e-4))
        assert here == pytest.approx(gap, abs=1e-9)
        assert here < min(before, after)


def in_units(units, energy, time):
    """One model, whose couplings are 2π kHz and whose times are µs if both factors are 1."""
    model = Model(
        steps=[
            {"terms": {"x": 60 * energy, "zz": 9 * energy}, "duration": 5 * time},
            {"terms": {"zz": 9 * energy, "z": 4 * energy}, "duration": "rest"},
        ],
        units=units,
    )
    periods = [52 * time, 60 * time]
    return floqhpc.compute(
        model,
        heating={"period": periods, "sites": 8, "states": "z+", "observables": "z", "lasting": 20},
        evolve={"period": periods, "sites": 8, "states": "z+", "periods": 200},
        crossings={"sites": 6, "period_max": 70 * time},
        rates={"period": periods},
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "other",
    [
        ({"energy": "Hz", "time": "s"}, 1e3, 1e-6),
        ({"energy": "rad/ms", "time": "ns"}, 2 * np.pi, 1e3),
        (None, 2e-3 * np.pi, 1),
    ],
)
def test_the_same_physics_in_other_units_gives_the_same_periods(other):
    first, second = in_units(LAB, 1, 1), in_units(*other)
    compared = ("heating", "half_life"), ("lifetimes", "periods"), ("fits", "half_life"), ("rates", "heating_time")
    for name, column in (*compared, ("crossings", "gap"), ("remaining", "fraction")):
        assert np.isfinite(first.table(name)[column]).any()
        assert second.table(name)[column] == pytest.approx(first.table(name)[column], rel=1e-5, abs=1e-9, nan_ok=True)


def test_a_result_answers_in_the_variable_the_order_and_the_units_of_its_input():
    model = Model({"zz": 1.0, "x": 0.6, "z": 0.4}, {"x": 0.5}, units={"energy": "MHz", "time": "ns"})
    result = floqhpc.compute(model, heating={"frequency": [1.0, 1.25, 2.0], "sites": 8})
    table = result.table("heating")
    assert table["frequency_MHz"] == pytest.approx([1.0, 1.25, 2.0])
    assert table["tau"] == pytest.approx([500, 400, 250])
    assert table["half_life_ns"] == pytest.approx(table["half_life"] * [1000, 800, 500])
    assert table["rate_per_ns"] == pytest.approx(table["rate"] / [1000, 800, 500])
    assert re.search(r"frequency \(MHz\) +hot\n +1 .*\n +1.25 ", floqhpc.show(result))
    axes = floqhpc.draw(result, "heating_rate")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("frequency (MHz)", "heating rate per site (MHz per ns)")
    assert sorted(axes.lines[-1].get_ydata()) == pytest.approx(sorted(abs(table["rate_per_ns"])))


def test_a_duration_may_be_a_parameter_and_fix_the_period():
    model = Model(steps=[{"terms": {"x": 3.0}, "duration": 0.3}, {"terms": {"zz": 1.0, "z": 0.4}, "duration": "pause"}])
    runs = {"sites": SITES, "states": "x+ z- y+", "periods": 1, "observables": "y"}
    last = floqhpc.compute(model, parameters={"pause": [0.2, 0.8]}, evolve=runs).table("trace")[-1]
    assert (last["pause"], last["tau"]) == pytest.approx((0.8, 0.55))
    assert last["y"] == pytest.approx(
        ref.expectation(state_at(CASES["durations"][1], 1.1)[None], field("y"))[0] / SITES
    )


@pytest.mark.parametrize(
    "content",
    [
        b"0,0\n1.5,0.25\n",
        b"\xef\xbb\xbfx (nm);y (nm)\r\n0;0\r\n1,5;0,25\r\n;\r\n",
        b'atom,y,x\n"C1",0,0\n"C2",0.25,1.5\n',
        b"# from a script\n0.0e+00 0.0e+00\n1.5e+00 2.5e-01\n",
        b",x,y\n0,0,0\n1,1.5,0.25\n",
        "x\ty\r\n0\t0\r\n1.5\t0.25\r\n".encode("utf-16"),
        b"0,0 # first\n1.5,0.25 # second\n",
        b"13C;0;0;# first\n1H;1,5;0,25;# second\n",
    ],
)
def test_positions_as_spreadsheets_save_them(content, tmp_path):
    (path := tmp_path / "sites.csv").write_bytes(content)
    assert Model({"zz": 1.0}, positions=path).positions == ((0, 0), (1.5, 0.25))


def test_a_column_that_counts_is_no_coordinate_and_one_of_couplings_is_not_dropped(tmp_path):
    (path := tmp_path / "table.csv").write_text("nucleus,x1,x2\n1,0,0\n2,0,1\n3,2,1\n")
    assert Model({"zz": 1.0}, positions=path).positions == ((0, 0), (0, 1), (2, 1))
    path.write_text("i,j,J\n0,1,0.5\n1,2,0.7\n")
    with pytest.raises(InputError, match="a term takes their couplings as a list"):
        Model({"zz": 1.0}, bonds=path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n0,0\n1\n", "line 3 of .* has 1 numbers where line 2 has 2"),
        ("x,y\n#DIV/0!,0\n1,0\n2,0\n", "line 2 of .*: '#DIV/0!' is not a number"),
        ("NaN\n1\n2\n", "line 1 of .*: 'NaN' is not a number"),
        ("0,0 nm\n1,0.5 nm\n", "'0 nm' is not a number; units belong in the heading"),
        ("x,y,z\n0,0,\n1,0,\n", "column z of .* has no numbers"),
    ],
)
def test_a_file_with_a_gap_is_refused(content, cause, tmp_path):
    (path := tmp_path / "sites.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        Model({"zz": 1.0}, positions=path)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: floqhpc.evolve(pulsed({"zz": 1.0}), 4, "x+", period=0.2, periods=1), "exceed the period 0.2"),
        (lambda: pulsed({"zz": 1.0}, units={"energy": "kHzz", "time": "us"}), "unit 'kHzz'"),
        (lambda: pulsed({"zz": 1.0}, units={"energy": "mHz", "time": "us"}), "unit 'mHz'"),
        (lambda: Model({"zz": 1.0}, positions=[[0, 0], [1, 0], [0, 0]]), "sites 0 and 2 are both at"),
        (lambda: Model({"zz": 1.0}, bonds=[[0, 1], [1, 0]]), "there twice"),
        (lambda: Model({"z": 1.0}, {"x": 1.0}, waveform={"samples": [0.1] * 5001}), "limit of 5000"),
        (lambda: floqhpc.evolve(ref.ISING, 4, "x+", frequency=1.0, periods=1), r"needs \[units\]"),
        (lambda: System(Model({"zz": 1.0}, {"x": 1.0}, bonds=BONDS), 5), "has 6 sites"),
        (lambda: floqhpc.evolve(ref.ISING, 28, "x+", 1.0, 1, final_state=True), "up to 26"),
        (lambda: floqhpc.from_quspin([["+-", [[1.0, 0, 1]]]]), "not Hermitian"),
        (lambda: floqhpc.from_qiskit("ZZ"), "SparsePauliOp"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_check_says_how_it_read_the_drive(tmp_path):
    (path := tmp_path / "in.toml").write_text(
        '[units]\nenergy = "kHz"\ntime = "us"\n[[model.steps]]\nterms = { x = "2*25" }\nduration = 5\n'
        '[[model.steps]]\nterms = { zz = 1 }\nduration = "rest"\n[diagram]\nsites = 4\nfrequency = 25\n'
    )
    assert "In a period of 40 µs:\n  from 0 to 5, x = 50\n  from 5 to 40, zz = 1\n" in floqhpc.check(path)


@pytest.mark.parametrize("plot", ["heating_curves", "trace"])
def test_the_axis_of_time_lines_up_with_that_of_periods(plot):
    model, runs = Model(ref.ISING.average, ref.ISING.drive, units=LAB), {"period": 410, "sites": 8, "states": "x+"}
    axes = floqhpc.draw(floqhpc.compute(model, heating=runs, evolve=runs | {"periods": 100}), plot)
    above = axes.figure.axes[-1]
    for periods in (0, 3, 70):
        assert above.transData.transform((410 * periods, 1))[0] == pytest.approx(
            axes.transData.transform((periods, 1))[0]
        )


def test_a_weak_fixed_step_shifts_the_resonances_to_where_the_crossings_are():
    rest, span = {"zz": 1.0, "z": 0.6, "x": 0.7}, {"sites": 4, "tau_min": 1.3, "tau_max": 1.7}
    model = Model(steps=[{"terms": rest | {"x": 0.8}, "duration": 2.0}, {"terms": rest, "duration": "rest"}])
    result = floqhpc.compute(model, matrix_elements=span, crossings=span)
    assert result.table("matrix_elements")["tau"] == pytest.approx(result.table("crossings")["tau"], abs=0.006)


@pytest.mark.parametrize("unit", [1.0, 2e-3 * np.pi])
def test_a_search_does_not_count_the_degeneracies_of_the_pulses_alone(unit):
    steps = [
        {"terms": {"x": 1.5 / unit}, "duration": 0.5},
        {"terms": {"zz": 1 / unit, "z": 0.6 / unit}, "duration": "rest"},
    ]
    model = Model(steps=steps, units=None if unit == 1 else LAB)
    assert floqhpc.compute(model, crossings={"sites": 6, "tau_max": 2.5}).table("crossings")["tau"].min() > 0.26
