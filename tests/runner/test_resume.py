"""Running again, with the same or a changed input, and merging."""

import io

import numpy as np
import pytest
from launch import assert_same_tables, write_input
from reference import ISING

import floqhpc
from floqhpc import InputError


def test_rates_at_another_sigma_equal_a_run_with_it_and_the_old_ones_are_kept(copy):
    source, path = copy
    before = floqhpc.load(path)
    floqhpc.run(source, path, overrides=["rates.sigma=0.1"])
    after = floqhpc.load(path)
    np.testing.assert_array_equal(after.table("rates")["heating_time"], before.rates(sigma=0.1)["heating_time"])
    np.testing.assert_array_equal(after.table("estimate")["high"], before.estimate(sigma=0.1)["high"])
    np.testing.assert_array_equal(
        after.table("superseded/1/rates")["heating_time"], before.table("rates")["heating_time"]
    )
    assert not np.allclose(after.table("rates")["heating_time"], before.table("rates")["heating_time"], equal_nan=True)


def test_a_finished_result_is_left_alone(copy):
    source, path = copy
    content = path.read_bytes()
    floqhpc.run(source, path)
    for override, message in (
        ("model.drive.zz=-0.4", r"model\.drive\.zz was -0\.5 and is now -0\.4"),
        ("sector.momentum=0", "sector was None"),
        ("evolve.every=2", r"evolve\.every was 1 and is now 2"),
        ("observables.magnetisation.z=2", r"magnetisation\.z was 1\.0 and is now 2\.0"),
    ):
        with pytest.raises(InputError, match=message), pytest.warns() if "sector" in override else io.StringIO():
            floqhpc.run(source, path, overrides=[override])
    with pytest.raises(InputError, match="is the input file"):
        floqhpc.run(source, source, overwrite=True)
    assert path.read_bytes() == content
    small = write_input(path.parent, "[diagram]\nsites = 4\ntau = 1", name="small.toml")
    assert "crossings" not in floqhpc.load(floqhpc.run(small, path, overwrite=True)).tables


def test_additions_compute_only_what_is_new(tmp_path, monkeypatch):
    from floqhpc.spectroscopy.search.whole import Search

    tasks = "[diagram]\nsites = 6\ntau = {}\n[crossings]\nsites = {}\ntau_max = {}\n"
    evolve = "[evolve]\nsites = 8\ntau = 1.3\nstates = 'x+'\nevery = 4\nengine = 'kicked'\nperiods = {}"
    floqhpc.run(write_input(tmp_path, tasks.format([1.0], 8, 1.2) + evolve.format(10)), tmp_path / "grown.h5")
    source = write_input(tmp_path, tasks.format([0.5, 1.0], [6, 8], 2.0) + evolve.format(25))
    floqhpc.run(source, tmp_path / "fresh.h5")
    searched, do = [], Search.do
    monkeypatch.setattr(
        Search, "do", lambda self, piece: searched.append((self._block.sites, piece[0])) or do(self, piece)
    )
    floqhpc.run(source, tmp_path / "grown.h5")
    assert {sites: min(start for s, start in searched if s == sites) for sites in (6, 8)} == {6: 0.0, 8: 1.2}
    assert_same_tables(tmp_path / "fresh.h5", tmp_path / "grown.h5", 1e-8, ["crossings", "diagram", "trace"])


@pytest.mark.parametrize("first", [4, 5])
def test_a_run_of_gates_continues_from_either_side(tmp_path, first):
    evolve = "[evolve]\nsites = 9\ntau = 1.3\nstates = 'x+'\nengine = 'gates'\nperiods = {}"
    floqhpc.run(write_input(tmp_path, evolve.format(first)), tmp_path / "grown.h5")
    grown = floqhpc.load(floqhpc.run(write_input(tmp_path, evolve.format(9)), tmp_path / "grown.h5")).table("trace")
    exact = floqhpc.evolve(ISING, 9, "x+", 1.3, 9, engine="dense")
    np.testing.assert_allclose(grown["energy"], exact["energy"], 0, 1e-12)


