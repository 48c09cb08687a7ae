"""The memory that `check` forecasts, against the peak that a run reaches."""

import pytest
from launch import cli, write_input

from floqhpc.input.parse import parse_input
from floqhpc.runner.task import Resources
from floqhpc.tasks.plan import plan

# The first run loads the libraries and the kernels, so that the growth of the peak is that of the arrays alone.
MEASURE = """
import re, sys, floqhpc
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
floqhpc.run("input.toml", "small.h5", overrides=[sys.argv[1] + ".sites=8"], checkpoints=False)
before = kilobytes("VmRSS")
open("/proc/self/clear_refs", "w").write("5")
floqhpc.run("input.toml", "large.h5", checkpoints=False)
print(1024 * (kilobytes("VmHWM") - before))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "keys"),
    [
        ("evolve", "sites = 28\ntau = 1.3\nstates = 'x+'\nperiods = 2\nengine = 'kicked'"),
        ("evolve", "sites = 24\ntau = 1.3\nstates = 'z+ z-'\nperiods = 1\nengine = 'sparse'"),
        ("diagnostics", "sites = 15\ntau = 1.3"),
    ],
)
def test_the_forecast_is_near_the_peak(task, keys, tmp_path):
    source = write_input(tmp_path, f"[{task}]\n{keys}\n")
    (planned,) = plan(parse_input(source.read_text()))
    (forecast,) = planned.forecasts(Resources(1, 1e10))
    peak = int(cli(task, python=("-c", MEASURE), cwd=tmp_path).stdout)
    assert peak > 2**26, "large enough to stand out from the noise"
    assert 0.8 < forecast.bytes_per_rank / peak < 1.7
