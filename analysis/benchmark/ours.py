"""floqhpc itself."""

import dataclasses
import itertools
import tempfile
import time
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from common import COMM, INPUTS, answer, engine_of, evolution, peaks, timed

import floqhpc
from floqhpc.base.precision import PRECISIONS
from floqhpc.dynamics.engines import ENGINES
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.gates.circuit import circuit_of
from floqhpc.dynamics.qubit.kicked.program import program_of
from floqhpc.dynamics.readout import Readout
from floqhpc.dynamics.slepc import krylov
from floqhpc.input.parse import parse_input
from floqhpc.model.states import state_of
from floqhpc.parallel.memory import available_memory
from floqhpc.runner.calibration import calibrated
from floqhpc.runner.file_job import FileJob
from floqhpc.runner.job import Job
from floqhpc.runner.task import Resources
from floqhpc.spectroscopy.search import adaptive
from floqhpc.spectroscopy.search.whole import Search
from floqhpc.tasks import crossings
from floqhpc.tasks.plan import plan, totals


def search(sites: str, tau_max: str) -> dict[str, Any]:
    """The whole `run`, from the input to the written file, once the kernels are loaded.

    `pieces` has the seconds of each as run, and with both its ends, as on a rank that has not done the one before.
    """
    shared, pieces, levels = [], {}, []
    sweep, probe, do, diagonalise = Job.sweep, crossings.shared_map, Search.do, adaptive.levels_at

    def together(work: Any) -> Any:
        def call(*arguments: Any) -> Any:
            seconds, value = timed(lambda: work(*arguments))
            shared.append(seconds)
            return value

        return call

    def clocked_levels(*arguments: Any) -> Any:
        start, found = time.perf_counter(), diagonalise(*arguments)
        levels.append(time.perf_counter() - start)
        return found

    def clocked_piece(search: Search, piece: tuple[float, float]) -> Any:
        before, start, found = len(levels), time.perf_counter(), do(search, piece)
        seconds, spared = time.perf_counter() - start, found.diagonalisations - (len(levels) - before)
        pieces[piece] = seconds, seconds + spared * levels[-1]
        return found

    Job.sweep, crossings.shared_map = together(sweep), together(probe)
    Search.do, adaptive.levels_at = clocked_piece, clocked_levels
    with tempfile.TemporaryDirectory() as folder:
        path = Path(COMM.bcast(folder), "search.h5")
        for overrides in (["crossings.sites=8"], [f"crossings.sites={sites}", f"crossings.tau_max={tau_max}"]):
            for record in (shared, pieces, levels):
                record.clear()
            options = {"overrides": [*overrides, "crossings.compare_grids=[]"], "overwrite": True}
            seconds, _ = timed(lambda options=options: floqhpc.run(INPUTS / "ising_grids.toml", path, **options))
        found = floqhpc.load(path).table("crossings")
        times = {"seconds": seconds, "serial": seconds - sum(shared), "levels": COMM.allreduce(levels)}
        times["pieces"] = [both for _, both in sorted(COMM.allreduce(list(pieces.items())))]
        return times | {"crossings": len(found), "values": found["gap"].tolist(), "memory": sum(peaks())}


