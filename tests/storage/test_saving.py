"""Saves, checkpoints and the lock: what they cost, where they go, and what survives a failure."""

import errno
import fcntl
import resource
import shutil
import socket
import types

import numpy as np
import pytest
from launch import assert_same_tables, cli, write_input

import floqhpc
from floqhpc import InputError, Stopped
from floqhpc.parallel import pace, stop
from floqhpc.runner.file_job import FileJob
from floqhpc.storage import claim
from floqhpc.storage.claim import Claim
from floqhpc.tasks.evolve import resumable

RUN = "[evolve]\nsites = 12\ntau = 1.3\nstates = 'y+'\nperiods = 6\nengine = 'kicked'\n"
RUNS = RUN.replace("1.3", "{ start = 1, stop = 2, points = 30 }")


@pytest.fixture
def unfolded(tmp_path, monkeypatch):
    """A job that saved after each run, and ended before it could write its result."""
    with monkeypatch.context() as patch:
        patch.setattr(pace, "_WORK_PER_SAVE", 0)
        patch.setattr(FileJob, "finish", FileJob.save)
        return floqhpc.run(write_input(tmp_path, RUNS), tmp_path / "out.h5", save_every=0)


@pytest.mark.slow
def test_a_save_holds_only_what_is_new_and_is_read_with_the_result(unfolded, tmp_path):
    saves = list(tmp_path.glob("out.h5.saves/*.h5"))
    assert len(saves) >= 30
    assert "still in out.h5.saves" in floqhpc.show(unfolded)
    # One of them holds the lifetimes of all runs, which are found at the end.
    assert np.ptp(sorted(path.stat().st_size for path in saves)[:-1]) < 4096
    assert_same_tables(floqhpc.run(tmp_path / "input.toml", tmp_path / "whole.h5"), unfolded)
    floqhpc.run(tmp_path / "input.toml", unfolded)
    assert not (tmp_path / "out.h5.saves").exists()
    assert_same_tables(tmp_path / "whole.h5", unfolded)


@pytest.mark.slow
def test_saves_count_only_with_their_own_result_and_without_gaps(unfolded, tmp_path):
    shutil.copytree(tmp_path / "out.h5.saves", tmp_path / "kept")
    next(tmp_path.glob("out.h5.saves/*.0.7.h5")).unlink()
    with pytest.raises(InputError, match=r"lacks .*\.0\.7\.h5"):
        floqhpc.load(unfolded)
    floqhpc.run(write_input(tmp_path, RUN), unfolded, overwrite=True)
    (tmp_path / "kept").rename(tmp_path / "out.h5.saves")
    assert len(floqhpc.load(unfolded).table("fits")) == 1
    unfolded.unlink()
    with pytest.warns(floqhpc.FloqhpcWarning, match="were moved"):
        floqhpc.run(tmp_path / "input.toml", unfolded)
    assert len(list(tmp_path.glob("out.h5.saves.*/*.h5"))) >= 30


