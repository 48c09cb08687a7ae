"""Predicted curves and the estimate: against real time, under changes that must not matter, and where there is none."""

import itertools
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.spatial.transform
from launch import ROOT
from matplotlib.figure import Figure
from reference import ECHOED, FREQUENCY, ISING, XXZ
from unheated import SEEN, UNSEEN

import floqhpc
from floqhpc import FloqhpcWarning, InputError, Model, predict_heating
from floqhpc.heating.curve import Curve
from floqhpc.heating.estimate import Reading, estimate
from floqhpc.heating.spacing import Spacing
from floqhpc.results import record_of
from floqhpc.runner.predicted import known_rates

KICKED = [{"terms": {"zz": 2.4, "z": 1.6}, "share": 0.5}, {"terms": {"x": 1.8}, "share": 0.5}]
PULSED = [{"terms": {"zz": 1.0, "ziz": 0.45, "z": 0.4}, "share": 1}, {"kick": {"x": 2.6}}]


def rows(model, tau, states=(), **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FloqhpcWarning)
        return {row["state"]: row for row in predict_heating(model, tau, states, **keys).table("heating")}


def hot(model, tau, sites=10):
    row = rows(model, tau, sites=sites)["hot"]
    assert np.isfinite(row["half_life"])
    return [row["half_life"], row["heating_time"]]


@pytest.fixture(scope="module")
def ising():
    return predict_heating(ISING, [1.3, 1.35], ["x+", "y-"], sites=[10, 11])


@pytest.mark.slow
def test_the_curve_follows_real_time_on_28_spins(ising):
    """The stored traces have every fifth period."""
    traces = floqhpc.load(ROOT / "analysis/data/ising_realtime.h5").table("trace")
    curves, times = ising.table("heating_curves"), ising.table("heating")
    for tau, half_life in ((1.3, 204), (1.35, 83)):
        trace, curve = (table[(table["tau"] == tau) & (table["state"] == "x+")] for table in (traces, curves))
        for period in half_life * np.array([1, 2, 4]):
            real = trace["energy"][abs(trace["period"] - period) <= period / 10].mean()
            assert np.interp(period, curve["period"], curve["energy"]) == pytest.approx(real, abs=0.015)
        (row,) = times[(times["tau"] == tau) & (times["state"] == "x+")]
        assert row["trusted"]
        assert row["low"] < row["half_life"] < row["high"]
        assert row["half_life"] == pytest.approx(half_life, rel=0.25)
    assert curves[(curves["state"] == "x+") & (curves["period"] == 0)]["energy"] == pytest.approx(0.25)


def _rotated(terms, rotation):
    turned, rotation = {}, scipy.linalg.block_diag(1, rotation)
    for word, value in terms.items():
        for letters in itertools.product(range(4), repeat=len(word)):
            factor = np.prod([rotation[new, "ixyz".index(old)] for new, old in zip(letters, word, strict=True)])
            name = "".join("ixyz"[letter] for letter in letters)
            turned[name] = turned.get(name, 0) + value * factor
    return {word: value for word, value in turned.items() if value}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "tau"),
    [
        (KICKED, 0.7),
        (PULSED, 0.6),
        ([{"terms": {"xx": 2, "yy": 2, "z": 1}, "share": 0.5}, {"terms": {"zz": 1.5, "zzz": 3}, "share": 0.5}], 0.8),
    ],
    ids=["kicked", "pulse", "conserved"],
)
def test_a_rotation_and_a_change_of_units_leave_the_hot_time(steps, tau):
    def changed(change, also_kicks):
        keys = ("terms", "kick") if also_kicks else ("terms",)
        return Model(steps=[step | {k: change(step[k]) for k in keys if k in step} for step in steps])

    rotation = scipy.spatial.transform.Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
    expected = pytest.approx(hot(Model(steps=steps), tau), rel=1e-5)
    assert hot(changed(lambda terms: _rotated(terms, rotation), True), tau) == expected
    assert (
        hot(changed(lambda terms: {word: 7e3 * value for word, value in terms.items()}, False), tau / 7e3) == expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("echo", [[], [{"kick": {"x": np.pi}}]], ids=["commuting", "echoed"])
def test_a_field_that_commutes_or_is_echoed_leaves_the_hot_time(echo):
    def model(field):
        parts = {"xx": 2, "yy": 2, "z": field}, {"zz": 1.2, "ziz": 1.0, "z": field / 3}
        return Model(steps=[*({"terms": terms, "share": 0.5} for terms in parts), *echo])

    assert hot(model(2.0), 0.8) == pytest.approx(hot(model(0.0), 0.8), rel=1e-5)


@pytest.mark.slow
def test_a_commuting_field_only_shifts_the_curve_of_a_state():
    def curve(field):
        result = predict_heating(Model(XXZ.average | {"z": field}, XXZ.drive), 0.9, "bloch(1, 0)", sites=[9, 10])
        return result.table("heating_curves")[result.table("heating_curves")["state"] != "hot"]["energy"]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FloqhpcWarning)
        assert curve(2.0) - np.cos(1) == pytest.approx(curve(0.0), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "tau"), [(KICKED, 0.6), (KICKED, 0.72), (PULSED, 0.6), (PULSED, 0.8)])
