"""make test-combinations: many more of the random combinations of tests/combinations.py."""

import pytest
from launch import ROOT, cli

EACH = 10


@pytest.mark.parametrize("first", range(100, 400, EACH))
def test_random_combinations_equal_one_plain_run(petsc, tmp_path, first):
    done = cli(ROOT / "tests/combinations.py", tmp_path, first, EACH, python=("-m", "mpi4py"), ranks=3)
    assert done.stdout.count("agrees") == EACH
