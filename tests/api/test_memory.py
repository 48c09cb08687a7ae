"""The Python calls run the tasks in memory, and their results are as good as those in a file."""

import io
import tomllib

import numpy as np
import pytest
import reference as ref
from launch import EVERYTHING, ISING_TOML, assert_same_tables, cli, write_input

import floqhpc
from floqhpc import InputError
from floqhpc.runner.schema import SCHEMAS

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")

SWEEP = """
[model]
lattice = "ladder"
average = { zz = 1.0, x = "h", z = { uniform = 0.5 } }
drive = { x = 0.5 }
[sector]
[parameters]
h = [0.3, 0.6]
[disorder]
realisations = 2
[evolve]
sites = "3x2"
omega = [3, 4]
states = ["x+", "neel"]
periods = 6
profile = "zz"
infinite_time = true
[autocorrelation]
sites = "2x2"
tau = 1
periods = 3
observables = "z"
[floquet_hamiltonian]
sites = "2x2"
tau = 0.1
order = 1
"""


def _assert_schemas(result):
    for name in SCHEMAS.keys() & set(result.tables):
        assert result.table(name).dtype.names[: len(SCHEMAS[name].columns)] == tuple(SCHEMAS[name].columns), name
    assert {name.removeprefix("mean_") for name in result.tables} <= SCHEMAS.keys()


@pytest.mark.slow
def test_every_task_gives_in_memory_what_it_gives_in_a_file(full, tmp_path):
    result = floqhpc.compute(**tomllib.loads(ISING_TOML + EVERYTHING))
    assert_same_tables(result.save(tmp_path / "memory.h5"), full)
    _assert_schemas(result)


def test_a_sweep_in_memory_keeps_an_input_that_gives_the_same_and_resumes(tmp_path):
    result = floqhpc.compute(**tomllib.loads(SWEEP))
    _assert_schemas(result)
    saved, source = result.save(tmp_path / "memory.h5"), write_input(tmp_path, result.input, "")
    assert_same_tables(saved, floqhpc.run(source, tmp_path / "file.h5"))
    before = saved.read_bytes()
    assert floqhpc.run(source, saved).read_bytes() == before, "nothing was left to do"
    point = result.at(h=0.3, realisation=1)
    assert floqhpc.show(point.save(tmp_path / "point.h5")).split("\n")[1:] == floqhpc.show(point).split("\n")[1:]


@pytest.mark.ranks
def test_ranks_share_a_sweep_in_memory_and_each_gets_the_result(tmp_path):
    code = (
        "import sys, tomllib, floqhpc; from floqhpc.parallel.world import world;"
        "floqhpc.compute(**tomllib.loads(sys.argv[1]), comm=world()).save(f'{world().rank}.h5')"
    )
    cli(SWEEP, python=("-m", "mpi4py", "-c", code), ranks=3, cwd=tmp_path)
    assert_same_tables(tmp_path / "2.h5", floqhpc.compute(**tomllib.loads(SWEEP)).save(tmp_path / "alone.h5"))


def test_a_trace_can_be_shown_exported_drawn_saved_and_extended(tmp_path):
    trace = floqhpc.evolve(ref.CHIRAL, 6, "y+", omega=np.pi, periods=20, observables={"m": {"z": 1.0}})
    assert "Real time" in floqhpc.show(trace)
    floqhpc.export(trace, "trace", stream := io.StringIO())
    exported = np.genfromtxt(io.StringIO(stream.getvalue()), delimiter=",", names=True)
    np.testing.assert_array_equal(exported["m"], trace["m"])
    assert "trace_m.png" in [path.name for path in floqhpc.plot(trace, tmp_path)]

    source, saved = write_input(tmp_path, trace.result.input, ""), trace.result.save(tmp_path / "out.h5")
    longer = floqhpc.load(floqhpc.run(source, saved, overrides=["evolve.periods=30"])).table("trace")
    expected = ref.expectation(ref.states_in_time(ref.CHIRAL, 6, "y+", 1.0, 30), ref.average(ref.CHIRAL, 6)) / 6
    np.testing.assert_allclose(longer["energy"], expected, 0, 1e-10)


def test_saving_loses_nothing(tmp_path):
    result = floqhpc.evolve(ref.ISING, 4, "x+", 1.0, 2).result
    before = result.save(tmp_path / "out.h5").read_bytes()
    with pytest.raises(InputError, match="exists"):
        result.save(tmp_path / "out.h5")
    with pytest.raises(InputError, match=r"observables\.a/b"):
        floqhpc.evolve(ref.ISING, 4, "x+", 1.0, 2, observables={"a/b": {"z": 1}}).result.save(tmp_path / "out.h5", True)
    assert (tmp_path / "out.h5").read_bytes() == before


def test_a_call_keeps_the_order_and_the_names_that_it_is_given():
    named = {"z of all": {"z": 1.0}, "Alpha": {"x": 1.0}}
    trace = floqhpc.evolve(ref.ISING, [5, 4], ["z+", "x+"], [1.0, 0.5], 0, observables=named)
    assert list(trace)[3:5] == list(named)
    assert (trace["sites"][0], trace["state"][0], trace["tau"][0], trace["z of all"][0].round(9)) == (5, "z+", 1.0, 0.5)
    assert floqhpc.autocorrelation(ref.ISING, 4, 1.0, 0, named)["observable"].tolist() == list(named)


def test_the_drive_must_be_set_once():
    with pytest.raises(InputError, match=r"tau: missing.*omega"):
        floqhpc.evolve(ref.ISING, 4, "x+", periods=2)
    with pytest.raises(InputError, match="only one of"):
        floqhpc.evolve(ref.ISING, 4, "x+", 1.0, 2, omega=3.0)
    with pytest.raises(TypeError, match="evry"):
        floqhpc.evolve(ref.ISING, 4, "x+", 1.0, 2, evry=2)


CAUGHT = """
import warnings, numpy as np, floqhpc
from floqhpc.parallel.world import world
from reference import ISING

def caught(call, *arguments, **keys):
    try:
        call(*arguments, comm=world(), **keys)
    except (floqhpc.InputError, floqhpc.FloqhpcWarning) as error:
        return str(error)

degenerate = floqhpc.Model({"zz": -1, "x": "h"}, {"x": 1, "z": 1, "xx": 0.3})
run = {"sites": 4, "states": "effective_ground", "tau": [0, 0.5], "periods": 5}
found = [
    caught(floqhpc.evolve, degenerate.at(h=0), 4, "effective_ground", [0, 0.5], 5),
    caught(floqhpc.compute, degenerate, parameters={"h": [0, 0.5]}, evolve=run),
    caught(floqhpc.evolve, ISING, 4, np.ones(16) / 4, [1, 2], 3),
]
warnings.simplefilter("error", floqhpc.FloqhpcWarning)
found.append(caught(floqhpc.predict_heating, ISING, 0.3, sites=6))
assert world().allgather(found) == [found, found]
assert "degenerate" in found[0] and "degenerate" in found[1], found
assert found[2] is None and "not trusted" in found[3], found
"""


@pytest.mark.ranks
def test_an_error_of_one_rank_can_be_caught_on_all():
    assert not cli(python=("-m", "mpi4py", "-c", CAUGHT), ranks=2).stdout


def test_minus_zero_is_zero_and_none_is_the_default():
    assert floqhpc.evolve(ref.ISING, 4, "x+", [0.0, -0.0], 1)["energy"] == pytest.approx([0.25] * 4)
    run = {"sites": 4, "states": "x+", "tau": 1, "periods": 2, "until": None}
    assert len(floqhpc.compute(ref.ISING, evolve=run).table("trace")) == 3
