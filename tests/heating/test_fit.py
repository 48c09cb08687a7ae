"""Heating times from real-time traces."""

import numpy as np
import pytest
from launch import ROOT, write_input
from reference import ISING

import floqhpc
from floqhpc import Model, evolve, fit_decay
from floqhpc.heating.fit import is_complete


@pytest.mark.parametrize("doubling", [False, True])
@pytest.mark.parametrize(("time", "periods"), [(40, 3000), (300, 1000), (300, 20000), (20000, 5000)])
def test_automatic_fits_skip_the_transient_and_stop_above_the_plateau(time, periods, doubling):
    period = np.arange(periods + 1)
    signal = 0.15 * np.exp(-period / time) * (0.3 + (-1.0) ** period if doubling else 1)
    noise = np.random.default_rng(0).normal(1e-4, 5e-5, len(period))
    fit = fit_decay(period, signal + 0.1 * np.exp(-period / 6) * np.cos(2.1 * period) + noise)
    assert fit.valid
    assert fit.heating_time == pytest.approx(time, rel=0.05)
    assert 0 < fit.error < 0.1 * time


def test_a_given_window_is_a_straight_line_with_both_ends():
    period = np.arange(100)
    energy = -np.exp(-period / 30 - (period / 90) ** 2)
    fit = fit_decay(period, energy, (10, 60))
    assert (fit.first, fit.last) == (10, 60)
    assert fit.heating_time == pytest.approx(-1 / np.polyfit(period[10:61], np.log(-energy[10:61]), 1)[0])


@pytest.mark.parametrize("state", ["x+", "z+", "z-"])
def test_a_short_chain_is_not_heating_however_long_it_is_watched(state):
    trace = evolve(ISING, 8, state, 1.3, 10_000)
    for periods in (0, 1, 5, *np.geomspace(10, 10_000, 60).astype(int)):
        fit = fit_decay(trace["period"][: periods + 1], trace["energy"][: periods + 1])
        assert not fit.valid, periods
        assert np.isnan(fit.heating_time)
    assert fit_decay(trace["period"], trace["energy"], sites=8).verdict == "at its finite-size plateau"


def test_constant_and_vanishing_traces_are_not_heating():
    for energy in (np.zeros(200), np.full(200, 0.3), np.random.default_rng(0).normal(0, 1e-17, 200)):
        assert not fit_decay(np.arange(200), energy).valid


def test_automatic_windows_on_the_traces_at_28_sites():
    result = floqhpc.load(ROOT / "analysis/data/ising_realtime.h5")
    traces = result.table("trace")
    for tau, published in {1.3: 624, 1.35: 242, 1.4: 113, 2.0: 35, 2.1: 67, 2.2: 156, 2.3: 771}.items():
        trace = traces[(traces["tau"] == tau) & (traces["state"] == "x+")]
        assert 1 / 1.5 < fit_decay(trace["period"], trace["energy"]).heating_time / published < 1.5


def test_a_decay_that_cannot_be_fitted_is_not_called_not_heating():
    for period, time in ((np.arange(0, 1001, 50), 100), (np.arange(200), 1)):
        assert fit_decay(period, 0.25 * np.exp(-period / time) + 1e-5).verdict == "fell too fast or unevenly to fit"


def test_a_trace_that_has_heated_without_a_fit_ends_too():
    for last, ends in ((3000, False), (12000, True)):
        period = np.arange(0, last, 50)
        energy = 0.25 * np.exp(-period / 100) + 1e-5
        assert fit_decay(period, energy).verdict == "fell too fast or unevenly to fit"
        assert is_complete(period, energy, 28) == ends


@pytest.mark.parametrize(("tail", "ends"), [(0, True), (5e-3, False)])
def test_a_trace_ends_in_noise_about_zero_but_not_on_a_faint_plateau(tail, ends):
    """The noise is above the window's depth, as for z- of `frequency` at L=26 and τ = 1.7."""
    period = np.arange(400)
    energy = 0.03 * np.exp(-period / 20) + tail + 3e-3 * np.random.default_rng(1).standard_normal(400)
    assert is_complete(period, energy, 26) == ends


def test_a_fit_stops_before_the_slow_approach_to_a_finite_size_plateau():
    """At L=28 the heating time is 624. At L=20 the trace levels off near 0.008 after 2000 periods."""
    trace = evolve(ISING, 20, "x+", 1.3, 3000)
    assert fit_decay(trace["period"], trace["energy"]).last < 2000


def _literal_half_life(energy):
    """The definition, word for word, for a measurement in every period."""
    for n in range(10, len(energy)):
        window = [energy[k] for k in range(len(energy)) if 9 * n <= 10 * k <= 11 * n]
        if np.mean(window) / np.mean(energy[1:11]) <= 0.5:
            return n


