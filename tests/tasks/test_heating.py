"""`[heating]` and the estimate, as runs, files and plots."""

import shutil

import numpy as np
import pytest
from launch import ROOT, assert_same_tables, cli, write_input
from matplotlib.figure import Figure
from reference import ISING

import floqhpc

pytestmark = pytest.mark.filterwarnings("ignore:(heating|estimate) is not trusted")
HEATING = '[heating]\nsites = [8, 10]\ntau = [0.2, 1.3, 1.4]\nstates = ["x+", "z+ z-"]\n'


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heating")
    done = cli("run", write_input(folder, HEATING), ranks=3, cwd=folder)
    assert "warning: heating is not trusted, hot, x+, z+ z- at tau = 0.2" in done.stderr
    assert "Predicted half-life" in done.stdout
    return folder / "input.h5"


@pytest.mark.slow
def test_ranks_and_the_python_call_give_the_same_tables(whole):
    called, stored = (
        floqhpc.predict_heating(ISING, [0.2, 1.3, 1.4], ["x+", "z+ z-"], sites=[8, 10]),
        floqhpc.load(whole),
    )
    assert (
        ",".join(stored.table("heating").dtype.names)
        == "tau,state,half_life,low,high,heating_time,trusted,reason,initial,plateau,rate,sites"
    )
    assert (
        ",".join(stored.table("heating_curves").dtype.names)
        == "tau,state,period,energy,energy_low,energy_high,energy_trusted"
    )
    for name, column in (("heating", "half_life"), ("heating", "high"), ("heating_curves", "energy")):
        np.testing.assert_allclose(stored.table(name)[column], called.table(name)[column], 1e-8, 1e-12)


@pytest.mark.slow
def test_a_later_run_and_a_merge_add_sizes_half_periods_and_states(whole, tmp_path):
    source, fewer = write_input(tmp_path, HEATING), ["heating.tau=1.3", "heating.states=x+", "heating.sites=10"]
    grown, other = (floqhpc.run(source, tmp_path / name, overrides=fewer) for name in ("grown.h5", "other.h5"))
    floqhpc.run(source, grown)
    tables = ["heating", "heating_curves", "short_runs"]
    assert_same_tables(whole, grown, 1e-8, tables)
    assert_same_tables(whole, floqhpc.merge(other, [whole]), 1e-8, tables)
    assert len(floqhpc.load(grown).table("superseded/1/heating")) == 2
    before = grown.read_bytes()
    floqhpc.run(source, grown)
    assert grown.read_bytes() == before


@pytest.mark.slow
def test_a_merge_joins_the_half_periods_of_separate_jobs(whole, tmp_path):
    source = write_input(tmp_path, HEATING)
    parts = [
        floqhpc.run(source, tmp_path / f"{k}.h5", overrides=[f"heating.tau={t}"])
        for k, t in enumerate(([0.2, 1.4], 1.3))
    ]
    assert_same_tables(whole, floqhpc.merge(tmp_path / "all.h5", parts), 1e-8, ["heating", "heating_curves"])


def test_untrusted_rows_are_drawn_differently(tmp_path):
    def lines(sites):
        axes = floqhpc.draw(floqhpc.predict_heating(ISING, [1.3, 1.4], sites=sites), "half_lives", Figure().subplots())
        return {line.get_linestyle() for line in axes.lines if np.isfinite(line.get_ydata()).any()}

    assert (lines(8), lines(10)) == ({":"}, {"-", ":"})


@pytest.mark.slow
def test_a_result_without_any_number_is_shown_and_plotted(tmp_path):
    model = "[model]\naverage = { zz = 1, x = 0.5 }\ndrive = { x = 0.3 }\n"
    path = floqhpc.run(
        write_input(tmp_path, '[heating]\nsites = 8\ntau = 1.7\nstates = "z+"\n[rates]\ntau = 1.7\n', model),
        tmp_path / "a.h5",
    )
    assert "does not thermalise" in floqhpc.show(path)
    assert len(floqhpc.load(path).table("heating_curves")) == 0
    assert [file.stem for file in floqhpc.plot(path)] == ["heating_times", "half_lives", "lattice"]


@pytest.mark.slow
def test_an_input_without_heating_gets_the_flow_for_its_estimate(tmp_path):
    tasks = "[crossings]\nsites = 8\ntau_max = 1.6\n[rates]\ntau = [1.2, 1.3]\n"
    stored = floqhpc.load(floqhpc.run(write_input(tmp_path, tasks), tmp_path / "a.h5"))
    table = stored.table("estimate")
    called = floqhpc.estimate(ISING, [1.2, 1.3], sites=[9, 10], crossings=stored.crossings(8))
    assert table.dtype.names[-2:] == ("trusted", "reason")
    assert table[["method", "sites", "trusted"]].tolist() == [("flow", 10, True)] * 2
    assert called["high"] == pytest.approx(table["high"])


def test_the_estimate_of_a_released_result_is_not_passed_off_as_checked(tmp_path):
    path = shutil.copy(ROOT / "tests/data/format1.h5", tmp_path)
    assert "Nothing has checked that this chain thermalises" in floqhpc.show(path)
    with pytest.warns(floqhpc.FloqhpcWarning, match="not checked"):
        table = floqhpc.load(path).estimate()
    assert not table["trusted"].any()
    assert np.isfinite(table["heating_time"]).any()


@pytest.mark.slow
def test_a_released_prediction_is_shown_merged_and_made_again(tmp_path):
    path = shutil.copy(ROOT / "tests/data/prediction1.h5", tmp_path)
    stored = floqhpc.load(path).table("heating")
    assert "218 (149 to 316)" in floqhpc.show(path)
    assert floqhpc.load(path).estimate()["heating_time"] == pytest.approx(stored["heating_time"][0])
    assert len(floqhpc.plot(path)) == 4
    assert floqhpc.load(floqhpc.merge(tmp_path / "merged.h5", [path])).table("heating").tolist() == stored.tolist()
    source = ROOT / "tests/data/prediction1.toml"
    again = floqhpc.load(floqhpc.run(source, path))
    assert again.table("superseded/1/heating").tolist() == stored.tolist()
    assert_same_tables(path, floqhpc.run(source, tmp_path / "new.h5"), 1e-6, ["heating", "flow"])
