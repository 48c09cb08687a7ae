"""Single precision: its numbers, its estimate of its own error, and that it is never silent."""

import numpy as np
import pytest
from launch import cli, write_input
from precision_cases import ROUNDED, assert_rounded
from reference import ISING

import floqhpc
from floqhpc import FloqhpcWarning, InputError
from floqhpc.storage import hdf5

RUN = '[evolve]\nsites = 12\ntau = [1.3, 1.5]\nstates = "x+"\nperiods = 20\nengine = "kicked"\n'
SINGLE, LONGER, MIX = "evolve.precision=single", "evolve.periods=40", "evolve.mix_precisions=true"


@pytest.mark.slow
@pytest.mark.parametrize("case", ROUNDED)
def test_a_run_is_within_its_own_estimate_of_the_error(case):
    assert_rounded(case)


@pytest.mark.ranks
def test_so_it_is_on_three_ranks():
    output = cli(python=("-m", "mpi4py", "-m", "precision_cases"), ranks=3).stdout
    assert output.count("agrees") == len(ROUNDED)


def test_the_result_records_it_and_a_checkpoint_takes_half_the_room(tmp_path):
    source = write_input(tmp_path, RUN)
    assert "kicked engine in single precision" in floqhpc.check(source, overrides=[SINGLE])
    result = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5", overrides=[SINGLE]))
    assert "Single precision was used for 2 of 2 runs" in floqhpc.show(result)
    assert result.table("fits")["rounding_error"].max() == result.table("trace")["rounding_error"].max() > 1e-6
    for path in (tmp_path / "out.h5.checkpoints").iterdir():
        with hdf5.library().File(path) as file:
            assert file["state"].dtype == np.complex64


@pytest.mark.parametrize(("first", "second"), [([SINGLE], []), ([], [SINGLE])])
def test_a_run_goes_on_in_the_other_precision_only_if_asked(tmp_path, first, second):
    source, output = write_input(tmp_path, RUN), tmp_path / "out.h5"
    begun = floqhpc.load(floqhpc.run(source, output, overrides=first)).table("trace")
    for more in ([], [LONGER]):
        with pytest.raises(InputError, match=r"was made in \w+ precision; to go on from there write mix_precisions"):
            floqhpc.run(source, output, overrides=[*second, *more])
    trace = floqhpc.load(floqhpc.run(source, output, overrides=[*second, LONGER, MIX])).table("trace")
    exact = floqhpc.load(floqhpc.run(source, tmp_path / "exact.h5", overrides=[LONGER])).table("trace")
    assert trace["energy"][trace["period"] <= 20].tolist() == begun["energy"].tolist()
    assert (abs(trace["energy"] - exact["energy"]) < trace["rounding_error"]).all()
    assert (np.ptp(trace["rounding_error"][(trace["period"] >= 20) & (trace["tau"] == 1.3)]) == 0) == bool(first)
    with pytest.raises(InputError, match="was made in mixed precision"):
        floqhpc.run(source, output, overrides=[*second, LONGER])


def test_a_checkpoint_alone_is_guarded_too(tmp_path):
    source, output = write_input(tmp_path, RUN), tmp_path / "out.h5"
    floqhpc.run(source, output, overrides=[SINGLE])
    floqhpc.run(source, tmp_path / "other.h5", overrides=["evolve.tau=1.0"])
    (tmp_path / "other.h5").replace(output)
    with pytest.raises(InputError, match="was made in single precision"):
        floqhpc.run(source, output, overrides=[LONGER])


def test_runs_of_both_precisions_are_merged_and_stay_marked(tmp_path):
    source, parts = write_input(tmp_path, RUN), [tmp_path / "a.h5", tmp_path / "b.h5"]
    floqhpc.run(source, parts[0], overrides=["evolve.tau=1.3", SINGLE])
    floqhpc.run(source, parts[1], overrides=["evolve.tau=1.5"])
    floqhpc.merge(tmp_path / "out.h5", parts)
    assert np.isfinite(floqhpc.load(tmp_path / "out.h5").table("fits")["rounding_error"]).tolist() == [True, False]


