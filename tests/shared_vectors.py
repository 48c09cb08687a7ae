"""Run under mpirun: a prediction whose ranks share every vector, against the same on one rank."""

import sys
import warnings
from pathlib import Path

from launch import assert_same_tables, write_input

import floqhpc
from floqhpc.parallel.world import alone, world
from floqhpc.runner import study

MODELS = {
    "kicked": "[model]\naverage = { x = 0.5, z = 0.5, zz = 0.5 }\ndrive = { x = 0.5, z = -0.5, zz = -0.5 }\n",
    "conserved": '[model]\naverage = { "xx, yy" = 1.0, zz = { strength = 0.6, uniform = 0.5 } }\n'
    "drive = { ziz = 0.5 }\n[disorder]\nrealisations = 1\n",
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    comm, folder = world(), Path(sys.argv[1])
    study._ALONE_BYTES = 0
    for name, model in MODELS.items():
        task = '[heating]\nsites = 13\ntau = 1.3\nstates = ["bloch(1, 0)"]\n'
        source = comm.bcast(write_input(folder, task, model) if comm.rank == 0 else None)
        floqhpc.run(source, folder / f"{name} shared.h5", comm=comm)
        if comm.rank == 0:
            single = floqhpc.run(source, folder / f"{name} alone.h5", comm=alone())
            assert_same_tables(single, folder / f"{name} shared.h5", 1e-5, ["heating", "hot_rates", "short_runs"])
            print(name, "agrees")
