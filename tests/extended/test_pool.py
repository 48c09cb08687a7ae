"""The predictions' accuracy and guards at the default sizes, on models that played no part in choosing them."""

import numpy as np
import pytest
from launch import ROOT
from unheated import SEEN, UNSEEN

import floqhpc

pytestmark = pytest.mark.filterwarnings("ignore:(heating|estimate) is not trusted")


def test_the_test_half_of_the_pool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "analysis/pool")
    import score

    rows = np.concatenate([score.compared(name, entry) for name, entry in score.pool("test").items()])
    points, _, trusted, factor, inside = score.summary(rows)
    assert factor <= 1.25
    assert trusted >= 0.85 * points
    assert 0.7 <= inside / trusted <= 0.9


@pytest.mark.parametrize("name", SEEN | UNSEEN)
def test_no_row_is_trusted_where_the_chain_does_not_thermalise(name):
    model, tau = (SEEN | UNSEEN)[name]
    assert not floqhpc.predict_heating(model, [0.7 * tau, tau, 1.5 * tau], "x+").table("heating")["trusted"].any()


def test_the_estimate_of_the_example_has_no_hole_and_no_jump(tmp_path):
    """The rate has real steps, where a further process becomes resonant. Two sizes then show the same one."""
    result = floqhpc.load(floqhpc.run(ROOT / "floqhpc/example.toml", tmp_path / "example.h5"))
    table, rates = result.table("estimate"), result.table("hot_rates")
    assert set(table["method"]) == {"flow"}
    assert table["trusted"].all()
    steps = abs(np.diff(np.log(table["heating_time"])))
    for k in 1 + np.flatnonzero(steps[1:-1] >= 0.1 + 1.5 * np.maximum(steps[:-2], steps[2:])):
        for sites in (13, 14):
            own = rates[(rates["sites"] == sites) & np.isin(rates["tau"], table["tau"][k : k + 2])]
            assert abs(np.diff(np.log(own["rate"]))) == pytest.approx([steps[k]], abs=0.1)
