"""Any value, in any argument or input key, gives a result or an InputError that names it."""

import dataclasses
import inspect
import io
import itertools
import os
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from hypothesis import HealthCheck, given, settings, strategies as st
from launch import EVERYTHING, ISING_TOML, ROOT, write_input
from matplotlib.figure import Figure

import floqhpc
from floqhpc import InputError, Model, Sector, System
from floqhpc.base.keys import keys_of
from floqhpc.input.parse import parse_input
from floqhpc.parallel.world import world
from floqhpc.runner.task import Resources
from floqhpc.tasks.plan import TABLES, plan

pytestmark = pytest.mark.filterwarnings("ignore")

# Sizes are either small or absurd: those between are valid, and take long.
SCALARS = [None, True, 0, -1, 1, 4, 2.5, 1e-300, -1e30, 1e30, 1e300, 10**400, np.nan, np.inf, 1j, Fraction(3, 2)]
SCALARS += ["", " ", "pi/2", "4", "x+", "zz", "none", "1,5", "\0", "\ud800", "a" * 5000, b"1", object(), len]
SCALARS += [np.float32(1.5), np.int8(4), np.bool_(True), np.array(4), np.array("x+"), Path("no/such")]
ODD = [[], {}, (), [[]], [None], [1, "pi"], [[1, 2], [3]], {4}, range(10**18), np.ones((2, 2)), np.zeros(0)]
ODD += [np.ones(16) / 4, {"start": 1}, {"start": 1, "stop": 2, "points": 2}, {"x": "0.9 pi"}, {1: 2}, {"z": {"x": 1}}]
ODD += [ref.ISING, Sector(), [{"kick": 1}], {"momentum": 0}]
_KEYS = st.sampled_from(
    [
        "x",
        "zz",
        "start",
        "stop",
        "points",
        "strength",
        "power",
        "on",
        "shell",
        "repeat",
        "order",
        "terms",
        "share",
        "kick",
        "parity",
    ]
)
ANYTHING = st.recursive(
    st.sampled_from(SCALARS) | st.text("xyz+-pi() ,", max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=3),
    max_leaves=5,
)
THOROUGH = bool(os.environ.get("FLOQHPC_THOROUGH"))
"""As under make test-values. Otherwise there are fewer random values, and slow calls get every seventh fixed one."""
EXAMPLES, _SLOW = 300 if THOROUGH else 10, ("predict_heating", "estimate", "plot", "Result.rates", "Result.estimate")

