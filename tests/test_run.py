"""Whole runs: ranks, the result file, resuming, and the commands that read it."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
import reference as ref
from launch import ISING_TOML, ROOT, assert_same_tables, cli, write_input

import floqhpc
from floqhpc import InputError
from floqhpc.storage import hdf5

EVERYTHING = """
[observables]
magnetisation = { z = 1 }
[diagram]
sites = 6
tau = { start = 0, stop = "pi", points = 41 }
observables = ["magnetisation", "spin_flip"]
[crossings]
sites = [6, 8]
tau_max = "pi"
observables = "magnetisation"
compare_grids = 300
[rates]
tau = { start = 0.8, stop = 2.8, points = 21 }
sigma = 0.05
[correlation]
sites = 10
[golden_rule]
sites = [8, 10]
[matrix_elements]
sites = 6
tau_max = 1.5
[commensurate]
sites = 6
tau_max = 3.5
[diagnostics]
sites = 8
tau = [0.5, 1.5]
[floquet_hamiltonian]
sites = 6
tau = 0.01
[rabi]
sites = 8
tau = 1.1
[evolve]
sites = 8
tau = [1.3, 2.2]
states = ["x+", "z+ z-"]
periods = 30
observables = ["entropy", "xx"]
"""
COLUMNS = {
    "crossings": "sites,tau,gap,transfer,resolved",
    "rates": "method,sites,tau,heating_time,valid",
    "estimate": "tau,heating_time,low,high,method,sites",
    "trace": "sites,state,tau,period,energy",
    "fits": "sites,state,tau,heating_time,error,first,last,valid",
    "diagram": "sites,tau,level,angle,energy",
}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    folder = tmp_path_factory.mktemp("größe π")
    done = cli("run", write_input(folder, EVERYTHING), ranks=1, cwd=folder)
    assert "crossings L=8" in done.stderr
    assert "not heating" in done.stdout
    return folder / "input.h5"


@pytest.fixture
def copy(full, tmp_path):
    shutil.copytree(full.parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / "input.toml", tmp_path / "input.h5"


@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_writes_the_same_tables_through_mpio(parallel_hdf5, full, tmp_path, ranks):
    done = cli("run", full.with_suffix(".toml"), "-o", tmp_path / "out.h5", ranks=ranks)
    assert done.stdout.count("Tasks:") == 1
    assert f"{ranks} at a time" in done.stderr
    assert floqhpc.load(tmp_path / "out.h5").table("runs")[["ranks", "parallel_hdf5"]].tolist() == [(ranks, True)]
    assert_same_tables(full, tmp_path / "out.h5")


def test_serial_h5py_and_more_ranks_than_work(tmp_path):
    tasks = "[diagram]\nsites = 4\ntau = 1\n[crossings]\nsites = 2\ntau_max = 0.01\n[evolve]\nsites = 4\ntau = 1\n"
    source = write_input(tmp_path, tasks + "states = 'x+'\nperiods = 3\nengine = 'kicked'")
    floqhpc.run(source, tmp_path / "one.h5")
    cli("run", source, "-o", tmp_path / "many.h5", ranks=3)
    # Debian's h5py loads its serial build if it does not see the launcher.
    serial = (
        "import os, sys; n = os.environ.pop('OMPI_COMM_WORLD_SIZE', 0); import h5py; from floqhpc.cli import main\n"
    )
    serial += "from floqhpc.storage import hdf5; hdf5.is_parallel = lambda: False; sys.exit(main())"
    cli("run", source, "-o", tmp_path / "serial.h5", ranks=3, python=("-c", serial))
    assert not floqhpc.load(tmp_path / "serial.h5").table("runs")["parallel_hdf5"].any()
    for name in ("many.h5", "serial.h5"):
        assert_same_tables(tmp_path / "one.h5", tmp_path / name)


@pytest.mark.parametrize("table", COLUMNS)
def test_export_has_the_promised_columns_at_full_precision(full, table):
    floqhpc.export(full, table, stream := io.StringIO())
    assert stream.getvalue().startswith(COLUMNS[table])
    rows, stored = list(csv.DictReader(io.StringIO(stream.getvalue()))), floqhpc.load(full).table(table)
    for name in stored.dtype.names:
        cells = np.array([row[name] for row in rows])
        np.testing.assert_array_equal(cells if stored[name].dtype.kind == "U" else cells.astype(float), stored[name])


def test_stored_numbers_are_those_of_the_library_and_of_the_full_space(full, ising_crossings):
    result = floqhpc.load(full)
    np.testing.assert_allclose(result.crossings(8)["gap"], ising_crossings(8)["gap"], 1e-9, 1e-14)
    trace = result.table("trace")
    trace = trace[(trace["state"] == "z+ z-") & (trace["tau"] == 2.2)]
    expected = ref.expectation(ref.states_in_time(ref.ISING, 8, "z+ z-", 2.2, 30), ref.average(ref.ISING, 8)) / 8
    np.testing.assert_allclose(trace["energy"], expected, atol=1e-10)
    basis, levels = ref.sector_basis(6), result.table("diagram").reshape(41, 13)[11]
    values, vectors = np.linalg.eig(ref.propagator_function(ref.ISING, 6, basis)(levels["tau"][0]))
    order, mine = np.argsort(-np.angle(values)), np.argsort(levels["angle"])
    np.testing.assert_allclose(levels["angle"][mine], -np.angle(values)[order], atol=1e-12)
    for column, terms in (("energy", ref.ISING.average), ("magnetisation", {"z": 1})):
        expected = ref.expectation((basis @ vectors[:, order]).T, ref.operator(ref.ISING, terms, 6)) / 6
        np.testing.assert_allclose(levels[column][mine], expected, atol=1e-10)


def test_table_one_of_the_paper_with_its_factor_two_corrected(tmp_path):
    model = ISING_TOML + "drive_strength = 4\ndrive_scaling = 'frequency'\n"
    source = write_input(tmp_path, "[floquet_hamiltonian]\nsites = 12\ntau = 0.001", model)
    rows = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5")).table("floquet_hamiltonian")
    published = {"z+": 0.258, "z-": -0.069, "x+": 0.184, "x-": 0.084, "y+": 0.326, "y-": -0.333}
    assert dict(rows[["state", "floquet_energy"]].tolist()) == pytest.approx(
        {s: e / 2 for s, e in published.items()}, abs=1e-3
    )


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


def test_the_search_reaches_out_to_a_reference(full, tmp_path):
    tasks = "[crossings]\nsites = 8\ntau_min = 0.9\ntau_max = 1.5\n"
    tasks += "[rates]\ntau = [1.1, 1.2]\nsigma = 0.05\nreferences = [0, pi]"
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5"))
    assert 0.9 < result.table("crossings")["tau"].min() < result.table("crossings")["tau"].max() < 1.5
    expected = floqhpc.heating_times(floqhpc.load(full).crossings(8), [1.1, 1.2], 0.05, method="backtrack")
    rates = result.table("rates")
    np.testing.assert_allclose(rates["heating_time"][rates["method"] == "backtrack"], expected.heating_time, 1e-6)


def test_parts_merge_into_the_whole(full, tmp_path):
    parts = [floqhpc.run(full.with_suffix(".toml"), tmp_path / f"{k}.h5", part=(k, 5)) for k in range(1, 6)]
    assert_same_tables(full, floqhpc.merge(tmp_path / "merged.h5", parts))
    assert_same_tables(full, floqhpc.merge(tmp_path / "merged.h5", parts))
    other = floqhpc.run(
        write_input(tmp_path, "drive_strength = 2\n[diagram]\nsites = 4\ntau = 1"), tmp_path / "other.h5"
    )
    with pytest.raises(InputError, match=r"another model: model\.drive_strength"):
        floqhpc.merge(tmp_path / "merged.h5", [other])


def test_xarray_opens_every_table(full):
    import xarray

    with xarray.open_datatree(full, engine="h5netcdf") as tree:
        assert tree["crossings/L8"]["gap"].sizes == {"row": 191}
        assert tree.attrs["format_version"] == 1
        assert json.loads(tree["crossings/L8"].attrs["keys"]) == {"sites": 8}
        assert tree["about"]["input"].item().decode() == ISING_TOML + EVERYTHING


def test_plot_draws_all_that_the_file_has(full, tmp_path):
    from matplotlib.figure import Figure

    names = {path.stem for path in floqhpc.plot(full, tmp_path)}
    assert names >= {
        "heating_times",
        "estimators",
        "gaps_magnetisation",
        "diagram_L6_spin_flip",
        "trace_entropy",
        "rabi_L8",
    }
    assert len(names) == 19
    axes = floqhpc.draw(floqhpc.load(full), "gaps", Figure().add_subplot(), sites=8)
    assert len(axes.collections[0].get_offsets()) == 190
    assert "rad" in axes.get_ylabel()


def test_text_stays_text():
    from floqhpc.commands.export import _cell
    from floqhpc.plots.style import literal

    assert [_cell(text) for text in ("=1+1", "x+", "-x")] == ["'=1+1", "x+", "'-x"]
    assert literal("_$a$") == r"\$a\$"


def test_files_that_cannot_be_read_get_a_clear_message(full, tmp_path):
    h5py = hdf5.library()
    (tmp_path / "cut.h5").write_bytes(full.read_bytes()[:50_000])
    (tmp_path / "text.h5").write_text("tau,gap")
    h5py.File(tmp_path / "foreign.h5", "w").close()
    with h5py.File(shutil.copy(full, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    messages = {
        "cut": "truncated",
        "text": "not an HDF5",
        "foreign": "no floqhpc result",
        "newer": "version 99.*upgrade",
    }
    for name, message in messages.items():
        for attempt in (floqhpc.show, lambda path: floqhpc.run(full.with_suffix(".toml"), path)):
            with pytest.raises(InputError, match=message):
                attempt(tmp_path / f"{name}.h5")


def test_format_version_1_opens_whole_and_resumes(petsc, tmp_path):
    """tests/data holds files as version 1 wrote them. Never regenerate them."""
    shutil.copytree(ROOT / "tests/data", tmp_path, dirs_exist_ok=True)
    source, path = tmp_path / "format1.toml", tmp_path / "format1.h5"
    result = floqhpc.load(path)
    assert result.model == ref.ISING
    assert set(result.tables) >= {*COLUMNS, "transitions", "correlation", "runs"}
    assert all(len(result.table(name)) for name in result.tables)
    assert result.table("crossings")["gap"][0] == pytest.approx(1.5858916e-05)
    assert np.isfinite(result.rates(sigma=0.2)["heating_time"]).any()
    assert floqhpc.plot(path)
    floqhpc.run(source, path, overrides=["evolve.periods=9", "evolve.tau=[1.1, 1.2, 1.3]", "evolve.engine=kicked"])
    for tau, engine in ((1.1, "dense"), (1.2, "slepc"), (1.3, "kicked")):
        table = floqhpc.load(path)._record.tables[f"trace/L6/x+/tau={tau}"]
        expected = ref.expectation(ref.states_in_time(ref.ISING, 6, "x+", tau, 9), ref.average(ref.ISING, 6)) / 6
        np.testing.assert_allclose(table["energy"], expected, atol=1e-10)
        assert table.notes["engine"] == engine


def test_the_other_commands(full, tmp_path):
    assert "Estimated heating time" in cli("show", full).stdout
    assert cli("export", full, "crossings", ranks=2).stdout.count("\n") == 1 + 29 + 191
    assert "did you mean 'crossings'" in cli("export", full, "crossing", status=2).stderr
    (tmp_path / "example.toml").write_text(cli("example").stdout, encoding="utf-8")
    report = cli("check", tmp_path / "example.toml", "--ranks", "2").stdout
    assert all(text in report for text in ("dimension 78", "kicked engine", "spin flip broken by", "per rank"))
    assert "usage: floqhpc" in cli("--help").stdout


def test_doctor(petsc, parallel_hdf5, tmp_path):
    report = cli("doctor", ranks=2, cwd=tmp_path, env={"OMP_NUM_THREADS": "1"}).stdout
    assert all(text in report for text in ("2 ranks", "complex128", "parallel"))
    assert not list(tmp_path.iterdir())
    assert "oversubscribe" in cli("doctor", cwd=tmp_path, env={"OMP_NUM_THREADS": "4096"}, status=2).stdout


def test_analysis_needs_neither_a_launcher_nor_petsc(full):
    script = "import floqhpc as f, sys; r = f.load(sys.argv[1]); r.rates(0.1)\n"
    script += "f.find_crossings(f.System(r.model, 4), 0, 1); print(*sys.modules)"
    loaded = cli(full, python=("-c", script)).stdout.split()
    assert "floqhpc.heating.slope" in loaded
    assert "petsc4py" not in loaded


def test_draw_picks_defaults_and_refuses_what_the_file_lacks(full):
    from matplotlib.figure import Figure

    result = floqhpc.load(full)
    assert floqhpc.draw(result, "gaps", Figure().add_subplot()).get_title() == "L=8: 191 crossings"
    for name, options in (("gaps", {"colour_by": "zz"}), ("estimator", {"method": "slop"}), ("trace", {"sites": 8})):
        with pytest.raises(InputError, match="no data for the plot"):
            floqhpc.draw(result, name, Figure().add_subplot(), **options)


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


def test_terms_that_cancel_at_one_tau_do_not_choose_the_engine_for_others(tmp_path):
    tasks = "drive_scaling = 'frequency'\n[evolve]\nsites = 6\ntau = [0.5, 1.0]\nstates = 'x+'\nperiods = 3\n"
    with pytest.raises(InputError, match="kicked cannot run"):
        floqhpc.check(write_input(tmp_path, tasks + "engine = 'kicked'"))


def test_checkpoints_of_a_deleted_result_are_set_aside(tmp_path):
    source = write_input(tmp_path, "[evolve]\nsites = 6\ntau = 1.3\nstates = 'x+'\nperiods = 20")
    floqhpc.run(source, tmp_path / "out.h5").unlink()
    with pytest.warns(floqhpc.FloqhpcWarning, match="were moved"):
        path = floqhpc.run(source, tmp_path / "out.h5", overrides=["evolve.periods=5"])
    assert len(floqhpc.load(path).table("trace")) == 6
    assert len(list(tmp_path.glob("out.h5.checkpoints*/*.h5"))) == 2
