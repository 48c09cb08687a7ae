"""Runs that are killed at seeded random moments, and must end equal to an unbroken one."""

import random
import time
from collections import Counter
from contextlib import suppress

import psutil
from launch import assert_same_tables, cli, finish, kill, start, wait_for, write_input

import floqhpc

_EVOLVE = "[evolve]\nstates = 'y+'\n"
WORK = {
    "search": "[diagram]\nsites = 8\ntau = { start = 0, stop = 3, points = 60 }\n"
    "[crossings]\nsites = [6, 8]\ntau_max = 2\n[golden_rule]\nsites = [8, 10]\n"
    "[heating]\nsites = 6\ntau = [1.1, 1.2]\n[rates]\ntau = [1.1, 1.2]\n",
    "kicked": _EVOLVE + "tau = 1.3\nengine = 'kicked'\nsites = 22\nperiods = 500\n",
    "slepc": _EVOLVE + "tau = 1.3\nengine = 'slepc'\nsites = 16\nperiods = 60\n",
    "many": _EVOLVE + "tau = { start = 1, stop = 2, points = 24 }\nengine = 'kicked'\nsites = 14\nperiods = 60\n",
    "sweep": "drive_strength = 'A'\n[parameters]\nA = [-1, 1]\n[crossings]\nsites = 6\ntau_max = 2\n"
    + _EVOLVE
    + "tau = [1.2, 1.3]\nsites = 20\nperiods = 80\n",
}
# Saving without pause puts most moments into a save.
_UNPACED = "import sys; from floqhpc.parallel import pace; pace._WORK_PER_SAVE = 0\n"
_UNPACED += "from floqhpc.cli import main; sys.exit(main())"


def _rows(path):
    if not path.exists():
        return Counter()
    result = floqhpc.load(path)
    return Counter({name: len(result.table(name)) for name in result.tables})


def _lose_a_rank(process, rng):
    with suppress(psutil.NoSuchProcess, IndexError):
        children = psutil.Process(process.pid).children(recursive=True)
        rng.choice([child for child in children if _UNPACED in child.cmdline()]).kill()
    process.communicate(timeout=300)


def survive_kills(folder, work, kills, seed):
    """Every other kill waits for a write to begin, and every fifth takes one rank only. Counts what they hit.

    After each the result must open, with no fewer rows than before.
    """
    rng, source = random.Random(seed), write_input(folder, WORK[work])
    cli("run", source, "-o", folder / "unbroken.h5", ranks=2)
    hits, rows = Counter(), Counter()
    # Killed ranks leave their shared memory behind.
    env = {"OMPI_MCA_btl_vader_backing_directory": str(folder), "OMPI_MCA_orte_tmpdir_base": str(folder)}

    def writing():
        return {*folder.glob(f"{path.name}.*.partial"), *folder.glob(f"{path.name}.[sc]*/*.partial")}

    def is_writing():
        with suppress(FileNotFoundError):  # the saves were folded in as we looked
            return writing() - stale

    while hits["kills"] < kills:
        path = folder / f"broken{hits['finished']}.h5"
        stale, arguments = writing(), ("run", source, "-o", path, "--save-every", "0:00:00.02")
        process = start(*arguments, ranks=rng.randint(1, 4), python=("-c", _UNPACED), env=env)
        # Start-up is not worth killing: the first write shows that the work has begun.
        wait_for(is_writing, process)
        time.sleep(rng.uniform(0, 0.8) * (rng.random() > 0.1))
        if hits["kills"] % 2:
            wait_for(is_writing, process)
        if process.poll() is not None:
            finish(process)
            hits["finished"], rows = hits["finished"] + 1, Counter()
            assert_same_tables(folder / "unbroken.h5", path)
            continue
        if hits["kills"] % 5 == 4:
            _lose_a_rank(process, rng)
            hits["of one rank"] += 1
        else:
            kill(process)
        hits.update(
            ["kills", *{f"in a write of {left.parent.suffix[1:] or 'the result'}" for left in writing() - stale}]
        )
        before, rows = rows, _rows(path)
        assert not before - rows
    cli("run", source, "-o", path, ranks=2)
    assert_same_tables(folder / "unbroken.h5", path)
    assert not [left for pattern in ("*.partial", "*.saves", "*.h5.lock") for left in folder.rglob(pattern)]
    return hits
