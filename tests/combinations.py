"""Seeded random ways of getting to one result, each held against one plain run.

A seed chooses the tasks, a sweep, disorder, the parts of an array, and for each job its ranks, when it saves, when it
stops, and which of its files are then deleted. Run it as

    mpirun -n 3 python combinations.py FOLDER FIRST_SEED COUNT [SITE]
"""

import itertools
import random
import shutil
import sys
import time
import warnings
from pathlib import Path

import pytest
from launch import assert_same_tables

import floqhpc
from floqhpc.dynamics import running
from floqhpc.parallel.pace import Pace
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import alone, world
from floqhpc.runner.file_job import FileJob

MODEL = """[model]
steps = [{{ terms = {{ z = {field}, zz = 1.0 }}, share = 0.5 }}, {{ terms = {{ x = {amplitude} }}, share = 0.5 }}]
[observables]
m = {{ z = {amplitude}, xx = 0.3 }}
"""
PARTICLES = """[model]
site = "{site}"
average = {{ hop = -1.0, n = {field}, nn = 1.1 }}
drive = {{ hop = {amplitude} }}
[observables]
m = {{ nn = {amplitude}, hop = 0.3 }}
"""
FOR_PARTICLES = {
    "'x+'": "'neel'",
    "'z'": "'hop'",
    "[4, 5]": "4",
    "[5, 6]": "[4, 6]",
    "'kicked'": "'sparse'",
    ", 'ground'": "",
}
"""What stands in the tasks in place of what only spins have."""
TASKS = {
    "diagram": "[diagram]\nsites = [4, 5]\ntau = [0.4, 0.9, 1.3]\nobservables = 'm'\n",
    "diagnostics": "[diagnostics]\nsites = 6\ntau = [0.5, 1.5]\n",
    "expansion": "[floquet_hamiltonian]\nsites = [4, 6]\ntau = [0.1, 0.2]\norder = 3\n",
    "weak drive": "[matrix_elements]\nsites = 4\ntau_max = 1.5\n[commensurate]\nsites = 4\ntau_max = 0.5\n",
    "crossings": "[crossings]\nsites = 4\ntau_max = 2.2\nobservables = 'm'\ncompare_grids = 50\n[rabi]\nsites = 4\n",
    "heating": "[heating]\nsites = [5, 6]\ntau = [1.2, 1.3]\nstates = 'x+'\n",
    "rates": "[rates]\ntau = [1.2, 1.3]\n[golden_rule]\nsites = [4, 6]\n[correlation]\nsites = 6\n",
    "evolve": "[evolve]\nsites = 6\ntau = [1.3, 2.2]\nstates = ['x+', 'ground']\nperiods = 7\nevery = 2\n"
    "observables = ['m', 'entanglement']\nprofile = 'z'\ninfinite_time = true\nengine = '{engine}'\n",
    "autocorrelation": "[autocorrelation]\nsites = 6\ntau = 0.9\nperiods = 5\nobservables = ['m', 'z']\n"
    "samples = 2\nengine = '{engine}'\n",
}


def random_input(rng, site=None):
    names = {*rng.sample(sorted(TASKS), rng.randint(1, 3)), rng.choice(["evolve", "autocorrelation"])}
    names |= {"heating"} if "rates" in names else set()  # or else the estimate needs a flow of ten spins
    values, realisations = rng.choice([[], [], [0.5], [0.4, 0.6]]), rng.choice([0, 0, 1, 2, 3])
    field = "{ strength = 0.5, uniform = 0.3 }" if realisations else "0.5"
    text = (PARTICLES if site else MODEL).format(field=field, amplitude='"h"' if values else "0.5", site=site)
    text += "".join(TASKS[name] for name in sorted(names)).format(engine=rng.choice(["dense", "kicked", "slepc"]))
    for word, other in FOR_PARTICLES.items() if site else ():
        text = text.replace(word, other)
    return (
        text.replace('"boson"', '"boson"\ncutoff = 2\nfilling = 0.5')
        + f"[parameters]\nh = {values}\n" * bool(values)
        + f"[disorder]\nrealisations = {realisations}\n" * bool(realisations)
    )


def one_job(source, path, part, comm, seed, is_killed):
    """Returns whether it finished. A job that `is_killed` ends with its saves still beside the result."""
    rng = random.Random(f"{seed} {comm.rank}")
    chance, looks, patience = rng.choice([0.0, 0.3, 1.0]), itertools.count(), rng.choice([5, 20, 60, 10**9])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "_BATCH_SECONDS", 0)
        patch.setattr(Pace, "is_due", lambda _: rng.random() < chance)
        patch.setattr(Stop, "reason", lambda self, _=0.0: "chance" if self.worked and next(looks) > patience else None)
        if is_killed:
            patch.setattr(FileJob, "finish", FileJob.save)
        try:
            floqhpc.run(source, path, part=part, comm=comm)
        except floqhpc.Stopped:
            return False
    return not is_killed


def delete_some(path, rng):
    """All saves, the last ones of one rank, or the checkpoints. A gap between saves would be refused."""
    saves = sorted(path.parent.glob(f"{path.name}.saves/*.h5"), key=lambda save: int(save.name.split(".")[3]))
    rank, kind = rng.choice("012"), rng.choice(["nothing", "saves", "one rank's", "one rank's", "checkpoints"])
    if kind == "one rank's":
        own = [save for save in saves if save.name.split(".")[2] == rank]
        for save in own[rng.randint(0, len(own)) :]:
            save.unlink()
    elif kind != "nothing":
        shutil.rmtree(f"{path}.{kind}", ignore_errors=True)


def wait_for_all(comm):
    """Without spinning, since there may be fewer cores than ranks."""
    barrier = comm.Ibarrier()
    while not barrier.Test():
        time.sleep(0.002)


def try_combination(folder, seed, comm, site=None):
    rng, source = random.Random(seed), folder / "input.toml"
    text, count = random_input(rng, site), rng.choice([1, 1, 2, 3])
    if comm.rank == 0:
        folder.mkdir()
        source.write_text(text)
        floqhpc.run(source, folder / "plain.h5", comm=alone())
    parts = [folder / f"{number}.h5" for number in range(1, count + 1)]
    for number, path in enumerate(parts, 1):
        is_done = False
        while not is_done:
            wait_for_all(comm)
            ranks, job_seed, is_killed = rng.randint(1, comm.size), rng.random(), rng.random() < 0.4
            group = comm.Split(comm.rank < ranks)
            if comm.rank < ranks:
                is_done = one_job(source, path, (number, count) if count > 1 else None, group, job_seed, is_killed)
            wait_for_all(comm)
            group.Free()
            if not (is_done := comm.bcast(is_done)) and comm.rank == 0:
                delete_some(path, random.Random(job_seed))
    if comm.rank == 0:
        assert_same_tables(
            folder / "plain.h5", floqhpc.merge(folder / "all.h5", parts) if count > 1 else parts[0], 1e-8
        )
        print(f"seed {seed} agrees", flush=True)
        shutil.rmtree(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
    first, count = map(int, sys.argv[2:4])
    for seed in range(first, first + count):
        try_combination(Path(sys.argv[1], str(seed)), seed, world(), *sys.argv[4:])
