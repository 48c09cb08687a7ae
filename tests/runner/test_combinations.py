"""A result does not depend on when its jobs saved, stopped or lost their saves."""

import shutil

import numpy as np
import pytest
from launch import ROOT, assert_same_tables, cli, write_input

import floqhpc
from floqhpc.parallel import pace
from floqhpc.runner.file_job import FileJob
from floqhpc.storage.saves import fold, read_result

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
RANDOM_FIELD = """[model]
steps = [{ terms = { zz = 1.0, z = { uniform = 0.5 } }, share = 1.0 }, { kick = { x = "0.9 pi" } }]
[disorder]
realisations = 2
[autocorrelation]
sites = 6
tau = 0.5
periods = 4
observables = "z"
samples = 3
"""
RUNS = "[evolve]\nsites = 6\ntau = [1.0, 1.1, 1.2, 1.3]\nstates = 'y+'\nperiods = 6\n"


@pytest.mark.ranks
def test_random_combinations_equal_one_plain_run(petsc, tmp_path):
    done = cli(ROOT / "tests/combinations.py", tmp_path, 0, 10, python=("-m", "mpi4py"), ranks=3)
    assert done.stdout.count("agrees") == 10


@pytest.mark.ranks
@pytest.mark.parametrize(("site", "first"), [("boson", 100), ("fermion", 110)])
def test_so_do_those_of_particles(site, first, petsc, tmp_path):
    done = cli(ROOT / "tests/combinations.py", tmp_path, first, 2, site, python=("-m", "mpi4py"), ranks=3)
    assert done.stdout.count("agrees") == 2


def test_an_autocorrelation_in_a_sweep_has_all_samples_however_often_it_is_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(pace, "_WORK_PER_SAVE", 0)
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, "", RANDOM_FIELD), tmp_path / "out.h5", save_every=0))
    models = [result.model.at(seed=0, realisation=number) for number in range(2)]
    alone = [floqhpc.autocorrelation(model, 6, 0.5, 4, "z", samples=3)["value"] for model in models]
    np.testing.assert_allclose(result.table("autocorrelation")["value"], np.ravel(alone), atol=1e-12)
    np.testing.assert_allclose(result.table("mean_autocorrelation")["value"], np.mean(alone, axis=0), atol=1e-12)


def test_running_a_sweep_again_mends_a_table_that_an_earlier_release_lost(tmp_path):
    source = write_input(tmp_path, "", RANDOM_FIELD)
    whole, path = floqhpc.run(source, tmp_path / "whole.h5"), tmp_path / "lost.h5"
    record = read_result(whole)[0]
    record.tables = {name: table for name, table in record.tables.items() if "autocorrelation" not in name}
    for marker in record.under("points"):
        marker.notes = {}
    fold(path, record)
    assert_same_tables(whole, floqhpc.merge(tmp_path / "merged.h5", [path]))
    assert_same_tables(whole, floqhpc.run(source, path))


def test_a_job_whose_saves_are_deleted_under_it_still_writes_all_its_rows(tmp_path, monkeypatch):
    source, finish = write_input(tmp_path, RUNS), FileJob.finish
    whole = floqhpc.run(source, tmp_path / "whole.h5")
    monkeypatch.setattr(FileJob, "finish", lambda job: (shutil.rmtree(f"{job.path}.saves"), finish(job)))
    assert_same_tables(whole, floqhpc.run(source, tmp_path / "out.h5"))


KILLED_AT_THE_END = """
import sys
from floqhpc.cli import main
from floqhpc.parallel.pace import Pace
from floqhpc.runner.file_job import FileJob
Pace.is_due, FileJob.finish = lambda _: True, FileJob.save
sys.exit(main())
"""


@pytest.mark.ranks
def test_a_result_that_lacks_the_saves_of_one_rank_does_not_count_as_done(tmp_path):
    source, path = write_input(tmp_path, RUNS), tmp_path / "out.h5"
    cli("run", source, "-o", path, python=("-c", KILLED_AT_THE_END), ranks=2)
    for save in tmp_path.glob("out.h5.saves/*.1.1.*.h5"):
        save.unlink()
    with pytest.warns(floqhpc.FloqhpcWarning, match="is gone, so rows are missing"):
        assert "Unfinished" in floqhpc.show(path)
    with pytest.raises(floqhpc.InputError, match="is unfinished"):
        floqhpc.merge(tmp_path / "merged.h5", [path])
    assert_same_tables(floqhpc.run(source, tmp_path / "whole.h5"), floqhpc.run(source, path))
