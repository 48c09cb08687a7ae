"""What differs between clusters: processors, MPI libraries, launchers and paths."""

import os
import shutil
import signal
import subprocess

import pytest
from launch import ENVIRONMENT, ROOT, assert_same_tables, cli, wait_for, write_input

import floqhpc

RUN = "[diagram]\nsites = 4\ntau = [1, 2, 3]\n[evolve]\nsites = 18\ntau = 1.3\nstates = 'y+'\nperiods = 2\n"


@pytest.mark.ranks
def test_ranks_that_round_differently_take_the_choices_of_the_first(petsc, tmp_path):
    lines = cli(ROOT / "tests/unlike_ranks.py", tmp_path, python=("-m", "mpi4py"), ranks=2).stdout.splitlines()
    assert float(lines[0].split()[-1]) == pytest.approx(0.0539899978, abs=1e-10)
    assert lines[-1] == "the input agrees"


@pytest.mark.ranks
def test_any_folder_takes_parallel_writes(parallel_hdf5, tmp_path):
    """Open MPI's own MPI-IO fails on long paths, and its ROMIO on a colon."""
    source = write_input(tmp_path, RUN)
    whole = floqhpc.run(source, tmp_path / "whole.h5")
    for folder, library in (("long" * 60, "ompio"), ("nfs:12:30", "^ompio")):
        cli("run", source, "-o", tmp_path / folder / "a:b.h5", ranks=2, env={"OMPI_MCA_io": library})
        assert_same_tables(whole, tmp_path / folder / "a:b.h5")


def cached_names(package, cache, **env):
    code = "from floqhpc.base.compiled import sign; sign(7)"
    cli(code, python=("-c",), cwd=package, env={"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(package), **env})
    return {path.name for path in cache.rglob("*.nbc")}


@pytest.mark.slow
def test_kernels_are_filed_by_processor_and_by_the_constants_of_other_files(tmp_path):
    shutil.copytree(ROOT / "floqhpc", tmp_path / "floqhpc", ignore=shutil.ignore_patterns("__pycache__"))
    first = cached_names(tmp_path, tmp_path / "first")
    assert first == cached_names(tmp_path, tmp_path / "again")
    assert not first & cached_names(tmp_path, tmp_path / "other", NUMBA_CPU_NAME="generic")
    side = tmp_path / "floqhpc/dynamics/qubit/matrix/side.py"  # which has no kernel itself
    side.write_text(side.read_text().replace("LEAF = 6", "LEAF = 7"))
    assert not first & cached_names(tmp_path, tmp_path / "changed")


@pytest.mark.slow
def test_cached_kernels_of_other_argument_types_are_not_taken(tmp_path):
    code = "from floqhpc.base.compiled import sign; import numpy; print(sign({}), *sign.signatures)"
    options = {"python": ("-c",), "env": {"NUMBA_CACHE_DIR": str(tmp_path)}}
    for argument in ("2**40", "numpy.int8(1)"):
        cli(code.format(argument), **options)
    wide, narrow = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(narrow, wide)
    assert cli(code.format("2**40"), **options).stdout.split()[0] == "-1.0"


def test_overwrite_holds_until_the_job_has_written_its_own_result(tmp_path, monkeypatch):
    source, path = write_input(tmp_path, "[diagnostics]\nsites = 4\ntau = 1"), tmp_path / "out.h5"

    def taus_after(tau, job, restarts):
        monkeypatch.setenv("SLURM_JOB_ID", job)
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        floqhpc.run(source, path, overrides=f"diagnostics.tau={tau}", overwrite=True)
        return floqhpc.load(path).table("diagnostics")["tau"].tolist()

    assert taus_after(1, "41", "0") == [1]
    assert taus_after(2, "42", "1") == [2]  # requeued before it ever started
    assert taus_after(3, "42", "2") == [2, 3]
    assert taus_after(4, "42", "0") == [4]


def test_the_job_script_passes_usr1_round_an_mpirun_that_is_a_script(tmp_path):
    """As Intel MPI's is. The launcher beside it only notes the signal, since any real one would do the same."""
    scripts = {
        "mpirun": 'export I_MPI_MPIRUN=mpirun\n"${0%/*}/mpiexec" "$@"\nexit $?',
        "mpiexec": "trap 'exit 75' USR1\ntouch started\nfor _ in $(seq 600); do sleep 0.05; done",
        "squeue": "",
        "scontrol": 'echo " JobState=RUNNING " "$@" | tee -a asked',
        "site.sh": "LAUNCHER=(mpirun)\nload_environment() { :; }",
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}{os.pathsep}{ENVIRONMENT['PATH']}", "SLURM_JOB_ID": "7"}
    env |= {"FLOQHPC_JOBSCRIPTS": str(ROOT / "jobscripts"), "FLOQHPC_SITE": str(tmp_path / "site.sh")}
    job = subprocess.Popen(["bash", ROOT / "jobscripts/search.sbatch", "input.toml"], cwd=tmp_path, env=env)
    assert wait_for((tmp_path / "started").exists, job)
    job.send_signal(signal.SIGUSR1)
    assert job.wait(60) == 75
    assert "requeue 7" in (tmp_path / "asked").read_text()
