"""Ranks that round differently, as on two kinds of node. Run as: mpirun -n 2 python unlike_ranks.py FOLDER

On all ranks but the first, NumPy's and SciPy's results are off in the last digit, and whatever chooses from such
numbers raises an error. Each run must equal the same run on one rank.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.special
from launch import assert_same_tables, write_input

import floqhpc
from floqhpc import Model
from floqhpc.dynamics import evolution
from floqhpc.dynamics.qubit.kicked import program
from floqhpc.dynamics.sparse import chebyshev
from floqhpc.model.drives import Smooth
from floqhpc.parallel.world import alone, world
from floqhpc.tasks.evolve import runs

TILTED = {"x": 0.747, "y": 1.106, "zz": {"strength": -0.322, "shell": 2}, "z": 0.63}
ON_THE_LAST = {"x": [{"strength": -0.859}, {"strength": -0.876, "on": [[7]]}]}
BRICKS = [
    {"terms": {"xx, yy": {"strength": 1.0, "on": on}, "zx": {"normal": 0.5, "on": on}}, "share": 0.5}
    for on in ([[0, 1], [2, 3], [4, 5], [6, 7]], [[1, 2], [3, 4], [5, 6]])
]
ISING = {"x": 0.5, "z": 0.5, "zz": 0.5}, {"x": 0.5, "z": -0.5, "zz": -0.5}
# name: (model, sites, state, engines)
RUNS = {
    "clusters": (Model(TILTED, ON_THE_LAST, 1, "frequency", "open", "pauli"), 8, "z+ z-", ["kicked", "auto"]),
    "bricks": (Model(steps=BRICKS).at(seed=1, realisation=0), 8, "x+ z-", ["kicked", "gates", "slepc"]),
    "sine": (Model(*ISING, waveform="sine", tolerance=1e-3), 8, "thermal(0.4, 1)", ["kicked", "slepc/chebyshev"]),
    "long series": (Model(*ISING, operators="pauli"), 13, "effective_ground", ["slepc/chebyshev", "slepc"]),
}
TASKS = """waveform = "sine"
tolerance = 1e-3
[diagram]
sites = 5
tau = [0.3, 0.4, 0.5, 0.6]
[evolve]
sites = 8
tau = 0.5
states = "ground"
periods = 3
engine = "kicked"
"""


def round_differently():
    rng = np.random.default_rng(5)

    def noisy(function):
        return lambda *a, **k: (found := function(*a, **k)) * (1 + 2.3e-16 * rng.integers(-1, 2, np.shape(found)))

    def refuse(*_, **__):
        raise AssertionError("this rank makes a choice of its own")

    for module, name in ((np, "angle"), (np.linalg, "det"), (scipy.linalg, "expm"), (scipy.special, "ndtri")):
        setattr(module, name, noisy(getattr(module, name)))
    program.compile_circuit = chebyshev.real_time_weights = evolution.choose_engine = evolution.expand = refuse
    Smooth._slices = runs.schedule = refuse


def trace(name, engine, comm):
    model, sites, state, _ = RUNS[name]
    observables = ["effective_energy", "xx", "entanglement"]
    engine, _, solver = engine.partition("/")
    options = {"engine": engine, "solver": solver or None, "observables": observables}
    return floqhpc.evolve(model, sites, state, 0.508, 3, comm=comm, **options)


if __name__ == "__main__":
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    comm, folder = world(), Path(sys.argv[1])
    if comm.rank:
        round_differently()
    for name, (*_, engines) in RUNS.items():
        for engine in engines:
            shared = trace(name, engine, comm)
            if comm.rank == 0:
                for column, values in trace(name, engine, alone()).items():
                    np.testing.assert_allclose(shared[column], values, 0, 1e-10, err_msg=f"{name}, {engine}, {column}")
                print(name, engine, shared["energy"][-1])
    source = comm.bcast(write_input(folder, TASKS) if comm.rank == 0 else None)
    floqhpc.run(source, folder / "shared.h5", comm=comm)
    if comm.rank == 0:
        assert_same_tables(floqhpc.run(source, folder / "alone.h5", comm=alone()), folder / "shared.h5")
        print("the input agrees")
