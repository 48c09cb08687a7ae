"""Stops, kills, failures and bad environments, with the real launcher."""

import os
import signal

import psutil
import pytest
from interruption import survive_kills
from launch import ROOT, assert_same_tables, cli, finish, start, wait_for, write_input

import floqhpc
from floqhpc import InputError, Stopped
from floqhpc.parallel.memory import cgroup_room
from floqhpc.storage import hdf5

SMALL = "[evolve]\nsites = 12\ntau = 1.3\nstates = 'y+'\nperiods = 6\n"
ENDLESS = "[evolve]\nsites = 14\ntau = 1.3\nstates = 'y+'\nperiods = 1e13\nevery = 1e10\nengine = 'kicked'\n"


@pytest.mark.ranks
@pytest.mark.parametrize("work", ["kicked", "search"])
def test_a_few_kills(tmp_path, work):
    """make test-kills has every kind of work."""
    assert survive_kills(tmp_path, work, 2, seed=0)["kills"] == 2


@pytest.mark.ranks
@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGTERM, None), (signal.SIGINT, None)])
def test_signals_save_and_exit_with_75(tmp_path, number, ranks):
    path = tmp_path / "out.h5"
    process = start("run", write_input(tmp_path, ENDLESS), "-o", path, "--save-every", "0:00:00", ranks=ranks)
    assert wait_for(lambda: list(tmp_path.glob("*.checkpoints/*.h5")), process)
    with pytest.raises(InputError, match="another job is writing"):
        floqhpc.run(tmp_path / "input.toml", path, overwrite=True)
    process.send_signal(number)
    assert finish(process, 75).stderr.count(f"stopped by {number.name}") == 1
    assert floqhpc.load(path).table("trace")["period"][-1] > 0
    assert "evolve 0%. Unfinished" in floqhpc.show(path)


@pytest.mark.ranks
def test_a_signal_to_one_rank_stops_the_search_on_all(tmp_path):
    path = tmp_path / "out.h5"
    process = start("run", write_input(tmp_path, "[crossings]\nsites = 12\ntau_max = 300"), "-o", path, ranks=2)
    assert wait_for(path.exists, process)
    ranks = [child for child in psutil.Process(process.pid).children(recursive=True) if "floqhpc" in child.cmdline()]
    ranks[-1].send_signal(signal.SIGTERM)
    finish(process, 75)
    assert floqhpc.load(path).table("progress")["done"][0] < 1


@pytest.mark.slow
def test_runs_cut_by_a_time_limit_add_up_to_the_whole(tmp_path):
    tasks = "[diagram]\nsites = 4\ntau = [1, 2]\n[crossings]\nsites = 6\ntau_min = 0.6\ntau_max = 1.0\n"
    source, stops = write_input(tmp_path, tasks + SMALL + "engine = 'kicked'"), 0
    while stops < 100:
        try:
            floqhpc.run(source, tmp_path / "cut.h5", time_limit=0)
            break
        except Stopped:
            stops += 1
    assert 8 < stops < 100
    assert_same_tables(floqhpc.run(source, tmp_path / "whole.h5"), tmp_path / "cut.h5")


@pytest.mark.ranks
def test_checkpoints_restart_on_another_number_of_ranks(petsc, parallel_hdf5, tmp_path):
    """Neither state keeps a symmetry that would let one rank do without the others."""
    for engine, sites in (("kicked", 19), ("slepc", 19)):
        tasks = f"boundary = 'open'\n[evolve]\nsites = {sites}\ntau = 0.4\nstates = 'y+ z-'\n"
        tasks += f"engine = '{engine}'\nperiods = 3"
        source, path = write_input(tmp_path, tasks), tmp_path / f"{engine}.h5"
        cli("run", source, "-o", path, "--set", "evolve.periods=1", ranks=3)
        cli("run", source, "-o", path, ranks=2)
        assert_same_tables(floqhpc.run(source, tmp_path / f"{engine}_whole.h5"), path)


