"""Operators and sectors of bosons, fermions and higher spins, against Kronecker products."""

import itertools
import math

import fock_space as fs
import numpy as np
import pytest
import scipy.linalg
from site_cases import CASES, TAU, sector_of

import floqhpc
from floqhpc import InputError, Model, Sector, System

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")


@pytest.mark.parametrize("name", CASES)
def test_the_full_space_has_the_matrices_of_kronecker_products(name):
    case = CASES[name]()
    system = System(case.model, case.sites, Sector())
    np.testing.assert_allclose(system.operator(), case.average.toarray(), 0, 1e-13)
    np.testing.assert_allclose(system.propagator(TAU), fs.square_wave(case.average, case.drive, TAU), 0, 1e-11)


@pytest.mark.parametrize("name", CASES)
def test_moments_are_traces_at_the_fixed_charges(name):
    case = CASES[name]()
    sample, inside = case.model.sample(case.sites), sector_of(case, case.vector)
    matrices = [each.toarray()[np.ix_(inside, inside)] for each in (case.average, case.observed)]
    centred = [each - np.trace(each) / len(each) * np.eye(len(each)) for each in matrices]
    assert sample.hilbert.dimension == inside.sum()
    assert sample.hilbert.mean(sample.average) == pytest.approx(np.trace(matrices[0]).real / inside.sum())
    found = sample.hilbert.covariances([sample.average, case.model.operator({case.word: 1}, case.sites)])
    np.testing.assert_allclose(found, [[np.vdot(a, b).real / len(a) for a in centred] for b in centred], 0, 1e-11)


def joined_spectra(model, sites, choices, **fixed):
    energies = []
    for chosen in itertools.product(*choices.values()):
        try:
            energies += [
                *np.linalg.eigvalsh(System(model, sites, dict(zip(choices, chosen, strict=True)) | fixed).operator())
            ]
        except InputError as error:
            assert "no state on" in str(error)
    return np.sort(energies)


def spectrum_within(matrix, *conditions):
    inside = np.flatnonzero(np.all(conditions, axis=0))
    return np.linalg.eigvalsh(matrix[inside][:, inside].toarray())


@pytest.mark.parametrize("name", ["bosons", "fermions", "electrons", "spin 1"])
def test_the_momenta_together_have_the_whole_spectrum(name):
    case = CASES[name]()
    charges = {"magnetisation": [0]} if name == "spin 1" else {"particles": [4]}
    total = sum(case.charges).diagonal().real.round()
    expected = spectrum_within(case.average, total == (0 if name == "spin 1" else 4))
    found = joined_spectra(case.model, case.sites, charges | {"momentum": range(case.sites)})
    np.testing.assert_allclose(found, expected, 0, 1e-11)


@pytest.mark.parametrize("particles", [3, 4])
def test_spinless_fermions_on_a_torus_at_odd_and_even_filling(particles):
    c, bonds = fs.fermions(12), fs.torus(4, 3)
    n = fs.numbers(c)
    matrix = fs.hopping(c, bonds, -1) + 1.3 * sum(n[i] @ n[j] for i, j in bonds)
    model = Model({"hop": -1, "nn": 1.3}, {"nn": 1}, site="fermion", lattice="square")
    found = joined_spectra(model, "4x3", {"momentum": list(itertools.product(range(4), range(3)))}, particles=particles)
    np.testing.assert_allclose(found, spectrum_within(matrix, sum(n).diagonal() == particles), 0, 1e-11)
    halves = joined_spectra(model, "4x3", {"parity": (1, -1)}, momentum=(2, 0), particles=particles)
    np.testing.assert_allclose(halves, joined_spectra(model, "4x3", {}, momentum=(2, 0), particles=particles), 0, 1e-11)


