"""States and measurements through an input: saved, resumed, merged, exported and drawn."""

import pickle
import warnings

import numpy as np
import pytest
import reference as ref
import scipy.linalg
from launch import ISING_TOML, assert_same_tables, cli, write_input
from measurement_cases import exact_autocorrelation
from reference import ISING

import floqhpc
from floqhpc import FloqhpcWarning, InputError, Model, Stopped
from floqhpc.dynamics import running
from floqhpc.dynamics.initial import eigenstate
from floqhpc.input.parse import parse_input
from floqhpc.parallel.stop import Stop
from floqhpc.plots.measurements import spectrum_of
from floqhpc.plots.traces import final_of
from floqhpc.results import record_of
from floqhpc.runner.task import Resources
from floqhpc.tasks.plan import plan

TASKS = """
[evolve]
sites = 8
tau = [0.4, 0.6]
states = ["neel", "effective_ground", "thermal(0.5, 1)"]
periods = 12
every = 4
engine = "kicked"
observables = ["effective_energy", "entanglement", "page", "renyi2", "return"]
profile = ["z", "xx"]
infinite_time = true
[autocorrelation]
sites = 8
tau = 0.6
periods = 9
observables = ["z", "energy"]
samples = 2
engine = "kicked"
[floquet_hamiltonian]
sites = [6, 40]
tau = [0.4, 0.6]
order = 3
"""
CRYSTAL = """[model]
steps = [{ terms = { zz = 1.0, z = 0.3 }, share = 1 }, { kick = { x = "0.97 pi" } }]
"""


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    return floqhpc.run(write_input(folder, TASKS), folder / "out.h5")


def test_the_tables_hold_what_python_gives(measured):
    result, names = floqhpc.load(measured), ["effective_energy", "entanglement", "page", "renyi2", "return"]
    trace, profile, limits = (result.table(f"{name}/L8/neel/tau=0.6") for name in ("trace", "profile", "infinite_time"))
    expected = floqhpc.evolve(ISING, 8, "neel", 0.6, 12, every=4, observables=names, profile="xx", infinite_time=True)
    assert profile.dtype.names == ("sites", "state", "tau", "period", "observable", "position", "value")
    for name in names:
        np.testing.assert_allclose([*trace[name], *limits[name]], expected[name], 0, 1e-11)
    last = result.table("infinite_profile/L8/neel/tau=0.6")
    values = [*profile["value"][profile["observable"] == "xx"], *last["value"][last["observable"] == "xx"]]
    np.testing.assert_allclose(values, expected["profile_xx"].ravel(), 0, 1e-11)
    table = result.table("autocorrelation")
    assert table.dtype.names == ("sites", "tau", "period", "observable", "value", "error")
    for name, values in floqhpc.autocorrelation(ISING, 8, 0.6, 9, ["energy", "z"], samples=2).items():
        assert table[name].tolist() == pytest.approx(values.tolist(), abs=1e-7)
    assert result.table("floquet_hamiltonian")["sites"].tolist() == [6] * 12


@pytest.mark.slow
def test_every_new_table_is_shown_and_drawn(measured, tmp_path):
    text = floqhpc.show(measured)
    for words in ("norm per site", "At infinite time", "Autocorrelation", "thermal(0.5, 1) on 8 sites starts at"):
        assert words in text
    files = {path.stem for path in floqhpc.plot(measured, tmp_path)}
    assert {"profile_xx", "spectrum_z", "autocorrelation_energy", "expansion_norms", "trace_entanglement"} <= files
    assert not files & {"trace_page", "trace_thermal_error"}
    assert "neel, τ=0.4" in floqhpc.draw(measured, "profile", observable="z", state="neel", tau=0.4).get_title()


