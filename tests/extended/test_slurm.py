"""make test-slurm: the job scripts under a real one-machine SLURM that listens on loopback only.

Needs root, and Debian's slurmctld, slurmd, slurm-client and libpmix-dev. Takes about five minutes.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from launch import ENVIRONMENT, ROOT, assert_same_tables, cli, write_input

import floqhpc

CONFIGURATION = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmUser=root
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=all Nodes={host} Default=YES
"""
LAUNCHERS = ["mpirun", "srun --mpi=pmix"]
AWKWARD = "my input; $(touch injected).toml"


class Cluster:
    def __init__(self, folder):
        self.env = ENVIRONMENT | {"SLURM_CONF": str(folder / "slurm.conf")}

    def call(self, *command, **options):
        options = {"env": self.env, "check": True, "text": True, "stdout": subprocess.PIPE} | options
        return subprocess.run(list(map(str, command)), **options).stdout

    def submit(self, folder, launcher, *arguments):
        """Submit, wait until the queue is empty, and return all logs."""
        site = f'LAUNCHER=({launcher})\nload_environment() {{ PATH="{Path(sys.executable).parent}:$PATH"; }}\n'
        (folder / "site.sh").write_text(site)
        env = self.env | {"FLOQHPC_SITE": str(folder / "site.sh")}
        self.call(ROOT / "jobscripts/submit", *arguments, "--ntasks=2", "--mem-per-cpu=4G", cwd=folder, env=env)
        deadline = time.monotonic() + 900
        while self.call("squeue", "--noheader"):
            assert time.monotonic() < deadline
            time.sleep(1)
        logs = "".join(log.read_text() for log in sorted(folder.glob("slurm-*.out")))
        assert (folder / "out_plots/summary.txt").exists(), logs
        assert not (folder / "injected").exists()
        return logs


@pytest.fixture(scope="module")
def cluster():
    if os.geteuid() or not shutil.which("slurmctld"):
        pytest.fail("needs root and: apt-get install slurmctld slurmd slurm-client libpmix-dev")
    with tempfile.TemporaryDirectory() as name:  # short, since it holds sockets
        folder = Path(name)
        (folder / "spool").mkdir()
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=socket.gethostname().split(".")[0], folder=folder))
        found = Cluster(folder)
        with (folder / "log").open("w") as log:
            daemons = [
                subprocess.Popen([d, "-D"], env=found.env, stdout=log, stderr=log) for d in ("slurmctld", "slurmd")
            ]
        try:
            for _ in range(60):
                if "idle" in found.call("sinfo", "--noheader", check=False):
                    break
                time.sleep(1)
            else:
                pytest.fail((folder / "log").read_text())
            yield found
        finally:
            found.call("scancel", "--partition=all", check=False)
            for daemon in daemons:
                daemon.terminate()
                daemon.wait()


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_search_and_its_analysis(cluster, tmp_path, launcher):
    write_input(tmp_path, "[crossings]\nsites = 8\ntau_max = 'pi'", name=AWKWARD)
    cluster.submit(tmp_path, launcher, "search", AWKWARD, "out.h5")
    assert len((tmp_path / "out_plots/crossings.csv").read_text().splitlines()) == 1 + 191
    assert floqhpc.load(tmp_path / "out.h5").table("runs")[["ranks", "parallel_hdf5"]].tolist() == [(2, True)]


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_an_array_merges_into_the_whole(cluster, tmp_path, launcher):
    source = write_input(
        tmp_path, "[evolve]\nsites = 12\ntau = [1.3, 2.2]\nstates = ['x+', 'z+']\nperiods = 50", name=AWKWARD
    )
    cluster.submit(tmp_path, launcher, "array", AWKWARD, "out.h5", 2)
    cli("run", source, "-o", tmp_path / "whole.h5")
    assert_same_tables(tmp_path / "whole.h5", tmp_path / "out.h5")


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_job_reaches_its_limit_requeues_and_finishes(cluster, tmp_path, launcher):
    """SLURM looks at limits every 30 s, so the warning comes within the first half minute of each start."""
    arguments = ["realtime", "out.h5"] if launcher == "mpirun" else ["search", AWKWARD, "out.h5"]
    write_input(tmp_path, "[evolve]\nsites = 28\ntau = 1.3\nstates = 'x+'\nperiods = 600", name=AWKWARD)
    logs = cluster.submit(tmp_path, launcher, *arguments, "--time=1", "--signal=B:USR1@30")
    assert "stopped by SIGUSR1" in logs
    assert "requeueing" in logs
    result = floqhpc.load(tmp_path / "out.h5")
    assert len(result.table("runs")) > 1
    assert result.table("progress")["done"].tolist() == [1]
    # The first periods do not feel the length of the ring: a value of Rakcheev and Läuchli at L=20.
    assert result.table("trace")["energy"][5] == pytest.approx(0.148369327838, abs=1e-9)
