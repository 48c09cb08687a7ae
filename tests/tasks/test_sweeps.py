"""`[parameters]` and `[disorder]`, against runs of single points."""

import io
import re

import numpy as np
import pytest
import reference as ref
import scipy.stats
from launch import assert_same_tables, cli, write_input

import floqhpc
from floqhpc import InputError, Model, Stopped
from floqhpc.runner.sweep import checked_sweep

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
SQUARE = (
    '[model]\nlattice = "square"\naverage = { zz = 0.5, z = 0.4, x = "h" }\ndrive = { zz = -0.5, z = -0.4, x = "h" }\n'
)
EVERY_TASK = """
[diagram]
sites = "3x2"
omega = [3, 4]
[crossings]
sites = "3x2"
tau_max = 1.5
[heating]
sites = "3x2"
tau = [1.1, 1.2]
states = "x+"
[rates]
tau = [1.1, 1.2]
[correlation]
sites = "3x2"
[golden_rule]
sites = "3x2"
[matrix_elements]
sites = "3x2"
tau_max = 1.5
[commensurate]
sites = "3x2"
tau_max = 0.5
[diagnostics]
sites = "3x2"
period = [1, 3]
[floquet_hamiltonian]
sites = "3x2"
tau = 0.01
[rabi]
sites = "3x2"
[evolve]
sites = ["3x2", "2x3"]
tau = [1.1, 1.2]
states = "z+ z-"
periods = 30
"""
DISORDERED = """[[model.steps]]
terms = { zz = { strength = 1.0, normal = 0.3 }, z = { strength = 0.5, uniform = "W" } }
share = 1
[[model.steps]]
kick = { x = 0.9 }
[parameters]
W = [0.5, 2.0]
[disorder]
realisations = 3
seed = 7
[evolve]
sites = 6
tau = 0.8
states = "z+ z-"
periods = 5
observables = "z"
[diagnostics]
sites = 6
tau = [0.4, 0.8]
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    return floqhpc.run(
        write_input(folder, "[parameters]\nh = [0.3, 0.5, 0.7]" + EVERY_TASK, SQUARE), folder / "input.h5"
    )


@pytest.fixture(scope="module")
def disordered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disordered")
    return floqhpc.run(write_input(folder, "", DISORDERED), folder / "input.h5")


@pytest.mark.slow
def test_every_task_gives_at_each_point_what_it_gives_alone(swept, tmp_path):
    alone = floqhpc.load(
        floqhpc.run(write_input(tmp_path, EVERY_TASK, SQUARE.replace('"h"', "0.5")), tmp_path / "a.h5")
    )
    whole = floqhpc.load(swept)
    assert whole.at(h=0.5).model == alone.model
    for name in set(alone.tables) - {"runs", "progress"}:
        rows, expected = whole.table(name), alone.table(name)
        assert rows.dtype.names == (*expected.dtype.names, "h")
        assert ("shape" in rows.dtype.names) == ("sites" in rows.dtype.names), name
        for column in expected.dtype.names:
            np.testing.assert_array_equal(rows[column][rows["h"] == 0.5], expected[column])
    assert whole.table("trace").dtype.names[:5] == ("sites", "state", "tau", "period", "energy")
    assert set(whole.table("fits")["shape"]) == {"3x2", "2x3"}
    assert np.unique(whole.table("diagram")["tau"]).tolist() == [np.pi / 4, np.pi / 3]
    assert np.unique(whole.table("diagnostics")["tau"]).tolist() == [0.5, 1.5]
    np.testing.assert_array_equal(whole.at(h=0.5).rates(sigma=0.2)["heating_time"], alone.rates(0.2)["heating_time"])
    with pytest.raises(InputError, match=r"h: missing; .*0\.3, 0\.5"):
        whole.crossings("3x2")


@pytest.mark.ranks
@pytest.mark.parametrize("ranks", [2, 5])
def test_ranks_share_the_points(swept, tmp_path, ranks):
    """Five ranks make groups of two and of one."""
    cli("run", swept.with_suffix(".toml"), "-o", tmp_path / "out.h5", ranks=ranks)
    assert_same_tables(swept, tmp_path / "out.h5", 1e-8)


@pytest.mark.slow
def test_the_commands_know_of_lattices_and_sweeps(swept, disordered, tmp_path):
    report = floqhpc.check(swept.with_suffix(".toml"))
    assert all(
        text in report for text in ("square lattice of 6 sites", "12 permutation", "at 3 points", "Sector: even")
    )
    assert "Sweep: 3 point(s)" in floqhpc.show(swept)
    names = {str(path.relative_to(tmp_path)) for path in floqhpc.plot(disordered, tmp_path)}
    assert names >= {"lattice.png", "mean_trace_z.png", "map_spacing_ratio.png", "W=2.0,realisation=2/trace.png"}
    floqhpc.export(disordered, "couplings", stream := io.StringIO())
    assert stream.getvalue().startswith("sites,realisation,term,position,coupling,")


@pytest.mark.slow
def test_means_say_when_they_leave_lines_out(tmp_path):
    nine = [1, 2, 3, 4, 5, 6, 7, 8, 9]
    overrides = [f"parameters.W={nine}", f"diagnostics.tau={nine}", "disorder.realisations=2"]
    result = floqhpc.run(write_input(tmp_path, "", DISORDERED), tmp_path / "out.h5", overrides=overrides)
    assert floqhpc.draw(result, "means", quantity="spacing_ratio").get_title().endswith("5 of 9 lines")
    assert floqhpc.draw(result, "mean_trace").get_title().endswith("5 of 9 lines")


def test_the_stored_couplings_give_the_traces_and_their_mean(disordered):
    result = floqhpc.load(disordered)
    couplings, traces, means = (
        rows[rows["W"] == 2] for rows in map(result.table, ("couplings", "trace", "mean_trace"))
    )
    expected = []
    for realisation in range(3):
        drawn = couplings[couplings["realisation"] == realisation]
        terms = {word: drawn["coupling"][drawn["term"] == word] for word in ("zz", "z")}
        model = Model(steps=[{"terms": terms, "share": 1}, {"kick": {"x": 0.9}}])
        expected.append(ref.expectation(ref.states_in_time(model, 6, "z+ z-", 0.8, 5), ref.average(model, 6)) / 6)
        np.testing.assert_allclose(traces["energy"][traces["realisation"] == realisation], expected[-1], atol=1e-10)
    np.testing.assert_allclose(means["energy"], np.mean(expected, axis=0), atol=1e-10)
    np.testing.assert_allclose(means["energy_error"], np.std(expected, axis=0, ddof=1) / np.sqrt(3), atol=1e-10)
    again = floqhpc.evolve(result.model.at(W=2, seed=7, realisation=2), 6, "z+ z-", period=1.6, periods=5)
    np.testing.assert_allclose(again["energy"], expected[2], atol=1e-10)


def test_draws_have_their_distribution_and_depend_on_seed_and_realisation_alone():
    model = Model({"z": {"strength": 0.5, "uniform": 2.0}}, {"x": {"normal": 0.3}}, operators="pauli")

    def drawn(seed, realisation, sites=60):
        sample = model.at(seed=seed, realisation=realisation).sample(sites)
        return np.array([list(part.strings.values()) for part in (sample.average, *sample.drive.parts)])

    uniform, normal = np.hstack([drawn(1, realisation) for realisation in range(100)])
    assert scipy.stats.kstest(uniform, "uniform", (-1.5, 4)).pvalue > 0.01
    assert scipy.stats.kstest(normal, "norm", (0, 0.3)).pvalue > 0.01
    assert abs(np.corrcoef(uniform, normal)[0, 1]) < 0.05
    np.testing.assert_array_equal(drawn(1, 4, 10), drawn(1, 4)[:, :10])
    assert len({drawn(*key)[0, 0] for key in ((1, 4), (4, 1), (2, 4), (1, 5))}) == 4


@pytest.mark.slow
def test_a_sweep_is_stopped_extended_and_split_with_the_same_tables(disordered, tmp_path):
    source, path, stops = disordered.with_suffix(".toml"), tmp_path / "grown.h5", 0
    floqhpc.run(source, path, overrides=["disorder.realisations=2", "parameters.W=2", "evolve.periods=3"])
    while stops < 100:
        try:
            floqhpc.run(source, path, time_limit=0)
            break
        except Stopped:
            stops += 1
    assert 6 <= stops < 100
    assert_same_tables(disordered, path)
    content = path.read_bytes()
    assert floqhpc.run(source, path).read_bytes() == content
    parts = [floqhpc.run(source, tmp_path / f"{k}.h5", part=(k, 7)) for k in range(1, 8)]
    assert_same_tables(disordered, floqhpc.merge(tmp_path / "merged.h5", parts))
    for override, message in (("disorder.seed=8", "seed was 7"), ("evolve.every=2", "every was 1")):
        with pytest.raises(InputError, match=message):
            floqhpc.run(source, path, overrides=[override])


def test_another_shape_of_as_many_spins_is_not_mixed_in(tmp_path):
    source = write_input(tmp_path, '[diagnostics]\nsites = "3x2"\ntau = 1', SQUARE.replace('"h"', "0.5"))
    floqhpc.run(source, tmp_path / "out.h5")
    with pytest.raises(InputError, match="was 3x2 and is now 2x3"):
        floqhpc.run(source, tmp_path / "out.h5", overrides=["diagnostics.sites=2x3"])
    with pytest.raises(InputError, match="two shapes"):
        floqhpc.check(source, overrides=['diagnostics.sites=["2x3", "3x2"]'])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("h", 3),
        ("0.5 h", 1.5),
        ("-h", -3),
        ("h/2", 1.5),
        ("pi*h", 3 * np.pi),
        ("1e-3 h", 0.003),
        ("-2h * 2", -12),
        ("(2) h", 6),
    ],
)
def test_parameters_as_people_write_them(text, value):
    model = Model({"z": text}, {"x": 1}, drive_strength=text).at(h=3)
    assert (model.average["z"], model.drive_strength) == pytest.approx((value, value))


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ('"W"', '"w"', "unknown parameter 'w'"),
        ("W = [", "g = 1\nW = [", r"parameters\.g: no term uses it"),
        ("W", "angle", r"parameters\.angle: .*taken"),
        ("[0.5, 2.0]", "{ start = 0, stop = 1, points = 50000 }", "150000 points are above the limit"),
        ("[0.5, 2.0]", "[1, -1]", r"uniform: must not be negative \(at W=-1"),
        ("[disorder]\nrealisations = 3\nseed = 7", "", "disorder: missing"),
        ("seed =", "sed =", "did you mean 'seed'"),
        ("tau = 0.8", "tau = 0.8\nomega = 3", "only one of tau, omega and period"),
    ],
)
def test_bad_sweeps_are_refused(tmp_path, clean, typed, message):
    with pytest.raises(InputError, match=message):
        floqhpc.check(write_input(tmp_path, "", DISORDERED.replace(clean, typed)))


def test_a_point_that_cannot_run_is_refused_before_any_work(tmp_path):
    tasks = "[parameters]\nh = { start = 0, stop = 1, points = 21 }\n[evolve]\nsites = 4\ntau = 1\nperiods = 1\n"
    model = '[model]\naverage = { z = [{ strength = "h" }, { strength = -0.35 }] }\ndrive = { x = 1 }\n'
    with pytest.raises(InputError, match=r"degenerate.*at h=0\.35"):
        floqhpc.run(write_input(tmp_path, tasks + "states = 'eigenstate(0)'", model), tmp_path / "out.h5")
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.slow
def test_a_parameter_never_takes_the_place_of_a_column(tmp_path):
    with pytest.raises(InputError, match="is taken"):
        checked_sweep({"parameters": {"gap": 1}}, ["gap"], False, [])
    tasks = "drive_strength = 'fraction'\n[parameters]\nfraction = 0.9\n"
    tasks += "[evolve]\nsites = 4\ntau = 1\nstates = 'x+'\nperiods = 9"
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5"))
    assert result.table("lifetimes")[["fraction", "fraction_"]].tolist() == [(0.5, 0.9)]
    assert set(result.table("trace")["fraction"]) == {0.9}


@pytest.mark.parametrize("text", ["10**h", "h/2*3", "h/2/3", "-0.5+0.2i h", "1+h", "h g", "2**i"])
def test_an_expression_that_is_no_plain_multiple_is_refused(text):
    with pytest.raises(InputError, match=r"model\.average\.z: .* is not a number"):
        Model({"z": text}, {"x": 1})


def test_a_random_field_is_the_same_in_every_step():
    steps = [{"terms": {"z": {"uniform": width}, word: 1}, "share": 0.5} for word, width in (("zz", 1), ("x", 2))]
    first, second = (terms["z"] for terms in Model(steps=steps).at(seed=1, realisation=0).sample(6).terms.values())
    assert first * 2 == second


def test_a_sweep_notices_another_shape_another_sector_and_other_settings(tmp_path):
    tasks = '[parameters]\nh = [0.3]\n[evolve]\nsites = "3x2"\ntau = 1\nstates = "z+"\nperiods = 9'
    source, path = write_input(tmp_path, tasks, SQUARE), tmp_path / "out.h5"
    for override in ("evolve.sites=3x2", "evolve.sites=6x1"):
        floqhpc.run(source, path, overrides=[override])
    assert set(floqhpc.load(path).table("fits")["shape"]) == {"3x2", "6x1"}
    floqhpc.run(source, path, overrides=["parameters.h=0.4", "evolve.fit=[0, 5]"])
    with pytest.warns(floqhpc.FloqhpcWarning, match=r"different inputs: fits\.fit"):
        floqhpc.load(path).table("fits")
    with pytest.warns(floqhpc.FloqhpcWarning, match="the symmetry changes along the sweep"):
        floqhpc.check(write_input(tmp_path, "", DISORDERED.replace(", normal = 0.3", "").replace("0.5, 2.0", "0, 1")))


def test_the_flow_has_the_legs_of_the_ladder_that_it_is_held_against(tmp_path):
    model = SQUARE.replace("square", "ladder").replace('"h"', "0.5")
    report = floqhpc.check(write_input(tmp_path, '[correlation]\nsites = "4x3"\n[rates]\ntau = 1', model))
    assert re.findall(r"rates +(\w+)", report) == ["5x3", "6x3"]


def test_an_estimate_is_not_trusted_for_another_magnetisation():
    rows = [floqhpc.estimate(ref.XXZ, 2.2, sites=10, sector={"magnetisation": m})[0] for m in (0, 2)]
    assert [row["reason"].partition(":")[0] for row in rows] == ["", "another magnetisation"]


def test_going_back_to_an_earlier_input_redoes_a_point_that_a_stopped_one_changed(tmp_path):
    tasks = '[parameters]\nh = 0.3\n[evolve]\nsites = "3x2"\ntau = 1\nstates = "z+"\nperiods = 9\nfit = [0, 5]'
    source, path = write_input(tmp_path, tasks, SQUARE), tmp_path / "out.h5"
    floqhpc.run(source, path)
    with pytest.raises(Stopped):
        floqhpc.run(source, path, overrides=["evolve.fit=[2, 9]", "evolve.tau=[1, 2]"], time_limit=0)
    assert floqhpc.load(floqhpc.run(source, path)).table("fits")[["first", "last"]].tolist() == [(0, 5)]


def test_a_parameter_may_have_the_name_of_a_column_that_came_later():
    model = floqhpc.Model({"zz": 1.0, "x": 0.7, "z": "dressing"}, {"x": 0.5})
    result = floqhpc.compute(model, parameters={"dressing": [0.3]}, heating={"tau": 1.2, "sites": 6})
    assert result.table("heating")["dressing"].tolist() == [0.3]
    assert result.table("hot_rates")["dressing_"].tolist() == [0.3]
    assert np.isnan(result.table("hot_rates")["dressing"]).all()
