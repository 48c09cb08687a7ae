"""Runs that are killed at seeded random moments, and must end equal to an unbroken one."""

import random
import time

from launch import assert_same_tables, cli, finish, kill, start, wait_for, write_input

_EVOLVE = "[evolve]\ntau = 1.3\nstates = 'y+'\n"
WORK = {
    "search": "[crossings]\nsites = [8, 10]\ntau_max = 'pi'\n[rates]\ntau = [1.1, 1.2]\n",
    "kicked": _EVOLVE + "engine = 'kicked'\nsites = 22\nperiods = 1500\n",
    "slepc": _EVOLVE + "engine = 'slepc'\nsites = 18\nperiods = 200\n",
}


def survive_kills(folder, work, kills, seed):
    """Every other kill waits for a write to begin. Returns how many hit a run, and how many a write."""
    rng, source = random.Random(seed), write_input(folder, WORK[work])
    cli("run", source, "-o", folder / "unbroken.h5", ranks=2)
    hits = during_writes = finished = 0

    def writing():
        return set(folder.rglob("*.partial"))

    while hits < kills:
        path, stale = folder / f"broken{finished}.h5", writing()
        process = start("run", source, "-o", path, "--save-every", "0:00:00.2", ranks=rng.choice([1, 2, 3]))
        # Start-up is not worth killing: the first write shows that the work has begun.
        wait_for(lambda stale=stale: writing() - stale, process, 0.0005)
        time.sleep(rng.uniform(0, 1.2))
        if hits % 2:
            wait_for(lambda stale=stale: writing() - stale, process, 0.0005)
        if process.poll() is None:
            kill(process)
            hits, during_writes = hits + 1, during_writes + bool(writing() - stale)
        else:
            finish(process)
            finished += 1
    cli("run", source, "-o", folder / f"broken{finished}.h5", ranks=2)
    for number in range(finished + 1):
        assert_same_tables(folder / "unbroken.h5", folder / f"broken{number}.h5")
    assert not writing()
    return hits, during_writes
