import dataclasses

import numpy as np
import pytest
import reference as ref
import scipy.stats
from launch import write_input
from reference import FLIP, FREQUENCY, ISING, THREE_STEPS

import floqhpc
from floqhpc import Model, System, correlation, find_crossings, golden_rule, heating_times
from floqhpc.heating.correlation import Correlation, correlation_reading, decay
from floqhpc.heating.curve import Grid
from floqhpc.heating.slope import absorption
from floqhpc.heating.unbiased import tilted_sum
from floqhpc.results import record_of
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.correlation import autocorrelation


# Published heating times here are single values from the figure data of Rakcheev and Läuchli.
@pytest.mark.parametrize(
    ("sites", "tau", "published", "tolerance"),
    [
        (6, 0.93312782, 2.46372e7, 0.005),
        (8, 1.20126800, 1803.35, 0.005),
        (10, 1.00813809, 43929.2, 0.005),
        (10, 1.41869207, 144.141, 0.005),
        (8, 2.39336601, 2570.4, 0.25),
        (10, 2.30537461, 1122.09, 0.25),
    ],
)
def test_backtrack_gives_the_published_values(ising_crossings, sites, tau, published, tolerance):
    curve = heating_times(ising_crossings(sites), [tau], 0.05, method="backtrack")
    assert curve.heating_time[0] == pytest.approx(published, rel=tolerance)


@pytest.mark.slow
def test_the_golden_rule_is_near_the_published_values():
    curve = golden_rule(System(ISING, 16), [1.09626205, 1.59964769, 2.48834085], 0.05)
    assert curve.heating_time == pytest.approx([6240.2, 5.55067, 0.510798], rel=0.1)
    assert curve.valid.tolist() == [True, True, False]


def _hamiltonian_harmonic(model, sites, tau, order):
    """(1/T)∫H(t)·exp(i·order·ωt) dt by the midpoint rule."""
    times = (np.arange(20_000) + 0.5) / 20_000
    waves = np.exp(2j * np.pi * order * times)
    if not model.steps:
        wave = np.sin(2 * np.pi * times)
        shape = np.sign(wave) if model.waveform == "square" else wave - 0.4 * np.sin(4 * np.pi * times)
        scale = model.drive_strength / (tau if model.drive_scaling == "frequency" else 1)
        return scale * np.mean(shape * waves) * ref.operator(model, model.drive, sites)
    total, now = 0, 0.0
    for step in model.steps:
        if "kick" in step:
            total += ref.operator(model, step["kick"], sites) * np.exp(2j * np.pi * order * now) / (2 * tau)
        else:
            during = (times > now) & (times < now + step["share"])
            total += ref.operator(model, step["terms"], sites) * np.mean(waves * during)
            now += step["share"]
    return total


@pytest.mark.parametrize("beta", [0.0, 0.7])
@pytest.mark.parametrize("model", [ISING, FREQUENCY, THREE_STEPS, Model(FLIP.average, FLIP.drive, waveform=[1, -0.4])])
def test_the_golden_rule_is_the_sum_over_all_harmonics_and_levels(model, beta):
    tau, sigma, basis = 3.5, 0.2, ref.sector_basis(6)
    energies, vectors = np.linalg.eigh(basis.conj().T @ ref.average(model, 6) @ basis)
    weights = np.exp(-(beta or 1e-6) * energies)
    weights /= weights.sum()
    rise, absorbed = np.subtract.outer(energies, energies), 0.0
    for order in range(1, 12):
        elements = (basis @ vectors).conj().T @ _hamiltonian_harmonic(model, 6, tau, order) @ basis @ vectors
        resonant = scipy.stats.norm.pdf(order * np.pi / tau - rise, scale=sigma) * (rise > 0)
        absorbed += 2 * np.pi * np.sum(abs(elements) ** 2 * rise * -np.subtract.outer(weights, weights) * resonant)
    expected = (energies.mean() - weights @ energies) / (2 * tau * absorbed)
    assert golden_rule(System(model, 6), [tau], sigma, beta=beta).heating_time[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.0, 1.0])
