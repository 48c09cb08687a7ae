"""Predictions from the spreading of the energy, as whole calls: lattices, kinds of states, and guards."""

import csv

import numpy as np
import pytest
import reference as ref
from launch import ROOT, finish, start, write_input
from reference import FREQUENCY, ISING
from unheated import SEEN, UNSEEN

import floqhpc
from floqhpc import InputError, Model, predict_heating

pytestmark = pytest.mark.filterwarnings("ignore:heating is not trusted")
KICKED = Model({"zz": 0.5, "z": 0.4, "x": 0.45}, {"zz": 0.5, "z": 0.4, "x": -0.45}, operators="pauli")
SQUARE = """[model]
lattice = "square"
operators = "pauli"
steps = [{ terms = { zz = -2.0 }, share = 0.5 }, { terms = { x = -4.0 }, share = 0.5 }]
"""


@pytest.mark.slow
def test_the_square_lattice_follows_real_time_on_24_and_28_spins(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "analysis/pool")
    from lattice_models import lattice_model

    with (ROOT / "analysis/pool/lattice_truth.csv").open() as file:
        known = {
            (r["state"], float(r["tau"])): float(r["half_life"])
            for r in csv.DictReader(file)
            if (r["lattice"], r["drive"]) == ("square", "kicked")
        }
    for state, tau, tolerance in (("hot", 0.7, 0.1), ("z-", 0.64, 0.2)):
        row = predict_heating(lattice_model("square", "kicked"), tau, state).table("heating")[-1]
        assert row["trusted"]
        assert row["half_life"] == pytest.approx(known[state, tau], rel=tolerance)


@pytest.mark.slow
def test_a_strong_field_is_no_reason_to_refuse_a_lattice():
    """Real time on 6x4 spins gives 143 periods."""
    steps = [{"terms": {"zz": -2.0}, "share": 0.5}, {"terms": {"x": 6.0}, "share": 0.5}]
    model = Model(steps=steps, lattice="square", operators="pauli")
    assert predict_heating(model, 0.125, "z+").table("heating")["trusted"].all()
    (small,) = predict_heating(model, 0.125, sites="4x3").table("heating")
    assert "too small to tell" in small["reason"]


@pytest.mark.slow
def test_a_slow_quantity_in_the_dressing_does_not_pass_for_heating():
    """On 18 spins the autocorrelation of H₀ is 0.65 after ten periods, and still 0.43 after 4000."""
    model = Model(steps=[{"terms": {"zz": 2, "ziz": 1, "z": 0.3}, "share": 0.5}, {"terms": {"x": 6}, "share": 0.5}])
    assert predict_heating(model, 0.4).table("heating")["half_life"] > 4000


@pytest.mark.slow
def test_the_spreading_and_the_levels_agree_on_a_chain():
    spreading, levels = (predict_heating(ISING, 0.9, sites=sites) for sites in ([13, 14], [11, 12]))
    assert [set(result.table("hot_rates")["method"]) for result in (spreading, levels)] == [{"spreading"}, {"levels"}]
    assert spreading.table("hot_rates")["rate"] == pytest.approx(levels.table("hot_rates")["rate"], rel=0.25)


@pytest.mark.slow
def test_a_drive_too_strong_for_the_series_falls_back_on_the_levels():
    """Rakcheev and Läuchli fit 2826, 2745 and 5388 periods to three states of 26 spins."""
    (row,) = predict_heating(FREQUENCY, 1.2).table("heating")
    assert (row["trusted"], row["sites"]) == (True, 12)
    assert 2745 < row["heating_time"] < 5388


@pytest.mark.slow
def test_heating_that_is_too_slow_to_resolve_gets_a_lower_bound(tmp_path):
    path = floqhpc.run(write_input(tmp_path, "[heating]\ntau = [0.3, 0.8]\nstates = 'x+'\n"), tmp_path / "a.h5")
    slow, state, resolved, _ = floqhpc.load(path).table("heating")
    assert slow["reason"].startswith("too slow to resolve")
    assert np.isnan(slow["half_life"])
    assert 1e7 < resolved["half_life"] < slow["low"] < slow["high"] == np.inf
    assert not state["trusted"]
    assert f"over {slow['low']:.2g} *" in floqhpc.show(path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["transverse ising", "kicked cluster chain", "all to all", "free spins"])
def test_the_spreading_finds_a_second_conserved_quantity(name):
    """At half their usual period, where the series for Q holds and the levels are not asked."""
    model, tau = (SEEN | UNSEEN)[name]
    table = predict_heating(model, tau / 2, sites=14).table("heating")
    assert "does not thermalise within the runs" in table["reason"][0]
    assert np.isnan(table["half_life"][0])


@pytest.mark.slow
def test_the_slow_beats_of_free_spins_do_not_pass_for_heating():
    assert not predict_heating(SEEN["free spins"][0], 1.5 * np.pi).table("heating")["trusted"].any()


