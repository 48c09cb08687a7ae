"""A few rows of the pool, against their real-time half-lives. tests/extended/test_pool.py has all of them."""

import pytest
from launch import ROOT
from reference import FREQUENCY, ISING

import floqhpc


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tau", "state"), [("second_neighbours", 0.92, "x-"), ("four_steps", 0.94, "y-"), ("y_pulse", 0.65, "z+")]
)
def test_half_lives_beyond_the_short_run_are_those_of_26_spins(name, tau, state, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "analysis/pool")
    from models import pool, truth

    _, row = floqhpc.predict_heating(pool("test")[name]["model"], tau, state).table("heating")
    assert row["trusted"]
    assert row["half_life"] == pytest.approx(truth()[name, tau, state][1], rel=0.15)


@pytest.mark.slow
def test_heating_that_a_transient_of_h0_hides_is_not_trusted():
    """At τ = 1.8 Rakcheev and Läuchli fit 12 to 19 periods to H₀, and the conserved energy lasts twice as long."""
    with pytest.warns(floqhpc.FloqhpcWarning, match="hidden by a transient"):
        assert floqhpc.estimate(FREQUENCY, [1.3, 1.8], sites=[10, 11])["trusted"].tolist() == [True, False]


@pytest.mark.slow
def test_the_true_energy_is_not_taken_for_a_second_conserved_quantity():
    """Near the commensurate point τ = π the series fails, and the Ising chain heats very slowly."""
    (row,) = floqhpc.predict_heating(ISING, 2.7).table("heating")
    assert row["trusted"] and row["half_life"] > 1e10