@pytest.mark.parametrize(
    "model",
    [
        Model(ISING.average, ISING.drive, 0.003),
        Model(ISING.average, ISING.drive, 0.003, waveform="sine"),
        Model(ISING.average, ISING.drive, 0.003, "frequency"),
        Model(
            steps=[
                {"terms": {**ISING.average, "y": 6e-5}, "share": 0.2},
                {"kick": {"x": 3e-5}},
                {"terms": {**ISING.average, "z": 0.5001}, "share": 0.8},
            ]
        ),
    ],
    ids=["square", "sine", "frequency", "steps"],
)
def test_for_weak_drives_crossings_give_the_golden_rule(model, beta):
    system = System(model, 8)
    crossings = find_crossings(system, 0, 1.3, references=[0.1])
    tau = crossings["tau"][(crossings["tau"] > 0.6) & (crossings["tau"] < 1.0) & (crossings["transfer"] > 1)][::4]
    expected = golden_rule(system, tau, 0.02, beta=beta).heating_time
    for method in ("backtrack", "slope"):
        curve = heating_times(crossings, tau, 0.02, method=method, beta=beta)
        assert curve.heating_time == pytest.approx(expected, rel=0.02)
        assert curve.valid.sum() == len(tau) > 4


def test_zero_is_no_reference_for_a_drive_with_a_net_kick():
    system = System(Model(steps=[{"terms": ISING.average, "share": 1}, {"kick": {"xx": 0.001}}]), 8)
    assert find_crossings(system, 0, 1.3).references == ()
    forced = find_crossings(system, 0, 1.3, references=[0.0])
    assert [heating_times(forced, [1.0], method=m).valid[0] for m in ("backtrack", "slope")] == [False, True]


def test_slope_weighs_higher_harmonics_like_the_golden_rule():
    """With only the second harmonic, its Gaussian is half as wide in ω."""
    system = System(Model(ISING.average, ISING.drive, 0.003, waveform=[0, 1]), 8)
    curve = heating_times(find_crossings(system, 1.5, 2.6), [2.0], 0.03)
    assert curve.heating_time == pytest.approx(golden_rule(system, [2.0], 0.06).heating_time, rel=0.02)


def test_absorption_of_the_energy_is_the_heating_rate():
    system = System(Model(ISING.average, ISING.drive, 0.003), 8)
    crossings, grid = find_crossings(system, 0, 1.3), Grid.of([1.0], 0.05)
    variance = np.linalg.eigvalsh(system.operator()).var()
    expected = variance / (8 * golden_rule(system, [1.0], 0.05).heating_time)
    assert absorption(crossings, "energy", grid) == pytest.approx(expected, rel=0.02)


def test_validity_follows_the_gaps(ising_crossings):
    """The authors draw L=10 as valid below τ = 1.39 and above 2.21."""
    for method in ("backtrack", "slope"):
        curve = heating_times(ising_crossings(10), [0.2, 1.0, 1.25, 1.6, 1.8, 2.0, 2.35, 3.1], 0.05, method=method)
        assert curve.valid.tolist() == [False, True, True, False, False, False, True, False]
        assert np.isnan(curve.heating_time[0])


def test_backtracking_through_overlap_and_a_cut_gaussian_are_not_valid(ising_crossings):
    crossings = ising_crossings(10)
    from_zero = dataclasses.replace(crossings, references=crossings.references[:1])
    assert heating_times(from_zero, [1.2, 2.35], 0.05, method="backtrack").valid.tolist() == [True, False]
    assert heating_times(find_crossings(System(ISING, 8), 0, 1.2), [1.1, 1.18], 0.05).valid.tolist() == [True, False]


@pytest.mark.parametrize("steepness", [0.0, 1.2, -2.0])
def test_the_tilt_removes_the_bias_of_broadening(steepness):
    offsets = np.arange(-9, 9, 0.01)
    total, count, _ = tilted_sum(0.01 * np.exp(-steepness * offsets), offsets)
    assert total == pytest.approx(1, rel=0.01)
    assert count == pytest.approx(100 * 2 * np.sqrt(np.pi), rel=0.02)


def test_the_autocorrelation_is_the_trace_in_time():
    basis = ref.sector_basis(8)
    unitary = ref.propagator_function(FREQUENCY, 8, basis)
    generator = 0.5j * unitary(1.4).conj().T @ (unitary(1.4 + 1e-5) - unitary(1.4 - 1e-5)) / 2e-5
    generator -= np.eye(30) * generator.trace() / 30
    powers = [np.linalg.matrix_power(unitary(1.4), n) for n in range(9)]
    values, plateau = autocorrelation(block := Block(FREQUENCY, 8), block.propagator(1.4), 1.4)
    assert values == pytest.approx([(u.conj().T @ generator @ u @ generator).trace().real / 30 for u in powers])
    assert plateau == pytest.approx(np.mean(ref.expectation(np.linalg.eig(unitary(1.4))[1].T, generator) ** 2))


@pytest.mark.parametrize("time", [50.0, 300.0, 1e4])
def test_the_correlation_decay_ignores_transients_and_period_doubling(time):
    lags = np.arange(172)
    values = 0.6 * np.exp(-lags / time) + 0.2 * np.exp(-lags / 2) * np.cos(1.3 * lags) + 0.1 * (-1) ** lags
    assert 1 / decay(values, 0.0)[0] == pytest.approx(time, rel=0.1)


