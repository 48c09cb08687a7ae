"""The layout that docs/extending.md describes."""

import ast
import re
from collections import Counter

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


def _touches_masks(node):
    """A Pauli string's masks, an operation on bits, or 2 to the power of a number of sites."""
    if isinstance(node, ast.Attribute):
        return node.attr in ("strings", "bit_count", "bit_length") or ast.unparse(node).endswith("operator.arrays")
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) == "Operator" and bool(node.args)
    if isinstance(node, ast.BinOp) and re.search("site|spins", ast.unparse(node.right)):
        return isinstance(node.op, ast.LShift | ast.RShift) or (
            isinstance(node.op, ast.Pow) and ast.unparse(node.left) in ("2", "2.0")
        )
    return False


@pytest.mark.slow
def test_only_the_hilbert_space_the_expansion_and_the_qubit_engines_touch_masks():
    touching = {path for path, text in SOURCES.items() if any(map(_touches_masks, ast.walk(ast.parse(text))))}
    assert {path.parts[0] for path in touching} == {"hilbert", "effective", "dynamics"}
    assert {path.parts[1] for path in touching if path.parts[0] == "dynamics"} == {"qubit"}


def test_no_two_classes_have_one_name():
    names = Counter(name for text in SOURCES.values() for name in re.findall(r"(?m)^class (\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []
