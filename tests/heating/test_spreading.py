"""The parts of the spreading of the energy, each against Kronecker products."""

from functools import partial

import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.optimize
import scipy.special
from reference import CHIRAL, ISING, THREE_STEPS, XXZ
from unheated import SEEN

from floqhpc import Model
from floqhpc.dynamics import periods as applying
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.gates.engine import GateEngine
from floqhpc.dynamics.qubit.kicked.engine import KickedEngine
from floqhpc.dynamics.sparse.engine import SparseEngine
from floqhpc.effective.words import applied, word_series
from floqhpc.heating.ladder import COLDNESS, HOTTEST
from floqhpc.heating.spreading.cost import spreading_group
from floqhpc.heating.spreading.measure import Spreading, fragments_of
from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.rows import Rows
from floqhpc.parallel.world import alone

PULSED = Model(steps=[{"terms": ISING.average, "share": 1}, {"kick": {"x": 3.1}}])
BRICKS = Model(steps=[{"terms": {"xx": cell * 4, "zy": cell * 4}, "share": 0.5} for cell in ([1, 0], [0, 1])])


@pytest.mark.parametrize(
    ("model", "turning", "cycle"),
    [
        (CHIRAL, "pulses", 1),
        (Model(steps=[step for step in THREE_STEPS.steps if "kick" not in step]), "pulses", 1),
        (Model(CHIRAL.average, CHIRAL.drive, waveform="sine", tolerance=1e-9), "pulses", 1),
        (PULSED, "pulses", 2),
        (Model(steps=[{"terms": ISING.average, "share": 1}, {"kick": {"x": 0.2}}]), "nothing", 1),
        (Model(steps=[{"terms": {"zz": 1, "x": 62.0}, "share": 0.5}, {"terms": {"zz": 1}, "share": 0.5}]), "fields", 2),
        (Model({"zz": 1.0, "z": 0.4}, {"x": 40.0}, waveform="sine", tolerance=1e-9), "fields", 1),
    ],
)
def test_the_series_in_words_is_the_logarithm_of_the_propagator(model, turning, cycle):
    sample, tau = model.sample(5), 0.05
    series, basis = (
        word_series(sample, tau, turning),
        Basis(Group.invariant(sample.symmetries.permutations[:1], sample.hilbert)),
    )
    generators = [partial(np.dot, basis.dense(generator)) for generator in series.generators]
    energy = np.transpose([applied(series.polynomial, generators, unit) for unit in np.eye(32, dtype=complex)])
    overlap = scipy.linalg.expm(1j * cycle * energy) @ np.linalg.matrix_power(ref.propagator(model, 5, tau), cycle)
    assert series.cycle == cycle
    assert overlap / overlap[0, 0] == pytest.approx(np.eye(32), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "engine"), [(ISING, KickedEngine), (THREE_STEPS, SparseEngine), (BRICKS, GateEngine), (XXZ, SparseEngine)]
)
@pytest.mark.parametrize("is_symmetric", [False, True])
def test_periods_act_on_any_vector_of_a_sector(model, engine, is_symmetric, monkeypatch):
    monkeypatch.setattr(applying, "quickest_engine", lambda *_: engine)
    sample = model.sample(8)
    rows = Rows(
        group := Group.invariant(sample.symmetries.permutations[: None if is_symmetric else 1], sample.hilbert), alone()
    )
    embedding = np.zeros((2**8, rows.total))
    for row, member in enumerate(rows.states):
        orbit = list({g.move(int(member)) for g in group.elements})
        embedding[orbit, row] = len(orbit) ** -0.5
    vectors, periods = np.random.default_rng(0).normal(size=(2, rows.total, 2)) @ [3, 2j], applying.PeriodMap(rows)
    for tau in (0.7, 0.4):
        expected = vectors @ (embedding.T @ np.linalg.matrix_power(ref.propagator(model, 8, tau), 3) @ embedding).T
        with periods.of(Problem(sample, tau, group), 3):
            found = np.array([periods.applied(vector, 3) for vector in vectors])
        phase = np.vdot(expected, found) / np.vdot(expected, expected)
        assert abs(phase) == pytest.approx(1)
        assert found == pytest.approx(phase * expected, abs=1e-9)


