"""Input that is valid, and probably means something else than its writer thinks."""

import numpy as np
import pytest
import reference as ref
from launch import ISING_TOML, write_input

import floqhpc
from floqhpc import FloqhpcWarning, InputError, Model

EVOLVE = "[evolve]\nsites = 4\ntau = 0.3\nperiods = 1\n"
UP = EVOLVE + "states = 'z+'\n"
XXZ = "[model]\naverage = { xx = 1, yy = 1, zz = 0.7, z = 0.1 }\ndrive = { zz = 0.3 }\n"
SECTOR = XXZ + "[sector]\nmagnetisation = 1\n"


def with_average(terms, drive="x = 0.4"):
    return f"[model]\naverage = {{ {terms} }}\ndrive = {{ {drive} }}\n"


def on(bonds, word="zz"):
    return f'"{word}" = {{ strength = 1.0, on = {bonds} }}'


SQUARE = on([[0, 1], [2, 3], [0, 2], [1, 3]])
SLIPS = {
    SECTOR
    + "[autocorrelation]\nsites = 4\ntau = 1\nperiods = 1\nobservables = 'z'": r"not used by \[autocorrelation\]",
    SECTOR + EVOLVE + "states = 'ground'": r"write eigenstate\(0\)",
    SECTOR + UP: r"\[sector\] is not used: real time",
    SECTOR + "momentum = 1\n" + EVOLVE + "states = 'random(1)'": "only the magnetisation",
    with_average(SQUARE) + EVOLVE + "states = 'neel'": r'write the state as "z\+ z- z- z\+"',
    with_average(on([[0, 1], [1, 2], [0, 2]])) + EVOLVE + "states = 'neel'": "loop of odd length",
    with_average(SQUARE) + UP + "observables = 'zz'": r"observable zz follows the chain .* on = \[\[0, 1\], \[0, 2\]",
    with_average(SQUARE) + UP + "profile = 'xx'": "observable xx follows the chain",
    with_average(SQUARE, "zz = 0.4, x = 1") + UP: "the drive's term zz follows the chain",
    with_average(on([[0, 1], [1, 0]])) + UP: r"\[0, 1\] and \[1, 0\] are the same operator",
    with_average(on([[0, 1], [0, 1]])) + UP: r"\[0, 1\] and \[0, 1\] are the same operator",
    with_average(on([[0, 1], [1, 0]], "+-, -+")) + UP: "are the same operator",
    with_average("IXZI = 0.5") + UP: r"is zx = \{ strength = 0\.5, on = \[\[1, 2\]\] \}",
    with_average("XIIZ = 0.5") + UP: r"is zx = \{ strength = 0\.5, on = \[\[0, 3\]\] \}",
    with_average("xx = { normal = 1 }, yy = { normal = 1 }") + "[disorder]\n" + UP: 'write the key "xx, yy"',
    with_average("zz = { normal = 1 }", "zz = { normal = 1, shell = 2 }") + "[disorder]\n" + UP: "has the random draws",
    ISING_TOML + UP + "observables = 'IIZZ'": r"observables\.iizz\.iizz: a word is summed",
    with_average(SQUARE)
    + "[observables]\nb = { zz = 1 }\n"
    + UP
    + "observables = 'b'": "observable b follows the chain",
    with_average("zz = { normal = 1, on = [[1, 2]] }", "zz = { normal = 1, shell = 2 }")
    + "[disorder]\n"
    + UP: "draws of",
    SECTOR + EVOLVE + "states = ['neel', 'eigenstate(0)']": "state neel, which has 0 on 4 sites",
    SECTOR + "[heating]\nsites = 4\ntau = 1\nstates = 'eigenstate(0)'": r"not used by \[heating\]",
    "[model]\nsteps = [{ kick = { x = 1 } }]\n" + UP.replace("0.3", "[1, 2]"): r"evolve\.tau is not used",
    ISING_TOML + "tolerance = 1e-8\n" + UP: r"model\.tolerance is not used",
    with_average("zz = 1", "") + "waveform = 'sine'\n" + UP: r"model\.waveform is not used",
    ISING_TOML + "[observables]\nm = { z = 1 }\n" + UP: r"observables\.m is not used",
    ISING_TOML + UP + "effective_order = 2": r"evolve\.effective_order is not used",
    ISING_TOML + UP + "solver = 'krylov'": r"evolve\.solver is not used by the dense engine",
    ISING_TOML + UP + "engine = 'kicked'\ntolerance = 1e-6": r"evolve\.tolerance is not used by the kicked engine",
    ISING_TOML + "[heating]\nsites = 4\ntau = 1\n[rates]\ntau = 1\nsigma = 0.1": r"rates\.sigma is not used",
    ISING_TOML + "[heating]\nsites = 4\ntau = 1\n[rates]\ntau = 1\nreferences = 0": r"rates\.references is not used",
    ISING_TOML + "[floquet_hamiltonian]\nsites = 30\ntau = 0.1\norder = 1\nstates = 'x+'": r"\.states is not used",
}
MEANT = [
    SECTOR + EVOLVE + "states = ['eigenstate(0)', 'random(1)', 'z+ z+ z+ z-']",
    with_average("z = 1", f"xx = 1, {on([[0, 1]])}") + UP,
    with_average(on([[0, 1], [1, 2], [2, 3], [3, 0]])) + EVOLVE + "states = 'neel'\nobservables = 'zz'",
    with_average(f"xx = 1, {on([[0, 2]])}") + EVOLVE + "states = 'neel'\nobservables = 'zz'",
    with_average(on([[0, 1], [1, 0]], "+-")) + UP,
    with_average(on([[0, 1], [1, 0]], "xy")) + UP,
    with_average("zz = [{ strength = 1, on = [[0, 1]] }, { strength = 2, on = [[0, 1]] }], ziz = 1, i = 3") + UP,
]