def test_a_damaged_checkpoint_is_refused(tmp_path):
    source, path = write_input(tmp_path, SMALL + "engine = 'kicked'"), tmp_path / "out.h5"
    floqhpc.run(source, path)
    (checkpoint,) = tmp_path.glob("*.checkpoints/*.h5")
    with hdf5.library().File(checkpoint, "r+") as file:
        file["state"][5] = 0.1
    with pytest.raises(InputError, match="is damaged"):
        floqhpc.run(source, path, overrides=["evolve.periods=9"])
    checkpoint.write_bytes(checkpoint.read_bytes()[:3000])
    with pytest.raises(InputError, match="truncated"):
        floqhpc.run(source, path, overrides=["evolve.periods=9"])


@pytest.mark.ranks
def test_an_error_on_one_rank_ends_the_job_with_one_message(tmp_path):
    faulty = "import sys; from floqhpc.cli import main; from floqhpc.parallel.launcher import launched_rank\n"
    faulty += "from floqhpc.spectroscopy.search.whole import Search\n"
    faulty += "if launched_rank(): Search.do = lambda *_: 1 / 0\nsys.exit(main())"
    source = write_input(tmp_path, "[crossings]\nsites = 8\ntau_max = 3")
    done = cli("run", source, "-o", tmp_path / "out.h5", ranks=3, python=("-c", faulty), status=1)
    assert done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.ranks
def test_bad_input_gives_one_message_and_no_file(tmp_path):
    done = cli("run", write_input(tmp_path, SMALL + "engin = 'dense'"), ranks=3, cwd=tmp_path, status=2)
    assert done.stderr.count("did you mean 'engine'") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["input.toml"]


@pytest.mark.ranks
@pytest.mark.parametrize("solver", ["krylov", "expokit"])
def test_an_exponential_that_does_not_converge_is_an_error(petsc, tmp_path, solver):
    source, path = write_input(tmp_path, SMALL + "engine = 'slepc'"), tmp_path / "out.h5"
    done = cli("run", source, "-o", path, "-mfn_type", solver, "-mfn_max_it", "1", "-mfn_ncv", "4", ranks=2, status=1)
    assert done.stderr.count("did not converge") == 1
    assert "trace" not in floqhpc.load(path).tables


@pytest.mark.slow
def test_petsc_options_pass_through(petsc, tmp_path):
    source = write_input(tmp_path, SMALL + "engine = 'slepc'")
    done = cli(
        "run", source, "-mfn_type", "expokit", "-mfn_ncv", "20", "-mfn_view", "-log_view", "-o", tmp_path / "out.h5"
    )
    assert "type: expokit" in done.stdout
    assert "MFNSolve" in done.stdout
    assert_same_tables(floqhpc.run(source, tmp_path / "plain.h5"), tmp_path / "out.h5", 1e-9, ["trace"])


@pytest.mark.slow
def test_without_petsc_the_slepc_engine_says_how_to_get_it(tmp_path):
    missing = "import sys; sys.modules['slepc4py'] = None; from floqhpc.cli import main; sys.exit(main())"
    source = write_input(tmp_path, SMALL + "engine = 'slepc'")
    assert "python3-petsc4py-complex" in cli("run", source, cwd=tmp_path, python=("-c", missing), status=2).stderr