@pytest.mark.slow
def test_parts_merge_into_the_whole(full, tmp_path):
    parts = [floqhpc.run(full.with_suffix(".toml"), tmp_path / f"{k}.h5", part=(k, 5)) for k in range(1, 6)]
    assert_same_tables(full, floqhpc.merge(tmp_path / "merged.h5", parts))
    assert_same_tables(full, floqhpc.merge(tmp_path / "merged.h5", parts))
    other = floqhpc.run(
        write_input(tmp_path, "drive_strength = 2\n[diagram]\nsites = 4\ntau = 1"), tmp_path / "other.h5"
    )
    with pytest.raises(InputError, match=r"another model: model\.drive_strength"):
        floqhpc.merge(tmp_path / "merged.h5", [other])


@pytest.mark.slow
def test_merging_sizes_derives_the_rates_from_all_and_missing_parts_are_named(full, tmp_path):
    source = write_input(tmp_path, "[crossings]\nsites = [6, 8]\ntau_max = 1.5\n[rates]\ntau = [1.0, 1.2]")
    parts = [floqhpc.run(source, tmp_path / f"{n}.h5", overrides=[f"crossings.sites={n}"]) for n in (6, 8)]
    assert_same_tables(floqhpc.run(source, tmp_path / "both.h5"), floqhpc.merge(tmp_path / "merged.h5", parts))
    second = floqhpc.run(full.with_suffix(".toml"), tmp_path / "second.h5", part=(2, 3))
    assert "part 2 of 3" in floqhpc.show(second)
    with pytest.raises(InputError, match="missing: 1/3, 3/3"):
        floqhpc.merge(tmp_path / "array.h5", [second])


def test_changed_ranges_keep_what_was_searched_and_show_the_holes(tmp_path):
    source, path = write_input(tmp_path, "[crossings]\nsites = 6\ntau_max = 1.5"), tmp_path / "out.h5"
    count = len(floqhpc.load(floqhpc.run(source, path)).crossings(6))
    assert len(floqhpc.load(floqhpc.run(source, path, overrides=["crossings.tau_max=1"])).crossings(6)) == count
    floqhpc.run(source, path, overrides=["crossings.tau_min=2.5", "crossings.tau_max=3"])
    assert "0 to 1.5, 2.5 to 3" in floqhpc.show(path)


def test_going_back_to_a_finished_input_reports_it_as_done(tmp_path):
    source, path = write_input(tmp_path, "[diagnostics]\nsites = 6\ntau = 1"), tmp_path / "out.h5"
    floqhpc.run(source, path)
    with pytest.raises(floqhpc.Stopped):
        floqhpc.run(source, path, overrides=["diagnostics.tau=[1, 2, 3, 4]"], time_limit=0)
    assert "diagnostics 50%" in floqhpc.show(path)
    assert "diagnostics done" in floqhpc.show(floqhpc.run(source, path))


def test_checkpoints_of_a_deleted_result_are_set_aside(tmp_path):
    source = write_input(tmp_path, "[evolve]\nsites = 6\ntau = 1.3\nstates = 'x+'\nperiods = 20")
    floqhpc.run(source, tmp_path / "out.h5").unlink()
    with pytest.warns(floqhpc.FloqhpcWarning, match="were moved"):
        path = floqhpc.run(source, tmp_path / "out.h5", overrides=["evolve.periods=5"])
    assert len(floqhpc.load(path).table("trace")) == 6
    assert len(list(tmp_path.glob("out.h5.checkpoints*/*.h5"))) == 2


def test_a_sweep_refuses_to_mix_rows_made_with_other_keys(tmp_path):
    source = write_input(tmp_path, "[floquet_hamiltonian]\nsites = 4\ntau = 0.1\nstates = 'x+'")
    floqhpc.run(source, tmp_path / "out.h5")
    with pytest.raises(InputError, match=r"floquet_hamiltonian\.states was"):
        floqhpc.run(source, tmp_path / "out.h5", overrides=["floquet_hamiltonian.states='y+'"])