def test_a_correlation_that_does_not_decay_is_not_valid():
    lags = np.arange(172)
    for values in (np.ones(172), 1 + 0.01 * np.cos(0.7 * lags)):
        table = {"tau": np.ones(172), "value": values, "plateau": np.ones(172)}
        assert not correlation_reading(Correlation(14, table), np.ones(1)).curve.valid[0]


@pytest.mark.parametrize("points", [300, 1000])
def test_rates_from_a_grid_that_does_not_resolve_the_gaps_are_not_valid(ising_crossings, points):
    coarse = find_crossings(System(ISING, 8), 0, 1.6, points=points, references=np.zeros(1))
    assert [heating_times(found, [1.24], 0.05).valid[0] for found in (coarse, ising_crossings(8))] == [False, True]


def test_correlations_do_not_mistake_a_transient_for_slow_heating():
    """At these τ heating takes over 10⁷ periods, far beyond what 56 lags can show."""
    assert not correlation(System(ISING, 12), [0.5, 0.6, 0.7, 2.72, 2.74, 2.78, 2.8, 2.9, 3.1]).valid.any()


def test_backtracking_is_not_valid_where_the_average_is_not_the_conserved_energy():
    crossings = find_crossings(System(FREQUENCY, 8), 0, 1.5)
    assert [heating_times(crossings, [1.1], method=m).valid[0] for m in ("backtrack", "slope")] == [False, True]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the sector")
def test_no_method_counts_a_commuting_field_as_energy():
    def curves(field):
        system = System(Model(ref.XXZ.average | {"z": field}, ref.XXZ.drive), 10)
        crossings = find_crossings(system, 0.6, 1.0, references=[0.6])
        from_crossings = [
            heating_times(crossings, [0.8], method=m, beta=b) for m, b in (("backtrack", 0), ("slope", 1))
        ]
        right = golden_rule(system, [0.8]), correlation(system, [1.3])
        values = [crossings["variance"][crossings["tau"].searchsorted(0.8)], *(c.heating_time[0] for c in right)]
        return values, [curve.valid[0] for curve in from_crossings]

    (plain, _), (with_field, valid) = curves(0.01), curves(2.0)
    assert np.isfinite(plain).all()
    assert with_field == pytest.approx(plain, rel=1e-3)
    assert valid == [False, False]


def test_slope_does_not_count_an_echoed_field_as_energy():
    """The variance is that of G averaged over some periods, which is a tenth of Var G here."""
    crossings, unitary = (
        find_crossings(System(ref.ECHOED, 8), 0.44, 0.5),
        ref.propagator_function(ref.ECHOED, 8, ref.sector_basis(8)),
    )
    tau, lags = crossings["tau"][0], np.arange(-40, 41)
    generator = 0.5j * unitary(tau).conj().T @ (unitary(tau + 1e-5) - unitary(tau - 1e-5)) / 2e-5
    generator -= np.eye(30) * generator.trace() / 30
    powers = [np.linalg.matrix_power(unitary(tau), n) for n in lags]
    averaged = np.average([u.conj().T @ generator @ u for u in powers], 0, np.exp(-(lags**2) / 128))
    assert crossings["variance"][0] == pytest.approx(np.linalg.norm(averaged) ** 2 / 30, rel=0.1)
    assert crossings["variance"][0] < np.linalg.norm(generator) ** 2 / 30 / 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "published"),
    [(6, [212471, 1115.06, 35.7821]), (8, [132523, 1867.14, 73.6404]), (10, [182010, 2130.51, 278.495])],
)
def test_backtrack_gives_the_published_values_for_a_drive_that_scales_with_the_frequency(sites, published):
    crossings = find_crossings(System(FREQUENCY, sites), 0, 2.4)
    curve = heating_times(crossings, [0.95414165, 1.24121515, 1.77537342], 0.15, method="backtrack")
    np.testing.assert_allclose(curve.heating_time, published, rtol=0.01)


def test_a_stored_search_gives_that_value_too_also_if_it_lacks_the_variance(tmp_path):
    tasks = "drive_strength = 4\ndrive_scaling = 'frequency'\n[crossings]\nsites = 6\ntau_max = 2.4"
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, tasks), tmp_path / "out.h5"))
    for _ in range(2):
        rates = result.rates(sigma=0.15, tau=1.24121515)
        assert rates["heating_time"][rates["method"] == "backtrack"] == pytest.approx(1115.06, rel=0.01)
        record_of(result).tables["spectrum/L6"].notes = {}