def test_means_and_summaries_count_the_runs_of_each_precision(tmp_path):
    model = "[model]\nsteps = [{ terms = { zz = { uniform = 1 } }, share = 1 }, { kick = { x = 0.3 } }]\n"
    source, output = write_input(tmp_path, f"{RUN}[disorder]\nseed = 1\nrealisations = 1\n", model), tmp_path / "out.h5"
    floqhpc.run(source, output)
    floqhpc.run(source, output, overrides=[SINGLE, MIX, "disorder.realisations=2"])
    assert "Single precision was used for 2 of 4 runs" in floqhpc.show(output)
    trace, means = map(floqhpc.load(output).table, ("trace", "mean_trace"))
    assert means["rounding_error"].max() == pytest.approx(np.nanmax(trace["rounding_error"]) / 2)


@pytest.mark.parametrize("unit", [1e-48, 1e40])
def test_the_unit_of_energy_does_not_matter(unit):
    scaled = floqhpc.Model(
        *({word: unit * value for word, value in terms.items()} for terms in (ISING.average, ISING.drive))
    )
    single = floqhpc.evolve(scaled, 8, "x+", 1.3 / unit, 10, engine="sparse", precision="single")
    np.testing.assert_allclose(single["energy"] / unit, floqhpc.evolve(ISING, 8, "x+", 1.3, 10)["energy"], 0, 1e-6)


def test_an_autocorrelation_has_it_too():
    exact, single = (floqhpc.autocorrelation(ISING, 10, 1.3, 30, "z", precision=p) for p in ("double", "single"))
    assert 0 < abs(single["value"] - exact["value"]).max() < single["rounding_error"][-1] < 1e-4


def test_a_long_run_is_warned_of_and_a_hopeless_one_refused(tmp_path):
    source = write_input(tmp_path, RUN)
    with pytest.warns(FloqhpcWarning, match="rounding in single precision may change the state by over 1%"):
        floqhpc.check(source, overrides=[SINGLE, "evolve.periods=100000"])
    with pytest.raises(InputError, match="leaves nothing of the state"):
        floqhpc.check(source, overrides=[SINGLE, "evolve.periods=10000000", "evolve.every=1000"])


@pytest.mark.parametrize("engine", ["dense", "slepc"])
def test_an_engine_without_it_says_so(engine):
    with pytest.raises(InputError, match=f"{engine} cannot run: .* double precision"):
        floqhpc.evolve(ISING, 6, "x+", 1.3, 2, engine=engine, precision="single")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not trusted")
def test_a_prediction_is_the_same_and_keeps_its_marks(tmp_path):
    """y+ has no energy. The state z+ cannot leave the second model's sector, which only double precision can show."""
    source = write_input(tmp_path, '[heating]\nsites = [6, 8]\ntau = 1.3\nstates = ["x+", "y+"]\n')
    exact = floqhpc.load(floqhpc.run(source, tmp_path / "exact.h5")).table("heating")
    single = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5", overrides=["heating.precision=single"]))
    np.testing.assert_allclose(single.table("heating")["half_life"], exact["half_life"], 1e-4)
    assert single.table("heating")["reason"].tolist() == exact["reason"].tolist()
    assert "Single precision was used for 2 of 2 runs" in floqhpc.show(single)
    with pytest.warns(FloqhpcWarning, match="runs in single precision are kept"):
        both = floqhpc.load(floqhpc.run(source, tmp_path / "out.h5", overrides=["heating.tau=[1.3, 1.4]"]))
    assert np.isfinite(both.table("heating")["rounding_error"]).tolist() == [False, True, True, False, False, False]
    xxz = floqhpc.Model({"xx, yy": 1.0, "zz": 0.6}, {"zz": 0.4})
    starts = floqhpc.predict_heating(xxz, 1.0, sites=[6, 8], states="z+", precision="single").table("short_starts")
    assert "rounding_error" not in starts.dtype.names