def measured(model, sites, tau):
    sample = model.sample(sites).heating_part
    return Spreading(sample, spreading_group(sample), True, False, alone()).at(tau)


@pytest.mark.slow
@pytest.mark.parametrize(("waveform", "amplitude"), [("square", 2 / np.pi), ("sine", 0.5)])
def test_for_a_weak_drive_every_rung_follows_the_golden_rule(waveform, amplitude):
    """The reference has 10 spins, and the spreading 13. Each is close to the endless chain down to these rungs."""
    model, tau, sites = Model(CHIRAL.average, CHIRAL.drive, 0.01, waveform=waveform, tolerance=0.01), 1.5, 10
    energies, vectors = np.linalg.eigh(ref.average(model, sites))
    elements = 0.01 * amplitude * abs(vectors.conj().T @ ref.operator(model, model.drive, sites) @ vectors)
    rises, deviation = np.subtract.outer(energies, energies), energies.std() / np.sqrt(sites)
    resonant = np.exp(-0.5 * ((abs(rises) - np.pi / tau) / 0.04) ** 2) / (np.sqrt(2 * np.pi) * 0.04)
    gains = 2 * tau * 2 * np.pi * (elements**2 * resonant * rises).sum(axis=0)
    rungs = HOTTEST + np.array([-14, -10, 1, 10, 14])
    weights = scipy.special.softmax(-np.outer(COLDNESS[rungs] / deviation, energies), axis=1)

    row, (ladder,) = measured(model, 13, tau)
    found = {name: np.insert(values, HOTTEST, 0)[rungs] for name, values in ladder.items() if name != "values"}
    assert row.rate * found["relative_rate"] == pytest.approx(-(weights @ gains) / (weights @ energies), rel=0.08)
    assert found["energy"] == pytest.approx(weights @ energies / sites, rel=0.03)
    assert found["entropy"] == pytest.approx(scipy.special.entr(weights).sum(axis=1) / (sites * np.log(2)), rel=0.01)
    assert row.quantum == pytest.approx(np.pi / tau, rel=0.02)


@pytest.mark.slow
def test_the_ladder_holds_a_conserved_magnetisation_fixed():
    model, sites, rung = Model(XXZ.average | {"zzz": 1.5}, XXZ.drive, 0.01), 10, HOTTEST + 15
    hamiltonian, spin = ref.average(model, sites), ref.operator(model, {"z": 2}, sites)
    values, vectors = np.linalg.eigh(hamiltonian + 100 * spin)
    spins = np.round(ref.expectation(vectors.T, spin))
    energies = values - 100 * spins

    def energy(beta):
        def weights(potential):
            return scipy.special.softmax(potential * spins - beta * energies)

        return weights(scipy.optimize.brentq(lambda mu: weights(mu) @ spins - 0.3 * sites, -3, 3)) @ energies / sites

    ladder = next(rows for rows in measured(model, 13, 1.2).ladder if rows["mean_spin"][0] == 0.3)
    expected = energy(COLDNESS[rung] * np.sqrt(sites) / energies.std()) - energy(0.0)
    assert ladder["energy"][rung - 1] == pytest.approx(expected, rel=0.04)


@pytest.mark.slow
def test_the_slowest_quantity_of_an_integrable_chain_shows_no_decay():
    free, tilted = (
        measured(Model(steps=[{"terms": {"zz": 1.4, "z": z}, "share": 1}, {"kick": {"x": 0.9}}]), 13, 0.45).row
        for z in (0, 0.9)
    )
    assert (free.memory, free.memory_time) == (pytest.approx(1, abs=0.02), np.inf)
    assert tilted.memory < 0.3


def test_fragments_are_counted_within_a_magnetisation():
    assert [fragments_of(model.sample(8)) for model in (ISING, XXZ)] == [1, 1]
    assert fragments_of(Model({"xx": 1.0, "zz": 0.5}, {"z": 1.0}).sample(8)) == 2, "the parity of the spins down"
    assert fragments_of(Model({"zz": 1.0}, {"z": 1.0}).sample(4)) == pytest.approx(16 / 5)
    assert fragments_of(SEEN["blockade"][0].sample(12)) > 10