world()  # or Debian's h5py would load its serial build, for all tests
_RESULT = ROOT / "tests/data/format1.h5"
_SYSTEM = System(ref.ISING, 4)
_CROSSINGS = floqhpc.find_crossings(_SYSTEM, 0, 2)
_LOADED = floqhpc.load(_RESULT)
CALLS = {
    "Model": (Model, {"average": {"z": 1}, "drive": {"x": 1}}),
    "Model.sample": (ref.ISING.sample, {"sites": 4}),
    "Model.at": (Model({"z": "h"}, {"x": {"uniform": 1}}).at, {"h": 1, "seed": 1, "realisation": 0}),
    "Sector": (Sector, {}),
    "System": (System, {"model": ref.ISING, "sites": 4}),
    "System.operator": (_SYSTEM.operator, {}),
    "System.propagator": (_SYSTEM.propagator, {"tau": 1}),
    "System.spectrum": (_SYSTEM.spectrum, {"tau": 1}),
    "System.floquet_hamiltonian": (_SYSTEM.floquet_hamiltonian, {"tau": 1}),
    "find_crossings": (floqhpc.find_crossings, {"system": _SYSTEM, "tau_min": 0.9, "tau_max": 1.1}),
    "commensurate_points": (floqhpc.commensurate_points, {"system": _SYSTEM, "tau_min": 0.9, "tau_max": 1.1}),
    "heating_times": (floqhpc.heating_times, {"crossings": _CROSSINGS, "tau": 1.5}),
    "golden_rule": (floqhpc.golden_rule, {"system": _SYSTEM, "tau": 1.5, "harmonics": 3}),
    "correlation": (floqhpc.correlation, {"system": _SYSTEM, "tau": 1.5}),
    "predict_heating": (floqhpc.predict_heating, {"model": ref.ISING, "tau": 1.5, "sites": 4}),
    "estimate": (floqhpc.estimate, {"model": ref.ISING, "tau": 1.5, "sites": 4}),
    "evolve": (floqhpc.evolve, {"model": ref.ISING, "sites": 4, "state": "x+", "tau": 1, "periods": 2}),
    "autocorrelation": (
        floqhpc.autocorrelation,
        {"model": ref.ISING, "sites": 4, "tau": 1, "periods": 2, "observables": "z", "samples": 1},
    ),
    "effective_hamiltonian": (floqhpc.effective_hamiltonian, {"model": ref.ISING, "sites": 4, "tau": 0.1}),
    "from_quspin": (floqhpc.from_quspin, {"static": [["zz", [[1.0, 0, 1]]]]}),
    "fit_decay": (floqhpc.fit_decay, {"period": np.arange(16), "energy": 0.9 ** np.arange(16)}),
    "compute": (floqhpc.compute, {"model": ref.ISING, "diagnostics": {"sites": 4, "tau": 1}}),
    "Result.save": (_LOADED.save, {"path": "saved.h5", "overwrite": True}),
    "load": (floqhpc.load, {"path": _RESULT}),
    "Result.at": (_LOADED.at, {}),
    "Result.table": (_LOADED.table, {"name": "rates"}),
    "Result.crossings": (_LOADED.crossings, {"sites": 6}),
    "Result.rates": (_LOADED.rates, {}),
    "Result.estimate": (_LOADED.estimate, {}),
    "draw": (floqhpc.draw, {"result": _LOADED, "name": "gaps", "axes": Figure().add_subplot()}),
    "run": (floqhpc.run, {"input": "input.toml", "output": "out.h5"}),
    "check": (floqhpc.check, {"input": "input.toml"}),
    "show": (floqhpc.show, {"result": _RESULT}),
    "plot": (floqhpc.plot, {"result": "bare.h5", "folder": "plots"}),
    "export": (floqhpc.export, {"result": _RESULT, "table": "fits", "stream": io.StringIO()}),
    "merge": (floqhpc.merge, {"output": "merged.h5", "parts": ["bare.h5"]}),
}
_PATHS = ("input", "output", "path", "result", "folder", "parts", "checkpoints", "overrides")
"""An error may name the file or the override instead."""


def arguments_of(name):
    found = list(inspect.signature(CALLS[name][0]).parameters)
    keywords = {"draw": ["sites", "colour_by"], "Model.at": ["h"], "Result.at": ["h"], "compute": ["diagnostics"]}.get(
        name
    )
    return [*found[:-1], *keywords] if keywords else found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("arguments")
    floqhpc.run(write_input(made, "[evolve]\nsites = 4\ntau = 1\nstates = 'x+'\nperiods = 2\n"), made / "bare.h5")
    return made


def test_every_public_function_is_tried():
    public = {name: getattr(floqhpc, name) for name in floqhpc.__all__}
    errors = {name for name, value in public.items() if isinstance(value, type) and issubclass(value, Exception)}
    methods = {f"{kind.__name__}.{n}" for kind in (System, type(_LOADED)) for n in vars(kind) if n[0] != "_"}
    assert set(CALLS) >= methods | set(public) - errors - {"doctor", "example", "from_qiskit"}  # that needs Qiskit


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_any_argument_gives_a_result_or_is_named(name, folder, tmp_path, monkeypatch):
    function, usual = CALLS[name]
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "here"))
    function(**usual)

    def attempt(argument, value):
        if name in ("predict_heating", "estimate") and argument == "sites" and value is None:
            return  # the default sizes, which take seconds
        try:
            function(**usual | {argument: value})
        except InputError as error:
            files = [str(item).strip()[:20] for item in (value if isinstance(value, list) else [value])]
            names = [argument.removesuffix("s"), *(files if argument in _PATHS else ())]
            assert any(text in str(error) for text in names), f"{argument} = {value!r:.50}: {error!s:.300}"

    for argument, value in [*itertools.product(arguments_of(name), SCALARS + ODD)][
        :: 7 if name in _SLOW and not THOROUGH else 1
    ]:
        attempt(argument, value)
    drawn = given(st.sampled_from(arguments_of(name)), ANYTHING)
    settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))(drawn(attempt))()


