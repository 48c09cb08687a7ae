from itertools import pairwise

import numpy as np
import pytest
import reference as ref
import scipy.optimize
from reference import CHIRAL, FLIP, FREQUENCY, ISING, THREE_STEPS

from floqhpc import Model, Sector, System, find_crossings
from floqhpc.api.system import block_of
from floqhpc.spectroscopy.block import Block
from floqhpc.spectroscopy.levels import levels_at
from floqhpc.spectroscopy.linalg import thin_product
from floqhpc.spectroscopy.propagator import Propagator
from floqhpc.spectroscopy.rabi import rabi_oscillation
from floqhpc.spectroscopy.search import adaptive, curves, screen
from floqhpc.spectroscopy.search.follow import Follower
from floqhpc.spectroscopy.search.pair import Pair
from floqhpc.spectroscopy.search.pieces import cut_into_cells, without_done
from floqhpc.spectroscopy.search.whole import Search
from floqhpc.spectroscopy.transitions import resonances

pytestmark = pytest.mark.filterwarnings("ignore:the sector:floqhpc.FloqhpcWarning", "error:L=:floqhpc.FloqhpcWarning")


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "count"), [(6, 29), (8, 191), (10, 1366)])
def test_counts_equal_those_of_rakcheev_and_laeuchli(ising_crossings, sites, count):
    assert len(ising_crossings(sites)) == count


def test_the_first_crossing_at_eight_sites(ising_crossings):
    crossings = ising_crossings(8)
    assert crossings["tau"][0] == pytest.approx(0.52493273584, abs=1e-11)
    assert crossings["gap"][0] == pytest.approx(3.8402e-9, abs=1e-13)
    assert crossings["tau"][~crossings["resolved"]] == pytest.approx([np.pi / 2], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sites", "numbers", "span"),
    [
        (FLIP, 6, (0, 1), (0.2, 1.0)),
        (FREQUENCY, 7, (0, 1), (0.3, 2.5)),
        (CHIRAL, 6, (1, None), (0.3, 2.5)),
        (CHIRAL, 8, (3, None), (1.0, 1.3)),
        (THREE_STEPS, 6, (0, 1), (0.1, 2.5)),
        (Model({"z": 1.0}, {"x": 0.8}), 1, (None, None), (0.5, 12.0)),
    ],
)
def test_the_search_finds_what_a_fine_independent_grid_finds(model, sites, numbers, span):
    taus, basis = np.linspace(*span, 6001), ref.sector_basis(sites, *numbers)
    grid_tau, grid_gap = ref.grid_minima(model, sites, basis, taus)
    found = find_crossings(System(model, sites, Sector(*numbers)), *span)
    assert len(found) == len(grid_tau) > 0
    np.testing.assert_allclose(found["tau"], grid_tau, 0, taus[1] - taus[0])
    assert np.all(np.sort(found["gap"]) <= np.sort(grid_gap) + 1e-12)
    unitary = ref.propagator_function(model, sites, basis)
    for tau, gap in zip(found["tau"], found["gap"], strict=True):
        angles = np.sort(np.angle(np.linalg.eigvals(unitary(tau))))
        assert abs(np.diff(angles, append=angles[0] + 2 * np.pi) - gap).min() < 1e-8 * gap + 1e-12


@pytest.mark.parametrize("model", [ISING, FREQUENCY, THREE_STEPS])
def test_gaps_and_transfers_equal_those_of_direct_diagonalisation(model):
    basis, sites = ref.sector_basis(8), 8
    unitary = ref.propagator_function(model, sites, basis)
    observable = basis.conj().T @ ref.operator(model, {"z": 1}, sites) @ basis
    found = find_crossings(System(model, sites), 0.7, 1.4, observables=["z"])
    assert len(found) > 15
    for row in range(0, len(found), 3):
        tau, gap = found["tau"][row], found["gap"][row]
        values, vectors = np.linalg.eig(unitary(tau))
        pair = np.argsort(abs(values - np.exp(-1j * found["angle"][row])))[:2]
        assert abs(np.angle(values[pair[0]] / values[pair[1]])) == pytest.approx(gap, rel=1e-7, abs=1e-13)
        states = np.linalg.qr(vectors[:, pair])[0]
        generator = 0.5j * unitary(tau).conj().T @ (unitary(tau + 1e-5) - unitary(tau - 1e-5)) / 2e-5
        energies, rotation = np.linalg.eigh(states.conj().T @ generator @ states)
        assert energies[1] - energies[0] == pytest.approx(found["transfer"][row], abs=1e-6)
        low, high = ref.expectation((states @ rotation).T, observable)
        assert high - low == pytest.approx(found["transfer_z"][row], abs=1e-4)


