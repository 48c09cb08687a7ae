"""One column has one meaning, and one state has one place, however a result is resumed or merged."""

import shutil

import numpy as np
import pytest
import reference as ref
from launch import ROOT, write_input

import floqhpc
from floqhpc import FloqhpcWarning, InputError
from floqhpc.storage.saves import fold, read_result

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
TASKS = """[observables]
m = { z = 1.0 }
[evolve]
sites = 6
tau = 0.5
states = "z+"
periods = 4
observables = ["m", "entanglement", "effective_energy"]
subsystem = [0, 1, 2]
"""
RANDOM = "[model]\naverage = { x = 0.5, z = { uniform = 0.5 }, zz = 0.5 }\ndrive = { x = 0.5 }\n"
RANDOM += "[disorder]\nrealisations = 2\n"
SWEPT = "[model]\naverage = { x = 0.5, z = 'h', zz = 0.5 }\ndrive = { x = 0.5 }\n[parameters]\nh = [1, 2]\n"
CHANGES = {
    "observables.m={x=1.0}": r"evolve\.observables\.m\.z was 1\.0 and is now absent",
    "evolve.subsystem=[0, 1]": r"evolve\.subsystem was \[0, 1, 2\] and is now \[0, 1\]",
    "evolve.every=2": r"evolve\.every was 1 and is now 2",
    "evolve.observables=['m', 'renyi2']": r"evolve\.observables\.entanglement",
    "evolve.profile='z'": r"evolve\.profile was absent",
    "evolve.effective_order=1": r"evolve\.effective_order was 2 and is now 1",
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("model", [RANDOM, SWEPT, RANDOM.replace("{ uniform = 0.5 }", "0.5").partition("[dis")[0]])
def test_another_meaning_is_refused_at_another_tau_and_in_another_part(tmp_path, model, change):
    source = write_input(tmp_path, TASKS, model)
    first = floqhpc.run(source, tmp_path / "1.h5", overrides="evolve.tau=[0.5, 0.6]", part=(1, 2))
    second = floqhpc.run(source, tmp_path / "2.h5", overrides=["evolve.tau=[0.5, 0.6]", change], part=(2, 2))
    with pytest.raises(InputError, match=CHANGES[change]):
        floqhpc.merge(tmp_path / "merged.h5", [first, second])
    with pytest.raises(InputError, match=CHANGES[change]):
        floqhpc.run(source, first, overrides=[change, "evolve.tau=0.7"])


@pytest.mark.parametrize(
    ("task", "change", "key"),
    [
        ("[diagram]\ntau = 1", "observables.m={x=1.0}", r"diagram\.observables\.m"),
        ("[crossings]\ntau_max = 0.5", "observables.m={x=1.0}", r"crossings\.observables\.m"),
        ("[autocorrelation]\ntau = 1\nperiods = 2", "observables.m={x=1.0}", r"autocorrelation\.observables\.m"),
        ("[autocorrelation]\ntau = 1\nperiods = 2", "autocorrelation.every=2", r"autocorrelation\.every"),
    ],
)
def test_another_meaning_is_refused_at_another_size(tmp_path, task, change, key):
    source = write_input(tmp_path, f"[observables]\nm = {{ z = 1.0 }}\n{task}\nsites = 4\nobservables = 'm'")
    path = floqhpc.run(source, tmp_path / "out.h5")
    with pytest.raises(InputError, match=key):
        floqhpc.run(source, path, overrides=[change, f"{task[1:].partition(']')[0]}.sites=5"])


def test_an_observable_with_a_parameter_has_one_meaning(tmp_path):
    source = write_input(tmp_path, TASKS, SWEPT)
    parts = [floqhpc.run(source, tmp_path / f"{k}.h5", overrides="observables.m.z=h", part=(k, 2)) for k in (1, 2)]
    merged = floqhpc.merge(tmp_path / "merged.h5", parts)
    trace = floqhpc.load(floqhpc.run(source, merged, overrides=["observables.m.z=h", "parameters.h=3"])).table("trace")
    np.testing.assert_allclose(trace["m"][trace["period"] == 0], [0.5, 1.0, 1.5])
    with pytest.raises(InputError, match=r"m\.z was h and is now 4"):
        floqhpc.run(source, merged, overrides=["observables.m.z=4", "parameters.h=5"])


def test_a_file_that_already_mixes_meanings_opens_with_a_warning(tmp_path):
    source = write_input(tmp_path, TASKS)
    first = read_result(floqhpc.run(source, tmp_path / "1.h5"))[0]
    second = read_result(floqhpc.run(source, tmp_path / "2.h5", overrides=["evolve.tau=1", "evolve.subsystem=0"]))[0]
    first.tables |= second.tables
    fold(tmp_path / "mixed.h5", first)
    with pytest.warns(FloqhpcWarning, match=r"mixes rows .*evolve\.subsystem"):
        assert len(floqhpc.load(tmp_path / "mixed.h5").table("trace")) == 10


def save_states(folder, patterns):
    for name, pattern in patterns.items():
        (folder / name).parent.mkdir(exist_ok=True)
        np.save(folder / name, ref.product_state(pattern, 4))


def test_other_amplitudes_under_one_name_are_refused_at_another_tau(tmp_path):
    source = write_input(tmp_path, "[evolve]\nsites = 4\ntau = 1\nstates = 'file(a.npy)'\nperiods = 1")
    save_states(tmp_path, {"a.npy": "z+"})
    path = floqhpc.run(source, tmp_path / "out.h5")
    save_states(tmp_path, {"a.npy": "x+"})
    with pytest.raises(InputError, match=r"hash of file\(a\.npy\)"):
        floqhpc.run(source, path, overrides="evolve.tau=2")


def test_states_whose_names_differ_in_a_slash_keep_their_own_traces(tmp_path):
    """tests/data/over.h5 has the first of them, where an earlier release put it."""
    patterns = {"a over b.npy": "z+", "a/b.npy": "z-", "a over/b.npy": "x+", "a/over b.npy": "x-"}
    save_states(tmp_path, patterns)
    states = [f"file({name})" for name in patterns]
    source = write_input(tmp_path, f"[evolve]\nsites = 4\ntau = 1\nstates = {states}\nperiods = 1")
    trace = floqhpc.load(floqhpc.run(source, shutil.copy(ROOT / "tests/data/over.h5", tmp_path))).table("trace")
    for state, pattern in zip(states, patterns.values(), strict=True):
        exact = ref.expectation(ref.states_in_time(ref.ISING, 4, pattern, 1, 1), ref.average(ref.ISING, 4)) / 4
        np.testing.assert_allclose(trace["energy"][trace["state"] == state], exact, atol=1e-12)


def test_draws_by_position_in_the_list_open_and_are_not_mixed_with_draws_by_site(tmp_path):
    old = shutil.copy(ROOT / "tests/data/draws_by_position.h5", tmp_path)
    with pytest.warns(FloqhpcWarning, match="follow their position in the list"):
        result = floqhpc.load(old)
    assert len(set(result.at(realisation=0).table("couplings")["coupling"])) == 2
    (source := tmp_path / "input.toml").write_text(result.input)
    with pytest.raises(InputError, match="follow their position in the list"):
        floqhpc.run(source, old, overrides="disorder.realisations=2")
    with pytest.raises(InputError, match="follow their position in the list"):
        floqhpc.merge(tmp_path / "merged.h5", [old, floqhpc.run(source, tmp_path / "new.h5")])


def test_a_sweep_with_both_formulas_of_backtrack_says_so(tmp_path):
    model = SWEPT.replace("[param", "drive_scaling = 'frequency'\n[param")
    source = write_input(
        tmp_path, "[crossings]\nsites = 4\ntau_max = 2\n[heating]\nsites = 4\ntau = 1\n[rates]\ntau = 1", model
    )
    record = read_result(floqhpc.run(source, tmp_path / "out.h5"))[0]
    del record.tables["rates/h=1.0"].settings["backtrack"]
    fold(tmp_path / "out.h5", record)
    with pytest.warns(FloqhpcWarning, match=r"rates\.backtrack was absent"):
        floqhpc.load(tmp_path / "out.h5").table("rates")