@pytest.fixture
def slow_disk(monkeypatch):
    """On a clock of its own, a period takes 10 s and a checkpoint 100 s."""
    clock = types.SimpleNamespace(now=0.0, saving=0.0, monotonic=lambda: clock.now)
    write, batches = resumable.write_checkpoint, floqhpc.dynamics.running.Running.batches

    def slow_write(*arguments):
        clock.now, clock.saving = clock.now + 100, clock.saving + 100
        write(*arguments)

    def slow_batches(*arguments):
        for periods, rows in batches(*arguments):
            clock.now += 10 * len(periods)
            yield periods, rows

    for module in (pace, stop, resumable, floqhpc.dynamics.running):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(floqhpc.dynamics.running, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(resumable, "write_checkpoint", slow_write)
    monkeypatch.setattr(floqhpc.dynamics.running.Running, "batches", slow_batches)
    return clock


def test_slow_checkpoints_are_rare_and_the_last_ends_within_the_limit(tmp_path, slow_disk):
    with pytest.raises(Stopped, match="time limit"):
        floqhpc.run(write_input(tmp_path, RUN.replace("= 6", "= 9999")), tmp_path / "out.h5", time_limit=9000)
    assert 8700 < slow_disk.now <= 9000
    assert 300 <= slow_disk.saving <= 900


@pytest.mark.ranks
def test_a_state_that_cannot_be_written_costs_neither_the_trace_nor_the_last_checkpoint(tmp_path):
    source, path = write_input(tmp_path, RUN.replace("12", "24")), tmp_path / "out.h5"
    floqhpc.run(source, path)
    (checkpoint,) = tmp_path.glob("*.checkpoints/*.h5")
    content = checkpoint.read_bytes()
    limited = "import resource, sys; from floqhpc.cli import main; from floqhpc.parallel.world import world; world()\n"
    limited += f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({len(content) // 2},) * 2); sys.exit(main())"
    done = cli("run", source, "-o", path, "--set", "evolve.periods=9", ranks=2, python=("-c", limited))
    assert done.stderr.count("has no checkpoint at period 9") == 1
    assert checkpoint.read_bytes() == content
    assert len(floqhpc.load(path).table("trace")) == 10


def test_a_disk_without_room_for_the_states_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=10**7))
    source, path = write_input(tmp_path, RUN.replace("12", "24")), tmp_path / "out.h5"
    with pytest.raises(InputError, match=r"need 1\d.* MiB .* --checkpoints off"):
        floqhpc.run(source, path)
    assert not path.exists()
    assert len(floqhpc.load(floqhpc.run(source, path, checkpoints="off")).table("trace")) == 7
    assert not list(tmp_path.glob("*.checkpoints/*"))


def test_without_checkpoints_a_stop_that_kept_nothing_is_no_resumable_one(tmp_path):
    with pytest.raises(InputError, match="none can resume"):
        floqhpc.run(write_input(tmp_path, RUN), tmp_path / "out.h5", checkpoints=False, time_limit=0)


def test_checkpoints_elsewhere_are_found_again(tmp_path, capfd):
    source, path, scratch = write_input(tmp_path, RUN), tmp_path / "out.h5", tmp_path / "scratch"
    floqhpc.run(source, path, overrides=["evolve.periods=3"], checkpoints=scratch)
    (checkpoint,) = scratch.glob("*/*.h5")
    floqhpc.run(source, path, overrides=["evolve.engine=dense"])
    assert "continuing with the kicked engine" in capfd.readouterr().err
    with pytest.raises(InputError, match=f"are in {checkpoint.parent}"):
        floqhpc.run(source, path, overrides=["evolve.periods=9"], checkpoints=tmp_path / "other")
    (checkpoint.parent / "notes.h5").touch()
    floqhpc.run(source, path, overwrite=True, checkpoints=False)
    assert [left.name for left in checkpoint.parent.iterdir()] == ["notes.h5"]
    shutil.rmtree(scratch)
    with pytest.raises(InputError, match="cannot be found; remove the link"):
        floqhpc.run(source, path, overrides=["evolve.periods=9"])
    floqhpc.run(source, path, overwrite=True, checkpoints=scratch)


def test_a_stopped_job_has_refitted_the_finished_runs(tmp_path):
    source, path = write_input(tmp_path, RUN), tmp_path / "out.h5"
    floqhpc.run(source, path, overrides=["evolve.fit=[0, 4]"])
    with pytest.raises(Stopped):
        floqhpc.run(source, path, overrides=["evolve.fit=[2, 6]", "evolve.tau=[1.3, 1.4]"], time_limit=0)
    assert floqhpc.load(path).table("fits")[["first", "last"]].tolist() == [(2, 6)]


def test_an_unwritable_output_is_refused(tmp_path):
    source = write_input(tmp_path, RUN)
    for output in (tmp_path, source / "out.h5", tmp_path / ("long" * 100)):
        with pytest.raises(InputError, match="cannot write"):
            floqhpc.run(source, output)


@pytest.fixture
def brief_lease(monkeypatch):
    monkeypatch.setattr(claim, "BEAT", 0.05)
    monkeypatch.setattr(claim, "SILENCE", 3.0)


@pytest.mark.slow
def test_jobs_keep_apart_where_a_lock_is_seen_by_its_own_node_only(tmp_path, monkeypatch, brief_lease):
    source, path = write_input(tmp_path, RUN), tmp_path / "out.h5"
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", lambda *_: None)
        patch.setattr(socket, "gethostname", lambda: "node7")
        other = Claim(path)
    with pytest.raises(InputError, match="another job, on node7, is writing"):
        floqhpc.run(source, path)
    other._heart.kill()
    mine = Claim(path)
    with pytest.raises(InputError, match="has taken over"):
        other.ticket.confirm()
    other.release()
    mine.ticket.confirm()
    mine.release()
    with pytest.raises(InputError, match="has taken over"):
        other.ticket.confirm()


def test_a_file_system_without_locks_is_named_and_still_keeps_jobs_apart(tmp_path, monkeypatch, brief_lease):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    source, path = write_input(tmp_path, RUN), tmp_path / "out.h5"
    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING=FALSE"):
        floqhpc.run(source, path)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    other = Claim(path)
    with pytest.raises(InputError, match="another job"):
        floqhpc.run(source, path)
    other.release()
    assert floqhpc.run(source, path).exists()
