"""What bosons, fermions and higher spins refuse, and what they warn of."""

import pytest
from launch import write_input

import floqhpc
from floqhpc import FloqhpcWarning, InputError, Model, System, evolve

HOPS = {"hop": -1.0}, {"nn": 1.0}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"site": "bosons"}, "did you mean 'boson'"),
        ({"site": "boson", "average": {"z": 1}}, r"model\.average\.z: a site of bosons has no 'z'; it has hop"),
        ({"site": "spin"}, "a site of spin 1/2 has no 'hop'"),
        ({"site": "fermion", "average": {"hop_up": 1}}, "spinless fermions has no 'hop_up'"),
        ({"site": "fermion", "average": {"pairs": 1}}, "never share a site"),
        ({"site": "electron", "average": {"+-": 1}}, r"write \(\+_up\)"),
        ({"spin": 1, "average": {"n": 1}}, "spin 1 has no 'n'"),
        ({"site": "fermion", "average": {"+": 1, "-": 1}}, "odd number of fermion operators"),
        ({"site": "electron", "average": {"(u|0)n": 1}}, "odd number of fermion operators"),
        ({"site": "boson", "average": {"(5|0)": 1}}, "has the states 0, 1, 2, 3, 4, and not 5"),
        ({"site": "boson", "average": {"(n": 1}}, "with brackets round a product"),
        ({"site": "boson", "cutoff": 0}, r"model\.cutoff"),
        ({"site": "boson", "cutoff": 2.5}, r"model\.cutoff"),
        ({"site": "boson", "spin": 1}, "bosons have no spin"),
        ({"site": "electron", "filling": 2.5}, "holds 0 to 2 particles"),
        ({"site": "electron", "filling": 0.5, "magnetisation": 0.4}, "at most 0.25"),
        ({"site": "boson", "cutoff": "c"}, "its default depends on the cut-off"),
        ({"spin": 0.7}, r"model\.spin"),
        ({"site": "boson", "shaking": 1.0}, "a further drive must be smooth"),
        ({"average": {"zz": 1}, "drive": {}, "shaking": 1.0}, "spins do not hop"),
    ],
)
def test_a_model_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        Model(**{"average": HOPS[0], "drive": HOPS[1]} | keys)


@pytest.mark.parametrize(
    ("keys", "sites", "state", "message"),
    [
        ({"site": "boson", "filling": 0.5}, 5, "fock(1, 0)", "0.5 on 5 sites is 2.5 particles"),
        ({"site": "fermion"}, 5, "ground", "the default of 0.5 on 5 sites"),
        ({"site": "boson", "filling": 0.5}, 6, "mott", "needs the state 0.5"),
        ({"site": "boson", "cutoff": 2}, 4, "fock(3, 0)", "needs the state 3"),
        ({"site": "boson"}, 4, "x+", "bosons have no spin"),
        ({"site": "boson"}, 4, "fock(1, k)", "in the state"),
        ({"site": "electron"}, 4, "mott", "write neel"),
        ({"site": "electron", "filling": 0.5}, 4, "neel", "one electron on each site"),
        ({"site": "boson"}, 21, "mott", "above the limit of 20"),
        ({"site": "electron"}, 26, "neel", "of memory"),
        ({"site": "fermion"}, 2, [0.6, 0.8, 0, 0], "mixes even and odd"),
        ({"site": "boson"}, 2, [0.6, 0.8, 0, 0], "2 sites have 25"),
        ({"site": "fermion", "average": {"+-": 1, "-+": 1}}, 4, "neel", "the word hop does all that"),
        ({"spin": 1, "average": {"zz": 1}, "drive": {"x": 1}, "operators": "pauli"}, 4, "z+", "is for spin 1/2"),
        ({"site": "boson", "drive": {}, "shaking": [1, 1]}, 4, "mott", "only 1 dimension"),
        ({"site": "boson", "drive": {}, "shaking": 1, "bonds": [[0, 1]]}, 2, "mott", "a graph has no directions"),
    ],
)
def test_a_run_is_refused_before_any_work(keys, sites, state, message):
    with pytest.raises(InputError, match=message):
        evolve(Model(**{"average": HOPS[0], "drive": HOPS[1]} | keys), sites, state, 0.3, 1)


@pytest.mark.parametrize(
    ("keys", "sector", "message"),
    [
        ({"site": "boson"}, {"magnetisation": 0}, "bosons have no spin"),
        ({"site": "fermion"}, {"particles": 5}, "hold at most 4"),
        ({"site": "electron"}, {"particles": 3, "magnetisation": 0}, "with 3 electrons have -1.5 to 1.5"),
        ({"site": "boson", "drive": {"+, -": 1}}, {"particles": 2}, r"the term model\.drive\.[+-] breaks it"),
        ({"site": "electron", "drive": {"x": 1}}, {"magnetisation": 0}, r"the term model\.drive\.x breaks it"),
        ({"average": {"zz": 1}}, {"particles": 2}, "spins have no particles"),
    ],
)
def test_a_sector_is_refused_with_its_cause(keys, sector, message):
    with pytest.raises(InputError, match=message):
        System(Model(**{"average": HOPS[0], "drive": HOPS[1]} | keys), 4, sector)


@pytest.mark.parametrize("engine_name", ["kicked", "gates"])
def test_the_engines_of_spin_one_half_say_so(engine_name):
    with pytest.raises(InputError, match=r"spins? 1/2"):
        evolve(Model({"zz": 1}, {"z": 1}, spin=1), 6, "z+", 0.3, 1, engine=engine_name)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ('site = "fermion"\ncutoff = 3', "model.cutoff is not used for spinless fermions"),
        ('site = "fermion"\nmagnetisation = 0.1', "model.magnetisation is not used"),
        ("filling = 0.5", "model.filling is not used for spin 1/2"),
        ('site = "fermion"\n[sector]\nparticles = 1', "sector.particles is not used by the state neel, which has 2"),
    ],
)
def test_a_key_that_the_site_does_not_use_gets_a_warning(model, message, tmp_path):
    text = f"[model]\naverage = {{ nn = 1 }}\ndrive = {{ n = 1 }}\n{model}\n"
    with pytest.warns(FloqhpcWarning) as caught:
        floqhpc.check(write_input(tmp_path, "[evolve]\nsites = 4\ntau = 1\nstates = 'neel'\nperiods = 1", text))
    assert any(message in str(warning.message) for warning in caught)


def test_observables_that_cannot_be_stored_or_traced_are_refused():
    model = Model({"xx, yy": 1}, {"zz": 1}, spin="3/2", magnetisation=0.5)
    with pytest.raises(InputError, match="a column cannot be called"):
        evolve(model, 4, "z+", 0.3, 1, observables="(3/2|3/2)")
    with pytest.raises(InputError, match="x changes Sz"):
        floqhpc.autocorrelation(model, 4, 0.3, 1, "x")


def test_a_spin_of_one_half_is_stored_as_before_and_has_the_new_words():
    model = Model({"(xx)z": 4.0, "(+-)": 1.0}, {"x": 1.0}, spin="1/2")
    assert model == Model(model.average, model.drive)
    assert model.sample(4).average == Model({"z": 1.0, "n": 1.0}, {"x": 1.0}).sample(4).average
    assert evolve(model, 4, "fock(1/2, -0.5)", 1, 0, profile="z")["profile_z"][0] == pytest.approx([0.5, -0.5] * 2)
