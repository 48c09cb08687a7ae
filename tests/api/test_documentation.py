"""The docstrings, the signatures and the manual, as a user and their editor see them."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from launch import ENVIRONMENT, ROOT, write_input

import floqhpc
from floqhpc.plots.catalogue import PLOTS
from floqhpc.results import Result

PUBLIC = {name: getattr(floqhpc, name) for name in floqhpc.__all__}
CALLS = {name: call for name, call in PUBLIC.items() if not (inspect.isclass(call) and issubclass(call, Exception))}
CALLS |= {f"{kind.__name__}.{n}": f for kind in (floqhpc.System, Result) for n, f in vars(kind).items() if n[0] != "_"}
CALLS["Model.at"] = floqhpc.Model.at


@pytest.mark.parametrize("name", CALLS)
def test_a_docstring_has_every_argument_and_a_signature_shows_omega_and_period(name):
    text, parameters = inspect.getdoc(CALLS[name]), inspect.signature(CALLS[name]).parameters
    assert set(re.findall(r"(?m)^    \**(\w+): ", text)) >= parameters.keys() - {"self"}
    assert ">>> " in text
    assert "Returns:" in text or inspect.isclass(CALLS[name])
    for tau in parameters.keys() & {"tau", "tau_min"}:
        assert {tau.replace("tau", "omega"), tau.replace("tau", "period")} <= parameters.keys()
        assert "τ = T/2" in text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("examples")
    tasks = '[crossings]\nsites = 6\ntau_max = "pi"\n[rates]\ntau = [1.3, 1.4]\n'
    floqhpc.run(write_input(made, tasks, name="ising.toml"), made / "ising.h5")
    return made


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CALLS)
def test_the_example_of_a_docstring_gives_what_it_shows(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLS[name]), PUBLIC | {"np": np}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.slow
def test_a_type_checker_sees_the_arguments(tmp_path):
    calls = "omega=3.0, periods=5, every=2", "period=2.0, periods=5, evry=2", "tau=1.0, periods=5, every='often'"
    lines = ["import floqhpc", *(f"floqhpc.evolve(floqhpc.Model(), 8, 'x+', {call})" for call in calls)]
    (tmp_path / "script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "script.py")]
    printed = subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True, check=False).stdout
    assert re.findall(r"script.py:(\d): error", printed) == ["3", "4"], printed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_page_on_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text())), names)
    assert len(names["gaps"]) == 29 + 191


def test_the_reference_pages_are_up_to_date():
    for file, page in runpy.run_path(str(ROOT / "docs/reference_pages.py"))["PAGES"].items():
        assert (ROOT / "docs" / file).read_text() == page(), "run make docs"
    assert set(re.findall(r":: (\w+)\n", (ROOT / "docs/api.md").read_text())) >= set(PUBLIC)
    assert set(re.findall(r"`(\w+)`", (ROOT / "docs/python.md").read_text())) >= set(PLOTS)