def test_a_plot_says_when_it_leaves_lines_out(tmp_path):
    taus = "sites = 4\ntau = { start = 0.1, stop = 0.5, points = 9 }\n"
    tasks = (
        f"[floquet_hamiltonian]\n{taus}order = 2\n[autocorrelation]\n{taus}periods = 2\nobservables = 'z'\nsamples = 1"
    )
    result = floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5")
    assert floqhpc.draw(result, "expansion_norms").get_title().endswith("5 of 9 τ")
    assert floqhpc.draw(result, "autocorrelation").get_title().endswith("5 of 9 runs")


@pytest.mark.slow
def test_stopped_extended_and_merged_runs_equal_an_unbroken_one(measured, tmp_path, monkeypatch):
    source, calls = write_input(tmp_path, TASKS), iter(range(10**6))
    shorter = [
        "evolve.periods=8",
        "autocorrelation.periods=5",
        "autocorrelation.samples=1",
        "evolve.infinite_time=false",
    ]
    floqhpc.run(source, tmp_path / "1.h5", overrides=shorter, part=(1, 2))
    monkeypatch.setattr(running, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(Stop, "agreed", lambda *_: "a test" if next(calls) % 23 == 22 else None)
    stops = 0
    for part in (1, 2):
        while True:
            try:
                floqhpc.run(source, tmp_path / f"{part}.h5", part=(part, 2))
                break
            except Stopped:
                stops += 1
    assert stops > 3
    merged = floqhpc.merge(tmp_path / "merged.h5", [tmp_path / "1.h5", tmp_path / "2.h5"])
    assert_same_tables(measured, merged, 1e-7, set(floqhpc.load(measured).tables) - {"runs"})


@pytest.mark.ranks
def test_two_ranks_give_the_same_tables(measured, tmp_path):
    cli("run", write_input(tmp_path, TASKS), ranks=2, cwd=tmp_path)
    assert_same_tables(measured, tmp_path / "input.h5", 1e-7)


@pytest.mark.parametrize("key", ["evolve.effective_order=4", "evolve.subsystem=[0]", "autocorrelation.seed=1"])
def test_other_settings_are_not_mixed_in(measured, key):
    with pytest.raises(InputError, match=key.partition("=")[0] + " was"):
        floqhpc.run(measured.with_name("input.toml"), measured, overrides=[key])


def test_check_counts_each_cost(tmp_path):
    def cost(*overrides):
        text = ISING_TOML + "[evolve]\nsites = 28\ntau = 1\nstates = 'x+'\nperiods = 10\n"
        (line,) = plan(parse_input(text, overrides))[0].forecasts(Resources(2, 1e12))
        return np.array([line.seconds, line.bytes_per_rank])

    assert (cost("evolve.observables=entanglement") > cost("evolve.observables=renyi2") * [1, 0]).all()
    for key in ("observables=renyi2", "observables=return", "states=ground", "states='thermal(1, 1)'"):
        assert (cost(f"evolve.{key}") > cost()).all()
    assert cost("evolve.observables=effective_energy")[0] > cost()[0]
    with pytest.raises(InputError, match=r"\(for evolve.infinite_time\)"):
        floqhpc.check(write_input(tmp_path, TASKS), overrides=["evolve.sites=24", "evolve.states=x+"])


def test_the_table_of_terms_is_the_series(tmp_path):
    """With a pulse that is not ideal, it has rows for each τ."""
    source = write_input(tmp_path, "[floquet_hamiltonian]\nsites = 5\ntau = [0.05, 0.1]\norder = 6", CRYSTAL)
    result = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5"))
    rows, norms = result.table("expansion"), result.table("expansion_norms")
    total = sum(
        0.1**order * ref.operator(result.model, {term: coupling * np.eye(5)[position]}, 5)
        for _, order, term, position, coupling, _ in rows[rows["tau"] == 0.1].tolist()
    )
    twice = -np.linalg.matrix_power(ref.propagator(result.model, 5, 0.1), 2)
    np.testing.assert_allclose(total, 1j * scipy.linalg.logm(twice) / 0.4, 0, 1e-7)
    assert (norms["cycle"].tolist(), norms["valid"].all()) == ([2] * 14, True)
    with pytest.warns(FloqhpcWarning, match="tau = 3 on 5 sites .* turned round"):
        floqhpc.run(source, tmp_path / "out.h5", overrides=["floquet_hamiltonian.tau=3"])
    assert not floqhpc.load(tmp_path / "out.h5").table("expansion_norms")["valid"].any()


@pytest.mark.slow
def test_a_time_crystal_has_its_peak_at_half_the_frequency(tmp_path):
    model = CRYSTAL.replace("zz = 1.0", "zz = { strength = 4.0, uniform = 1.0 }")
    tasks = "[disorder]\nrealisations = 3\n[autocorrelation]\nsites = 8\ntau = 0.5\nperiods = 41\nobservables = 'z'\n"
    tasks += "[evolve]\nsites = 8\ntau = 0.5\nperiods = 4\nstates = 'neel'\nprofile = 'z'\ninfinite_time = true\n"
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, tasks, model), tmp_path / "out.h5"))
    mean, models = result.table("mean_autocorrelation"), [result.at(realisation=k).model for k in range(3)]
    points = [result.at(realisation=k) for k in range(3)]
    for name, column in (("autocorrelation", "value"), ("profile", "value"), ("infinite_time", "energy")):
        each = [point.table(name)[column] for point in points]
        np.testing.assert_allclose(result.table(f"mean_{name}")[column], np.mean(each, axis=0), 0, 1e-14)
    bonds = [result.table("couplings")["coupling"][8 * k : 8 * k + 8].tolist() for k in range(len(models))]
    plain = [Model(steps=[{"terms": {"zz": b, "z": 0.3}, "share": 1}, {"kick": {"x": 0.97 * np.pi}}]) for b in bonds]
    exact = np.mean([exact_autocorrelation(each, 8, 0.5, {"z": 1}, 41) for each in plain], axis=0)
    np.testing.assert_allclose(mean["value"], exact, 0, 0.06)
    frequency, parts = spectrum_of(mean["value"])
    assert parts.sum() == pytest.approx(1)
    assert parts[frequency > 0.45].sum() > 0.6
    files = {path.stem for path in floqhpc.plot(tmp_path / "out.h5")}
    assert {"mean_spectrum_z", "mean_autocorrelation_z", "mean_profile_z"} <= files


