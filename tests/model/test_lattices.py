"""Lattices, graphs, unit cells and fixed Sz, against Kronecker products."""

import itertools
import math
from contextlib import suppress

import lattice_cases
import numpy as np
import pytest
import reference as ref
import scipy.integrate
from lattice_cases import CASES, TAU, assert_trace, bonds, matrix, propagator
from launch import cli, write_input

import floqhpc
from floqhpc import InputError, Model, Sector, System
from floqhpc.dynamics.initial import eigenstate
from floqhpc.hilbert.sublattice import bipartition
from floqhpc.hilbert.symmetry import MOST_SYMMETRIES, Symmetry
from floqhpc.sector.decomposition import all_sectors

pytestmark = pytest.mark.filterwarnings("ignore:the sector:floqhpc.FloqhpcWarning")
XXZ = {"xx": 1.0, "yy": 1.0, "zz": 0.6}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_traces(name, engine):
    assert_trace(name, engine)


@pytest.mark.ranks
@pytest.mark.parametrize("ranks", [2, 3])
def test_traces_on_several_ranks(petsc, ranks):
    done = cli(python=("-m", "mpi4py", lattice_cases.__file__), ranks=ranks)
    assert done.stdout.count("agrees") == 4 * len(CASES)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_sectors_together_give_the_full_spectrum(name):
    case, angles = CASES[name], []
    lattice = case.model.sample(case.size).lattice
    momenta = (
        range(n) if wraps and name != "graph" else [None]
        for n, wraps in zip(lattice.shape, lattice.periodic, strict=True)
    )
    spins = np.arange(case.sites + 1) - case.sites / 2 if "Sz" in name else [None]
    for momentum, spin in itertools.product(itertools.product(*momenta), spins):
        with suppress(InputError):  # an empty sector, or a momentum past the cell's; any other leaves levels missing
            angles.extend(System(case.model, case.size, Sector(momentum, magnetisation=spin)).spectrum(TAU).angles)
    values = np.linalg.eigvals(propagator(name))
    assert ref.same_on_circle(np.array(angles), values, 1e-10)
    symmetric = np.exp(-1j * System(case.model, case.size).spectrum(TAU).angles)
    assert abs(np.subtract.outer(symmetric, values)).min(axis=1).max() < 1e-10
    sectors = all_sectors(sample := case.model.sample(case.size), sample.hilbert)
    assert sum(group.dimension * (1 + bool(mirror)) for group, mirror in sectors) == 2**case.sites


@pytest.mark.parametrize("kind", ["square", "triangular", "honeycomb", "kagome", "cubic"])
@pytest.mark.parametrize("wraps", [True, False])
def test_bonds_of_larger_lattices(kind, wraps):
    shape = (4, 3, 3) if kind == "cubic" else (4, 3)
    model = Model({"xz": 1.0}, {}, lattice=kind, boundary="periodic" if wraps else "open", operators="pauli")
    strings = model.sample("x".join(map(str, shape))).average.strings
    assert strings == {(1 << int(i), 1 << int(j)): 1.0 for i, j in bonds(kind, shape, [wraps] * len(shape))}


@pytest.mark.parametrize(
    ("lattice", "size", "order"),
    [
        ("square", "5x5", 25 * 8),
        ("square", "4x4", 384),  # the corners of a hypercube
        ("triangular", "4x4", 16 * 12),
        ("honeycomb", "4x4", 16 * 12),
        ("kagome", "4x4", 16 * 12),
        ("cubic", "3x3x3", 6**3 * 6),
        ("ladder", "7x2", 14 * 2),
    ],
)
def test_the_group_is_found_from_the_terms(lattice, size, order):
    sample = Model({"zz": 1.0}, {"x": 1.0}, lattice=lattice).sample(size)
    assert len(sample.symmetries.permutations) == order
    assert Symmetry(sample.lattice.inverted()) in sample.symmetries.permutations


def test_a_graph_has_its_automorphisms_and_a_huge_group_is_capped():
    petersen = [pair for i in range(5) for pair in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5))]
    assert len(Model({"zz": {"strength": 1, "on": petersen}}, {"x": 1}).sample(10).symmetries.permutations) == 120
    everyone = Model({"zz": {"strength": 1, "power": 0}}, {"x": 1}, lattice="square").sample("4x4")
    assert 32 <= len(group := set(everyone.symmetries.permutations)) <= MOST_SYMMETRIES
    assert all(g @ h in group for g, h in itertools.product(sorted(group)[::7], repeat=2))


