import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.special
from reference import CHIRAL, FREQUENCY, ISING, THREE_STEPS

import floqhpc
from floqhpc import FloqhpcWarning, InputError, Model, effective_hamiltonian

_MIXED = {"zz": 1.0, "xy": 0.4, "z": 0.7, "x": 0.3}


def _pulsed(*kicks, first=False):
    steps = [step for kick in kicks for step in ({"terms": _MIXED, "share": 1 / len(kicks)}, {"kick": kick})]
    return Model(steps=steps[::-1] if first else steps)


# name: (model, cycle)
DRIVES = {
    "three complex steps": (Model(steps=[s for s in THREE_STEPS.steps if "share" in s]), 1),
    "square": (CHIRAL, 1),
    "sine": (Model(CHIRAL.average, CHIRAL.drive, waveform="sine"), 1),
    "two harmonics": (Model(CHIRAL.average, CHIRAL.drive, waveform=[0.7, 0, 0.4]), 1),
    "pi pulse": (_pulsed({"x": np.pi}), 2),
    "third of a turn, first": (_pulsed({"y": 2 * np.pi / 3}, first=True), 3),
    "two fifths of a turn": (_pulsed({"x": 0.8 * np.pi}), 5),
    "pulses about two axes": (_pulsed({"x": np.pi / 2}, {"y": np.pi / 2}), 3),
    "a pulse and its inverse": (_pulsed({"x": 1.1, "z": 0.4}, {"x": -1.1, "z": -0.4}), 1),
    "every other spin": (_pulsed({"x": [np.pi, 0, np.pi, 0]}), 2),
    "strong square field": (Model(_MIXED, {"x": 3.0, "y": 1.0}, drive_scaling="frequency"), 1),
    "strong sine field": (Model(_MIXED, {"x": 5.0}, drive_scaling="frequency", waveform="sine"), 1),
}


def matrix_of(model, terms, sites):
    total, spin = np.zeros((2**sites,) * 2, complex), 0.5 if model.operators == "spin" else 1.0
    for word, table in terms.items():
        for value, places in zip(table["strength"], table["on"], strict=True):
            letters = dict(zip(places, word, strict=True))
            factors = [ref.PAULI[letters.get(site, "i")] for site in range(sites)]
            total += value * spin ** len(word.strip("i")) * ref.chain_product(factors)
    return total


def errors_by_order(model, sites, tau, order):
    """‖H_eff − (i/nT) log U^n‖ after each order, per site."""
    found = effective_hamiltonian(model, sites, tau, order)
    power = np.linalg.matrix_power(ref.propagator(model, sites, tau), found.cycle)
    exact = 1j * scipy.linalg.logm(power * np.sign(np.trace(power).real)) / (2 * tau * found.cycle)
    sums = np.cumsum([matrix_of(model, terms, sites) for terms in found.orders], axis=0)
    np.testing.assert_allclose(matrix_of(model, found.terms, sites), sums[-1], 0, 1e-13)
    return np.linalg.norm(sums - exact, axis=(1, 2)) / np.sqrt(2**sites * sites), found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the effective")
@pytest.mark.parametrize("name", DRIVES)
def test_the_error_falls_with_the_power_after_the_order(name):
    model, cycle = DRIVES[name]
    longest = 0.12 if cycle == 1 and "strong" not in name else 0.24 / cycle  # the last error is just above rounding
    (coarse, found), (fine, _) = (errors_by_order(model, 4, tau, 8) for tau in (longest, longest / 1.25))
    # The strong fields run backwards as they run forwards, which leaves only even orders.
    powers = np.array([2, 2, 4, 4, 6, 6, 8, 8, 10]) if "strong" in name else np.arange(1, 10)
    assert found.cycle == cycle
    np.testing.assert_allclose(np.log(coarse / fine) / np.log(1.25), powers, atol=0.15)
    np.testing.assert_allclose(coarse[:-1], found.norms[powers[:-1]], rtol=0.25)


@pytest.mark.parametrize("first", [False, True])
def test_a_pulse_near_pi_leaves_a_field(first):
    model = _pulsed({"x": 0.97 * np.pi}, first=first)
    errors, found = errors_by_order(model, 4, 0.05, 8)
    expected = ref.operator(model, {"zz": 1.0, "x": 0.3 - 0.03 * np.pi / 0.1}, 4)
    np.testing.assert_allclose(matrix_of(model, found.orders[0], 4), expected, 0, 1e-13)
    assert found.cycle == 2
    assert errors[-1] < 1e-9 * errors[0]