FROM_FILE = "[evolve]\nsites = 6\ntau = 1.3\nperiods = 4\nstates = 'file(My States/Psi.npy)'\n"


def _with_state(folder, amplitudes, model=ISING_TOML):
    (folder / "My States").mkdir(exist_ok=True)
    np.save(folder / "My States/Psi.npy", amplitudes)
    return write_input(folder, FROM_FILE, model)


@pytest.mark.parametrize("kind", ["<c16", ">c16", "c8", "f4"])
def test_amplitudes_come_from_a_file_beside_the_input(tmp_path, kind):
    vector = np.random.default_rng(1).normal(size=128).view(complex)
    vector = vector.real if kind == "f4" else vector
    vector = (vector / np.linalg.norm(vector)).astype(kind)
    trace = floqhpc.load(floqhpc.run(_with_state(tmp_path, vector[:, None]), tmp_path / "out.h5")).table("trace")
    states = ref.states_in_time(ISING, 6, vector.astype(complex) / np.linalg.norm(vector.astype(complex)), 1.3, 4)
    np.testing.assert_allclose(trace["energy"], ref.expectation(states, ref.average(ISING, 6)) / 6, 0, 1e-13)
    assert trace["state"][0] == "file(My States/Psi.npy)"


class _Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.ones(16) / 4, "has 16 amplitudes, but 6 sites have 64"),
        (np.append(np.ones(63) / 8, np.nan), "amplitude 63 is NaN"),
        (np.ones(64), "the norm 8, not 1"),
        (np.zeros(0), "the norm 0, not 1"),
        (np.eye(8) / 8**0.5, r"shape \(8, 8\)"),
        (np.array(["1"] * 64), "not one list of numbers"),
        (np.array([_Trap()] * 64), "no whole .npy file"),
        (pickle.dumps(_Trap()), "no whole .npy file"),
        (b"", "no whole .npy file"),
        (300, "no whole .npy file"),
        (None, "there is no file"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_by_name(tmp_path, content, message):
    source, path = (
        _with_state(tmp_path, content if isinstance(content, np.ndarray) else np.ones(64) / 8),
        tmp_path / "My States/Psi.npy",
    )
    if isinstance(content, bytes | int):
        path.write_bytes(content if isinstance(content, bytes) else path.read_bytes()[:content])
    if content is None:
        path.unlink()
    with pytest.raises(InputError, match=rf"file\(My States/Psi.npy\).*{message}"):
        floqhpc.check(source)


@pytest.mark.parametrize("sweep", ["", "[parameters]\nh = [0.5]\n"])
def test_a_resumed_run_notices_another_file(tmp_path, sweep):
    model = sweep + ISING_TOML.replace("{ x = 0.5", "{ x = 'h'" if sweep else "{ x = 0.5")
    source = _with_state(tmp_path, np.ones(64) / 8, model)
    floqhpc.run(source, tmp_path / "out.h5")
    floqhpc.run(
        _with_state(tmp_path, np.ones(64, complex) / 8, model), tmp_path / "out.h5", overrides=["evolve.periods=6"]
    )
    with pytest.raises(InputError, match=r"hash of file\(My States/Psi.npy\) was"):
        floqhpc.run(_with_state(tmp_path, np.eye(64)[5], model), tmp_path / "out.h5", overrides=["evolve.periods=6"])


def test_the_fit_knows_the_magnetisations_of_any_state(tmp_path):
    """At infinite temperature a state keeps its weight in each sector of Sᶻ."""
    model = "[model]\naverage = { xx = 1, yy = 1, zz = 0.6, z = 0.8 }\ndrive = { ziz = 1 }\n"
    vector = (np.eye(64)[1] + np.eye(64)[7]) / 2**0.5
    result = floqhpc.load(floqhpc.run(_with_state(tmp_path, vector, model), tmp_path / "out.h5"))
    diagonal, down = ref.average(result.model, 6).diagonal().real, np.array([k.bit_count() for k in range(64)])
    expected = (diagonal[down == 1].mean() + diagonal[down == 3].mean()) / 12
    assert final_of(result, record_of(result).under("trace")[0]) == pytest.approx(expected)
    for number, terms in enumerate(("zz = 1, yy = 1, x = 0.8", "xx = 1, yy = 1, zz = 1")):  # Sˣ, and all of the spin
        source = _with_state(
            tmp_path, vector, f"[model]\naverage = {{ {terms} }}\ndrive = {{ xix = 1, yiy = 1, ziz = 1 }}\n"
        )
        (fit,) = floqhpc.load(floqhpc.run(source, tmp_path / f"{number}.h5")).table("fits")
        assert (fit["verdict"], fit["valid"]) == ("its energy at infinite temperature is not known", False)


def test_each_eigenstate_is_solved_for_once(tmp_path, monkeypatch):
    solves, solve = [], eigenstate._from_below
    monkeypatch.setattr(eigenstate, "_from_below", lambda *given: solves.append(1) or solve(*given))
    tasks = "[evolve]\nsites = 16\ntau = [1, 1.1, 1.2]\nperiods = 1\nstates = ['ground', 'eigenstate(-1)']\n"
    floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5")
    assert len(solves) == 2


@pytest.mark.slow
def test_heating_takes_the_states_that_have_a_meaning_there():
    states = ["neel", "z+ z-", "ground", "eigenstate(0)", "effective_ground", "thermal(1, 1)"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FloqhpcWarning)
        result = floqhpc.predict_heating(ISING, [1.3, 1.4], states, sites=8, effective_order=1)
    curves = result.table("heating_curves")
    of = {state: curves["energy"][(curves["state"] == state) & (curves["tau"] == 1.3)] for state in states}
    np.testing.assert_array_equal(of["neel"], of["z+ z-"])
    np.testing.assert_allclose(of["ground"], of["eigenstate(0)"], 1e-8)
    assert of["effective_ground"][1] < of["thermal(1, 1)"][1] < 0


def test_a_run_ends_once_it_has_heated(tmp_path, monkeypatch, capfd):
    source = write_input(tmp_path, "[evolve]\nsites = 20\ntau = 1.4\nstates = 'z+'\nperiods = 900\nuntil = 'heated'\n")
    early = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5"))
    last = early.table("trace")["period"][-1]
    assert last < 450
    assert "until heated or period 900: done in" in capfd.readouterr().err
    assert early.table("progress")["done"].tolist() == [1]
    assert floqhpc.evolve(ISING, 20, "z+", 1.4, 900, until="heated")["period"][-1] == last
    assert len(floqhpc.load(floqhpc.run(source, tmp_path / "out.h5")).table("runs")) == 1
    calls = iter(range(10**6))
    with monkeypatch.context() as patch:
        patch.setattr(Stop, "agreed", lambda *_: "a test" if next(calls) == 40 else None)
        with pytest.raises(Stopped):
            floqhpc.run(source, tmp_path / "stopped.h5")
    assert_same_tables(tmp_path / "out.h5", floqhpc.run(source, tmp_path / "stopped.h5"))
    source.write_text(source.read_text().replace("until", "#"))
    whole = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5"))
    assert whole.table("trace")["period"][-1] == 900
    (short,), (long,) = early.table("fits"), whole.table("fits")
    assert short["half_life"] == long["half_life"]
    assert short["heating_time"] == pytest.approx(long["heating_time"], abs=long["error"])


def test_until_never_shortens_a_stored_trace(tmp_path):
    source = write_input(
        tmp_path, "[evolve]\nsites = 16\ntau = 1.5\nstates = 'x+'\nperiods = 1100\nengine = 'kicked'\n"
    )
    assert floqhpc.evolve(ISING, 16, "x+", 1.5, 3000, until="heated")["period"][-1] < 1100
    for overrides in ([], ["evolve.until=heated", "evolve.periods=3000"]):
        path = floqhpc.run(source, tmp_path / "out.h5", overrides=overrides, checkpoints=False)
        assert 1100 <= floqhpc.load(path).table("trace")["period"][-1] < 3000


def test_a_run_that_ends_where_it_was_stopped_is_measured_there(tmp_path, monkeypatch):
    tasks = "[evolve]\nsites = 8\ntau = 1\nstates = 'x+'\nperiods = 90\nevery = 50\n"
    tasks += "engine = 'kicked'\nobservables = 'return'"
    source, path, calls = write_input(tmp_path, tasks), tmp_path / "out.h5", iter(range(10**6))
    with monkeypatch.context() as patch:
        patch.setattr(running, "_BATCH_SECONDS", 0)
        patch.setattr(Stop, "agreed", lambda *_: "a test" if next(calls) == 9 else None)
        with pytest.raises(Stopped):
            floqhpc.run(source, path)
    assert floqhpc.load(path).table("trace")["period"].tolist() == [0]
    last = floqhpc.load(floqhpc.run(source, path, overrides=["evolve.periods=3"])).table("trace")[-1]
    exact = floqhpc.evolve(ISING, 8, "x+", 1.0, int(last["period"]), observables="return", engine="dense")
    assert 3 <= last["period"] < 50
    assert last["return"] == pytest.approx(exact["return"][-1], abs=1e-12)


def test_samples_of_different_operators_are_not_merged(tmp_path):
    source = write_input(tmp_path, "[autocorrelation]\nsites = 4\ntau = 1\nperiods = 2\nobservables = 'm'\n")
    parts = [
        floqhpc.run(source, tmp_path / f"{k}.h5", overrides=[f"observables.m={{ {letter} = 1 }}"], part=(k, 2))
        for k, letter in enumerate("xz", 1)
    ]
    with pytest.raises(InputError, match=r"autocorrelation\.observables\.m"):
        floqhpc.merge(tmp_path / "merged.h5", parts)