def saving(runs: str) -> dict[str, Any]:
    """A job of that many short runs, with a save as often as the pacing allows."""
    spent: dict[str, list[float]] = {"save_alone": [], "save": [], "finish": []}

    def clocked(name: str, method: Any) -> Any:
        def call(job: Job) -> None:
            start = time.perf_counter()
            method(job)
            spent[name].append(time.perf_counter() - start)

        return call

    for name in spent:
        setattr(FileJob, name, clocked(name, getattr(FileJob, name)))
    taus = f"evolve.tau={{ start = 1, stop = 2, points = {runs} }}"
    overrides = [taus, "evolve.sites=8", "evolve.states=x+", "evolve.periods=1000", "evolve.engine=dense"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(COMM.bcast(folder), "runs.h5")
        seconds, _ = timed(lambda: floqhpc.run(INPUTS / "benchmark_L28.toml", path, overrides=overrides, save_every=0))
        saves = spent["save_alone"] + spent["save"]
        found = {"seconds": seconds, "saves": len(saves), "in all": sum(saves), "longest": max(saves)}
        found |= {"fold": spent["finish"][0], "peaks": peaks(), "bytes": COMM.rank or path.stat().st_size}
        return found | {"load": timed(lambda: COMM.rank or floqhpc.load(path))[0]}


def diagram(points: str) -> dict[str, Any]:
    """A job that is all rows."""
    with tempfile.TemporaryDirectory() as folder:
        path, taus = Path(COMM.bcast(folder), "rows.h5"), f"diagram.tau={{ start = 0, stop = 3, points = {points} }}"
        source = Path(folder, "rows.toml")
        source.write_text((INPUTS / "benchmark_L28.toml").read_text().partition("[evolve]")[0])
        floqhpc.run(source, path, overrides=[taus, "diagram.sites=8"])
        return {"bytes": COMM.rank or path.stat().st_size}


def spectrum(sites: str) -> dict[str, Any]:
    system = floqhpc.System(evolution("ising", 4).model, int(sites))
    system.spectrum(1.0)
    seconds, found = timed(lambda: system.spectrum(1.3))
    return {"seconds": seconds, "values": sorted(found.angles)}


def evolve(model: str, sites: str, name: str, periods: str, krylov_size: str | None = None) -> dict[str, Any]:
    """Seconds per period with the energy measured in each. The engine's `name` may be followed by a precision.

    The set-up includes what the first period takes beyond the others.
    """
    name, _, precision = name.partition(" ")
    if krylov_size:
        krylov.KRYLOV_SIZE = int(krylov_size)
    small, run = (
        dataclasses.replace(evolution(model, size), precision=PRECISIONS[precision or "double"])
        for size in ("4x3" if model == "torus" else 10, sites)
    )
    with closing(engine_of(small, name)) as engine:  # which loads the kernels
        engine.advance(np.ones(1, int))
    setup, engine = timed(lambda: engine_of(run, name))
    longer, first = timed(lambda: engine.advance(np.ones(1, int)))
    seconds, rows = timed(lambda: engine.advance(np.ones(int(periods), int)))
    seconds, values = seconds / int(periods), run.problem().values(np.vstack((first, rows)))[:, 1]
    found = {"seconds": seconds, "setup": setup + max(longer - seconds, 0.0), "values": values.tolist()}
    found |= {"entries": engine.share().total, "memory": sum(peaks())}
    found["work"] = _work(run.problem(), name, engine)
    engine.close()
    return found


def _work(problem: Problem, name: str, engine: Any) -> dict[str, float]:
    """The least that the main kernel needs for a period: multiply-adds, or bytes to and from memory."""
    entries, size = engine.share().total, problem.precision.bytes
    doubles = entries * size / 16  # a multiply-add in single precision counts as half of one
    if name == "kicked":  # two for each spin's rotation, and eight for the phase
        return {"multiply-adds": doubles * program_of(problem).layers()[0] * (2 * problem.sample.sites + 8)}
    if name == "gates":
        return {"multiply-adds": doubles * 16 * len(circuit_of(problem).gates)}
    if name in ("slepc/chebyshev", "sparse"):  # the columns, the diagonal, three vectors to read and two to write
        shells = [step.args[0] for step in engine._steps if hasattr(step, "args")]
        products = sum(len(engine._exponential._expansion(shell)[2]) - 1 for shell in shells)
        return {"bytes": products * (COMM.allreduce(engine._space.columns.bytes) + entries * (8 + 5 * size))}
    return {}


def with_energy(model: str, sites: str, name: str, periods: str) -> dict[str, Any]:
    """As `evolve` for a circuit, whose energy needs further work."""
    engine = engine_of(dataclasses.replace(evolution(model, sites), readout=Readout()), name)
    engine.advance(np.ones(2, int))
    return {"seconds": timed(lambda: engine.advance(np.ones(int(periods), int)))[0] / int(periods)}


def with_tolerance(model: str, sites: str, tolerance: str) -> dict[str, Any]:
    engine = engine_of(dataclasses.replace(evolution(model, sites), tolerance=float(tolerance)), "slepc/chebyshev")
    first = engine.advance(np.ones(1, int))
    seconds, rows = timed(lambda: engine.advance(np.ones(3, int)))
    engine.close()
    return {"seconds": seconds / 3, "values": [first[0, 1], *rows[:, 1]]}


def sine_error(sites: str) -> dict[str, Any]:
    """The distance of the state after one period from that with a far finer tolerance."""
    run, states = evolution("sine", sites), []
    for model in (run.model, dataclasses.replace(run.model, tolerance=1e-9)):
        engine = engine_of(dataclasses.replace(run, model=model), "kicked")
        engine.advance(np.ones(1, int))
        states.append((engine.snapshot().conj(), engine.at_rest().values.copy()))
    (bra, ket), (other_bra, other_ket) = states
    return {"error": COMM.allreduce((bra - other_bra) @ (ket - other_ket)).real ** 0.5}


def example(name: str) -> dict[str, Any]:
    """The `[evolve]` of an input, from the file to the written result, once the kernels are loaded."""
    with tempfile.TemporaryDirectory() as folder:
        source, path = Path(folder, "input.toml"), Path(COMM.bcast(folder), "example.h5")
        source.write_text((INPUTS / f"{name}.toml").read_text().partition("[floquet_hamiltonian]")[0])
        floqhpc.run(source, path, overrides=["evolve.periods=2"])
        seconds, _ = timed(lambda: floqhpc.run(source, path, overwrite=True))
        result = floqhpc.load(path)
        COMM.Barrier()
    tables = [result.table(table) for table in ("trace", "infinite_time") if table in result.tables]
    values = [table[column] for column in ("effective_energy", "entanglement") for table in tables]
    values += [result.table("profile")["value"]] if "profile" in result.tables else []
    return {"seconds": seconds, "values": np.concatenate(values).tolist()}


def prediction(name: str) -> dict[str, Any]:
    """At the default sizes, once the kernels are loaded."""
    model, taus, states = {
        "chain": (evolution("ising", 4).model, np.linspace(1, 2.6, 81), ["x+", "x-", "y+", "y-", "z+", "z-"]),
        "square": (evolution("torus", "4x4").model, [0.85, 0.9, 0.95, 1.0], ["x+", "z+", "z-", "neel"]),
        "smooth": (evolution("sine", 4).model, [0.8, 0.85, 0.9, 0.95], ["x+"]),
        "fermi": (
            floqhpc.Model({"hop": -1, "pairs": 3, "nn": 1}, {"hop": -0.5}, site="electron"),
            [0.32, 0.36],
            "neel",
        ),
        "bose": (evolution("bose", 4).model, [0.2, 0.22], "mott"),
    }[name]
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    floqhpc.predict_heating(model, taus[0], comm=COMM)
    return {"seconds": timed(lambda: floqhpc.predict_heating(model, taus, states, comm=COMM))[0], "taus": len(taus)}


def probe(sites: str, state: str, observable: str) -> dict[str, Any]:
    """One measurement on the Ising chain after 20 periods, beside a period with the energy alone."""
    for size in (12, int(sites)):
        run = dataclasses.replace(evolution("ising", size), state=state_of(state))
        plain = engine_of(run, "kicked")
        period = timed(lambda plain=plain: plain.advance(np.ones(20, int)))[0] / 20
        plain.close()
        run = dataclasses.replace(run, readout=Readout({observable: None}))
        running = run.begin(run.problem(), run.start.prepare(COMM), "kicked", COMM)
        running.advance(np.array([20]), brief=True)
        seconds, rows = timed(running.now)
    expected = run.cost(run.problem(), ENGINES["kicked"], COMM.size)
    found = {"seconds": seconds, "period": period, "value": rows[0, -1], "memory": sum(peaks())}
    return found | {"expected": expected.seconds(COMM.size) / 2, "expected memory": COMM.size * expected.bytes_per_rank}


def autocorrelation(sites: str, periods: str) -> dict[str, Any]:
    """Of the Ising chain's magnetisation, from one sample, beside a period of x+."""
    run = evolution("ising", sites)
    floqhpc.autocorrelation(run.model, 12, run.tau, 2, "z", samples=1, symmetric=True, engine="kicked", comm=COMM)
    seconds, found = timed(
        lambda: floqhpc.autocorrelation(run.model, run.sites, run.tau, int(periods), "z", samples=1, comm=COMM)
    )
    last = {"value": found["value"][-1], "error": found["error"][-1], "memory": sum(peaks())}
    return {"seconds": seconds, "period": evolve("ising", sites, "kicked", "20")["seconds"], **last}


def expansion(sites: str, order: str) -> dict[str, Any]:
    model = evolution("ising", 4).model
    floqhpc.effective_hamiltonian(model, 4, 0.5)
    seconds, found = timed(lambda: floqhpc.effective_hamiltonian(model, int(sites), 0.5, int(order)))
    return {"seconds": seconds, "terms": sum(len(table["on"]) for table in found.terms.values())}


def dimensions(side: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)  # of the rotations that these sectors leave
    model, cases = (
        floqhpc.Model({"zz": 1.0}, {}, lattice="square"),
        itertools.product((None, 0), *[range(int(side))] * 2),
    )
    return {
        "values": [
            floqhpc.System(model, f"{side}x{side}", floqhpc.Sector(k, magnetisation=m)).dimension for m, *k in cases
        ]
    }


def forecast(path: str) -> dict[str, Any]:
    """What `check` expects of an input, and the peak memory of running it."""
    tasks = plan(parse_input(Path(path).read_text()))
    resources = Resources(COMM.size, available_memory() / COMM.size)
    seconds, peak = totals(calibrated([line for task in tasks for line in task.forecasts(resources)]))
    floqhpc.run(path, Path(path).with_suffix(".h5"), overwrite=True)
    return {"expected seconds": seconds, "expected peak": peak, "peak": max(peaks())}


if __name__ == "__main__":
    answer(globals())
