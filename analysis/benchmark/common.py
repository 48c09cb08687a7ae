"""What the measurements that run under mpirun share."""

import dataclasses
import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from circuits import CIRCUITS, HUBBARD_TAU, SINE_AVERAGE, SINE_DRIVE, SINE_TAU, STEP

import floqhpc
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.readout import Readout
from floqhpc.input.parse import parse_input
from floqhpc.model.size import size_on
from floqhpc.model.states import state_of
from floqhpc.parallel.world import world

COMM = world()
INPUTS = Path(__file__).parents[2] / "inputs"
TAU = {"ising": 1.3, "frequency": 1.3, "flip": 0.5}


def evolution(model: str, sites: int | str) -> Evolution:
    """`model` is an input's name; "torus" is the Ising model on the square lattice, and "xxz" starts from Néel.

    "fermi" and "bose" are Hubbard rings whose hopping is modulated by half.
    """
    if model in ("fermi", "bose"):
        site, state, interaction = ("electron", "neel", 4.0) if model == "fermi" else ("boson", "mott", 2.5)
        hubbard = floqhpc.Model({"hop": -1.0, "pairs": interaction}, {"hop": -0.5}, site=site)
        return Evolution(hubbard, None, int(sites), state_of(state), HUBBARD_TAU, 1)
    if model == "xxz":
        xxz = floqhpc.Model({"xx": 1.0, "yy": 1.0, "zz": 0.6}, {"zz": 0.4})
        return Evolution(xxz, None, int(sites), state_of("z+ z-"), TAU["ising"], 1)
    if model in CIRCUITS:
        given = floqhpc.Model(steps=[{"terms": terms, "share": 1 / 3} for terms in CIRCUITS[model](int(sites))])
        return Evolution(given, None, int(sites), state_of("x+"), STEP * 3 / 2, 1, Readout({"own": {"z": 1.0}}))
    if model == "sine":
        given = floqhpc.Model(SINE_AVERAGE, SINE_DRIVE, waveform="sine")
        return Evolution(given, None, int(sites), state_of("x+"), SINE_TAU, 1)
    name, lattice = ("ising", "square") if model == "torus" else (model, "chain")
    given = parse_input((INPUTS / f"{name}.toml").read_text()).model
    return Evolution(
        dataclasses.replace(given, lattice=lattice), None, size_on(lattice, sites), state_of("x+"), TAU[name], 1
    )


def engine_of(run: Evolution, name: str, comm: Any = COMM) -> Engine:
    return ENGINES[name](run.problem(), run.start.prepare(comm).amplitudes, comm)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    COMM.Barrier()
    start = time.perf_counter()
    value = work()
    COMM.Barrier()
    return time.perf_counter() - start, value


def peaks() -> list[int]:
    """Of each rank's memory, in bytes."""
    return COMM.allgather(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def answer(cases: dict[str, Any]) -> None:
    """Run the case that the command line names, and print its outcome as one line of JSON."""
    outcome = cases[sys.argv[1]](*sys.argv[2:])
    if COMM.rank == 0:
        print(json.dumps(outcome))