@pytest.mark.slow
def test_a_state_from_a_file_is_predicted_like_the_same_state_by_name(tmp_path):
    np.save(tmp_path / "state.npy", ref.product_state("x+", 14))
    source = write_input(tmp_path, '[heating]\ntau = 1.2\nstates = ["x+", "file(state.npy)"]\n')
    rows = {row["state"]: row for row in floqhpc.load(floqhpc.run(source, tmp_path / "a.h5")).table("heating")}
    named, stored = rows["x+"], rows["file(state.npy)"]
    assert (stored["trusted"], stored["sites"], stored["initial"]) == (True, 14, pytest.approx(0.25))
    assert stored["half_life"] == pytest.approx(named["half_life"], rel=0.25)
    np.save(tmp_path / "state.npy", ref.product_state("z+", 14))
    with pytest.raises(InputError, match=r"hash of file\(state.npy\)"):
        floqhpc.run(source, tmp_path / "a.h5")


@pytest.mark.slow
def test_patterns_and_prepared_states_get_sizes_of_their_own():
    states = ["z+ z+ z+ z+ z- z- x+", "z+ z+ z-", "thermal(0.5, 1)", "effective_ground"]
    rows = {row["state"]: row for row in predict_heating(ISING, 1.2, states).table("heating")}
    assert [rows[state]["sites"] for state in states[:2]] == [14, 18]
    assert rows["thermal(0.5, 1)"]["half_life"] == pytest.approx(rows["hot"]["half_life"], rel=0.2)
    assert "edge of the spectrum" in rows["effective_ground"]["reason"]


def test_two_short_runs_never_take_two_shapes_of_one_size(tmp_path):
    task = '[heating]\nperiod = 0.3\nstates = ["x+", "z+ z+ z+ z+ z+ z+ z+ z-"]\n'
    lines = [line for line in floqhpc.check(write_input(tmp_path, task, SQUARE)).splitlines() if "short real" in line]
    assert [line.split()[1] for line in lines] == ["5x4", "8x3"]


@pytest.mark.parametrize(
    ("keys", "task"),
    [
        ('lattice = "cubic"\naverage = { zz = 1, x = 0.5 }', 'states = ["neel", "z+ z-"]'),
        (f"average = {{ zz = {{ repeat = {list(range(1, 11))} }}, x = 0.5 }}", ""),
    ],
)
def test_default_sizes_fit_in_memory_for_awkward_patterns_and_cells(keys, task, tmp_path):
    source = write_input(tmp_path, f"[heating]\ntau = 0.3\n{task}\n", f"[model]\n{keys}\ndrive = {{ x = 0.5 }}\n")
    *_, amount, unit, _, _ = floqhpc.check(source).splitlines()[-1].split()
    assert float(amount) < {"MiB": 1024, "GiB": 3}[unit]


@pytest.mark.slow
def test_the_plateau_and_its_rate_are_those_of_real_time():
    (_, row) = predict_heating(KICKED, 0.49, "x+").table("heating")
    trace = floqhpc.evolve(KICKED, 22, "x+", 0.49, 500)
    rate, plateau = np.polyfit(trace["period"][50:], trace["energy"][50:], 1)
    assert row["initial"] == pytest.approx(trace["energy"][0])
    assert row["plateau"] == pytest.approx(plateau, rel=0.02)
    assert row["rate"] == pytest.approx(rate, rel=0.25)


@pytest.mark.slow
def test_the_summary_shows_the_early_loss_and_a_run_that_is_no_check(tmp_path):
    keys = 'period = [0.2, 0.35, 0.4]\nstates = "z+"\n'
    source = write_input(
        tmp_path, f'[heating]\nsites = "4x4"\n{keys}[evolve]\nsites = "4x4"\nperiods = 60\n{keys}', SQUARE
    )
    summary = floqhpc.show(path := floqhpc.run(source, tmp_path / "a.h5"))
    *_, middle, _, last = floqhpc.load(path).table("heating")
    assert (middle["initial"], middle["plateau"]) == pytest.approx((-2, -0.48), abs=0.02)
    assert "(76% lost)" in summary
    assert last["reason"] == "no prethermal regime: the state loses its energy within the first periods"
    assert "only repeats the prediction's own run" in summary
    assert "too small to check the prediction" in summary


def test_a_strong_smooth_drive_needs_no_memory_for_each_slice(tmp_path):
    model = (
        '[model]\nboundary = "open"\naverage = { "+-, -+" = -1, nn = 1.0, nin = 0.7 }\ndrive_scaling = "frequency"\n'
    )
    model += f'drive_strength = "1.2 pi"\n[[model.harmonics]]\nterms = {{ n = {list(range(12))} }}\n'
    source = write_input(tmp_path, '[heating]\nomega = 7\nstates = "neel"\n', model)
    assert "MiB" in floqhpc.check(source).splitlines()[-1]


@pytest.mark.ranks
def test_ranks_that_share_the_vectors_give_the_same_prediction(tmp_path):
    done = finish(start(tmp_path, ranks=2, python=("-m", "mpi4py", ROOT / "tests/shared_vectors.py")))
    assert done.stdout.count("agrees") == 2