def test_the_start_of_the_period_hardly_matters(steps, tau):
    first, *others = steps
    shifted = [first | {"share": 0.4 * first["share"]}, *others, first | {"share": 0.6 * first["share"]}]
    assert hot(Model(steps=shifted), tau) == pytest.approx(hot(Model(steps=steps), tau), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "tau", "real"),
    [(XXZ, 0.72, 15_000), (ECHOED, 0.45, 4000), (Model(XXZ.average, {"zz": 0.2}), 1.15, 100)],
    ids=["conserved", "echoed", "sparse"],
)
def test_the_estimate_holds_the_decay_of_a_random_vector_on_16_spins(model, tau, real):
    (row,) = floqhpc.estimate(model, tau)
    assert row["trusted"]
    assert row["low"] < real < row["high"] < 6 * row["low"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SEEN, "kicked cluster chain", "domain walls conserved", "brickwork xxz"])
def test_a_chain_that_does_not_thermalise_gets_no_number(name):
    model, tau = (SEEN | UNSEEN)[name]
    sites = None if name in ("localised", "brickwork xxz") else 11
    with pytest.warns(FloqhpcWarning, match="does not thermalise|no heating found"):
        (row,) = floqhpc.estimate(model, tau, sites=sites)
    assert (row["trusted"], row["method"]) == (False, "none")
    assert np.isnan([row["heating_time"], row["low"], row["high"]]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "tau", "sites", "state", "reason", "has_number"),
    [
        (Model(steps=KICKED), 0.7, 10, "random(3)", "already at infinite temperature", False),
        (FREQUENCY, 1.2, 10, "z-", "a transient, not heating", True),
        (XXZ, 0.9, 10, "z+", "already at infinite temperature", False),
        (Model(KICKED[0]["terms"] | {"x": 1.8}, {"x": 0.1}), 0.4, 10, "eigenstate(0)", "edge of the spectrum", True),
        (Model(steps=KICKED), 0.7, 8, "hot", "too short", True),
        (Model(steps=KICKED), 0.2, 10, "hot", "no heating found", False),
        (Model({"zz": {"strength": 1, "power": 0.8}, "x": 0.6, "z": 0.4}, {"x": 0.5}), 0.9, 11, "hot", "too far", True),
        (Model({"zz": [2.4, 2.0] * 5, "x": 1.6, "z": 1.2}, {"x": 1.0}), 0.4, 10, "hot", "too short to heat", True),
        (Model(steps=KICKED), 0.95, 10, "hot", "within a few periods", True),
    ],
)
def test_each_doubt_has_its_reason(model, tau, sites, state, reason, has_number):
    row = rows(model, tau, [state], sites=sites)[state]
    assert reason in row["reason"]
    assert not row["trusted"]
    assert np.isfinite(row["half_life"]) == has_number


@pytest.mark.slow
def test_a_state_whose_energy_settles_first_keeps_the_late_time_of_the_chain():
    """H₀ is far from the conserved energy here. Rakcheev and Läuchli fit 5388 periods to z- on 26 spins."""
    row = rows(FREQUENCY, 1.2, "z-", sites=10)["z-"]
    assert "transient" in row["reason"]
    assert row["heating_time"] == pytest.approx(5388, rel=0.4)


@pytest.mark.slow
def test_a_state_that_the_drive_cannot_leave_is_not_given_the_time_of_the_others():
    """A spin flips only beside one that points down, or hops. So z+ is an eigenstate at all times."""
    flips = {"xi": 0.9, "xz": -1.0, "ix": 0.1, "zx": -0.8}
    model = Model(flips | {"xx": 0.7, "yy": 0.7, "zz": 0.9, "z": 0.5, "x": -0.1}, {"z": 0.6})
    assert np.ptp(floqhpc.evolve(model, 8, "z+", 1.0, 20)["energy"]) < 1e-12
    found = rows(model, 1.0, ["z+", "x+"], sites=10)
    assert "protected" in found["z+"]["reason"]
    assert np.isnan(found["z+"]["half_life"])
    assert np.isfinite(found["x+"]["half_life"])


def test_checks_widen_the_band_or_take_the_trust_but_never_move_the_time(ising):
    flows, tau = known_rates(record_of(ising)), np.array([1.3])

    def row(*times, valid=(True, True), beta=0.0):
        small = np.array([0.1])
        readings = [
            Reading("slope", sites, Curve(tau, np.array([time]), np.array([good])), small, small, np.ones(1, bool))
            for sites, time, good in zip((10, 8), times, valid, strict=False)
        ]
        return {name: values[0] for name, values in estimate(ISING, tau, flows, readings, beta).items()}

    alone = row()
    time = alone["heating_time"]
    agreed, apart, opposed = (row(factor * time, factor * time) for factor in (1.1, 3, 50))
    assert agreed["heating_time"] == apart["heating_time"] == opposed["heating_time"] == time
    assert alone["high"] == agreed["high"] < apart["high"] < opposed["high"]
    assert [r["trusted"] for r in (alone, agreed, apart, opposed)] == [True, True, True, False]
    assert "methods disagree" in opposed["reason"]
    assert row(time, 50 * time, valid=(False, True))["high"] == alone["high"], "a small size cannot speak for a larger"
    assert not row(50 * time, 50 * time, beta=1e-3)["trusted"], "at a finite temperature the flow is the check"
    cold = row(77.0, 77.0, beta=1.0)
    assert (cold["heating_time"], cold["method"], cold["trusted"]) == (pytest.approx(77), "slope", True)