@pytest.mark.slow
@pytest.mark.parametrize("text", SLIPS, ids=SLIPS.values())
def test_check_and_run_say_what_to_write_instead(tmp_path, text):
    source = write_input(tmp_path, "", text)
    for command in (floqhpc.check, lambda source: floqhpc.run(source, tmp_path / "out.h5")):
        with pytest.warns(FloqhpcWarning, match=SLIPS[text]):
            command(source)


@pytest.mark.filterwarnings("error::floqhpc.FloqhpcWarning")
@pytest.mark.parametrize("text", MEANT)
def test_what_is_meant_gets_no_warning(tmp_path, text):
    assert "is valid" in floqhpc.check(write_input(tmp_path, "", text))


def test_python_calls_warn_too():
    with pytest.warns(FloqhpcWarning, match=r"eigenstate\(0\)"):
        floqhpc.evolve(ref.XXZ, 4, "ground", 1, 1, sector={"magnetisation": 1})
    with pytest.warns(FloqhpcWarning, match="not one Pauli label"):
        floqhpc.System(Model({"IXZI": 1, "y": 1}, {"x": 1}), 5)


@pytest.mark.parametrize(
    "terms",
    [
        {"zz": [[1.0, 0, 1], [1.0, 1, 2]]},
        {"z": [[0.5, 0], [0.5, 1]]},
        {"zz": np.ones((3, 3))},
        {"zz": {"strength": [[0, 1], [1, 0]]}},
        {"zz": {"strength": 1, "on": [[0.5, 0, 1]]}},
        [["zz", [[1.0, 0, 1]]]],
    ],
)
def test_a_coupling_list_or_a_matrix_is_pointed_to_on(terms):
    with pytest.raises(InputError, match="`on`"):
        Model(terms, {"x": 1})


def test_a_circuit_of_gates_alone_runs(engine):
    model = Model(steps=[{"kick": {"x": 0.3}}, {"kick": {"zz": -np.pi / 4}}], operators="pauli")
    name, _, solver = engine.partition("/")
    trace = floqhpc.evolve(model, 6, "z+", period=1, periods=5, observables="z", engine=name, solver=solver or None)
    exact = ref.expectation(ref.states_in_time(model, 6, "z+", 0.5, 5), ref.operator(model, {"z": 1}, 6)) / 6
    np.testing.assert_allclose([trace["z"], trace["energy"]], [exact, np.zeros(6)], atol=1e-12)


def test_a_circuit_of_gates_alone_says_that_it_has_no_energy(tmp_path):
    model = "[model]\nsteps = [{ kick = { x = 0.3 } }, { kick = { zz = 1.0 } }]\n"
    path = floqhpc.run(
        write_input(tmp_path, UP + "until = 'heated'", model), tmp_path / "out.h5", overrides="evolve.periods=99"
    )
    assert "kicks alone has no energy" in floqhpc.show(path)
    assert len(floqhpc.load(path).table("trace")) == 100
    for task, message in (("[heating]\ntau = 1", "has no H0"), (EVOLVE + "states = 'ground'", "is degenerate")):
        with pytest.raises(InputError, match=message):
            floqhpc.check(write_input(tmp_path, task, model))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\n" + "a." * 200_000 + "b = 1", "more than the limit of 16 dots"),
        ("[" + '"a".' * 100_000 + "b]", "more than the limit of 16 dots"),
        (with_average("x" * 400_000 + " = 1") + UP, "at most 62"),
        (
            with_average(", ".join(f"{'z' * k} = 'p{k}'" for k in range(1, 9)))
            + UP
            + "[parameters]\np1 = { start = 0, stop = 1, points = 1000000 }\n"
            + "".join(f"p{k} = 'never read'\n" for k in range(2, 9)),
            "above the limit of 100000",
        ),
    ],
    ids=["key", "table", "word", "parameters"],
)
def test_input_past_a_limit_is_refused_before_it_is_worked_through(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        floqhpc.check(write_input(tmp_path, "", text))