@pytest.mark.parametrize("kick", [{"zz": 0.1, "x": np.pi}, {"xy": 0.1, "z": 0.05}])
def test_a_kick_that_couples_spins_is_part_of_the_series(kick):
    errors, _ = errors_by_order(_pulsed(kick), 4, 0.05, 8)
    assert errors[-1] < 1e-8 * errors[0]


def test_the_frame_does_not_jump_on_rounding_and_a_doubtful_one_says_so():
    assert [effective_hamiltonian(_pulsed({"x": g}), 4, 0.02).cycle for g in (2.513274, 0.801 * np.pi)] == [5, 5]
    with pytest.warns(FloqhpcWarning, match="series in a kick of 0.39 rad"):
        effective_hamiltonian(_pulsed({"x": 0.79 * np.pi}), 4, 0.02, 0)


def test_a_strong_field_gives_bessel_functions():
    """The phase of a spin swings by ±2/π × 3 about its mean."""
    model = Model({"zz": 1.0}, {"x": 3.0}, drive_scaling="frequency", waveform="sine")
    terms, swing = effective_hamiltonian(model, 6, 0.1, 0).terms, 2 * 3 / np.pi
    assert terms["zz"]["strength"] == pytest.approx([(1 + scipy.special.j0(swing) * np.cos(swing)) / 2] * 6, abs=1e-13)


def test_the_highest_order_keeps_its_digits():
    """Against the Taylor coefficients of one spin's logarithm, from Cauchy's formula."""
    model = Model({"z": 1.0, "x": 0.3}, {"x": 0.8, "y": 0.5})
    taus = 1.3 * np.exp(2j * np.pi * np.arange(256) / 256)
    exact = (
        np.fft.fft([1j * scipy.linalg.logm(ref.propagator(model, 1, tau)) / (2 * tau) for tau in taus], axis=0) / 256
    )
    for terms, expected in zip(effective_hamiltonian(model, 1, 1.3, 20).orders, exact, strict=False):
        assert np.linalg.norm(matrix_of(model, terms, 1) - expected) < 1e-6 * np.linalg.norm(expected)


def test_a_long_ring_has_the_terms_of_a_short_one():
    short, long = (effective_hamiltonian(ISING, sites, 0.7, 6) for sites in (12, 62))
    np.testing.assert_allclose(long.norms, short.norms, rtol=1e-12)
    unitary = floqhpc.System(ISING, 12).propagator(0.7)
    matrix = floqhpc.System(ISING, 12).operator(short.terms)
    assert np.linalg.norm(scipy.linalg.expm(-1.4j * matrix) - unitary, 2) < 3e-3


def test_orders_that_vanish_have_no_terms():
    static = effective_hamiltonian(Model({"xx": 0.3, "z": 0.7, "y": 1.1, "i": 2.0}, {}), 6, 0.3, 5)
    assert static.orders[1:] == [{}] * 5
    assert static.terms["i"]["strength"] == pytest.approx([12.0])
    steps = [{"terms": {"zz": 1.0, "z": 0.9}, "share": 0.25}, {"terms": {"x": 0.8}, "share": 0.5}]
    symmetric = effective_hamiltonian(Model(steps=[*steps, steps[0]]), 10, 0.3, 7)
    assert [bool(terms) for terms in symmetric.orders] == [True, False] * 4


def test_a_series_that_does_not_hold_says_so():
    with pytest.warns(FloqhpcWarning, match="turned round: order 8 is above order 6"):
        effective_hamiltonian(ISING, 12, 2.5, 8)
    with pytest.warns(FloqhpcWarning, match="series in a kick of"):
        effective_hamiltonian(FREQUENCY, 6, 0.01, 0)


def test_an_order_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"order: order 9 has over 1,000,000 .* order 2 is the highest that fits"):
        effective_hamiltonian(Model({"zz": {"strength": 1, "power": 1}, "x": 1}, {"y": 1}), 62, 0.1, 9)
    with pytest.raises(InputError, match="infinite at 0"):
        effective_hamiltonian(_pulsed({"x": 3.0}), 4, 0.0)
