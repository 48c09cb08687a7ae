import numpy as np
import pytest
import reference as ref
from reference import CHIRAL, FLIP, ISING, THREE_STEPS

from floqhpc import FloqhpcWarning, InputError, Model, Sector, System
from floqhpc.hilbert import coding, orbits
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.sector.choice import sector_group
from floqhpc.spectroscopy.block import Block

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
FLIP_SYMMETRIC = Model({"x": 0.4, "zz": 1.0, "yy": 0.3}, {"xx": 0.5, "yiy": 0.2})


def test_dimensions_are_those_of_the_paper():
    known = {4: 6, 6: 13, 8: 30, 10: 78, 12: 224, 14: 687, 16: 2250, 20: 27012, 24: 352698, 28: 4806078}
    assert {sites: System(ISING, sites).dimension for sites in known} == known


@pytest.mark.parametrize(
    ("model", "sites", "numbers"),
    [
        (ISING, 6, (0, 1, None)),
        (ISING, 6, (3, -1, None)),
        (ISING, 7, (2, None, None)),
        (CHIRAL, 6, (1, None, None)),
        (CHIRAL, 6, (5, None, None)),
        (THREE_STEPS, 6, (0, -1, None)),
        (FLIP_SYMMETRIC, 6, (3, 1, -1)),
        (FLIP_SYMMETRIC, 5, (None, None, 1)),
        (Model(FLIP.average, FLIP.drive, boundary="open", operators="pauli"), 5, (None, -1, None)),
    ],
)
def test_a_sector_has_the_spectrum_of_the_projected_full_space(model, sites, numbers):
    system, basis = System(model, sites, Sector(*numbers)), ref.sector_basis(sites, *numbers)
    expected = np.linalg.eigvalsh(basis.conj().T @ ref.average(model, sites) @ basis)
    np.testing.assert_allclose(np.linalg.eigvalsh(system.operator()), expected, atol=1e-12)
    unitary = ref.propagator_function(model, sites, basis)(0.9)
    assert ref.same_on_circle(system.spectrum(0.9).angles, np.linalg.eigvals(unitary), 1e-11)


def test_parity_at_another_momentum_is_refused():
    with pytest.raises(InputError, match=r"sector\.parity.*momentum 0 or π"):
        System(ISING, 6, Sector(momentum=1, parity=1))


@pytest.mark.parametrize("where", ["average", "drive"])
@pytest.mark.parametrize("change", [0.1, 1e-11])
def test_one_altered_bond_is_refused_by_name(where, change):
    terms = {"average": dict(ISING.average), "drive": dict(ISING.drive)}
    terms[where]["zz"] = [0.5] * 5 + [0.5 + change]
    with pytest.raises(InputError, match=rf"sector\.momentum.*model\.{where}\.zz"):
        System(Model(**terms), 6, Sector(momentum=0))
    assert System(Model(**terms), 6).sector == Sector(parity=1)


def test_terms_that_map_into_each_other_keep_the_symmetry():
    assert System(Model({"xy": 1, "yx": 1, "z": 1}, {"x": 1}), 6).sector == Sector(0, 1)
    with pytest.raises(InputError, match=r"model\.average\.(xy|yx)"):
        System(Model({"xy": 1, "yx": -1, "z": 1}, {"x": 1}), 6, Sector(0, 1))


def test_an_empty_sector_is_refused():
    with pytest.raises(InputError, match="no state"):
        System(ISING, 4, Sector(0, -1))


@pytest.mark.parametrize(
    ("model", "sector", "name"),
    [
        (FLIP_SYMMETRIC, None, "spin_flip"),
        (ISING, Sector(), "momentum, parity"),
        (Model({"xx": 1, "yy": 1, "zz": 0.5}, {"ziz": 1, "z": 1}), None, "total spin along z"),
    ],
)
def test_unresolved_symmetries_are_warned_of(model, sector, name):
    with pytest.warns(FloqhpcWarning, match=name):
        System(model, 6, sector)


