"""Heating times from real-time traces."""

import numpy as np
import pytest
from launch import ROOT
from reference import ISING

import floqhpc
from floqhpc import evolve, fit_decay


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
    assert fit.verdict == "not heating"


def test_constant_and_vanishing_traces_are_not_heating():
    for energy in (np.zeros(200), np.full(200, 0.3), np.random.default_rng(0).normal(0, 1e-17, 200)):
        assert not fit_decay(np.arange(200), energy).valid


def test_automatic_windows_on_the_traces_at_28_sites():
    result = floqhpc.load(ROOT / "analysis/data/ising_realtime.h5")
    traces = result.table("trace")
    for tau, published in {1.3: 624, 1.35: 242, 1.4: 113, 2.0: 35, 2.1: 67, 2.2: 156, 2.3: 771}.items():
        trace = traces[traces["tau"] == tau]
        assert 1 / 1.5 < fit_decay(trace["period"], trace["energy"]).heating_time / published < 1.5


def test_a_decay_that_cannot_be_fitted_is_not_called_not_heating():
    for period, time in ((np.arange(0, 1001, 50), 100), (np.arange(200), 1)):
        assert fit_decay(period, 0.25 * np.exp(-period / time) + 1e-5).verdict == "fell too fast or unevenly to fit"


def test_a_fit_stops_before_the_slow_approach_to_a_finite_size_plateau():
    """At L=28 the heating time is 624. At L=20 the trace levels off near 0.008 after 2000 periods."""
    trace = evolve(ISING, 20, "x+", 1.3, 3000)
    assert fit_decay(trace["period"], trace["energy"]).last < 2000
