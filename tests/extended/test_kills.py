"""make test-kills: a thousand kills, which take about an hour, and a disk that really fills (needs root)."""

import subprocess

import pytest
from interruption import WORK, survive_kills
from launch import assert_same_tables, cli, write_input

import floqhpc

# As with a quota, or another job filling the disk: the free space looks fine until the write.
BLIND = "import shutil, sys, types; shutil.disk_usage = lambda _: types.SimpleNamespace(free=1e12)\n"
BLIND += "from floqhpc.cli import main; sys.exit(main())"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("work", WORK)
def test_fifty_kills(petsc, tmp_path, work, seed):
    hits = survive_kills(tmp_path, work, 50, seed + 1)
    print(work, dict(hits), flush=True)
    assert any(name.startswith("in a write") for name in hits)


@pytest.fixture
def disk(tmp_path):
    """Returns a folder, and a function that sets its size."""
    (folder := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", folder], check=True)
    yield folder, lambda size: subprocess.run(["mount", "-o", f"remount,size={size}", folder], check=True)
    subprocess.run(["umount", folder], check=True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_disk_too_full_for_the_state_keeps_the_trace_and_the_last_checkpoint(tmp_path, disk, ranks):
    """The state takes 14 MB, and the disk holds one copy."""
    (folder, resize), source = (
        disk,
        write_input(tmp_path, "[evolve]\nsites = 24\ntau = 1.3\nstates = 'y+'\nperiods = 9"),
    )
    run = "run", source, "-o", folder / "out.h5"
    resize("20m")
    cli(*run, "--set", "evolve.periods=4", ranks=2)
    (checkpoint,) = folder.glob("*.checkpoints/*.h5")
    content = checkpoint.read_bytes()
    assert "--checkpoints off" in cli(*run, ranks=ranks, status=2).stderr
    blind = {"ranks": ranks, "python": ("-c", BLIND)}
    assert "is intact" in cli(*run, "--time-limit", "0:00:00", **blind, status=2).stderr
    assert len(floqhpc.load(folder / "out.h5").table("trace")) == 6
    assert "has no checkpoint at period 9" in cli(*run, **blind).stderr
    assert checkpoint.read_bytes() == content
    assert_same_tables(floqhpc.run(source, tmp_path / "whole.h5"), folder / "out.h5")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_disk_that_fills_at_any_point_loses_nothing_saved(tmp_path, disk, ranks):
    """It grows a little with each attempt, so that the saves and then the result file run into its end."""
    (folder, resize), source = disk, write_input(tmp_path, WORK["search"])
    run, rows, failures = ("run", source, "-o", folder / "out.h5"), 0, []
    for size in (round(24 * 1.5**step) for step in range(16)):
        resize(f"{size}k")
        done = cli(*run, ranks=ranks, python=("-c", BLIND), status=(0, 2))
        if done.returncode == 0:
            break
        failures.append(done.stderr.partition("cannot write ")[2].partition(":")[0])
        assert done.stderr.count("is intact") == 1
        if (folder / "out.h5").exists():
            result = floqhpc.load(folder / "out.h5")
            assert rows <= (rows := sum(len(result.table(name)) for name in result.tables))
    assert any(".saves" in failure for failure in failures)
    assert failures[-1].endswith("out.h5")
    assert_same_tables(floqhpc.run(source, tmp_path / "whole.h5"), folder / "out.h5")
