"""make test-slurm: the job scripts under a real SLURM of two nodes. Takes about 20 minutes.

Needs root, and Debian's slurmctld, slurmd, slurm-client, libpmix-dev and iproute2.
"""

import ast
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from extended.slurm_cluster import Cluster
from launch import assert_same_tables, write_input

import floqhpc

both_launchers = pytest.mark.parametrize("launcher", ["mpirun", "srun --mpi=pmix"])
AWKWARD = "my input; $(touch injected).toml"
ACROSS = "--nodes=2", "--ntasks-per-node=1"
RUNS = "[evolve]\nsites = 20\ntau = [1.3, 2.2]\nstates = 'x+'\nperiods = 12\n"
REPORT = """
if "run" in sys.argv:
    from floqhpc.parallel.memory import available_memory
    from floqhpc.parallel.threads import own_cores, thread_count
    with open(f"rank{os.getpid()}", "w") as file:
        print((os.uname()[1], sorted(own_cores()), thread_count(), available_memory() / 2**20), file=file)
"""
SLOW_AT_FIRST = """
if "run" in sys.argv and not os.environ.get("SLURM_RESTART_COUNT") and os.environ.get("SLURM_ARRAY_TASK_ID") != "1":
    from floqhpc.dynamics.qubit.kicked.engine import KickedEngine as Engine
    advance = Engine.advance
    Engine.advance = lambda self, counts, *more: time.sleep({} * sum(counts)) or advance(self, counts, *more)
"""
"""Slows each period of a job's first start by some seconds, except in part 1 of an array."""


@pytest.fixture(scope="module")
def running():
    if os.geteuid() or not (shutil.which("slurmctld") and shutil.which("ip")):
        pytest.fail("needs root and: apt-get install slurmctld slurmd slurm-client libpmix-dev iproute2")
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as found:  # short, since it holds sockets
        found.start()
        yield found


@pytest.fixture
def cluster(running):
    yield running
    running.clear()


def finished(cluster, folder):
    logs = cluster.logs(folder)
    assert (folder / "out_plots/summary.txt").exists(), logs
    assert not (folder / "injected").exists()
    return logs


def assert_equals_an_unbroken_run(folder):
    assert_same_tables(floqhpc.run(folder / AWKWARD, folder / "whole.h5"), folder / "out.h5")


@both_launchers
@pytest.mark.parametrize(
    ("options", "ranks", "threads", "memory"),
    [
        (["--nodes=2", "--ntasks-per-node=2"], 4, 1, 2048),
        (["-N", "2", "--ntasks-per-node=1", "--cpus-per-task=2", "--mem=3G"], 2, 2, 3072),
    ],
)
def test_each_rank_gets_its_cpus_and_memory(cluster, tmp_path, launcher, options, ranks, threads, memory):
    write_input(tmp_path, "[crossings]\nsites = 8\ntau_max = 'pi'", name=AWKWARD)
    cluster.submit(tmp_path, launcher, "search", AWKWARD, "out.h5", *options, prelude=REPORT)
    finished(cluster, tmp_path)
    reports = sorted(ast.literal_eval(path.read_text()) for path in tmp_path.glob("rank*"))
    print(launcher, *options, reports)
    assert [report[2:] for report in reports] == [(threads, memory)] * ranks
    for node in ("node1", "node2"):
        cores = [report[1] for report in reports if report[0] == node]
        assert len(set().union(*cores)) == 2
        assert min(map(len, cores)) >= threads
    assert len((tmp_path / "out_plots/crossings.csv").read_text().splitlines()) == 1 + 191
    assert floqhpc.load(tmp_path / "out.h5").table("runs")[["ranks", "parallel_hdf5"]].tolist() == [(ranks, True)]


@both_launchers
def test_a_job_reaches_its_limit_requeues_and_finishes(cluster, tmp_path, launcher):
    """With mpirun SLURM's warning stops it, and with srun the time that the script says is left."""
    write_input(tmp_path, RUNS.replace("[1.3, 2.2]", "1.3").replace("12", "40"), name=AWKWARD)
    warning = "--signal=B:USR1@90" if launcher == "mpirun" else "--signal=B:CONT@1"
    options = *ACROSS, "--time=2", warning
    job = cluster.submit(tmp_path, launcher, "search", AWKWARD, "out.h5", *options, prelude=SLOW_AT_FIRST.format(4))
    log = finished(cluster, tmp_path)[job]
    assert ("stopped by SIGUSR1" if launcher == "mpirun" else "stopped by the time limit") in log
    assert len(floqhpc.load(tmp_path / "out.h5").table("runs")) == 2
    assert_equals_an_unbroken_run(tmp_path)


