import os
import shutil
from functools import cache

import launch
import numpy as np
import pytest
import threadpoolctl
from hypothesis import settings
from launch import EVERYTHING, cli, write_input  # also records the environment before MPI starts
from reference import ISING

import floqhpc
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.slepc import library
from floqhpc.parallel.world import world
from floqhpc.storage import hdf5

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _several_ranks_need_their_marker(request, monkeypatch):
    """Ranks that wait for each other crawl beside other work, so make test runs their tests alone."""
    is_alone = request.node.get_closest_marker("ranks") or "extended" in request.path.parts
    monkeypatch.setattr(launch, "MAY_START_RANKS", bool(is_alone))


def _unavailable(reason):
    """On the wheels-only stack such tests are skipped; CI demands the full stack."""
    (pytest.fail if os.environ.get("FLOQHPC_FULL_STACK") else pytest.skip)(reason)


@pytest.fixture(scope="session", autouse=True)
def _one_thread_and_mpi():
    world()
    hdf5.library()
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def petsc():
    try:
        return library.load()[0]
    except floqhpc.InputError as error:
        _unavailable(str(error))


@pytest.fixture(scope="session")
def parallel_hdf5():
    if not hdf5.is_parallel():
        _unavailable("h5py is built without MPI")


@pytest.fixture(scope="session")
def ising_crossings():
    return cache(lambda sites: floqhpc.find_crossings(floqhpc.System(ISING, sites), 0.0, np.pi))


@pytest.fixture(scope="session")
def full(tmp_path_factory):
    folder = tmp_path_factory.mktemp("größe π")
    done = cli("run", write_input(folder, EVERYTHING), ranks=1, cwd=folder)
    assert "crossings L=8" in done.stderr
    assert "too short to say" in done.stdout
    return folder / "input.h5"


@pytest.fixture
def copy(full, tmp_path):
    shutil.copytree(full.parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / "input.toml", tmp_path / "input.h5"


@pytest.fixture(params=list(ENGINES))
def engine(request):
    if request.param.startswith("slepc"):
        request.getfixturevalue("petsc")
    return request.param
