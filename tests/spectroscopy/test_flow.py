"""The parts of a prediction, each against Kronecker products."""

import numpy as np
import pytest
import reference as ref
from reference import CHIRAL, ISING, THREE_STEPS, XXZ

from floqhpc import Model
from floqhpc.dynamics.evolution import Evolution
from floqhpc.heating.short_run import short_run
from floqhpc.hilbert.basis import Basis
from floqhpc.model.charges import charges, final_energy
from floqhpc.model.states import parse_state
from floqhpc.parallel.world import alone
from floqhpc.sector.decomposition import all_sectors
from floqhpc.spectroscopy.flow.frame import WINDOW
from floqhpc.spectroscopy.flow.modes import decay_rate
from floqhpc.spectroscopy.flow.survey import LevelFlow

HEISENBERG = {"xx": 1.0, "yy": 1.0, "zz": 1.0, "xix": 0.6, "yiy": 0.6, "ziz": 0.6}
BONDS = {"xx": 0.4, "yy": 0.4, "zz": 0.4}


def _pulsed(terms, kick):
    return Model(steps=[{"terms": terms, "share": 1}, {"kick": kick}])


CHARGED = {
    "along z": (Model(XXZ.average | {"z": 0.7}, XXZ.drive), 1),
    "along x": (Model({"yy": 1, "zz": 1, "xx": 0.6, "x": 0.7}, {"xix": 0.4}), 1),
    "echoed": (_pulsed(XXZ.average | {"z": 0.7}, {"y": np.pi}), 1),
    "isotropic": (Model(HEISENBERG, BONDS), 3),
    "precessing": (Model(HEISENBERG | {"z": 0.7}, BONDS | {"x": 0.3}), 3),
    "imperfect echo": (_pulsed(XXZ.average, {"y": 3.1}), 0),
    "ising": (ISING, 0),
}


@pytest.mark.parametrize("name", CHARGED)
def test_charges_are_the_components_of_the_spin_that_come_back(name):
    model, count = CHARGED[name]
    unitary, spins = ref.propagator(model, 6, 0.8), [ref.operator(model, {a: 1}, 6) for a in "xyz"]
    turn = np.array(
        [[np.vdot(unitary.conj().T @ a @ unitary, b).real / np.vdot(b, b).real for b in spins] for a in spins]
    )
    found = charges(model.sample(6), 0.8)
    assert len(found.axes) == np.count_nonzero(abs(np.linalg.eigvals(turn)) > 1 - 1e-9) == count
    assert found.axes @ found.turn.T == pytest.approx(found.axes @ turn.T)


@pytest.mark.parametrize("state", ["z+ z-", "z+ z+ z-", "x+ z+", "x+"])
@pytest.mark.parametrize(("name", "axis"), [("along z", "z"), ("along x", "x"), ("echoed", "z")])
def test_infinite_temperature_keeps_the_weights_of_the_magnetisation(name, axis, state):
    model, start = CHARGED[name][0], ref.product_state(state, 6)
    values, vectors = np.linalg.eigh(ref.operator(model, {axis: 2}, 6))
    same = np.equal.outer(values.round(), values.round())
    weights = np.mean([abs(vectors.conj().T @ v) ** 2 for v in ref.states_in_time(model, 6, start, 0.8, 1)], axis=0)
    expected = (same @ weights / same.sum(axis=1)) @ ref.expectation(vectors.T, ref.average(model, 6)) / 6
    assert final_energy(model.sample(6), 0.8, parse_state(state)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        ISING,
        CHIRAL,
        Model({"zz": [1, 2] * 3, "x": 0.7}, {"z": 1}),
        Model({"zz": 1, "x": 0.7}, {"z": 1}, boundary="open"),
        Model({"zz": [1, 2, 4, 3, 0, 1], "x": 0.7}, {"z": 1}),
    ],
)
def test_the_sectors_make_up_the_full_space(model):
    sample, energies = model.sample(6), []
    for group, mirror in all_sectors(sample, sample.hilbert):
        energies += [*np.linalg.eigvalsh(Basis(group).dense(sample.average))] * (2 if mirror else 1)
    assert np.sort(energies) == pytest.approx(np.linalg.eigvalsh(ref.average(model, 6)))


@pytest.mark.parametrize(("model", "periods"), [(ISING, 1), (THREE_STEPS, 1), (_pulsed(ISING.average, {"x": 3.1}), 2)])
def test_the_conserved_energy_is_the_logarithm_of_the_propagator(model, periods):
    """At a high frequency there is no resonance, so Q is the Floquet Hamiltonian, up to a constant and a sign."""
    tau = 0.08
    if model is THREE_STEPS:
        model = Model(steps=[step for step in model.steps if "kick" not in step])
    values = np.linalg.eigvals(np.linalg.matrix_power(ref.propagator(model, 6, tau), periods))
    angles = -np.angle(values / (values.mean() / abs(values.mean()))) / periods
    spectrum = LevelFlow(model.sample(6), tau).at(tau).spectrum
    energies = spectrum.energies - np.average(spectrum.energies, weights=spectrum.copies)
    assert np.sort(np.repeat(energies, spectrum.copies)) == pytest.approx(np.sort(angles - angles.mean()), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("waveform", "amplitude"), [("square", 2 / np.pi), ("sine", 0.5)])
def test_for_a_weak_drive_the_flow_is_the_golden_rule(waveform, amplitude):
    model, tau = Model(CHIRAL.average, CHIRAL.drive, 0.003, waveform=waveform), 1.1
    energies, vectors = np.linalg.eigh(ref.average(model, 8))
    elements = 0.003 * amplitude * abs(vectors.conj().T @ ref.operator(model, model.drive, 8) @ vectors)
    rises, width = np.subtract.outer(energies, energies), 1 / (np.sqrt(2) * WINDOW * 2 * tau)
    resonant = np.exp(-0.5 * ((rises - np.pi / tau) / width) ** 2) / (np.sqrt(2 * np.pi) * width)
    rate = 2 * np.pi * np.sum((elements * rises) ** 2 * resonant) / np.sum((energies - energies.mean()) ** 2)
    copies, levels, _, _, gains = LevelFlow(model.sample(8), tau).at(tau).spectrum
    assert decay_rate(-(copies * levels) @ gains / (copies @ levels**2)) == pytest.approx(2 * tau * rate, rel=0.03)


@pytest.mark.parametrize("model", [ISING, THREE_STEPS, Model(CHIRAL.average, CHIRAL.drive, waveform="sine")])
def test_short_runs_are_real_time(model):
    run = Evolution(model, None, 6, parse_state("x+ z-"), 0.7, 1)
    (start,), (trace,), _ = short_run(run, run.start.prepare(alone()), alone()).values()
    expected = ref.expectation(ref.states_in_time(model, 6, "x+ z-", 0.7, 10), ref.average(model, 6)) / 6
    assert trace["energy"][:11] + start["final"] == pytest.approx(expected, abs=1e-5)
