"""Crossings, rates and predictions for bosons, fermions and higher spins."""

import fock_space as fs
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from launch import assert_same_tables, write_input
from site_cases import CASES, sector_of

import floqhpc
from floqhpc import InputError, Model, Sector, System, predict_heating
from floqhpc.heating.spreading.cost import spreading_group
from floqhpc.heating.spreading.measure import Spreading
from floqhpc.parallel.world import alone

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
EXTENDED = Model({"hop": -1, "pairs": 3, "nn": 1}, {"hop": -0.5}, site="electron")


def measured(model, sites, period):
    sample = model.sample(sites).heating_part
    return Spreading(sample, spreading_group(sample), True, True, alone()).at(period / 2).row


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bosons", "electrons"])
def test_each_crossing_is_a_minimum_between_levels_of_the_kronecker_propagator(name):
    case = CASES[name]()
    inside = np.ix_(*[sector_of(case, case.vector)] * 2)
    halves = [(case.average + sign * case.drive).toarray()[inside] for sign in (1, -1)]
    system = System(case.model, 4, Sector(0, particles=4, magnetisation=0 if name == "electrons" else None))
    table = floqhpc.find_crossings(system, 0.1, 0.7 if name == "electrons" else 0.35).table
    assert table["resolved"].sum() > 5
    for tau, gap, angle in zip(*(table[column] for column in ("tau", "gap", "angle")), strict=True):
        values = np.linalg.eigvals(scipy.linalg.expm(-1j * tau * halves[1]) @ scipy.linalg.expm(-1j * tau * halves[0]))
        for side in (-1, 1):
            assert abs(values - np.exp(-1j * (angle + side * gap / 2))).min() < 1e-9


@pytest.mark.slow
def test_a_weak_drive_heats_bosons_as_the_golden_rule_says():
    """The reference has 7 sites and all momenta, and the spreading 9."""
    a = fs.bosons(7, 3)
    inside = np.flatnonzero(sum(fs.numbers(a)).diagonal().round() == 7)
    pairs = sum(n @ n - n for n in fs.numbers(a))[inside][:, inside].toarray() / 2
    move = fs.hopping(a, fs.ring(7))[inside][:, inside].toarray()
    energies, vectors = np.linalg.eigh(2.5 * pairs - move)
    rises, squares = np.subtract.outer(energies, energies), (0.02 * 2 / np.pi * vectors.T @ move @ vectors) ** 2
    resonant = np.exp(-0.5 * ((abs(rises) - 8) / 0.15) ** 2) / (np.sqrt(2 * np.pi) * 0.15)
    expected = (np.pi / 4) * np.pi * (squares * resonant * rises**2).sum() / len(energies) / energies.var()
    model = Model({"hop": -1, "pairs": 2.5}, {"hop": 0.02}, site="boson", cutoff=3)
    assert measured(model, 9, np.pi / 4).rate == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_the_plain_hubbard_chain_is_seen_to_be_integrable_and_the_extended_one_is_not():
    plain = predict_heating(Model({"hop": -1, "pairs": 4}, {"hop": -0.5}, site="electron"), period=0.5, sites=8)
    (row,) = plain.table("heating")
    assert "does not thermalise within the runs" in row["reason"]
    assert "the energy current" in row["reason"]
    assert np.isnan(row["half_life"])
    assert measured(EXTENDED, 8, 0.6).memory < 0.01  # although it conserves the square of the total spin


@pytest.mark.slow
def test_pairs_at_a_large_interaction_are_a_slow_quantity_and_no_sign_of_integrability():
    row = measured(Model({"hop": -1, "pairs": 12, "nn": 1}, {"hop": -0.2}, site="electron"), 8, 2 * np.pi / 17)
    assert row.spin_time > 300
    assert row.memory < 0.2


def test_a_tilt_that_scales_with_the_frequency_is_expanded_in_its_own_frame():
    tilt = {"n": [0, 1, 2, 3]}
    model = Model(
        {"hop": -1, "pairs": 2},
        harmonics=[{"terms": tilt}],
        drive_scaling="frequency",
        drive_strength="1.2 pi",
        site="boson",
        cutoff=2,
        boundary="open",
    )
    system = System(model, 4, Sector(particles=4))
    found = system.operator(floqhpc.effective_hamiltonian(model, 4, 0.01, 0).terms)
    np.testing.assert_allclose(found, system.operator({"hop": -scipy.special.j0(1.2), "pairs": 2}), 0, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("site", "angle", "cycle"), [("electron", 0.95 * np.pi, 2), ("boson", 2.02 * np.pi, 1)])
def test_a_kick_of_the_interaction_is_a_pulse(site, angle, cycle):
    steps = [{"terms": {"hop": "-1+0.3i", "nn": 0.5}, "share": 1}, {"kick": {"pairs": angle}}]
    model = Model(steps=steps, site=site, cutoff=2 if site == "boson" else None)
    system, errors = System(model, 3, Sector(particles=3)), []
    for order in (0, 2):
        found = floqhpc.effective_hamiltonian(model, 3, 0.01, order)
        assert found.cycle == cycle
        exact = np.linalg.matrix_power(system.propagator(0.01), cycle)
        errors.append(np.linalg.norm(scipy.linalg.expm(-0.02j * cycle * system.operator(found.terms)) - exact, 2))
    assert errors[1] < 1e-3
    assert errors[1] < errors[0] / 20