@pytest.mark.parametrize(("ups", "downs"), [(3, 3), (2, 2), (3, 2)])
def test_electrons_on_a_torus_with_parity_and_the_spin_flip(ups, downs):
    c, bonds = fs.fermions(12), fs.torus(3, 2)
    up, down = fs.numbers(c[::2]), fs.numbers(c[1::2])
    matrix = fs.hopping(c[::2], bonds, -1) + fs.hopping(c[1::2], bonds, -1) + 4 * sum(map(lambda u, d: u @ d, up, down))
    expected = spectrum_within(matrix, sum(up).diagonal() == ups, sum(down).diagonal() == downs)
    model = Model({"hop": -1, "pairs": 4}, {"pairs": 1}, site="electron", lattice="square")
    fixed, flips = (
        {"particles": ups + downs, "magnetisation": (ups - downs) / 2},
        {"spin_flip": (1, -1) if ups == downs else [None]},
    )
    for choices in ({"momentum": list(itertools.product(range(3), range(2)))}, {"parity": (1, -1)}):
        np.testing.assert_allclose(joined_spectra(model, "3x2", choices | flips, **fixed), expected, 0, 1e-11)


@pytest.mark.parametrize("spin", [1, 2])
def test_the_spin_flip_of_a_higher_spin(spin):
    (x, _, z), model = fs.spins(4, spin), Model({"zz": 1, "(zz)": 0.4, "x": 0.7}, {"x": 1}, spin=spin)
    matrix = sum(z[i] @ z[j] + 0.4 * z[i] @ z[i] + 0.7 * x[i] for i, j in fs.ring(4))
    found = joined_spectra(model, 4, {"spin_flip": (1, -1), "momentum": range(4)})
    np.testing.assert_allclose(found, np.linalg.eigvalsh(matrix.toarray()), 0, 1e-11)


def test_one_particle_has_the_momentum_that_the_manual_says():
    """A move by one site gives exp(−iq), so the wave is exp(iqx), and hop = c gives 2·Re(c·e^(−iq))."""
    for site, k in itertools.product(("boson", "fermion"), range(5)):
        system = System(Model({"hop": "-1+0.5i"}, {"nn": 1}, site=site), 5, Sector(k, particles=1))
        assert system.operator()[0, 0] == pytest.approx(2 * ((-1 + 0.5j) * np.exp(-2j * np.pi * k / 5)).real)


def test_the_basis_costs_in_proportion_to_its_own_size():
    """The full space has 2^62 states."""
    system = System(Model({"hop": -1}, {"nn": 1}, site="fermion"), 62, Sector(particles=2, momentum=1))
    waves = 2 * np.pi * np.arange(62) / 62
    free = [-2 * (math.cos(waves[k]) + math.cos(waves[1 - k])) for k in range(1, 32)]
    np.testing.assert_allclose(np.linalg.eigvalsh(system.operator()), sorted(free), 0, 1e-12)


@pytest.mark.slow
def test_the_ground_state_of_the_hubbard_torus():
    """4 + 4 electrons on 3×3 sites at U = 10. The value is from QuSpin."""
    model = Model({"hop": -1, "pairs": 10}, {"pairs": 1}, site="electron", lattice="square")
    momenta = ({"momentum": k, "particles": 8, "magnetisation": 0} for k in ((0, 0), (1, 0), (1, 1)))
    lowest = min(scipy.linalg.eigvalsh(System(model, "3x3", sector).operator())[0] for sector in momenta)
    assert lowest == pytest.approx(-6.67717411, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bosons", "fermions", "electrons", "spin 1"])
def test_the_effective_hamiltonian_gains_a_power_of_tau_with_each_order(name):
    case = CASES[name]()
    system = System(case.model, case.sites, Sector())

    def error(tau, order):
        terms = floqhpc.effective_hamiltonian(case.model, case.sites, tau, order).terms
        exact = fs.square_wave(case.average, case.drive, tau)
        return np.linalg.norm(scipy.linalg.expm(-2j * tau * system.operator(terms)) - exact)

    for order in (0, 1, 2):
        assert error(0.004, order) / error(0.002, order) == pytest.approx(2 ** (order + 2), rel=0.01)
