"""The example input, and the notebooks that read its result."""

import nbclient
import nbformat
import pytest
from launch import ENVIRONMENT, ROOT, cli


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    smaller = ["--set=heating.sites=[9, 10]", "--set=evolve.sites=18"]
    cli("run", ROOT / "floqhpc/example.toml", "-o", folder / "results/example.h5", *smaller, ranks=2)
    (folder / "analysis").mkdir()
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "analysis").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_draw(checkout, path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook).execute(cwd=str(checkout / "analysis"), env=ENVIRONMENT)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    drawing = [cell for cell in notebook.cells if "draw(" in cell.source or "subplots(" in cell.source]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == len(drawing) > 0
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
