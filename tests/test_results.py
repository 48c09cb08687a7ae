"""Reading, exporting and plotting a result file."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
import reference as ref
from launch import EVERYTHING, ISING_TOML, ROOT, cli, write_input
from matplotlib.figure import Figure

import floqhpc
from floqhpc import InputError
from floqhpc.storage import hdf5

COLUMNS = {
    "crossings": "sites,tau,gap,transfer,resolved",
    "rates": "method,sites,tau,heating_time,valid",
    "estimate": "tau,heating_time,low,high,method,sites",
    "trace": "sites,state,tau,period,energy",
    "fits": "sites,state,tau,heating_time,error,first,last,valid",
    "diagram": "sites,tau,level,angle,energy",
}


@pytest.mark.slow
@pytest.mark.parametrize("table", COLUMNS)
def test_export_has_the_promised_columns_at_full_precision(full, table):
    floqhpc.export(full, table, stream := io.StringIO())
    assert stream.getvalue().startswith(COLUMNS[table])
    rows, stored = list(csv.DictReader(io.StringIO(stream.getvalue()))), floqhpc.load(full).table(table)
    for name in stored.dtype.names:
        cells = np.array([row[name] for row in rows])
        np.testing.assert_array_equal(cells if stored[name].dtype.kind == "U" else cells.astype(float), stored[name])


def test_xarray_opens_every_table(full):
    import xarray

    with xarray.open_datatree(full, engine="h5netcdf") as tree:
        assert tree["crossings/L8"]["gap"].sizes == {"row": 191}
        assert tree.attrs["format_version"] == 1
        assert json.loads(tree["crossings/L8"].attrs["keys"]) == {"sites": 8}
        assert tree["about"]["input"].item().decode() == ISING_TOML + EVERYTHING


@pytest.mark.slow
def test_many_observables_and_text_in_any_script_are_stored(tmp_path):
    names = [f"observable_with_a_long_name_{number:03}" for number in range(600)]
    text = "# größe π\n[observables]\n" + "".join(
        f"{name} = {{ z = {k}, xx = 0.123456789, zz = 1.23456789e-3, yy = 0.987654321, x = 0.12345678912345 }}\n"
        for k, name in enumerate(names)
    )
    text += f"[evolve]\nsites = 4\ntau = 1\nstates = 'z+'\nperiods = 1\nobservables = {names}"
    path = floqhpc.run(write_input(tmp_path, text), tmp_path / "out.h5")
    np.testing.assert_allclose(np.diff(floqhpc.load(path).table("trace")[names][0].tolist()), 0.5)
    with hdf5.library().File(path) as file:
        assert len(file["trace/L4/z+/tau=1.0"].attrs["settings"]) > 2**16
        for kind in (file["about/input"].dtype, file.attrs.get_id("conventions").dtype):
            assert hdf5.library().check_string_dtype(kind).encoding == "utf-8"
        assert "größe π" in file["about/input"].asstr()[0]


@pytest.mark.slow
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
    assert len(names) == 22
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


@pytest.mark.slow
@pytest.mark.parametrize("checkpoints", ["format1.h5.checkpoints", "checkpoints2"])
def test_every_format_version_opens_whole_and_resumes(petsc, tmp_path, checkpoints):
    """tests/data holds files as each version wrote them. Never regenerate them."""
    shutil.copytree(ROOT / "tests/data", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "tests/data" / checkpoints, tmp_path / "format1.h5.checkpoints", dirs_exist_ok=True)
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


@pytest.mark.parametrize("name", ["xxz.h5", "saves1.h5"])
def test_a_state_without_fixed_sz_and_saves_of_version_1_resume(petsc, tmp_path, capfd, name):
    """The first has a checkpoint in the space of all magnetisations, and the second has its trace in saves."""
    shutil.copytree(ROOT / "tests/data", tmp_path, dirs_exist_ok=True)
    assert len(floqhpc.load(tmp_path / name).table("trace")) == 4
    path = floqhpc.run(tmp_path / "xxz.toml", tmp_path / name, overrides=["evolve.periods=7"])
    expected = ref.expectation(ref.states_in_time(ref.XXZ, 8, "z+ z-", 1.1, 7), ref.average(ref.XXZ, 8)) / 8
    np.testing.assert_allclose(floqhpc.load(path).table("trace")["energy"], expected, atol=1e-10)
    assert "starting again" not in capfd.readouterr().err


def test_a_checkpoint_of_version_3_resumes_in_its_single_precision(tmp_path, capfd):
    shutil.copytree(ROOT / "tests/data", tmp_path, dirs_exist_ok=True)
    overrides = ["evolve.periods=7", "evolve.engine=sparse", "evolve.precision=single"]
    trace = floqhpc.load(floqhpc.run(tmp_path / "xxz.toml", tmp_path / "single.h5", overrides=overrides)).table("trace")
    expected = ref.expectation(ref.states_in_time(ref.XXZ, 8, "z+ z-", 1.1, 7), ref.average(ref.XXZ, 8)) / 8
    assert (abs(trace["energy"] - expected) < trace["rounding_error"]).all()
    assert "starting again" not in capfd.readouterr().err


@pytest.mark.slow
def test_analysis_needs_neither_a_launcher_nor_petsc(full):
    script = "import floqhpc as f, sys; r = f.load(sys.argv[1]); r.rates(0.1)\n"
    script += "f.find_crossings(f.System(r.model, 4), 0, 1); print(*sys.modules)"
    loaded = cli(full, python=("-c", script)).stdout.split()
    assert "floqhpc.heating.slope" in loaded
    assert "petsc4py" not in loaded


def test_many_traces_have_a_colour_each_and_a_legend():
    from matplotlib.figure import Figure

    axes = floqhpc.draw(ROOT / "analysis/data/ising_realtime.h5", "trace", Figure().add_subplot())
    assert len({line.get_color() for line in axes.lines if line.get_linestyle() == "-"}) == 36
    assert axes.get_legend().get_title().get_text() == "18 of 36 lines"
    assert len(axes.get_legend().get_texts()) == 18


def test_draw_picks_defaults_and_refuses_what_the_file_lacks(full):
    from matplotlib.figure import Figure

    result = floqhpc.load(full)
    assert floqhpc.draw(result, "gaps", Figure().add_subplot()).get_title() == "L=8: 191 crossings"
    for name, options in (("gaps", {"colour_by": "zz"}), ("estimator", {"method": "slop"}), ("trace", {"sites": 8})):
        with pytest.raises(InputError, match="no data for the plot"):
            floqhpc.draw(result, name, Figure().add_subplot(), **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
def test_plots_of_a_prediction_beside_runs_that_end_before_their_half_life(tmp_path):
    tasks = "drive_strength = 'A'\n[parameters]\nA = [0.9, 1]\n[heating]\nsites = [6, 8]\nomega = [2.3, 2.4]\n"
    tasks += "[evolve]\nsites = 6\ntau = 0.45\nstates = 'x+'\nperiods = 12\nprofile = 'z'"
    path = floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5")
    names = {file.name for file in floqhpc.plot(path)}
    assert "mean_half_life.png" in names
    assert "mean_real_time.png" not in names

    def drawn(name, **options):
        return floqhpc.draw(path, name, Figure().add_subplot(), A=1, **options)

    table = floqhpc.load(path).at(A=1).table("heating")
    np.testing.assert_allclose(drawn("heating_times").lines[1].get_ydata(), table["heating_time"])
    assert drawn("heating_curves", omega=2.4).get_title().startswith("ω=2.4")
    assert "ω=6.98" in drawn("profile", period=0.9).get_title()