@pytest.mark.parametrize("model", [ISING, FLIP, THREE_STEPS])
def test_factors_and_panels_give_the_same_crossings(model):
    block = Block(model, 9)
    factored, observables = block.propagator(1.0), block.observables({"z": {"z": 1.0}}, per_site=False)
    assert factored.factored
    rows = [
        [
            row
            for piece in cut_into_cells(0.8, 1.0, 46, way.speed)
            for row in adaptive.search_piece(way, *piece, observables).rows
        ]
        for way in (factored, Propagator(factored.steps, factored.dimension))
    ]
    assert len(rows[0]) == len(rows[1]) > 20
    for first, second in zip(*rows, strict=True):
        assert first == pytest.approx(second, abs=1e-6)
        assert first["gap"] == pytest.approx(second["gap"], rel=1e-7, abs=1e-13)


def test_the_result_does_not_depend_on_where_the_range_is_cut(ising_crossings):
    whole, cuts = ising_crossings(10), np.sort(np.random.default_rng(1).uniform(1.2, 1.7, 150))
    propagator = Block(ISING, 10).propagator(2.0)
    rows = [row for a, b in pairwise(cuts) for row in adaptive.search_piece(propagator, a, b, {}).rows]
    inside = (whole["tau"] > cuts[0]) & (whole["tau"] < cuts[-1])
    np.testing.assert_allclose([row["tau"] for row in rows], whole["tau"][inside], atol=1e-7)
    np.testing.assert_allclose([row["gap"] for row in rows], whole["gap"][inside], rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize("model", [ISING, FLIP, FREQUENCY, THREE_STEPS])
def test_followed_levels_equal_those_of_numpy(model):
    """Also across the seam between the last level and the first."""
    propagator, tau = Block(model, 8).propagator(1.0), 0.9003
    stretch, unitary = propagator.stretch(0.9, 0.91), ref.propagator_function(model, 8, ref.sector_basis(8))
    start = levels_at(propagator, stretch, 0.9)
    for first in (3, 29):
        state = Follower(propagator, stretch, start, Pair(first), range(first - 1, first + 2))(tau)
        near = np.array([np.linalg.eigvals(unitary(tau + step)) for step in (-1e-6, 0, 1e-6)])
        for angle, vector, slope in zip(state.angles, state.vectors.T, state.velocity.diagonal(), strict=True):
            offsets = -np.angle(near * np.exp(1j * angle))
            below, here, above = offsets[range(3), abs(offsets).argmin(axis=1)]
            assert abs(here) < 1e-13
            assert slope == pytest.approx((above - below) / 2e-6, abs=1e-6)
            np.testing.assert_allclose(stretch.working(tau) @ vector, np.exp(-1j * angle) * vector, 0, 1e-8)


@pytest.mark.parametrize("kinds", [(float, float), (float, complex), (np.float32, np.complex64), (complex, complex)])
def test_a_product_in_strips_is_the_product(kinds):
    rng = np.random.default_rng(0)
    matrix, block = (
        rng.integers(-9, 9, shape).astype(kind) for shape, kind in zip(((301, 301), (301, 3)), kinds, strict=True)
    )
    block *= 1 + 2j if np.iscomplexobj(block) else 1
    np.testing.assert_array_equal(thin_product(matrix, block), matrix @ block)


def test_pieces_are_cut_by_their_work_and_found_alike_in_any_order():
    search = Search(Block(FLIP, 10), 0.1, 0.3, {}, None)
    pieces = search.pieces()
    widths = np.diff(list(pieces))[1:-1]
    assert widths[0] > 4 * widths[-1]
    forwards = [search.do(piece) for piece in pieces]
    assert 0.5 < sum(found.diagonalisations for found in forwards) / sum(pieces.values()) < 2
    assert [search.do(piece) for piece in list(pieces)[:-5:-1]] == forwards[:-5:-1]
    assert list(search.pieces(list(pieces)[::2])) == list(pieces)[1::2]


def test_what_remains_after_pieces_that_were_cut_otherwise():
    pieces = list(pairwise([1.0, 2.0, 3.0, 4.0, 5.0, 6.0]))
    assert without_done(pieces, [(3.5, 3.99), (0.0, 1.5), (7.0, 8.0)]) == [
        (1.5, 2),
        (2, 3),
        (3, 3.5),
        (3.99, 5),
        (5, 6),
    ]
    assert without_done(pieces, [(0.0, 2.5), (2.5, 9.0)]) == []


@pytest.mark.parametrize("model", [ISING, FLIP, FREQUENCY])
def test_the_variance_is_that_of_the_generator(model):
    found, unitary = find_crossings(System(model, 6), 0.9, 1.5), ref.propagator_function(model, 6, ref.sector_basis(6))
    tau = found["tau"][0]
    generator = 0.5j * unitary(tau).conj().T @ (unitary(tau + 1e-5) - unitary(tau - 1e-5)) / 2e-5
    assert found["variance"][0] == pytest.approx(np.linalg.eigvalsh(generator).var(), rel=1e-3)


@pytest.mark.slow
def test_two_fast_levels_that_pass_a_pair_in_opposite_directions_are_seen():
    """At the ends of these intervals such a pair looks as if nothing had happened to it."""
    system = System(ISING, 12)
    propagator = block_of(system).propagator(2.0)
    for tau, gap in ((0.8721072551, 1.316499e-05), (0.9812585819, 7.485631e-06), (1.0692319216, 1.026002e-04)):
        piece = next(p for p in cut_into_cells(0, 2, 150, propagator.speed) if p[0] < tau < p[1])
        rows = adaptive.search_piece(propagator, *piece, {}).rows
        fine = [
            r for part in pairwise(np.linspace(*piece, 13)) for r in adaptive.search_piece(propagator, *part, {}).rows
        ]
        assert [row["tau"] for row in rows] == pytest.approx([row["tau"] for row in fine], abs=1e-7)
        assert min(rows, key=lambda row: abs(row["tau"] - tau))["gap"] == pytest.approx(gap, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-4, 1e5])
