"""make test-install: the package works outside the checkout, from a wheel and from a git URL."""

import subprocess
import sys

import pytest
from launch import ENVIRONMENT, ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_its_example(tmp_path_factory, source):
    """On wheels alone, so this also covers MPICH, a serial h5py and the absence of PETSc."""
    folder, venv = tmp_path_factory.mktemp(source), tmp_path_factory.getbasetemp() / "venv"
    env = {key: value for key, value in ENVIRONMENT.items() if key not in ("PYTHONPATH", "H5PY_ALWAYS_USE_MPI")}
    env["PATH"] = f"{venv / 'bin'}:{env['PATH']}"

    def run(*command):
        return subprocess.run(command, cwd=folder, env=env, check=True, text=True, stdout=subprocess.PIPE).stdout

    if not venv.exists():
        run(sys.executable, "-m", "venv", venv)
    run("pip", "uninstall", "--quiet", "--yes", "floqhpc")
    if source == "wheel":
        run("pip", "wheel", "--quiet", "--no-deps", ROOT)
    run("pip", "install", "--quiet", "mpich", *(folder.glob("*.whl") if source == "wheel" else [f"git+file://{ROOT}"]))
    assert str(venv) in run("python", "-c", "import floqhpc; print(floqhpc.__file__)")
    (folder / "ising.toml").write_text(run("floqhpc", "example"), encoding="utf-8")
    summary = run("mpirun", "-n", "2", "floqhpc", "run", "ising.toml")
    assert "1366" in summary
    assert "on 2 rank" in summary
    assert "heating_times.png" in run("floqhpc", "plot", "ising.h5")
    assert "serial" in run("floqhpc", "doctor")