def test_a_mismatched_launcher_is_caught(tmp_path):
    """What a process sees when a launcher starts it that its library cannot talk to."""
    source, foreign = write_input(tmp_path, SMALL), {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    assert "each would run alone" in cli("run", source, cwd=tmp_path, env=foreign, status=2).stderr
    assert "each would run alone" in cli("doctor", cwd=tmp_path, env=foreign, status=2).stdout


@pytest.mark.slow
@pytest.mark.parametrize("mark", ["SLURM_PTY_PORT", "JPY_PARENT_PID"])
def test_a_shell_or_notebook_in_a_step_runs_alone(tmp_path, mark):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_STEP_ID": "0", mark: "1"}
    assert "on 1 rank" in cli("run", write_input(tmp_path, SMALL), cwd=tmp_path, env=step).stdout
    # Here the step began after the notebook or the shell, and this test is the wrapper that srun started.
    wrapped = step | {"SLURM_TASK_PID": str(os.getpid())}
    assert "would run alone" in cli("doctor", cwd=tmp_path, env=wrapped, status=2, start_new_session=True).stdout


@pytest.mark.ranks
def test_ranks_that_work_apart_need_not_agree_on_petsc(petsc):
    apart = "import floqhpc; from floqhpc.parallel.world import world; comm = world()\n"
    apart += "model = floqhpc.Model({'zz': 1}, {'x': 1})\n"
    apart += "def last(**how): return floqhpc.evolve(model, 8, 'z+', 1, 2, **how)['energy'][-1]\n"
    apart += "found = [*comm.allgather(last(engine=('dense', 'slepc')[comm.rank])), last(engine='slepc', comm=comm)]\n"
    assert float(cli(apart + "comm.rank or print(max(found) - min(found))", python=("-c",), ranks=2).stdout) < 1e-12


@pytest.mark.slow
def test_oversubscribed_threads_are_cut_back_and_slurm_ntasks_is_no_launcher(tmp_path):
    env = {"OMP_NUM_THREADS": "4096", "SLURM_NTASKS": "4"}
    assert "would oversubscribe" in cli("run", write_input(tmp_path, SMALL), cwd=tmp_path, env=env).stderr


def test_an_allocation_too_small_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")
    with pytest.raises(InputError, match=r"evolve\.sites = 30.*needs about .*GiB.*500 MiB is available"):
        floqhpc.run(write_input(tmp_path, SMALL.replace("12", "30") + "engine = 'kicked'"), tmp_path / "out.h5")


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/task", "", "memory.max", "anon"),
        ("4:cpu,memory:/job/task", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_both_versions_of_control_groups_limit_the_memory(tmp_path, line, folder, limit, used):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"9:name=systemd:/\n{line}\n1:pids:/other\n")
    for group, text in (("job", "5000"), ("job/task", "max" if used == "anon" else str(2**63))):
        (place := tmp_path / "sys/fs/cgroup" / folder / group).mkdir(parents=True)
        (place / limit).write_text(text + "\n")
        (place / "memory.stat").write_text(f"cache 3000\n{used} 1200\n")
    assert min(cgroup_room(tmp_path)) == 3800


@pytest.mark.ranks
@pytest.mark.parametrize("cache", ["empty", "unusable"])
def test_ranks_start_together_on_an_empty_or_unusable_kernel_cache(tmp_path, cache):
    source = write_input(tmp_path, "[diagram]\nsites = 4\ntau = [1, 2, 3]")
    folder = tmp_path / "cache" if cache == "empty" else source / "cache"
    env = {"NUMBA_CACHE_DIR": str(folder), "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    cli("run", source, cwd=tmp_path, ranks=2, env=env)
    assert len(floqhpc.load(tmp_path / "input.h5").table("diagram")) == 18
    assert folder.exists() == (cache == "empty")


@pytest.mark.ranks
def test_one_group_continues_a_slepc_checkpoint_while_another_needs_no_petsc(petsc, tmp_path):
    source, path = write_input(tmp_path, SMALL), tmp_path / "out.h5"
    floqhpc.run(source, path, overrides=["evolve.engine=slepc", "evolve.periods=2"])
    done = cli("run", source, "-o", path, "--set", "evolve.tau=[1.3, 1.4]", ranks=2)
    assert "continuing with the slepc engine" in done.stderr
    assert_same_tables(floqhpc.run(source, tmp_path / "whole.h5", overrides=["evolve.tau=[1.3, 1.4]"]), path)


@pytest.mark.slow
def test_a_stop_under_overwrite_says_to_leave_it_out(tmp_path):
    arguments = "run", write_input(tmp_path, ENDLESS), "--overwrite", "--time-limit", "0:00:00"
    assert "without --overwrite resumes" in cli(*arguments, cwd=tmp_path, status=75).stderr


_DIFFERENT = """
import floqhpc, numpy as np, sys
from floqhpc.parallel.world import world
comm = world()
def model(seed):
    return floqhpc.Model({"zz": 2.0, "z": np.random.default_rng(seed).uniform(-1, 1, 6), "x": 1.0}, {"x": 1.4})
calls = [
    lambda: floqhpc.evolve(model(comm.rank), 6, "z+", 0.8, 3, comm=comm),
    lambda: floqhpc.evolve(model(0), 6, "z+", 0.8, 3, engine=("slepc", "dense")[comm.rank], comm=comm),
    lambda: floqhpc.predict_heating(model(0), np.array([1.0, 1 + comm.rank]), comm=comm),
    lambda: floqhpc.evolve(model(0), 6, np.eye(64)[comm.rank], 0.8, 3, comm=comm),
    lambda: floqhpc.run(f"{sys.argv[1]}/inputs/{('ising', 'flip')[comm.rank]}.toml"),
    lambda: floqhpc.evolve(model(0), 6, "z+", -comm.rank, 3, comm=comm),
    lambda: floqhpc.evolve(floqhpc.Model({"zz": 1}, {"zz": 1}), 24, "z+ x+ y+ z- x-", 1, 1, engine="kicked", comm=comm),
]
for call in calls:
    try:
        call()
    except floqhpc.InputError as error:
        comm.rank or print(error)
shared, alone = (floqhpc.predict_heating(model(0), [1.0, 1.1], "z+", comm=c).table("flow") for c in (comm, None))
assert np.allclose(shared["half_life"], alone["half_life"])
"""


@pytest.mark.ranks
def test_ranks_that_are_asked_for_different_things_are_refused():
    """The last call fits into the allocation for one rank, but not for the two of the node."""
    *lines, bad, large = cli(
        _DIFFERENT, ROOT, python=("-c",), ranks=2, env={"SLURM_MEM_PER_NODE": "400"}
    ).stdout.splitlines()
    names = ["evolve: model", "evolve: engine", "heating: tau", "evolve: state", "run: input"]
    assert [line.partition(" on rank 1")[0] for line in lines] == names
    assert bad.startswith("tau: expected")
    assert "needs about 51" in large


@pytest.mark.parametrize("name", ["period", "energy", "norm", "entropy"])
def test_an_observable_cannot_overwrite_a_column(name):
    with pytest.raises(floqhpc.InputError, match=f"observables.{name}: this name is taken"):
        floqhpc.evolve(floqhpc.Model({"z": 1}, {"x": 1}), 4, "z+", 1.0, 2, observables={name: {"x": 1}})


@pytest.mark.slow
def test_a_run_outlives_the_reader_of_its_output(tmp_path):
    process = start("run", write_input(tmp_path, "[crossings]\nsites = [4, 6]\ntau_max = 2\n"), cwd=tmp_path)
    process.stdout.close()
    process.stderr.close()
    assert process.wait(300) == 0
    assert floqhpc.load(tmp_path / "input.h5").table("progress").tolist() == [("crossings", 1.0)]


@pytest.mark.slow
def test_a_damaged_kernel_cache_only_costs_a_compilation(tmp_path):
    def signs():
        code = "from floqhpc.base.compiled import sign; print(sign(7), sign(5))"
        return cli(code, python=("-c",), env={"NUMBA_CACHE_DIR": str(tmp_path)}).stdout.split()

    assert signs() == ["-1.0", "1.0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert signs() == ["-1.0", "1.0"]
    index.unlink()
    index.mkdir()  # can be neither read nor replaced, even by root
    assert signs() == ["-1.0", "1.0"]


@pytest.mark.parametrize(
    "task",
    [
        "[diagnostics]\nsites = 21\ntau = 1",
        '[evolve]\nsites = 21\ntau = 1\nstates = "x+"\nperiods = 1\nengine = "dense"',
    ],
)
def test_a_matrix_too_large_for_lapack_is_refused_on_any_machine(task, tmp_path):
    with pytest.raises(floqhpc.InputError, match="LAPACK's limit of 32766"):
        floqhpc.check(write_input(tmp_path, task), ranks=4096)
