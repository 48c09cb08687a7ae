"""The layout that docs/extending.md describes."""

import re

import pytest
from launch import ROOT

SOURCES = {path.relative_to(ROOT / "floqhpc"): path.read_text() for path in (ROOT / "floqhpc").rglob("*.py")}


def test_a_part_imports_only_from_those_above_it():
    rows = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs/extending.md").read_text())
    parts = [name for row in rows for name in re.findall(r"`(\w+)", row)]
    for path, text in SOURCES.items():
        if not path.name.startswith("__"):
            above = parts[: parts.index(path.parts[0].removesuffix(".py")) + 1]
            assert set(re.findall(r"from floqhpc\.(\w+)", text)) <= set(above), path


@pytest.mark.parametrize(
    ("library", "importer"),
    [("h5py", "storage/hdf5.py"), ("petsc4py", "dynamics/slepc/library.py"), ("mpi4py", "parallel/world.py")],
)
def test_one_file_imports_each_parallel_library(library, importer):
    importers = [str(path) for path, text in SOURCES.items() if re.search(rf"(?m)^ *(import|from) {library}", text)]
    assert importers == [importer]
