"""Lifetimes of observables, and the longest period that keeps them."""

import numpy as np
import pytest
import reference as ref
from launch import cli

import floqhpc
from floqhpc import InputError, Model
from floqhpc.heating.ladder import COLDNESS, HOTTEST
from floqhpc.heating.lifetime import measured_lifetime
from floqhpc.heating.longest import longest_period

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
PERIOD = np.arange(3001)
CRYSTAL = Model(steps=[{"terms": {"zz": -1.0, "ziz": -0.4, "z": 0.3}, "share": 1.0}, {"kick": {"x": 0.85 * np.pi}}])
TROTTER = Model(steps=[{"terms": {"zz": 2.0, "z": 1.0}, "share": 0.5}, {"terms": {"x": 1.6}, "share": 0.5}])


def by_the_definition(values, fraction):
    last = int(len(values) / 1.1) - 1
    means = [values[-(-9 * n // 10) : 11 * n // 10 + 1].mean() for n in range(last)]
    return 1 + max(n for n in range(last) if abs(means[n] / values[0]) > fraction)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exponential_and_its_envelope(sign):
    lifetime, _, _, doubt = measured_lifetime(PERIOD, -0.3 * sign**PERIOD * np.exp(-PERIOD / 400), 0.5, 1.0)
    assert (lifetime, doubt) == (pytest.approx(400 * np.log(2), abs=2), None)


@pytest.mark.parametrize(
    ("fraction", "reason"), [(0.8, "within the early oscillations"), (0.5, None), (0.01, "not reached")]
)
def test_only_the_last_passage_counts_and_a_swing_is_no_decay(fraction, reason):
    values = (0.7 + 0.3 * np.cos(2 * PERIOD) * np.exp(-PERIOD / 10)) * np.exp(-PERIOD / 1000)
    lifetime, _, _, doubt = measured_lifetime(PERIOD, values, fraction, 1.0)
    assert (doubt and doubt.reason.partition(":")[0]) == reason
    assert reason or lifetime == pytest.approx(1000 * np.log(0.7 / fraction), abs=2)


@pytest.mark.parametrize(("model", "word", "sign"), [(TROTTER, "z", 1), (CRYSTAL, "z", -1)])
def test_real_time_follows_the_definition(model, word, sign):
    states = ref.states_in_time(model, 8, "z+", 1.0, 300)
    values = ref.expectation(states, ref.operator(model, {word: 1.0}, 8)) * sign ** np.arange(301)
    table = floqhpc.evolve(model, 8, "z+", 1.0, 300, observables=word, fractions=[0.9, 0.6]).result.table("lifetimes")
    assert ",".join(table.dtype.names) == "method,sites,tau,state,observable,fraction,periods,low,high,trusted,reason"
    assert table["periods"][table["observable"] == word].tolist() == [by_the_definition(values, f) for f in (0.6, 0.9)]


def test_a_conserved_observable_has_no_lifetime():
    table = floqhpc.evolve(ref.XXZ, 6, "z+ z+ z-", 1.0, 50, observables="z").result.table("lifetimes")
    assert table[-1]["reason"].startswith("nothing to lose")


@pytest.mark.slow
@pytest.mark.parametrize("sites", [8, 13])
def test_thermal_values_are_those_of_the_gibbs_states(sites):
    """At a short period Q is H₀, and at these temperatures the size hardly matters."""
    model = Model({"zz": 1.0, "x": 0.7, "z": 0.4}, {"x": 0.1})
    result = floqhpc.predict_heating(model, 0.9, "x+", observables="zz", sites=sites)
    rungs = slice(HOTTEST - 14, HOTTEST + 14)
    found, energies = result.table("observed_ladder")["value"][rungs], result.table("ladder")["energy"][rungs]
    levels, vectors = np.linalg.eigh(ref.average(model, 8))
    weights = np.exp(-np.outer(COLDNESS[::-1] * 2, levels))
    means = weights @ np.transpose([levels, ref.expectation(vectors.T, ref.operator(model, {"zz": 1}, 8))]) / 8
    assert found == pytest.approx(np.interp(energies, *(means / weights.sum(axis=1)[:, None]).T), rel=0.08, abs=1e-3)


@pytest.mark.slow
def test_a_magnetisation_lives_as_long_as_predicted():
    keys = {"observables": "x", "fractions": [0.15, 0.1]}
    predicted = floqhpc.predict_heating(TROTTER, 0.85, "x+", sites=[13, 14], **keys).table("lifetimes")
    real = floqhpc.evolve(TROTTER, 22, "x+", 0.85, 2500, **keys).result.table("lifetimes")
    predicted = predicted[predicted["state"] == "x+"]
    assert predicted["trusted"].all()
    assert predicted["periods"].min() > 200, "these must lie beyond the short run"
    assert predicted["periods"] == pytest.approx(real["periods"], rel=0.3)


def _answer(tau, periods, left, lasting=500):
    flags = {"tau": np.array(tau), "trusted": np.full(len(tau), True), "reason": np.full(len(tau), "")}
    periods, left = np.array(periods, float), np.array(left)
    lifetimes = flags | {"periods": periods, "low": periods / 1.2, "high": periods * 1.2}
    return longest_period(lifetimes, flags | {"fraction": left, "low": left - 1e-3, "high": left + 1e-3}, 0.9, lasting)


def test_the_longest_period_where_heating_decides():
    tau = np.array([0.8, 1.0, 1.2, 1.4])
    found = _answer(tau, np.exp(7 / tau), 0.9 ** (500 / np.exp(7 / tau)))
    assert (found["tau"], found["trusted"]) == (pytest.approx(7 / np.log(500), rel=1e-3), True)
    assert found["low"] < 7 / np.log(600) < 7 / np.log(500 / 1.2) < found["high"]


def test_the_longest_period_where_the_early_loss_decides():
    tau = np.array([0.2, 0.28, 0.38, 0.5])
    assert _answer(tau, [1e12, 1e9, 1, 1], 1 - tau**2)["tau"] == pytest.approx(np.sqrt(0.1), rel=0.01)


def test_the_longest_period_ends_at_the_first_failure():
    found = _answer([1.0, 1.1, 1.2, 1.3], [900, 200, 2000, 100], [0.94, 0.77, 0.97, 0.6])
    assert (1.0 < found["tau"] < 1.1, found["again"]) == (True, 1.2)


@pytest.mark.parametrize(("periods", "left", "reason"), [(900, 0.95, "longer ones"), (90, 0.5, "shorter ones")])
def test_a_longest_period_outside_the_range_is_not_given(periods, left, reason):
    found = _answer([1.0, 1.1], [periods] * 2, [left] * 2)
    assert (np.isnan(found["tau"]), found["trusted"], reason in found["reason"]) == (True, False, True)


INPUT = """
[model]
steps = [{ terms = { zz = 2.0, z = "h" }, share = 0.5 }, { terms = { x = 1.6 }, share = 0.5 }]
[parameters]
h = [0.9, 1.0]
[observables]
mine = { x = 1.0, z = 0.5 }
[heating]
period = [1.7, 2.0, 2.3]
sites = 8
states = ["x+"]
observables = ["mine", "x"]
fractions = [0.3]
lasting = 60
[evolve]
sites = 6
period = 2.0
states = ["x+", "z+"]
periods = 100
fractions = [0.3]
"""


def _same(first, second):
    for name in ("lifetimes", "remaining", "longest_period", "heating_curves"):
        ours, theirs = (floqhpc.load(path).table(name) for path in (first, second))
        for column in ours.dtype.names:
            if ours[column].dtype == float:
                assert np.isfinite(ours[column]).any() or column == "again"
                assert ours[column] == pytest.approx(theirs[column], rel=1e-6, abs=1e-9, nan_ok=True)
            else:
                assert ours[column].tolist() == theirs[column].tolist()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    (path := tmp_path_factory.mktemp("lifetimes") / "in.toml").write_text(INPUT)
    return path, floqhpc.run(path, path.with_suffix(".h5"))


@pytest.mark.slow
def test_observables_and_fractions_can_be_added_later(whole, tmp_path):
    earlier = ["heating.observables=['x']", "heating.fractions=0.5", "evolve.fractions=0.5"]
    floqhpc.run(whole[0], tmp_path / "out.h5", overrides=earlier)
    _same(whole[1], floqhpc.run(whole[0], tmp_path / "out.h5"))
    with pytest.raises(InputError, match="mine"):
        floqhpc.run(whole[0], tmp_path / "out.h5", overrides=["observables.mine={ x = 2.0 }"])


@pytest.mark.slow
def test_merged_ranges_give_the_longest_period_of_the_whole(whole, tmp_path):
    shares = [("[1.7, 2.0]", "x+"), ("[2.0, 2.3]", "z+")]
    parts = [
        floqhpc.run(whole[0], tmp_path / f"{k}.h5", overrides=[f"heating.period={periods}", f"evolve.states='{state}'"])
        for k, (periods, state) in enumerate(shares)
    ]
    _same(whole[1], floqhpc.merge(tmp_path / "both.h5", parts))


@pytest.mark.ranks
def test_lifetimes_on_three_ranks(whole, tmp_path):
    assert cli("run", whole[0], "-o", tmp_path / "out.h5", ranks=3).returncode == 0
    _same(whole[1], tmp_path / "out.h5")


@pytest.mark.slow
def test_a_sweep_draws_its_lifetimes(whole, tmp_path):
    names = {path.stem for path in floqhpc.plot(whole[1], tmp_path)}
    assert names >= {"lifetimes", "lifetimes_mine", "remaining_x", "longest_period", "heating_curves_x"}
    rows = floqhpc.load(whole[1]).table("lifetimes")
    rows = rows[(rows["method"] == "prediction") & (rows["observable"] == "x") & (rows["h"] == 0.9)]
    line = floqhpc.draw(whole[1], "lifetimes", observable="x").lines[1]
    assert (line.get_xdata(), line.get_ydata()) == (
        pytest.approx([1.7, 2.0, 2.3]),
        pytest.approx(rows["periods"], nan_ok=True),
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fractions": 95}, "between 0 and 1"),
        ({"lasting": 500}, "two or more periods"),
        ({"observables": "z"}, "need states"),
        ({"observables": "entanglement", "states": "x+"}, r"only \[evolve\]"),
        ({"observables": {"first": {"z": {"strength": 1.0, "on": [[0]]}}}, "states": "x+"}, "no numbered sites"),
    ],
)
def test_bad_questions_name_their_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        floqhpc.predict_heating(ref.ISING, 1.0, **keys)


def test_a_hot_state_has_a_band_from_its_first_period_on():
    rows = floqhpc.predict_heating(ref.ISING, [1.6, 2.0], sites=8, lasting=8).table("remaining")
    assert (rows["low"] < rows["fraction"] - 0.01).all()
