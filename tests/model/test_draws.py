"""Random couplings follow their sites, and several words can share them."""

import itertools

import numpy as np
import pytest
import scipy.stats
from launch import write_input

import floqhpc
from floqhpc import InputError, Model

BRICKWORK = """[model]
operators = "pauli"
steps = [
  { terms = { zz = { uniform = "pi", on = [[0, 1], [2, 3]] } }, share = 0.5 },
  { terms = { zz = { uniform = "pi", on = [[1, 2], [3, 4]] } }, share = 0.5 },
]
[disorder]
realisations = 2
[evolve]
sites = 5
period = 1
states = "x+"
periods = 1
profile = "x"
"""


def drawn(terms, sites=6, realisation=0, **keys):
    return Model(terms, {"x": 1}, operators="pauli", **keys).at(seed=3, realisation=realisation).sample(sites).average


def on(*places):
    return {"uniform": 1.0, "on": list(places)}


def test_the_bonds_of_a_brickwork_are_drawn_independently(tmp_path):
    result = floqhpc.load(floqhpc.run(write_input(tmp_path, "", BRICKWORK), tmp_path / "out.h5")).at(realisation=1)
    couplings = dict(result.table("couplings")[["on", "coupling"]].tolist())
    assert len(set(couplings.values())) == 4
    middle = result.table("profile")["value"].reshape(2, 5)[1, 1]
    assert middle == pytest.approx(np.cos(couplings["0 1"]) * np.cos(couplings["1 2"]))


def test_draws_on_any_sites_are_uniform_and_uncorrelated():
    terms = {"zz": on(*itertools.combinations(range(5), 2))}
    values = np.array([list(drawn(terms, realisation=number).strings.values()) for number in range(400)])
    assert scipy.stats.kstest(values.ravel(), "uniform", (-1, 2)).pvalue > 0.01
    assert abs(np.corrcoef(values.T) - np.eye(10)).max() < 0.2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"zz": on([0, 1], [2, 5], [3, 4])}, {"zz": on([4, 3], [0, 1], [5, 2])}),
        ({"zz": on([0, 1], [2, 5])}, {"zz": [on([2, 5]), on([0, 1])]}),
        ({"xy": on([0, 1], [4, 2])}, {"yx": on([1, 0], [2, 4])}),
        ({"zzx": on([0, 1, 2], [5, 0, 3])}, {"zxz": on([1, 2, 0], [0, 3, 5])}),
        ({"+-": on([0, 3], [3, 0])}, {"+-, -+": on([0, 3])}),
        ({"z": {"uniform": 1.0}}, {"z": on(5, 4, 3, 2, 1, 0)}),
        ({"zz": {"uniform": 1.0}}, {"zz": on([5, 0], [2, 1], [0, 1], [2, 3], [3, 4], [4, 5])}),
        ({"xx, yy": {"normal": 1.0}}, {"YY,xx": {"normal": 1.0}}),
    ],
)
def test_draws_do_not_depend_on_how_a_term_is_written(first, second):
    assert drawn(first).strings == pytest.approx(drawn(second).strings)


def test_a_bond_of_a_lattice_has_its_draw_with_and_without_on():
    whole, one = (drawn({"zz": value}, "3x3", lattice="square") for value in ({"uniform": 1.0}, on([4, 7])))
    assert one.strings.items() <= whole.strings.items()


@pytest.mark.parametrize("first", [on([1, 2]), {"uniform": 1.0}])
def test_the_tables_of_a_sum_are_independent_on_one_bond(first):
    once, twice = (drawn({"zz": tables}).strings[0, 0b110] for tables in ([first], [first, on([1, 2])]))
    assert abs(twice - 2 * once) > 1e-3


def test_draws_without_on_are_those_of_the_first_release():
    found = drawn({"z": {"uniform": 1.0}, "zz": [{"strength": 0}, {"normal": 1.0}]}, 3).strings.values()
    released = [
        -0.0019193825827674704,
        -0.10824488599213855,
        0.49044281634535203,
        0.988659815954487,
        1.9703484942651337,
        0.3817123607950796,
    ]
    assert list(found) == pytest.approx(released, rel=1e-14)


def test_one_random_exchange_on_each_bond_conserves_the_total_spin():
    model = Model({"xx, yy, zz": {"strength": 1.0, "uniform": 0.8}}, {"zz": 0.3}).at(seed=5, realisation=1)
    trace = floqhpc.evolve(model, 6, "z+", 0.7, 10, observables=["z", "return"])
    np.testing.assert_allclose([trace["z"], trace["return"]], [[0.5] * 11, [1] * 11])
    couplings = model.sample(6).average.strings
    assert len(set(couplings.values())) == 6
    assert all(couplings[bond, 0] == couplings[bond, bond] == couplings[0, bond] for bond in (0b11, 0b110, 0b100001))


def test_words_that_share_a_value_add_to_others():
    assert drawn({"xx, yy, zz": 1.0, "zz": 0.5, "x, z": 2}) == drawn({"xx": 1, "yy": 1, "zz": 1.5, "x": 2, "z": 2})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"xx, xx": 1}, "a word is given twice"),
        ({"xx,": 1}, "a term is a word"),
        ({"x, zz": {"uniform": 1}}, "must be equally long"),
        ({"zz, x": {"strength": 1, "on": [[0, 1]]}}, "the word has 1 letters"),
    ],
)
def test_words_that_cannot_share_a_value_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        Model(terms, {"x": 1})