def test_the_units_of_the_couplings_do_not_matter(ising_crossings, scale):
    model = Model(*({word: scale * value for word, value in terms.items()} for terms in (ISING.average, ISING.drive)))
    found = find_crossings(System(model, 8), 0, np.pi / scale)
    np.testing.assert_allclose(found["tau"] * scale, ising_crossings(8)["tau"], atol=1e-8)
    np.testing.assert_allclose(found["gap"], ising_crossings(8)["gap"], rtol=1e-6, atol=1e-13)


def test_the_full_space_holds_the_avoided_crossings_of_every_sector():
    """With no sector, ±k are degenerate for good and levels of different sectors cross exactly."""
    whole = find_crossings(System(ISING, 6, Sector()), 0, 1.45)
    sectors = [Sector(k, p) for k in (0, 3) for p in (1, -1)] + [Sector(1), Sector(2)]
    parts = [find_crossings(System(ISING, 6, sector), 0, 1.45) for sector in sectors]
    narrow = [(t, g) for part in parts for t, g in zip(part["tau"], part["gap"], strict=True) if 1e-12 < g < 2e-3]
    assert len(narrow) >= 5
    for tau, gap in narrow:
        assert whole["gap"][np.argmin(abs(whole["tau"] - tau))] == pytest.approx(gap, rel=1e-6)
    assert set(whole["lower"]) == {1, 2}
    assert whole["transfer"][whole["resolved"] & (whole["lower"] != whole["upper"])].max() < 1e-6


def test_the_search_ends_on_free_fermions_and_through_commensurate_points():
    free = find_crossings(System(Model({"x": 0.5, "zz": 0.5}, {"x": 0.5, "zz": -0.5}), 8), 0, 7)
    assert np.mean(free["resolved"]) < 0.1
    ising = find_crossings(System(ISING, 8), 0, 7)
    assert [reference.tau for reference in ising.references] == pytest.approx([0, np.pi, 2 * np.pi])
    assert abs(np.sin(ising["tau"])).min() > 1e-2
    assert abs(np.sin(ising.meetings)).max() < 1e-4


def test_without_a_drive_every_crossing_is_exact_and_where_the_energies_say():
    system = System(Model(ISING.average, {}), 6)
    energies, found = np.linalg.eigvalsh(system.operator()), find_crossings(system, 0, 1.5)
    differences = np.subtract.outer(energies, energies)[np.tril_indices(13, -1)]
    expected = np.sort(np.outer([np.pi, 2 * np.pi, 3 * np.pi], 1 / differences).ravel())
    np.testing.assert_allclose(found["tau"], expected[expected < 1.5], atol=1e-12)
    assert not found["resolved"].any()


def test_a_search_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr(adaptive, "_BUDGET", 0)
    with pytest.warns(Warning, match="could not rule out"):
        found = find_crossings(System(ISING, 8), 0.5, 1.5)
    assert found["gap"][0] == pytest.approx(3.8402e-9, rel=1e-3)


@pytest.mark.slow
def test_the_grid_method_is_the_plain_grid():
    taus = np.linspace(0.3, 1.6, 1501)
    grid_tau, grid_gap = ref.grid_minima(ISING, 8, ref.sector_basis(8), taus)
    found = find_crossings(System(ISING, 8), 0.3, 1.6, points=1501)
    np.testing.assert_allclose(found["tau"], grid_tau, atol=1e-14)
    np.testing.assert_allclose(np.sort(found["gap"]), np.sort(grid_gap), atol=1e-12)
    assert not found["resolved"][0]


