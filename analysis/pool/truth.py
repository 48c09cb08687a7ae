"""Make truth.csv: the half-life of every point of the pool, from real time at two lengths.

    mpirun -n 2 python analysis/pool/truth.py

The ranks take the runs in turn; they need about two and a half core-hours in all. Finished traces are kept in
results/pool/.
"""

import csv

import numpy as np
from models import FOLDER, HALVES, TRUTH, points

from floqhpc import Model
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.qubit.kicked.program import is_plain
from floqhpc.heating.half_life import half_life
from floqhpc.model.charges import final_energy
from floqhpc.model.states import state_of
from floqhpc.parallel.world import alone, world

TRACES = FOLDER.parents[1] / "results/pool"


def real_half_life(name: str, model: Model, sites: int, tau: float, state: str, periods: int) -> float:
    """The run ends once it has shown its half-life."""
    path = TRACES / f"{name} L{sites} tau={tau} {state.replace('/', ' over ')}.npy"
    final = final_energy(model.sample(sites), tau, state_of(state))

    def of(energy: np.ndarray) -> float:
        return half_life(np.arange(len(energy)), energy - final)

    if not path.exists():
        run = Evolution(model, None, sites, state_of(state), tau, periods)
        problem = run.problem()
        engine = "kicked" if is_plain(problem) else "slepc/chebyshev"
        running = run.begin(problem, run.start.prepare(alone()), engine, alone())
        energy = running.now()[:, 1]
        for _, rows in running.batches(run.readout.marks, 0, periods, alone()):
            energy = np.append(energy, rows[:, 1])
            if np.isfinite(of(energy)):
                break
        running.engine.close()
        np.save(path, energy)
    return of(np.load(path))


if __name__ == "__main__":
    from floqhpc.dynamics.slepc.library import load

    load()  # on all ranks together
    TRACES.mkdir(parents=True, exist_ok=True)
    rows, comm = [point for half in HALVES for point in points(half)], world()
    for name, model, lengths, *run in rows[comm.rank :: comm.size]:
        print(name, *run[:2], [real_half_life(name, model, sites, *run) for sites in lengths], flush=True)
    comm.Barrier()
    if comm.rank == 0:
        with TRUTH.open("w") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["model", "tau", "state", "sites", "half_life", "longer_sites", "longer_half_life"])
            for name, model, lengths, *run in rows:
                pairs = [(sites, f"{real_half_life(name, model, sites, *run):g}") for sites in lengths]
                writer.writerow([name, *run[:2], *pairs[0], *pairs[1]])