@pytest.mark.parametrize(("size", "order"), [("5x5", 20), ("6x5", 60), ("6x6", 144)])
def test_the_kicked_engine_keeps_much_of_a_torus_group(size, order):
    sample = Model({"zz": 1.0}, {"x": 1.0}, lattice="square").sample(size)
    subgroup, first, _ = bipartition(sample.symmetries.permutations)
    assert len(subgroup) >= order
    assert all({g.targets[site] for site in first} == set(first) for g in subgroup)


def test_dimensions_on_the_4x4_torus():
    """As QuSpin's spin_basis_general counts them; make benchmark PARTS=lattices compares every momentum."""
    model = Model(XXZ, {"zz": 1}, lattice="square")
    sectors = [Sector([0, 0]), Sector([0, 0], magnetisation=0), Sector(magnetisation=0)]
    assert [System(model, "4x4", sector).dimension for sector in sectors] == [4156, 822, math.comb(16, 8)]


def test_momentum_counts_in_cells():
    model = Model({"zz": {"repeat": [1.0, 0.4]}, "xy": 0.3, "z": 0.2}, {"x": 1.0})
    shift = ref.permutation([(i + 2) % 6 for i in range(6)])
    values, vectors = np.linalg.eigh((shift * np.exp(2j * np.pi / 3) + shift.T * np.exp(-2j * np.pi / 3)) / 2)
    basis, listed = vectors[:, values > 1 - 1e-9], Model({**model.average, "zz": [1.0, 0.4] * 3}, model.drive)
    unitary = ref.propagator_function(listed, 6, basis)(0.7)
    assert ref.same_on_circle(System(model, 6, Sector(1)).spectrum(0.7).angles, np.linalg.eigvals(unitary), 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("state", ["eigenstate(0)", "random(3)"])
def test_states_in_a_sector_of_fixed_sz(state, engine, monkeypatch):
    if engine == "slepc":  # through Lanczos
        monkeypatch.setattr(eigenstate, "SMALL", 0)
        monkeypatch.setattr(eigenstate, "_DENSE", 0)
    model, sector = Model(XXZ, {"ziz": 0.8}), Sector(0, magnetisation=1)
    if engine in ("kicked", "gates"):
        with pytest.raises(InputError, match=f"{engine} cannot run"):
            floqhpc.evolve(model, 8, state, 0.9, 3, engine=engine, sector=sector)
    else:
        trace = lattice_cases.evolve(model, 8, state, 0.9, 3, engine=engine, sector=sector, observables=["z"])
        np.testing.assert_allclose(trace["z"], 1 / 8, atol=1e-12)
        if state == "eigenstate(0)":
            basis = ref.sector_basis(8, 0, None)
            penalty = 10 * np.linalg.matrix_power(ref.operator(model, {"z": 1}, 8) - np.eye(256), 2)
            start = basis @ np.linalg.eigh(basis.conj().T @ (ref.average(model, 8) + penalty) @ basis)[1][:, 0]
            expected = ref.expectation(ref.states_in_time(model, 8, start, 0.9, 3), ref.average(model, 8)) / 8
            np.testing.assert_allclose(trace["energy"], expected, atol=1e-10)


def test_a_run_uses_the_magnetisation_unasked(petsc, tmp_path):
    tasks = "[evolve]\nsites = 12\ntau = 1\nperiods = 1\nengine = 'slepc'\nstates = ['z+ z-', 'x+']"
    report = floqhpc.check(write_input(tmp_path, tasks, "[model]\naverage = { xx = 1, yy = 1 }\ndrive = { zz = 1 }\n"))
    assert report.count("magnetisation 0") == 1
    assert "Sz conserved" in report


@pytest.mark.slow
@pytest.mark.parametrize(
    "harmonics",
    [[("x", 1, 0.0)], [("x", 1, 0.0), ("y", 1, -np.pi / 2)], [("x", 1, 0.3), ("zz", 3, 1.0)]],
    ids=["cosine", "circular", "two tones"],
)
def test_harmonics_against_the_equation_of_motion(harmonics):
    given = [{"terms": {word: 0.8}, "order": order, "phase": phase} for word, order, phase in harmonics]
    model, omega = Model({"zz": 1.0, "z": 0.6}, harmonics=given, drive_strength=1.5, tolerance=1e-10), 9.0
    average, parts = ref.average(model, 3), [1.2 * ref.operator(model, {word: 1}, 3) for word, _, _ in harmonics]

    def change(t, u):
        drive = sum(part * np.cos(m * omega * t + phase) for part, (_, m, phase) in zip(parts, harmonics, strict=True))
        return (-1j * (average + drive) @ u.reshape(8, 8)).ravel()

    start = np.eye(8, dtype=complex).ravel()
    solved = scipy.integrate.solve_ivp(change, (0, 2 * np.pi / omega), start, "DOP853", rtol=1e-13, atol=1e-14)
    found = System(model, 3, Sector()).propagator(omega=omega)
    assert np.linalg.norm(found - solved.y[:, -1].reshape(8, 8), 2) < 1e-10


def test_a_circular_drive_heats_by_its_sense_of_rotation():
    """In a field along z, one sense is resonant and the other is not. A sine is the sum of both."""

    def rate(*parts):
        model = Model({"z": 3.0, "zz": 0.5, "xx": 0.3}, harmonics=[{"terms": {a: 0.01}, "phase": p} for a, p in parts])
        return 1 / floqhpc.golden_rule(System(model, 8), omega=3.0, sigma=0.2).heating_time[0]

    resonant, opposite = (rate(("x", 0), ("y", sense * np.pi / 2)) for sense in (-1, 1))
    assert resonant > 100 * opposite
    assert rate(("x", 0)) == pytest.approx(resonant / 4, rel=0.15)


def test_ladder_operators_are_the_same_under_either_convention():
    for operators in ("spin", "pauli"):
        system = System(Model({"z": 1}, {"x": 1}, operators=operators), 2, Sector())
        found = system.operator({"+n": {"strength": "2i", "on": [[0, 1]]}, "-n": {"strength": "-2i", "on": [[0, 1]]}})
        np.testing.assert_allclose(found, matrix([("+n", 2j, (0, 1)), ("-n", -2j, (0, 1))], 2).toarray())


@pytest.mark.parametrize(
    ("model", "size", "sector", "message"),
    [
        ({"average": {"zz": {"strength": 1, "on": [[0, 6]]}}}, 6, None, r"average\.zz\.on: site 6 is out of range"),
        ({"average": {"zz": {"strength": 1, "on": [[2, 2]]}}}, 6, None, r"average\.zz\.on: \[2, 2\] has a site twice"),
        ({"average": {"zz": {"strength": 1, "on": [[1, 2, 3]]}}}, 6, None, "2 letters"),
        ({"average": {"zz": {"repeat": [1, 2, 3, 4]}}}, 6, None, "a cell of 4 does not divide"),
        ({"average": {"+-": 1}}, 6, None, r"average\.\+-: .*not Hermitian; it needs '-\+'"),
        ({"average": {"+-": "1+i", "-+": "1+i"}}, 6, None, "not Hermitian"),
        ({"average": {"zz": "2i"}}, 6, None, "must be real"),
        ({"average": {"zz": "h"}}, 6, None, r"model\.at\(h=1\)"),
        ({"average": {"z": {"uniform": 1}}}, 6, None, r"average\.z\.uniform: .*\[disorder\]"),
        ({"average": {"zzz": 1}, "lattice": "square"}, "3x3", None, "no consecutive sites"),
        ({"average": {"zz": {"strength": 1, "shell": 3}}, "lattice": "square"}, "3x3", None, "shell 3"),
        ({"lattice": "square"}, 9, None, 'sites: .*"4x3"'),
        ({"lattice": "cubic"}, "4x4x4", None, "sites: 4x4x4 has 64 spins"),
        ({"lattice": "square", "boundary": ["open"] * 3}, "3x3", None, r"model\.boundary: .*2 axes"),
        ({}, "3x3", None, r"sites: .*model\.lattice"),
        ({"lattice": "square"}, "3x3", {"momentum": 1}, r"sector\.momentum: .*each of its 2 axes"),
        (
            {"lattice": "square", "boundary": "open"},
            "3x3",
            {"momentum": [0, 0]},
            r"momentum: not conserved.*average\.zz",
        ),
        ({}, 6, {"magnetisation": 0}, r"magnetisation: not conserved.*drive\.x"),
        ({"drive": {"z": 1}}, 5, {"magnetisation": 0}, "-2.5 to 2.5 in steps of 1"),
        ({"drive": {"zz": 1}}, 6, {"magnetisation": 1, "spin_flip": 1}, "must be 0"),
    ],
)
def test_bad_input_names_its_cause(model, size, sector, message):
    with pytest.raises(InputError, match=message):
        System({"average": {"zz": 1}, "drive": {"x": 1}} | model, size, sector)