def test_the_grid_method_serves_a_complex_model():
    grid_tau, grid_gap = ref.grid_minima(CHIRAL, 6, ref.sector_basis(6, 0, None), np.linspace(0.3, 1.6, 1501))
    found = find_crossings(System(CHIRAL, 6), 0.3, 1.6, points=1501)
    np.testing.assert_allclose(found["tau"], grid_tau, atol=1e-14)
    np.testing.assert_allclose(np.sort(found["gap"]), np.sort(grid_gap), atol=1e-12)


def test_a_grid_finds_no_minimum_where_levels_agree_to_rounding():
    """Some levels approach their meeting at π with a high power of the distance."""
    system = System(ISING, 8)
    assert len(find_crossings(system, 3.13, np.pi, points=4001)) == len(find_crossings(system, 3.13, np.pi)) == 0


def test_rounding_does_not_repeat_a_wide_minimum_on_a_very_fine_grid():
    found = find_crossings(System(ISING, 8), 2.11418, 2.11419, points=4001)
    assert found["gap"] == pytest.approx([0.3584363163222557], abs=1e-11)


def _two_levels(t, gap, bend):
    """Angles, slopes and curvatures of an exact hyperbola with a curved detuning, beside a far level."""
    x, dx, ddx = 0.1 * (t - 0.3) + bend * (t - 0.3) ** 2, 0.1 + 2 * bend * (t - 0.3), 2 * bend
    d = np.hypot(x, gap)
    motion = np.array([d, x * dx / d, (dx**2 + x * ddx) / d - (x * dx) ** 2 / d**3]) / 2
    return np.column_stack([-motion, motion, [3.0, 0.0, 0.0]])


@pytest.mark.parametrize("gap", [0.0, 1e-9, 1e-3, 0.3])
def test_the_screen_locates_a_hyperbola_of_any_width(gap):
    verdicts, positions, _, _ = screen.screen(_two_levels(0, gap, 1e-3), _two_levels(1, gap, 1e-3), 1e-14, 1e-12)
    assert verdicts.tolist() == [screen.MINIMUM, screen.NONE, screen.NONE]
    assert positions[0] == pytest.approx(0.3, abs=1e-4)


def test_the_screen_leaves_open_a_pair_that_crosses_and_crosses_back():
    ends = (_two_levels(t, 1e-8, -0.3) for t in (0, 1))
    assert screen.screen(*ends, 1e-14, 1e-12)[0][0] == screen.OPEN


def test_the_interpolation_reproduces_a_quintic():
    polynomial = np.polynomial.Polynomial([0.3, -1.0, 0.5, 2.0, -0.7, 0.4])
    curve = np.empty(7)
    curves._quintic(*(np.array([polynomial.deriv(k)(t) for k in range(3)]) for t in (0, 1)), 0.0, curve)
    assert curves.evaluate(curve, 0.37) == pytest.approx((polynomial(0.37), polynomial.deriv()(0.37)))


@pytest.mark.parametrize("waveform", ["square", "sine"])
def test_weak_drives_open_the_gaps_of_perturbation_theory(waveform):
    system = System(Model(ISING.average, ISING.drive, drive_strength=0.01, waveform=waveform), 8)
    predicted, found = resonances(block_of(system), 1.5), find_crossings(system, 0, 1.5)
    first = (predicted["harmonic"] == 1) & (predicted["element"] > 1e-12)
    assert first.sum() > 70
    for tau, element in zip(predicted["tau"][first], predicted["element"][first], strict=True):
        near = abs(found["tau"] - tau) < 2e-4
        assert abs(found["gap"][near] / (2 * found["tau"][near] * element) - 1).min() < 0.02


def test_the_rabi_period_is_that_of_the_gap(ising_crossings):
    row = {name: values[0] for name, values in ising_crossings(8).table.items()}
    rabi = rabi_oscillation(Block(ISING, 8), row)
    assert rabi.levels == (0, 29)
    time = rabi.period * 3.8402e-9 / (2 * np.pi)
    fits = [
        scipy.optimize.curve_fit(lambda t, a, p: a * np.sin(np.pi * t / p) ** 2, time, y, (1, p))[0]
        for y, p in zip(rabi.partner, (0.7, 0.95, 0.7), strict=True)
    ]
    assert fits[1][1] == pytest.approx(1, rel=0.01)
    for side in (0, 2):  # detuned by one gap: half the height, and faster by √2
        assert fits[side] == pytest.approx((fits[1][0] / 2, 2**-0.5), rel=0.01)


def test_flip_gaps_between_opposite_parities_are_far_wider():
    found = find_crossings(System(FLIP, 8), 0.1, 0.33, observables=["spin_flip"])
    opposite = abs(found["transfer_spin_flip"]) > 1
    assert 10 < opposite.sum() < len(found) - 10
    assert np.median(found["gap"][opposite]) > 1e3 * np.median(found["gap"][~opposite])
