"""A real SLURM of two nodes and a head, each in network, mount and host-name namespaces of its own.

Nothing listens outside them. The nodes share this machine's first two CPUs, and its files except `local`.
"""

import secrets
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from launch import ENVIRONMENT, ROOT

HOSTS = {"head": "10.77.0.1", "node1": "10.77.0.11", "node2": "10.77.0.12"}
CONFIGURATION = """ClusterName=test
SlurmctldHost=head
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=2,batch_sched_delay=0
KillWait=10
SlurmUser=root
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool-%n
TmpFS={folder}/local
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=node[1-2] CPUs=2 CoresPerSocket=2 RealMemory=10000
PartitionName=all Nodes=node[1-2] Default=YES
"""
_ENTER = (
    'hostname "$1" && mount --bind "$2/hosts" /etc/hosts && mount -t tmpfs tmpfs "$2/local" && shift 2 && exec "$@"'
)
# The nodes' ranks share two CPUs, so waiting ones must give way.
_SHARING = {"OMPI_MCA_mpi_yield_when_idle": "1"}


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.local, self._prefix = folder, folder / "local", f"floqhpc-{secrets.token_hex(3)}"
        plain = {key: value for key, value in ENVIRONMENT.items() if "rmaps" not in key and "sigkill" not in key}
        self.env = plain | _SHARING | {"SLURM_CONF": str(folder / "slurm.conf")}

    def start(self):
        self.local.mkdir()
        (self.folder / "slurm.conf").write_text(CONFIGURATION.format(folder=self.folder))
        hosts = {"localhost": "127.0.0.1", **HOSTS}
        (self.folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
        for host in HOSTS:
            self._connect(host)
        log = self.enter_context((self.folder / "log").open("w"))
        for host in HOSTS:
            (self.folder / f"spool-{host}").mkdir()
            command = self._on(host, "slurmctld" if host == "head" else "slurmd", "-D")
            daemon = subprocess.Popen(command, env=self.env, stdout=log, stderr=log)
            self.callback(daemon.wait)
            self.callback(daemon.terminate)
        self.wait_until(lambda: self.call("sinfo", "--noheader", "--format=%D %t", check=False) == "2 idle\n", 60)
        self.callback(self.clear)

    def _connect(self, host):
        def ip(place, arguments):
            subprocess.run(["ip", "-n", f"{self._prefix}-{place}", *arguments.split()], check=True)

        subprocess.run(["ip", "netns", "add", f"{self._prefix}-{host}"], check=True)
        self.callback(subprocess.run, ["ip", "netns", "delete", f"{self._prefix}-{host}"])
        if host == "head":
            ip(host, "link add eth0 type bridge")
        else:
            ip("head", f"link add {host} master eth0 up type veth peer name eth0 netns {self._prefix}-{host}")
        for arguments in (f"address add {HOSTS[host]}/24 dev eth0", "link set eth0 up", "link set lo up"):
            ip(host, arguments)

    def _on(self, host, *command):
        entering = ["nsenter", f"--net=/run/netns/{self._prefix}-{host}", "unshare", "--uts", "--mount"]
        return [*entering, "sh", "-c", _ENTER, "sh", host, str(self.folder), *map(str, command)]

    def call(self, *command, **options):
        options = {"env": self.env, "check": True, "text": True, "stdout": subprocess.PIPE} | options
        return subprocess.run(self._on("head", *command), timeout=600, **options).stdout

    def wait_until(self, condition, seconds=900):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, (self.folder / "log").read_text()[-5000:]
            time.sleep(0.5)

    def submit(self, folder, launcher, *arguments, prelude=""):
        """Returns the job's number. `prelude` is Python that each floqhpc process runs first."""
        (folder / "bin").mkdir()
        program = f"#!{sys.executable}\nimport os, sys, time\n{prelude}\nfrom floqhpc.cli import main\nsys.exit(main())"
        (folder / "bin/floqhpc").write_text(program)
        (folder / "bin/floqhpc").chmod(0o755)
        (folder / "site.sh").write_text(f'LAUNCHER=({launcher})\nload_environment() {{ PATH="{folder}/bin:$PATH"; }}\n')
        env = self.env | {"FLOQHPC_SITE": str(folder / "site.sh")}
        return self.call(ROOT / "jobscripts/submit", *arguments, cwd=folder, env=env).split()[1]

    def logs(self, folder):
        """Once the queue is empty."""
        self.wait_until(lambda: not self.call("squeue", "--noheader"))
        return {log.stem.removeprefix("slurm-"): log.read_text() for log in sorted(Path(folder).glob("slurm-*.out"))}

    def clear(self):
        self.call("scancel", "--partition=all")
        self.wait_until(lambda: not self.call("squeue", "--noheader"))