_INPUT_KEYS = [(table, key) for table, kind in TABLES.items() for key in keys_of(kind.keys)]
_INPUT_KEYS += [(kind.__name__.lower(), item.name) for kind in (Model, Sector) for item in dataclasses.fields(kind)]
_AUTOCORRELATION = "[autocorrelation]\nsites = 4\ntau = 1\nperiods = 3\nobservables = 'z'\nsamples = 1\n"
_TOML = st.recursive(
    st.sampled_from(["0", "-1", "4", "2.5", "1e-300", "1e30", "1e300", "nan", "true", "1979-05-27", "pi", "9" * 30])
    | st.sampled_from(["", "x+", "zz", "none", "grid", "open", "sine", "eigenstate(0)", "0.9 pi"]).map(repr),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(_KEYS, inner, max_size=3).map(lambda d: f"{{{', '.join(map(' = '.join, d.items()))}}}")
    ),
    max_leaves=4,
)


@pytest.mark.slow
@settings(max_examples=30 * EXAMPLES)
@given(st.sampled_from(_INPUT_KEYS), _TOML)
def test_any_value_of_an_input_key_gives_a_plan_or_is_named(place, value):
    table, key = place
    try:
        given = parse_input(ISING_TOML + EVERYTHING + _AUTOCORRELATION, [f"{table}.{key}={value}"])
        for task in plan(given):
            task.forecasts(Resources(1, 1e9))
    except InputError as error:
        assert key.removesuffix("s") in str(error) or (table == "model" and "model" in str(error)), error


def test_python_reads_values_as_an_input_file_does():
    text = (
        '[model]\nboundary = "OPEN"\nsteps = [{ terms = { zz = "1/2" }, share = "1" }, { kick = { x = "0.9 pi" } }]\n'
    )
    steps = [{"terms": {"zz": "1/2"}, "share": "1"}, {"kick": {"x": "0.9 pi"}}]
    model = Model(steps=[{"terms": {"zz": 0.5}, "share": 1}, {"kick": {"x": 0.9 * np.pi}}], boundary="open")
    assert parse_input(f"{text}[correlation]\nsites = 4\n[rates]\ntau = 1").model == model
    assert Model(steps=steps, boundary="OPEN") == model
    assert [System(ref.ISING, "6", sector).dimension for sector in ({}, {"momentum": "0"}, None)] == [64, 14, 13]
    np.testing.assert_array_equal(_SYSTEM.propagator("pi/2"), _SYSTEM.propagator(np.pi / 2))


def test_lists_give_one_trace_after_another():
    found = floqhpc.evolve(ref.CHIRAL, 5, ["y+", "z+ z-"], {"start": 1, "stop": "pi/2", "points": 2}, 3)
    for state, tau in itertools.product(["y+", "z+ z-"], [1, np.pi / 2]):
        expected = ref.expectation(ref.states_in_time(ref.CHIRAL, 5, state, tau, 3), ref.average(ref.CHIRAL, 5)) / 5
        np.testing.assert_allclose(
            found["energy"][(found["state"] == state) & (found["tau"] == tau)], expected, 0, 1e-10
        )
    assert "tau" in floqhpc.evolve(ref.CHIRAL, 5, "y+", [1], 0)
    assert list(floqhpc.evolve(ref.CHIRAL, 5, "y+", 1, 0)) == ["period", "energy", "norm"]


def test_an_array_is_a_state(engine):
    model = Model(steps=[{"terms": {"zz": 1.0, "z": [0.1, 0.5, -0.3, 0.9, 0.2]}, "share": 1}, {"kick": {"y": 0.7}}])
    state = np.random.default_rng(1).normal(size=(32, 2)) @ [1, 1j]
    state /= np.linalg.norm(state)
    states = [np.linalg.matrix_power(ref.propagator(model, 5, 0.8), n) @ state for n in range(4)]
    name, _, solver = engine.partition("/")
    found = floqhpc.evolve(model, 5, state, 0.8, 3, engine=name, solver=solver or None)
    np.testing.assert_allclose(found["energy"], ref.expectation(np.array(states), ref.average(model, 5)) / 5, 0, 1e-10)
    for wrong, message in ((2 * state, "norm 2"), (np.eye(16)[0], "16 amplitudes"), (state * np.nan, "not finite")):
        with pytest.raises(InputError, match=f"state: .*{message}"):
            floqhpc.evolve(model, 5, wrong, 0.8, 3)


def test_a_fit_leaves_gaps_out():
    energy = np.where(np.arange(60) % 50 == 9, np.nan, np.exp(-np.arange(60) / 50))
    assert floqhpc.fit_decay(np.arange(60), energy, (0, np.inf)).heating_time == pytest.approx(50)


def test_draw_takes_a_path():
    assert floqhpc.draw(_RESULT, "gaps", Figure().add_subplot(), sites="6").get_title().startswith("L=6")
