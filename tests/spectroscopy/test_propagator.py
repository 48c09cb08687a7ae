import numpy as np
import pytest
import reference as ref
import scipy.linalg
from reference import CHIRAL, FLIP, FREQUENCY, ISING, THREE_STEPS

import floqhpc
from floqhpc import Model, Sector, System
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.diagnostics import diagnostics
from floqhpc.spectroscopy.levels import levels_at

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
LONG_RANGE = Model({"zz": {"strength": 1.0, "power": 1.5}, "z": 0.3}, {"xx": {"strength": 0.4, "power": 3}, "y": 1})
DISORDERED = Model({"z": [0.1, -0.7, 0.4, 0.9, 0.2], "xx": [1, 0.8, 1.1, 0.5]}, {"y": 0.6}, boundary="open")
FREE = Model({"x": 0.5, "zz": 0.5}, {"x": 0.5, "zz": -0.5})


@pytest.mark.parametrize("model", [ISING, FREQUENCY, FLIP, CHIRAL, THREE_STEPS, LONG_RANGE, DISORDERED])
def test_propagator_equals_the_product_of_exponentials(model):
    system = System(model, 5, Sector())
    expected = ref.propagator(model, 5, 1.1)
    np.testing.assert_allclose(system.propagator(1.1), expected, atol=1e-12)
    spectrum = system.spectrum(1.1)
    np.testing.assert_allclose(
        expected @ spectrum.vectors, spectrum.vectors * np.exp(-1j * spectrum.angles), atol=1e-10
    )
    np.testing.assert_allclose(scipy.linalg.expm(-2.2j * system.floquet_hamiltonian(1.1)), expected, atol=1e-10)


def test_a_power_law_counts_the_opposite_pair_of_an_even_ring_once():
    np.testing.assert_allclose(System(LONG_RANGE, 6, Sector()).operator(), ref.average(LONG_RANGE, 6), atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize(
    ("base", "waveform", "tau"),
    [
        (ISING, "sine", 1.3),
        (ISING, "sine", 0.1),
        (FREQUENCY, "sine", 0.7),
        (FLIP, [1, -0.5, 0.3], 0.6),
        (CHIRAL, [0, 1], 4.0),
    ],
)
def test_smooth_drives_meet_their_tolerance(base, waveform, tau, tolerance):
    model = Model(
        base.average, base.drive, base.drive_strength, base.drive_scaling, waveform=waveform, tolerance=tolerance
    )
    assert np.linalg.norm(System(model, 4, Sector()).propagator(tau) - ref.propagator(model, 4, tau), 2) < tolerance


@pytest.mark.parametrize(
    ("model", "tau"), [(ISING, np.pi), (ISING, np.pi - 1e-9), (ISING, 1e-7), (FREE, 1.1), (FLIP, 0.0)]
)
def test_degenerate_levels_keep_orthonormal_vectors(model, tau):
    system = System(model, 10)
    spectrum = system.spectrum(tau)
    vectors = spectrum.vectors
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(78), atol=1e-12)
    np.testing.assert_allclose(system.propagator(tau) @ vectors, vectors * np.exp(-1j * spectrum.angles), atol=1e-10)


@pytest.mark.parametrize("model", [ISING, FREQUENCY, CHIRAL])
def test_zero_tau_is_the_identity(model):
    system = System(model, 6)
    np.testing.assert_allclose(system.propagator(0.0), np.eye(system.dimension), atol=1e-13)
    np.testing.assert_allclose(
        np.sort(system.spectrum(0.0).energies), np.linalg.eigvalsh(system.operator()), atol=1e-12
    )


@pytest.mark.parametrize("model", [ISING, FREQUENCY, CHIRAL, THREE_STEPS])
def test_slopes_and_curvatures_match_finite_differences(model):
    propagator, step = Block(model, 6).propagator(1.0), 1e-4
    stretch = propagator.stretch(0.49, 0.51)
    below, here, above = (levels_at(propagator, stretch, 0.5 + k * step).motion for k in (-1, 0, 1))
    np.testing.assert_allclose(here[1], (above[0] - below[0]) / (2 * step), atol=1e-5)
    np.testing.assert_allclose(here[2], (above[0] - 2 * here[0] + below[0]) / step**2, atol=1e-4, rtol=1e-4)
    unitary = ref.propagator_function(model, 4)
    generator = 0.5j * unitary(0.5).conj().T @ (unitary(0.5 + step) - unitary(0.5 - step)) / (2 * step)
    np.testing.assert_allclose(Block(model, 4, Sector()).propagator(1.0).generator(0.5), generator, atol=1e-6)


@pytest.mark.parametrize("sites", range(4, 13))
def test_commensurate_propagators(sites):
    system = System(ISING, sites)
    one, at_pi = np.eye(system.dimension), system.propagator(np.pi)
    if sites % 2 == 0:
        np.testing.assert_allclose(at_pi @ at_pi, (-1) ** (sites // 2) * one, atol=1e-12)
    for multiple, phase in ((2, (-1j) ** sites), (4, (-1) ** sites), (8, 1)):
        np.testing.assert_allclose(system.propagator(multiple * np.pi), phase * one, atol=1e-11)


def test_commensurate_points_are_found_with_their_subspaces():
    points = floqhpc.commensurate_points(System(ISING, 8), 0.5, 7.0)
    np.testing.assert_allclose([point.tau for point in points], [np.pi, 2 * np.pi], atol=1e-12)
    assert [point.order for point in points] == [2, 1]
    values = np.linalg.eigvals(ref.propagator_function(ISING, 8, ref.sector_basis(8))(np.pi))
    np.testing.assert_allclose(points[0].angles, [0, np.pi], atol=1e-9)
    assert points[0].dimensions.tolist() == [np.sum(values.real > 0), np.sum(values.real < 0)]
    scaled = Model(*({word: 1.37 * value for word, value in terms.items()} for terms in (ISING.average, ISING.drive)))
    assert [p.tau for p in floqhpc.commensurate_points(System(scaled, 6), 1, 3)] == pytest.approx([np.pi / 1.37])
    assert floqhpc.commensurate_points(System(FREQUENCY, 8), 0.5, 7.0) == []


def test_diagnostics_match_their_definitions():
    basis = ref.sector_basis(8)
    values, vectors = np.linalg.eig(ref.propagator_function(ISING, 8, basis)(1.7))
    angles = np.sort(np.angle(values))
    gaps = np.append(np.diff(angles), 2 * np.pi - np.ptp(angles))
    ratio = np.mean([min(a / b, b / a) for a, b in zip(gaps, np.roll(gaps, -1), strict=True)])
    overlaps = abs(np.linalg.eigh(basis.conj().T @ ref.average(ISING, 8) @ basis)[1].conj().T @ vectors)
    assert diagnostics(Block(ISING, 8), 1.7) == pytest.approx((ratio, np.mean(1 / (overlaps**4).sum(axis=0)) / 30))
