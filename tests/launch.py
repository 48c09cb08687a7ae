"""Starting the real program, alone or under the real mpirun."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import floqhpc

ROOT = Path(__file__).parents[1]
ISING_TOML = """[model]
average = { x = 0.5, z = 0.5, zz = 0.5 }
drive = { x = 0.5, z = -0.5, zz = -0.5 }
"""
EVERYTHING = """
[observables]
magnetisation = { z = 1 }
[diagram]
sites = 6
tau = { start = 0, stop = "pi", points = 41 }
observables = ["magnetisation", "spin_flip"]
[crossings]
sites = [6, 8]
tau_max = "pi"
observables = "magnetisation"
compare_grids = 300
[heating]
sites = [6, 8]
tau = [1.3, 2.2]
states = "z+ z-"
[rates]
tau = { start = 0.8, stop = 2.8, points = 21 }
sigma = 0.05
[correlation]
sites = 10
[golden_rule]
sites = [8, 10]
[matrix_elements]
sites = 6
tau_max = 1.5
[commensurate]
sites = 6
tau_max = 3.5
[diagnostics]
sites = 8
tau = [0.5, 1.5]
[floquet_hamiltonian]
sites = 6
tau = 0.01
[rabi]
sites = 8
tau = 1.1
[evolve]
sites = 8
tau = [1.3, 2.2]
states = ["x+", "z+ z-"]
periods = 30
observables = ["entropy", "xx"]
"""
# Taken before any test starts MPI in this process, which adds variables that would confuse a new mpirun.
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}
MEASUREMENTS_OF_THE_RUN = ("runs",)
MAY_START_RANKS = True


def start(*arguments, ranks=None, env=None, python=("-m", "floqhpc"), **options):
    assert MAY_START_RANKS or (ranks or 1) == 1, "give this test the marker ranks"
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    return subprocess.Popen(
        [*launcher, sys.executable, *python, *map(str, arguments)],
        env=ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def kill(process):
    """SIGKILL for a process that `start` made, and for its ranks."""
    family = []
    with suppress(psutil.NoSuchProcess):
        family = [*psutil.Process(process.pid).children(recursive=True), psutil.Process(process.pid)]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.send_signal(signal.SIGKILL)
    process.communicate()


def finish(process, status=0):
    """The time limit only turns a hang into a failure."""
    try:
        out, err = process.communicate(timeout=300)
    except subprocess.TimeoutExpired:
        kill(process)
        raise
    assert process.returncode in np.atleast_1d(status), f"status {process.returncode}\n{out}\n{err}"
    assert status == 1 or "Traceback" not in err, err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def cli(*arguments, status=0, **options):
    return finish(start(*arguments, **options), status)


def wait_for(condition, process, pause=0.002):
    """True once `condition` holds; False if the process ends first."""
    while process.poll() is None:
        if condition():
            return True
        time.sleep(pause)
    return False


def write_input(folder, tasks, model=ISING_TOML, name="input.toml"):
    (folder / name).write_text(model + tasks, encoding="utf-8")
    return folder / name


def assert_same_tables(first, second, tolerance=1e-10, tables=None):
    first, second = floqhpc.load(first), floqhpc.load(second)
    if tables is None:
        assert first.tables == second.tables
    for name in tables or set(first.tables) - set(MEASUREMENTS_OF_THE_RUN):
        a, b = first.table(name), second.table(name)
        assert a.dtype.names == b.dtype.names
        for column in a.dtype.names:
            if a[column].dtype.kind == "f":
                # A fit takes logarithms and divides, which magnifies rounding in the trace.
                relative = 1e-6 if name == "fits" else tolerance
                np.testing.assert_allclose(a[column], b[column], relative, tolerance, err_msg=f"{name}.{column}")
            else:
                np.testing.assert_array_equal(a[column], b[column], err_msg=f"{name}.{column}")