def test_a_job_that_is_killed_at_its_limit_is_requeued(cluster, tmp_path):
    write_input(tmp_path, RUNS, name=AWKWARD)
    options = *ACROSS, "--time=1", "--signal=B:USR1@10"
    job = cluster.submit(tmp_path, "mpirun", "search", AWKWARD, "out.h5", *options, prelude=SLOW_AT_FIRST.format(999))
    assert "DUE TO TIME LIMIT" in finished(cluster, tmp_path)[job]
    assert_equals_an_unbroken_run(tmp_path)


@both_launchers
def test_only_the_last_part_of_an_array_is_requeued(cluster, tmp_path, launcher):
    write_input(tmp_path, RUNS, name=AWKWARD)
    options = 2, *ACROSS, "--time=1", "--signal=B:USR1@10", "--", "--checkpoints", tmp_path / "scratch"
    job = cluster.submit(tmp_path, launcher, "array", AWKWARD, "out.h5", *options, prelude=SLOW_AT_FIRST.format(8))
    logs = finished(cluster, tmp_path)
    assert [logs[f"{job}_{part}"].count("evolve L=20: kicked") for part in (1, 2)] == [1, 2]
    assert logs[f"{job}_1"].count("Tasks:") == 1
    assert len(list(tmp_path.glob("scratch/*/*.h5"))) == 2
    assert_equals_an_unbroken_run(tmp_path)


@both_launchers
def test_a_cancelled_job_stays_cancelled(cluster, tmp_path, launcher):
    write_input(tmp_path, RUNS, name=AWKWARD)
    prelude = SLOW_AT_FIRST.format(2)
    job = cluster.submit(tmp_path, launcher, "search", AWKWARD, "out.h5", *ACROSS, prelude=prelude)
    cluster.wait_until((tmp_path / "out.h5").exists)
    cluster.call("scancel", job)
    assert "requeue" not in cluster.logs(tmp_path)[job]
    assert "Unfinished" in floqhpc.show(tmp_path / "out.h5")


def test_the_benchmark_job_starts_the_slepc_engine_across_nodes(cluster, tmp_path):
    shorter = 'sys.argv += ["--set", "evolve.sites=20"] * ("run" in sys.argv)'
    job = cluster.submit(tmp_path, "mpirun", "realtime", "out.h5", *ACROSS, prelude=shorter)
    assert "slepc engine" in finished(cluster, tmp_path)[job]
    # A value of Rakcheev and Läuchli.
    assert floqhpc.load(tmp_path / "out.h5").table("trace")["energy"][5] == pytest.approx(0.148369327838, abs=1e-9)


@pytest.mark.parametrize("option", ["-o", "--checkpoints"])
def test_a_folder_that_only_one_node_has_is_named(cluster, tmp_path, option):
    run = sys.executable, "-m", "floqhpc", "run", write_input(tmp_path, RUNS), option, cluster.local / "place"
    options = {"cwd": tmp_path, "check": False, "stderr": subprocess.STDOUT}
    printed = cluster.call("srun", "--mpi=pmix", *ACROSS, "--mem=2G", *run, **options)
    assert f"rank 1 on node2 cannot reach {cluster.local}" in printed


@pytest.mark.parametrize("plugin", ["none", "pmix", "pmi2"])
def test_a_shell_in_a_step_of_many_tasks_runs_alone_and_can_launch(cluster, tmp_path, plugin):
    write_input(tmp_path, "[diagram]\nsites = 4\ntau = [1, 2]")
    run = f"{sys.executable} -m floqhpc run input.toml"
    (tmp_path / "typed").write_text(f"{run} -o alone.h5; mpirun -n 2 {run} -o two.h5; true")
    step = f"srun --mpi={plugin} --nodes=1 --ntasks=2 --mem=2G --pty bash -c '[ $SLURM_PROCID != 0 ] || . ./typed'"
    printed = cluster.call("script", "--quiet", "--command", step, "terminal", cwd=tmp_path, check=False)
    for name, ranks in (("alone.h5", 1), ("two.h5", 2)):
        assert (tmp_path / name).exists(), printed
        assert floqhpc.load(tmp_path / name).table("runs")["ranks"].tolist() == [ranks]


def test_a_step_that_cannot_join_its_tasks_is_refused(cluster, tmp_path):
    run = sys.executable, "-m", "floqhpc", "run", write_input(tmp_path, RUNS)
    printed = cluster.call(
        "srun", "--mpi=none", *ACROSS, "--mem=2G", *run, cwd=tmp_path, check=False, stderr=subprocess.STDOUT
    )
    assert "--mpi=pmix" in printed
    assert not (tmp_path / "input.h5").exists()
