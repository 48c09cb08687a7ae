"""Each plot draws the numbers of its table."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import floqhpc

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")]

# plot: its options, its table, the rows that it shows, and the columns along x and y
CASES = {
    "half_lives": ({}, "heating", {"state": "hot"}, "tau", "half_life"),
    "heating_curves": ({"tau": 1.3}, "heating_curves", {"tau": 1.3, "state": "z+ z-"}, "period", "energy"),
    "heating_times": ({}, "estimate", {}, "tau", "heating_time"),
    "estimator": ({"method": "slope"}, "rates", {"method": "slope", "sites": 8}, "tau", "heating_time"),
    "absorption": ({"observable": "energy"}, "absorption", {"observable": "energy", "valid": True}, "tau", "rate"),
    "trace": ({"observable": "xx"}, "trace", {"state": "x+", "tau": 1.3}, "period", "xx"),
    "gaps": ({"sites": 6}, "crossings", {"sites": 6, "resolved": True}, "tau", "gap"),
    "grid_gaps": ({"sites": 8}, "grid_crossings", {"sites": 8}, "tau", "gap"),
    "diagram": ({}, "diagram", {}, "tau", "angle"),
    "diagnostic": ({"quantity": "participation"}, "diagnostics", {}, "tau", "participation"),
    "commensurate": ({}, "commensurate", {}, "tau", "angle"),
    "matrix_elements": ({}, "matrix_elements", {}, "tau", "element"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_plot_has_every_point_of_its_table(name, full):
    options, table, chosen, x, y = CASES[name]
    rows = floqhpc.load(full).table(table)
    for column, value in chosen.items():
        rows = rows[rows[column] == value]
    wanted = np.transpose([rows[x], rows[y]])[np.isfinite(rows[y])]
    axes = floqhpc.draw(full, name, Figure().add_subplot(), **options)
    drawn = np.concatenate([*(line.get_xydata() for line in axes.lines), *(c.get_offsets() for c in axes.collections)])
    assert len(wanted)
    assert np.isclose(wanted[:, None], np.asarray(drawn), 1e-12, 1e-15).all(axis=2).any(axis=1).all()


def test_the_trace_of_an_array_can_be_drawn():
    trace = floqhpc.evolve(floqhpc.Model({"zz": 1.0, "z": 0.5}, {"x": 1.0}), 4, np.eye(16)[1], 1.0, 5)
    assert floqhpc.draw(trace, "trace").lines[0].get_ydata() == pytest.approx(abs(trace["energy"]))