@pytest.mark.slow
def test_hard_core_bosons_heat_like_spins_one_half():
    bosons = measured(Model({"hop": -1, "nn": 1.2, "nin": 0.8}, {"nn": 0.5}, site="boson", cutoff=1), 16, 0.9)
    spins = measured(Model({"xx, yy": -2, "zz": 1.2, "ziz": 0.8}, {"zz": 0.5}), 16, 0.9)
    assert bosons.rate == pytest.approx(spins.rate, rel=0.15)


@pytest.fixture(scope="module")
def bosons(tmp_path_factory):
    model = "[model]\nsite = 'boson'\ncutoff = 2\naverage = { hop = -1, pairs = 2.5 }\ndrive = { hop = -0.3 }\n"
    tasks = "[heating]\nsites = [4, 6]\nperiod = [0.9, 1.0]\nstates = ['mott', 'fock(1, 0)']\nobservables = 'pairs'\n"
    source = write_input(tmp_path_factory.mktemp("bosons"), tasks, model)
    return source, floqhpc.run(source, source.with_suffix(".h5"))


@pytest.mark.slow
def test_a_state_with_another_filling_gets_the_prediction_of_that_filling(bosons):
    result = floqhpc.load(bosons[1])
    half = Model(result.model.average, result.model.drive, site="boson", cutoff=2, filling=0.5)
    own = predict_heating(half, period=[0.9, 1.0], states="fock(1, 0)", sites=[4, 6]).table("heating")
    table = result.table("heating")
    np.testing.assert_allclose(*(t["half_life"][t["state"] == "fock(1, 0)"] for t in (table, own)), 1e-8)
    assert set(result.table("variant_hot_rates")["variant"]) == {"cutoff+1", "filling=0.5", "filling=0.5 cutoff+1"}


@pytest.mark.slow
def test_predictions_of_bosons_are_merged_and_drawn(bosons, tmp_path):
    source, whole = bosons
    parts = [floqhpc.run(source, tmp_path / f"{t}.h5", overrides=[f"heating.period={t}"]) for t in (0.9, 1.0)]
    assert_same_tables(floqhpc.merge(tmp_path / "all.h5", parts), whole, 1e-8)
    assert "heating_rate.png" in {file.name for file in floqhpc.plot(whole)}
    assert "sites at the cut-off" in floqhpc.show(whole)


@pytest.mark.slow
def test_a_half_life_that_hangs_on_the_cutoff_is_not_trusted():
    """A third boson on a site opens the resonance at 2U."""

    def predicted(cutoff):
        model = Model({"hop": -1, "pairs": 2.5}, {"hop": -0.3}, site="boson", cutoff=cutoff)
        return predict_heating(model, period=0.6, sites=10)

    low, high = predicted(2), predicted(3)
    (row,), (raised,) = low.table("heating"), high.table("heating")
    assert row["reason"].startswith("the cut-off matters")
    assert not row["rate_trusted"]
    assert not low.table("lifetimes")["trusted"].any()
    assert not low.estimate()["trusted"].any()
    assert row["cutoff_change"] == pytest.approx(raised["half_life"] / row["half_life"] - 1, rel=1e-6)


def test_a_conserved_spin_along_another_axis_is_refused():
    with pytest.raises(InputError, match="turn the axes"):
        predict_heating(Model({"yy, zz": 1, "xx": 0.4, "x": 2}, {"(xx)": 1}, spin=1), 0.4)


@pytest.mark.slow
def test_a_polarised_state_has_nothing_to_lose_and_spoils_no_other_row():
    model = Model({"xx, yy": 1, "(zz)": 0.5}, {"zz": 0.5}, spin=1)
    hot, polarised = predict_heating(model, 0.9, "z+", sites=5).table("heating")
    assert hot["half_life"] > 0
    assert np.isnan(polarised["half_life"])
    with pytest.raises(InputError, match="only one state"):
        predict_heating(Model({"hop": 1}, {"nn": 1}, site="fermion", filling=1), 0.9, sites=6)


@pytest.mark.slow
@pytest.mark.parametrize(("particles", "is_trusted"), [(3, False), (6, True)])
def test_an_estimate_is_not_trusted_for_a_sector_with_another_filling(particles, is_trusted):
    model = Model({"hop": -1, "nn": 1.2, "nin": 0.5}, {"nn": 0.5}, site="fermion")
    sector = Sector(1, particles=particles)
    (row,) = floqhpc.estimate(model, 0.7, sites=[12, 14], correlation_sites=12, sector=sector)
    assert row["trusted"] == is_trusted
    assert row["reason"].startswith("other charges") != is_trusted


@pytest.mark.slow
def test_the_rate_of_a_ground_state_is_trusted_only_where_two_sizes_agree():
    """Single resonances make its early gain of energy differ by over a factor 2 between 10, 11 and 12 sites."""
    model = Model({"hop": -1, "pairs": 4.0}, {"hop": -0.08}, site="boson", cutoff=3)
    result = predict_heating(model, omega=5.0, states="ground", sites=9)
    row, flow = (table[table["state"] == "ground"][-1] for table in map(result.table, ("heating", "flow")))
    assert flow["entropy"] < 0.35
    assert not row["trusted"]
    assert not row["rate_trusted"]
    assert len(set(result.table("short_starts")["sites"])) == 2