@pytest.mark.parametrize(("state", "tau"), [("x+", 1.35), ("y+", 1.35), ("y-", 1.5)])
def test_the_half_life_follows_its_definition(state, tau):
    trace = evolve(ISING, 18, state, tau, 500)
    assert fit_decay(trace["period"], trace["energy"]).half_life == _literal_half_life(trace["energy"]) > 10


def test_the_half_life_of_sparse_or_unfinished_traces():
    period = np.arange(0, 3001, 10)
    energy = -np.exp(-period / 1000)
    assert fit_decay(period, energy).half_life == pytest.approx(10 + 1000 * np.log(2), abs=3)
    assert np.isnan(fit_decay(period[:72], energy[:72]).half_life), "the mean would reach past the end"
    assert np.isnan(fit_decay(period[::2], energy[::2]).half_life), "no early period was measured"


@pytest.mark.parametrize(("drive", "periods"), [(0.01, 30), (0.01, 60), (0.01, 130), (0.01, 3000), (0.2, 100)])
def test_a_rabi_oscillation_is_not_heating(drive, periods):
    """With the weaker drive the energy is −0.5 at period 79, and 0.5 again at 157."""
    trace = evolve(Model({"z": 1.0}, {"x": drive}), 8, "z+", np.pi, periods)
    fit = fit_decay(trace["period"], trace["energy"])
    assert (fit.verdict, fit.valid) == ("oscillating", False)
    assert np.isnan([fit.heating_time, fit.half_life]).all()
    assert not fit_decay(trace["period"], trace["energy"], (5, 25)).valid


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "state", "tau", "periods", "verdict"),
    [
        (16, "x+", 1.35, 2000, "heating"),
        (20, "x+", 0.9, 300, "too short to say"),
        (18, "z+", 10.0, 2000, "too short to say"),
        (16, "x+", 1.35, 8, "too short to say"),
        (16, "random(1)", 1.35, 300, "already at infinite temperature"),
        (16, "x+ x-", 0.1, 300, "already at infinite temperature"),
        (10, "x+", 1.45, 2000, "at its finite-size plateau"),
        # Its energy starts at 0, but is 0.145 over the first ten periods, and then heats away.
        (16, "y+", 1.35, 2000, "fell too fast or unevenly to fit"),
    ],
)
def test_verdicts_tell_traces_apart(sites, state, tau, periods, verdict):
    trace = evolve(ISING, sites, state, tau, periods)
    assert fit_decay(trace["period"], trace["energy"], sites=sites, scale=0.375).verdict == verdict


def test_a_fit_decays_towards_the_energy_of_its_magnetisation(tmp_path):
    """A third of the spins point up, so the field holds an energy that never goes."""

    def fits(field):
        model = f"[model]\naverage = {{ xx = 1, yy = 1, zz = 0.6, ziz = -0.9, z = {field} }}\ndrive = {{ zz = 0.6 }}\n"
        tasks = '[evolve]\nsites = 15\ntau = 1.4\nstates = "x+ x+ z+"\nperiods = 100\n'
        return floqhpc.load(floqhpc.run(write_input(tmp_path, tasks, model), tmp_path / f"{field}.h5")).table("fits")

    plain, with_field = fits(0), fits(3)
    assert plain["half_life"] == with_field["half_life"] > 0
    assert plain["verdict"] == with_field["verdict"]


def test_unusual_decays_keep_their_fit():
    n = np.arange(2001)
    assert fit_decay(2.6 * n, np.exp(-n / 200)).heating_time == pytest.approx(520)
    for speeding_up in (1 - n / 6000 - (n / 8000) ** 2, np.exp(-((n / 1500) ** 2))):
        assert fit_decay(n, speeding_up).verdict != "oscillating"
    doubled = fit_decay(n, (-1.0) ** n * np.exp(-n / 200))
    assert doubled.heating_time == pytest.approx(200)
    assert np.isnan(doubled.half_life)


def test_a_trace_that_thins_out_needs_a_window():
    period = np.unique(np.geomspace(1, 2000, 200).round())
    fit = fit_decay(period, np.exp(-period / 300))
    assert (fit.valid, fit.verdict, np.isnan(fit.heating_time)) == (False, "unevenly spaced: give a window", True)
    assert np.isnan(fit_decay(period, 0.4 + 0.25 * (-1) ** period).half_life)
    assert fit_decay(period, np.exp(-period / 300), (100, 1000)).heating_time == pytest.approx(300)


@pytest.mark.parametrize("periods", [3000, 8000, 15_000])
def test_a_high_plateau_that_still_sinks_is_not_fitted(periods):
    """As for a Fermi-Hubbard ring of 12 sites, whose fit would otherwise be 30 times its half-life."""
    period = np.arange(periods + 1)
    fit = fit_decay(period, 0.36 * np.exp(-period / 330) + 0.25 * np.exp(-period / 25_000), sites=20)
    assert not fit.valid or fit.heating_time < 3 * fit.half_life
    assert 500 < fit.half_life < 700
