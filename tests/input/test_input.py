import codecs
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from launch import ISING_TOML, ROOT, write_input

import floqhpc
from floqhpc import InputError
from floqhpc.base.input_text import read_text
from floqhpc.base.numbers import parse_number
from floqhpc.input.parse import parse_input

CLEAN = f"""{ISING_TOML}# Läuchli
[crossings]
sites = [6, 8]
tau_max = "pi"
[rates]
tau = {{ start = 0.5, stop = "2 pi", points = 5 }}
references = [0.0, 1.5707963267948966]
[evolve]
sites = 6
tau = 1.3
states = ["z+ z-"]
periods = 1000
"""


def meaning(text, overrides=()):
    parsed = parse_input(text, overrides)
    return parsed.model, parsed.sector, parsed.tables


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode() + b"\x1a",
        CLEAN.replace("\n", "\r").encode("mac-roman"),
    ],
    ids=range(8),
)
def test_files_as_people_save_them(tmp_path, saved):
    (path := tmp_path / "größe π.toml").write_bytes(saved)
    assert meaning(read_text(path)) == meaning(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("zz", "ZZ"),
        ('"pi"', '"π"'),
        ('"pi"', "π"),
        ('"pi"', "PI  # unquoted"),
        ('"2 pi"', "2*pi"),
        ('"2 pi"', '"2π"'),
        ("1.5707963267948966", "pi/2"),
        ("1.3", '"1.3"'),
        ("1.3", "1.3d0"),
        ("x = 0.5", "x = .5"),
        ("-0.5", "−0.5"),
        ("x = 0.5", "x\xa0=\xa01/2"),
        ("1000", "1e3"),
        ("1000", '"1000"'),
        ("[6, 8]", '["8",6,8]'),
        ('["z+ z-"]', "“Z+  Z−”"),
    ],
)
def test_input_as_people_type_it(clean, typed):
    assert clean in CLEAN
    assert meaning(CLEAN.replace(clean, typed)) == meaning(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("tau = 1.3", "tau = 1,3", r"line 13.*decimal comma"),
        ("tau = 1.3", "tau = [1,35]", r"line 13.*decimal comma; write 1\.35 or 1, 35"),
        ("tau = 1.3", 'tau = "1,3"', r"evolve\.tau.*comma"),
        ("x = 0.5", "x = 0,5", r"line 2.*decimal comma"),
        ("[rates]", "[rate]", r"unknown table 'rate'; did you mean 'rates'"),
        ("periods", "period", r"evolve\.period: .*did you mean 'periods'"),
        ("drive =", "drives =", r"did you mean 'drive'"),
        ("points", "point", r"rates\.tau.*did you mean 'points'"),
        ("periods = 1000", "", r"evolve\.periods: missing"),
        ("1000", "10.5", r"evolve\.periods.*whole"),
        ("1000", "true", r"evolve\.periods.*number"),
        ("1000", "1e12", r"limit of 10000000 measurements"),
        ("1000", "1000\nfit = [400, 2000]", r"fit = \[400, 2000\]"),
        ("tau = 1.3", "tau = nan", r"evolve\.tau.*finite"),
        ("tau = 1.3", "tau = -1", r"evolve\.tau.*greater than or equal to 0"),
        ("tau = 1.3", "tau = []", r"evolve\.tau.*empty"),
        ("points = 5", "points = 1e9", r"rates\.tau.*2 to 1000000"),
        ("sites = 6", "sites = 100", r"evolve\.sites.*62"),
        ('tau_max = "pi"', "tau_max = 1\ntau_min = 2", r"tau_max = 1 must be above tau_min = 2"),
        ('tau_max = "pi"', "tau_max = 1\npoints = 100", r"points and method"),
        ("zz = 0.5", "zq = 0.5", r"model\.average\.zq.*x, y, z and i"),
        ("zz = 0.5", "zz = 0.5, ZZ = 1", r"model\.average\.ZZ.*twice"),
        ("zz = 0.5", "zz = { power = 1 }", r"model\.average\.zz\.strength: missing"),
        ('"z+ z-"', '"up"', r"evolve\.states.*unknown state"),
        ('["z+ z-"]', "x+", r"line 14.*quotes"),
        ('"pi"', "\"__import__('os').getpid()\"", r"crossings\.tau_max.*not a number"),
        ('"pi"', '"1/0"', r"crossings\.tau_max.*finite"),
        ('"pi"', '"1/2 pi"', r"crossings\.tau_max.*not a number"),
        ('"pi"', "[" * 5000, r"nested too deeply"),
        ("# Läuchli", 'boundary = "opne"', r"model\.boundary.*did you mean 'open'"),
        ("# Läuchli", "steps = [{ terms = { x = 1 }, share = 0.33 }]", r"shares add up to 0\.33"),
        ("# Läuchli", "steps = [{ terms = { x = 1 }, share = 1 }]", r"model\.average.*model\.steps"),
        ("# Läuchli", "[observables]\nenergy = { z = 1 }", r"observables\.energy.*taken"),
        ("[crossings]\nsites = [6, 8]\ntau_max", "[diagram]\nsites = 6\ntau", r"rates: this task also needs"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_input_names_the_key_and_the_cause(clean, typed, message):
    assert clean in CLEAN
    with pytest.raises(InputError, match=message):
        parse_input(CLEAN.replace(clean, typed))


def test_unreadable_files(tmp_path):
    (tmp_path / "big.toml").write_text("#" * 2**20 + "\n")
    (tmp_path / "legacy.toml").write_bytes(CLEAN.replace('"pi"', '"π"').encode("cp1253", "replace"))
    for name, message in (("none.toml", "No such file"), ("big.toml", "1 MiB"), ("legacy.toml", "line 7.*UTF-8")):
        with pytest.raises(InputError, match=message):
            parse_input(read_text(tmp_path / name))


def test_overrides():
    changed = CLEAN.replace("tau = 1.3", "tau = [1.1, pi/2]").replace('"z+ z-"', '"x+"').replace("zz = 0.5", "zz = 2")
    overrides = ["evolve.tau=[1.1, pi/2]", "evolve.states=x+", "model.average.ZZ=2"]
    assert meaning(CLEAN, overrides) == meaning(changed)
    for bad in ("evolve=3", "evolve.tau", "evolve.tau.x=1", "evolve.tau=[1,3]", "evolve.tau=1,3"):
        with pytest.raises(InputError, match="evolve"):
            parse_input(CLEAN, [bad])


def test_numbers():
    texts = {"3pi/4": 0.75 * np.pi, "-π": -np.pi, "pi*2": 2 * np.pi, "1/2*pi": np.pi / 2, "1e-3": 0.001}
    assert {text: parse_number(text) for text in texts} == pytest.approx(texts)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "inputs").glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_inputs_are_valid(petsc, path):
    assert "is valid" in floqhpc.check(path, ranks=4096)


def test_check_refuses_what_run_would(tmp_path):
    for tasks, message in (
        ("[sector]\nspin_flip = 1\n[diagram]\nsites = 6\ntau = 1", r"sector\.spin_flip.*model\.average\.z\b"),
        ("[crossings]\nsites = 20\ntau_max = 1", r"crossings\.sites = 20.*needs about .*GiB"),
        ("[crossings]\nsites = 6\ntau_max = 1e9", r"crossings\.tau_max"),
        ("[diagram]\nsites = 6\ntau = 1\nobservables = ['spinflip']", r"did you mean 'spin_flip'"),
        ("[floquet_hamiltonian]\nsites = 6\ntau = 1\nstates = 'z+ z-'", r"only 50% of 'z\+ z-'"),
        ("[evolve]\nsites = 6\ntau = 1\nperiods = 5\nstates = 'eigenstate(13)'", r"does not exist"),
        ("[evolve]\nsites = 6\ntau = 1\nperiods = 5\nstates = 'x+'\nengine = 'kick'", r"evolve\.engine.*mean 'kicked'"),
    ):
        with pytest.raises(InputError, match=message):
            floqhpc.check(write_input(tmp_path, tasks))


_PIECES = [
    "",
    "0",
    "-1",
    "1e400",
    "[]",
    "{}",
    "[[1]]",
    "'x'",
    "true",
    "1979-05-27",
    "\n",
    "=",
    ",",
    "\x00",
    "π",
    "9" * 30,
]


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from(["ising", "flip_realtime", "time_crystal", "trotter"]),
    st.lists(
        st.tuples(st.integers(0, 10_000), st.sampled_from(_PIECES) | st.text(max_size=3), st.booleans()),
        min_size=1,
        max_size=2,
    ),
)
def test_no_mutated_input_gives_a_traceback(tmp_path_factory, name, edits):
    lines = [line for line in (ROOT / "inputs" / f"{name}.toml").read_text().splitlines() if line and line[0] != "#"]
    for place, piece, whole_value in edits:
        line, column = place % len(lines), place // len(lines) % (len(lines[place % len(lines)]) + 1)
        key, equals, _ = lines[line].partition("=")
        lines[line] = key + equals + piece if whole_value else lines[line][:column] + piece + lines[line][column + 1 :]
    path = tmp_path_factory.getbasetemp() / "mutated.toml"
    path.write_text("\n".join(lines), errors="replace")
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", floqhpc.FloqhpcWarning)
        assert "is valid" in floqhpc.check(path)


@pytest.mark.parametrize(
    ("override", "hint"),
    [
        ("evolve.T=2.6", "half the period"),
        ("evolve.frequency=2.6", "half the period"),
        ("evolve.observables=entanglement_entropy", "entropies of a subsystem"),
    ],
)
def test_a_hint_does_not_offer_another_quantity(override, hint, tmp_path):
    source = write_input(tmp_path, '[evolve]\nsites = 4\ntau = 1\nstates = "x+"\nperiods = 1\n')
    with pytest.raises(InputError, match=hint) as refusal:
        floqhpc.check(source, overrides=[override])
    assert "did you mean" not in str(refusal.value)