@pytest.mark.slow
def test_crossings_confirm_the_flow_near_a_commensurate_point_once_their_ghosts_are_gone(ising_crossings):
    """Minima that transfer a seventh of the quantum pass the rule of ω/4 here, and made the time 40 times too short."""
    alone, checked = (
        floqhpc.estimate(ISING, 2.5, sites=11, crossings=c, sigma=0.02) for c in ((), ising_crossings(10))
    )
    assert alone["heating_time"] > 5e5
    assert checked[["high", "trusted", "advice"]].tolist() == [(alone["high"][0], True, "check with [evolve]")]


def test_trust_is_not_interpolated_across_an_integrable_point():
    """At τ = π/2 the strong field makes whole turns, which leaves the kicked transverse Ising chain."""
    model = Model(steps=[{"terms": {"zz": 0.4, "z": 20.0}, "share": 1}, {"kick": {"x": 0.5}}])
    with pytest.warns(FloqhpcWarning, match="does not thermalise"):
        table = floqhpc.estimate(model, np.pi / 2 * np.array([0.986, 1, 1.014]), sites=10)
    assert np.isnan(table["heating_time"][1])


def test_the_estimate_is_interpolated_only_between_near_half_periods(ising):
    with pytest.warns(FloqhpcWarning, match="at tau = 2: no method applies"):
        table = ising.estimate(tau=[1.3, 1.325, 1.35, 2.0])
    assert table["trusted"].tolist() == [True, True, True, False]
    assert table["heating_time"][1] == pytest.approx(np.sqrt(table["heating_time"][[0, 2]].prod()))
    assert table["heating_time"][0] == pytest.approx(ising.table("heating")["heating_time"][0])
    taus = np.linspace(1, 2, 10_001).tolist()
    chosen = Spacing(ISING, [12]).points(taus)
    assert len(chosen) < 30
    assert not Spacing(ISING, [12]).points(taus, chosen)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tau": 0}, "tau: .*greater than 0"),
        ({"sites": 3}, "below the 4 sites"),
        ({"sites": 40}, "of memory"),
        ({"states": "z+ " * 62 + "z-"}, "fills no chain"),
        ({"states": "eigenstate(5)"}, "only 0 and -1"),
        ({"states": ["up"]}, "unknown state"),
        ({"tau": np.linspace(1, 2, 60_000), "states": "x+"}, "limit of 100000 curves"),
    ],
)
def test_bad_arguments_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        predict_heating(ISING, **{"tau": 1.0} | keys)


@pytest.mark.filterwarnings("ignore:heating is not trusted")
def test_the_spelling_of_a_boundary_does_not_change_a_prediction():
    first, second = (
        floqhpc.predict_heating(Model(ISING.average, ISING.drive, lattice="square", boundary=ends), 1.0, sites="3x3")
        for ends in ("periodic", ["periodic", "periodic"])
    )
    assert first.table("heating").tobytes() == second.table("heating").tobytes()


def state_row(model, tau, state, **options):
    with pytest.warns(FloqhpcWarning, match="is not trusted"):
        result = predict_heating(model, tau, state, **options)
    hot, row = result.table("heating")
    assert hot["trusted"]
    assert not row["trusted"]
    return result, row


@pytest.mark.slow
def test_a_pattern_need_not_fit_the_sizes():
    """Real time at L=20 gives 390 periods."""
    model = Model({"+-, -+": -0.67, "nn": 1.0, "nin": 0.7}, {"+-": 0.8j, "-+": -0.8j})
    row = rows(model, np.pi / 5, "z+ z+ z- z-", sites=[8, 10, 11])["z+ z+ z- z-"]
    assert row["half_life"] == pytest.approx(390, rel=0.3)


@pytest.mark.slow
def test_a_state_that_dies_in_one_period_is_not_trusted_and_is_drawn_without_a_band():
    dipolar = {"zz": {"strength": np.pi / 50, "power": 3}, "xx, yy": {"strength": -np.pi / 100, "power": 3}}
    steps = [{"terms": dipolar | {"x": 0.09 * np.pi}, "share": 0.125}, {"terms": dipolar, "share": 0.875}]
    result, row = state_row(Model(steps=steps), 20.0, "x+")
    assert row["reason"].startswith("no prethermal regime")
    axes = floqhpc.draw(result, "heating_curves", Figure().add_subplot(), period=40)
    assert [line.get_linestyle() for line in axes.lines] == [":"]
