"""Whole runs on one to three ranks, and the other commands."""

import numpy as np
import pytest
import reference as ref
from launch import ISING_TOML, assert_same_tables, cli, write_input

import floqhpc
from floqhpc import InputError


@pytest.mark.ranks
@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_writes_the_same_tables_through_mpio(parallel_hdf5, full, tmp_path, ranks):
    done = cli("run", full.with_suffix(".toml"), "-o", tmp_path / "out.h5", ranks=ranks)
    assert done.stdout.count("Tasks:") == 1
    assert f"{ranks} at a time" in done.stderr
    assert floqhpc.load(tmp_path / "out.h5").table("runs")[["ranks", "parallel_hdf5"]].tolist() == [(ranks, True)]
    assert_same_tables(full, tmp_path / "out.h5")


@pytest.mark.ranks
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


@pytest.mark.slow
def test_the_search_reaches_out_to_a_reference(full, tmp_path):
    tasks = "[crossings]\nsites = 8\ntau_min = 0.9\ntau_max = 1.5\n"
    tasks += "[rates]\ntau = [1.1, 1.2]\nsigma = 0.05\nreferences = [0, pi]"
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5"))
    assert 0.9 < result.table("crossings")["tau"].min() < result.table("crossings")["tau"].max() < 1.5
    expected = floqhpc.heating_times(floqhpc.load(full).crossings(8), [1.1, 1.2], 0.05, method="backtrack")
    rates = result.table("rates")
    np.testing.assert_allclose(rates["heating_time"][rates["method"] == "backtrack"], expected.heating_time, 1e-6)


@pytest.mark.ranks
def test_the_other_commands(full, tmp_path):
    assert "Estimated heating time" in cli("show", full).stdout
    assert cli("export", full, "crossings", ranks=2).stdout.count("\n") == 1 + 29 + 191
    assert "did you mean 'crossings'" in cli("export", full, "crossing", status=2).stderr
    (tmp_path / "example.toml").write_text(cli("example").stdout, encoding="utf-8")
    report = cli("check", tmp_path / "example.toml", "--ranks", "2").stdout
    assert all(text in report for text in ("dimension 78", "kicked engine", "spin flip broken by", "per rank"))
    assert "usage: floqhpc" in cli("--help").stdout


@pytest.mark.ranks
def test_doctor(petsc, parallel_hdf5, tmp_path):
    report = cli("doctor", ranks=2, cwd=tmp_path, env={"OMP_NUM_THREADS": "1"}).stdout
    assert all(text in report for text in ("2 ranks", "complex128", "parallel"))
    assert not list(tmp_path.iterdir())
    assert "oversubscribe" in cli("doctor", cwd=tmp_path, env={"OMP_NUM_THREADS": "4096"}, status=2).stdout


def test_terms_that_cancel_at_one_tau_do_not_choose_the_engine_for_others(tmp_path):
    tasks = "drive_scaling = 'frequency'\n[evolve]\nsites = 6\ntau = [0.5, 1.0]\nstates = 'x+'\nperiods = 3\n"
    with pytest.raises(InputError, match="kicked cannot run"):
        floqhpc.check(write_input(tmp_path, tasks + "engine = 'kicked'"))
