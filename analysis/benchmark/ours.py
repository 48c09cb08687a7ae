"""Measurements that run on floqhpc's own stack, under mpirun: floqhpc, stock MFN and the limits."""

import json
import resource
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

import floqhpc
from floqhpc.config.input import parse_input
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.rows import Rows
from floqhpc.dynamics.slepc import krylov, library
from floqhpc.dynamics.slepc.space import Space
from floqhpc.dynamics.sparse import SparseRows
from floqhpc.dynamics.trace import Evolution
from floqhpc.model.pauli import PauliSum
from floqhpc.parallel.world import world
from floqhpc.tasks.job import Job

COMM = world()
INPUTS = Path(__file__).parents[2] / "inputs"
TAU = {"ising": 1.3, "frequency": 1.3, "flip": 0.5}


def _evolution(model: str, sites: int) -> Evolution:
    given = parse_input((INPUTS / f"{model}.toml").read_text())
    return Evolution(given.model, None, sites, "x+", TAU[model], 1, 1, {})


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    COMM.Barrier()
    start = time.perf_counter()
    value = work()
    COMM.Barrier()
    return time.perf_counter() - start, value


def _memory() -> int:
    return COMM.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def search(sites: str, tau_max: str) -> dict[str, Any]:
    """The whole `run`, from the input to the written file, once the kernels are loaded."""
    shared, sweep = [], Job.sweep
    Job.sweep = lambda *arguments: shared.append(_timed(lambda: sweep(*arguments))[0])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(COMM.bcast(folder), "search.h5")
        for overrides in (["crossings.sites=8"], [f"crossings.sites={sites}", f"crossings.tau_max={tau_max}"]):
            options = {"overrides": [*overrides, "crossings.compare_grids=[]"], "overwrite": True}
            seconds, _ = _timed(lambda options=options: floqhpc.run(INPUTS / "ising_grids.toml", path, **options))
        count = len(floqhpc.load(path).table("crossings"))
        return {"seconds": seconds, "serial": seconds - shared[-1], "crossings": count, "memory": _memory()}


def eigensolvers(sites: str) -> dict[str, Any]:
    unitary = floqhpc.System(_evolution("ising", 4).model, int(sites)).propagator(1.3)
    symmetric = (unitary + unitary.T).real
    solvers = {
        "eigvals": lambda: np.linalg.eigvals(unitary),
        "eigh": lambda: scipy.linalg.eigh(symmetric, driver="evd"),
    }
    return {name: float(np.median(timeit.repeat(solver, number=1, repeat=31))) for name, solver in solvers.items()}


def spectrum(sites: str) -> dict[str, Any]:
    system = floqhpc.System(_evolution("ising", 4).model, int(sites))
    system.spectrum(1.0)
    seconds, found = _timed(lambda: system.spectrum(1.3))
    return {"seconds": seconds, "values": sorted(found.angles)}


def evolve(model: str, sites: str, name: str, periods: str, krylov_size: str | None = None) -> dict[str, Any]:
    """Seconds per period with the energy measured in each, after one period that loads the kernels."""
    if krylov_size:
        krylov.KRYLOV_SIZE = int(krylov_size)
    small, run = _evolution(model, 12), _evolution(model, int(sites))
    small.start(small.problem(), name, COMM).close()
    setup, engine = _timed(lambda: run.start(run.problem(), name, COMM))
    first = engine.advance(np.ones(1, int))
    seconds, rows = _timed(lambda: engine.advance(np.ones(int(periods), int)))
    found = {"seconds": seconds / int(periods), "setup": setup, "values": [first[0, 1], *rows[:, 1]]}
    found |= {"entries": engine.share().total, "memory": _memory()}
    engine.close()
    return found


def copy(entries: str) -> dict[str, Any]:
    source = np.ones(int(entries) // COMM.size, complex)
    target = source.copy()
    return {"seconds": min(_timed(lambda: np.copyto(target, source))[0] for _ in range(10))}


def _assembled(rows: Rows, operator: PauliSum) -> Any:
    """An ordinary complex AIJ matrix, with the rows in floqhpc's cache-friendly order."""
    petsc, sparse, count = library.load()[0], SparseRows(rows, operator), len(rows.states)
    local, numbers = sparse.matrix, sparse.request.fetch(rows.offset + np.arange(count))
    entries = local.data / sparse.request.fetch(rows.roots)[local.indices]
    whole = scipy.sparse.csr_matrix((entries, numbers[local.indices], local.indptr), (count, rows.total))
    whole.sum_duplicates()
    csr = whole.indptr.astype(petsc.IntType), whole.indices.astype(petsc.IntType), whole.data.astype(complex)
    return petsc.Mat().createAIJ(((count, rows.total),) * 2, csr=csr, comm=COMM)


def stock(model: str, sites: str, periods: str) -> dict[str, Any]:
    """SLEPc's MFN with its default solver and basis size, on assembled matrices, to floqhpc's tolerance."""
    slepc, problem = library.load()[1], _evolution(model, int(sites)).problem()
    rows = Rows(problem.group, COMM)
    *steps, energy = (_assembled(rows, operator) for operator in (*problem.exponents, problem.measured[1]))
    (state, result), values = energy.createVecs(), []
    state.array[:] = rows.roots
    state.normalize()
    solvers = [slepc.MFN().create(COMM) for _ in steps]
    for solver, matrix in zip(solvers, steps, strict=True):
        solver.setOperator(matrix)
        solver.getFN().setType(slepc.FN.Type.EXP)
        solver.getFN().setScale(-1j)
        solver.setTolerances(krylov.TOLERANCE, 100)
        solver.setUp()

    def period() -> None:
        for solver in solvers:
            solver.solve(state, result)
            result.copy(state)
        energy.mult(state, result)
        values.append(result.dot(state).real)

    # x+ is an eigenstate of the Ising drive's first step, which makes the first period too easy.
    if model == "ising":
        period()
    return {"seconds": np.mean([_timed(period)[0] for _ in range(int(periods))]), "values": values}


def traffic(sites: str) -> dict[str, Any]:
    """What the busiest rank sends per period (`kicked`) and receives per product (`slepc`), and the model of it."""
    run, ranks, sent = _evolution("ising", int(sites)), COMM.size, []

    class Counting(type(COMM)):
        def Isend(self, buffer: np.ndarray, peer: int) -> Any:
            sent.append(buffer.nbytes)
            return super().Isend(buffer, peer)

    problem = run.problem()
    engine = run.start(problem, "kicked", Counting(COMM))
    engine.advance(np.ones(4, int))
    entries, size = ENGINES["kicked"].cost(problem, 1, 1, ranks).entries, problem.group.dimension
    space = Space(problem.group, problem.exponents, COMM)
    found = {
        "kicked messages": len(sent) / 4,
        "model": ranks - 1,
        "kicked bytes": sum(sent) / 4,
        "model ": 16 * entries * (ranks - 1) / ranks**2,
        "slepc bytes": 16 * (len(space.amplitudes) - len(space.rows.states)),
        "bound": 16 * min(size * (ranks - 1), size * len(space.flips)) / ranks,
    }
    return {key: max(COMM.allgather(value)) for key, value in found.items()}


if __name__ == "__main__":
    outcome = globals()[sys.argv[1]](*sys.argv[2:])
    if COMM.rank == 0:
        print(json.dumps(outcome))
