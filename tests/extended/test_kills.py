"""make test-kills: fifty kills, and a disk that really fills."""

import subprocess

import pytest
from interruption import survive_kills
from launch import assert_same_tables, cli, write_input


@pytest.mark.parametrize(("work", "kills"), [("search", 16), ("kicked", 17), ("slepc", 17)])
def test_fifty_kills(petsc, tmp_path, work, kills):
    hits, during_writes = survive_kills(tmp_path, work, kills, seed=1)
    print(f"{work}: {hits} kills, {during_writes} of them during a write")
    assert during_writes > 0


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path):
    """Mounts a small tmpfs, so it needs root. The state takes 14 MB, and the disk holds one copy."""
    source = write_input(tmp_path, "[evolve]\nsites = 24\ntau = 1.3\nstates = 'y+'\nperiods = 9")
    (disk := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=20m", "tmpfs", disk], check=True)
    try:
        cli("run", source, "-o", disk / "out.h5", "--set", "evolve.periods=4", ranks=2)
        (checkpoint,) = disk.glob("*.checkpoints/*.h5")
        content = checkpoint.read_bytes()
        assert "the disk has" in cli("run", source, "-o", disk / "out.h5", ranks=2, status=2).stderr
        # As with a quota, or another job filling the disk: the free space looks fine until the write.
        blind = "import shutil, sys, types; shutil.disk_usage = lambda _: types.SimpleNamespace(free=1e12)\n"
        blind += "from floqhpc.cli import main; sys.exit(main())"
        for ranks in (1, 2):
            assert (
                "is intact"
                in cli("run", source, "-o", disk / "out.h5", ranks=ranks, python=("-c", blind), status=2).stderr
            )
        assert checkpoint.read_bytes() == content
        subprocess.run(["mount", "-o", "remount,size=60m", disk], check=True)
        cli("run", source, "-o", disk / "out.h5", ranks=2)
        cli("run", source, "-o", tmp_path / "whole.h5", ranks=2)
        assert_same_tables(tmp_path / "whole.h5", disk / "out.h5")
    finally:
        subprocess.run(["umount", disk], check=True)