def test_an_observable_that_breaks_the_symmetry_has_its_full_space_value():
    terms = {"z": [1, 0, 0, 0, 2, 0], "xy": 1.0, "zx": [0, 1, 0, 0, 0, 0]}
    system, basis = System(ISING, 6), ref.sector_basis(6)
    states = (basis @ np.linalg.eigh(basis.conj().T @ ref.average(ISING, 6) @ basis)[1]).T
    vectors = np.linalg.eigh(system.operator())[1].T
    expected = ref.expectation(states, ref.operator(ISING, terms, 6))
    np.testing.assert_allclose(ref.expectation(vectors, system.operator(terms)), expected, atol=1e-11)


def test_a_ring_of_two_counts_its_bond_twice_and_a_longer_term_is_refused():
    assert System(ISING, 2, Sector()).operator({"zz": 1.0}).diagonal().tolist() == [0.5, -0.5, -0.5, 0.5]
    with pytest.raises(InputError, match=r"model\.drive\.ziz.*longer than the chain"):
        CHIRAL.sample(2)


@pytest.mark.parametrize("sites", [31, 32, 33, 40, 62])
def test_bit_arithmetic_above_31_sites(sites):
    group = sector_group(FLIP_SYMMETRIC.sample(sites), Sector(0, 1, 1))
    for state in np.random.default_rng(sites).integers(0, 2**sites, 20).tolist():
        bits = f"{state:0{sites}b}"
        flipped = bits.translate(str.maketrans("01", "10"))
        images = [(t + t)[k : k + sites] for t in (bits, bits[::-1], flipped, flipped[::-1]) for k in range(sites)]
        assert orbits.representative(state, group.table)[0] == int(min(images), 2)
    top = 1 << sites - 1
    assert Symmetry((*range(1, sites), 0)).move(top) == 1
    assert orbits.signed_sum(np.array([top, 1]), np.array([top]), np.ones(1)).tolist() == [-1, 1]


def test_commutators_match_matrices():
    first, second = {"xy": 0.7, "z": 0.2, "yiy": 1.0}, {"zz": 1.0, "y": -0.4, "xzx": 0.3}
    a, b = (ref.operator(ISING, terms, 4) for terms in (first, second))
    commutator: Operator = ISING.operator(first, 4).commutator(ISING.operator(second, 4))
    np.testing.assert_allclose(Block(ISING, 4, Sector()).basis.dense(commutator), 1j * (a @ b - b @ a), atol=1e-14)


@pytest.mark.parametrize(("sites", "numbers"), [(12, (0, 1)), (12, (6, -1)), (11, (3, None)), (9, (None, 1)), (2, ())])
def test_the_coding_lists_each_orbit_of_the_sector_once_in_ascending_order(sites, numbers):
    group = sector_group(ISING.sample(sites), Sector(*numbers))
    rule = coding.make_coding(group)
    states, codes, sizes = coding.scan(0, len(rule.high_spins) * len(rule.low_spins), rule)
    members = [sorted({g.move(int(state)) for g in group.elements}) for state in states]
    assert len({orbit[0] for orbit in members}) == len(states) == group.dimension
    assert sizes.tolist() == list(map(len, members))
    assert np.all(np.diff(codes) > 0)
    np.testing.assert_array_equal(coding.orbit_codes(np.concatenate(members), rule)[0], np.repeat(codes, sizes))


@pytest.mark.parametrize("sites", [34, 36])
def test_codes_above_31_sites(sites):
    group = sector_group(ISING.sample(sites), Sector(0, 1))
    rule, state = coding.make_coding(group), 2**sites - 2**19 - 12345
    codes = coding.orbit_codes(np.array([g.move(state) for g in group.elements] + [state ^ 2**33]), rule)[0]
    assert len(set(codes[:-1])) == 1
    assert 0 < codes[0] != codes[-1]
