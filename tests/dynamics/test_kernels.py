"""The engines' compiled parts against plain NumPy."""

import shutil

import numba
import numpy as np
import pytest
import reference as ref
from engine_cases import CASES
from launch import ROOT, cli
from reference import ISING

from floqhpc.base.precision import DOUBLE, SINGLE
from floqhpc.base.simd import load_twice
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.qubit.kicked import diagonal, spins
from floqhpc.dynamics.qubit.matrix.tile import aligned_vectors, place
from floqhpc.dynamics.sparse.space import Shell, Space
from floqhpc.hilbert.sublattice import bipartition
from floqhpc.model.states import state_of
from floqhpc.parallel.world import alone


@pytest.mark.parametrize("count", [6, 7, 8, 11])
@pytest.mark.parametrize("precision", [DOUBLE, SINGLE])
def test_tile_kernels_equal_numpy(count, precision):
    rng, places, lanes = np.random.default_rng(count), place(np.arange(2**count)), precision.lanes
    rows, angles = rng.normal(size=(lanes, 2**count, 2)) @ [1, 1j], rng.uniform(0, np.pi / 2, count)
    angles[count // 2] = np.pi / 2
    tile, cube = aligned_vectors(place(2**count), precision), rows.reshape(lanes, *[2] * count).T
    tile[places], weights, rounding = rows.T, rng.uniform(size=lanes).astype(precision.real), precision.rounding

    @numba.njit
    def coherences(tile, low, is_imaginary):
        sums = np.zeros(3)
        spins.add_coherences(tile, 0, 2**count, low, load_twice(weights, 0), is_imaginary, sums)
        return sums

    expected = np.array([np.vdot(cube.take(0, k), weights * cube.take(1, k)) for k in range(count)])
    for low in spins.lowest_spins(count):
        found = coherences(tile, low, False) + 1j * coherences(tile, low, True)
        np.testing.assert_allclose(found, expected[low:][:3], 0, 10 * 2**count * rounding)
    for k, (c, s) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        cube = np.moveaxis(np.tensordot([[c, -s], [s, c]], cube, (1, k)), 0, k)
    rotation = spins.make_rotation(np.cos(angles), np.sin(angles), precision)
    for low, turns in zip(spins.lowest_spins(count), rotation.passes, strict=True):
        spins.rotate(tile, 0, 2**count, low, turns, tile, np.zeros(2**count, int))
    np.testing.assert_allclose(tile[places].T / rotation.growths[0], cube.T.reshape(lanes, -1), 0, 100 * rounding)


def test_the_hadamard_transform_equals_its_matrix():
    values = np.random.default_rng(0).normal(size=32)
    expected = ref.chain_product([np.array([[1, 1], [1, -1]])] * 5) @ values
    np.testing.assert_allclose(diagonal.hadamard(values), expected)


@pytest.mark.parametrize(("sites", "size"), [(28, 28), (34, 34), (25, 10), (23, 2)])
def test_the_sublattices_keep_as_much_symmetry_as_they_can(sites, size):
    subgroup, first, second = bipartition(ISING.sample(sites).symmetries.permutations)
    assert len(subgroup) == size
    assert sorted(first + second) == list(range(sites))
    assert all(sorted(g.targets[site] for site in first) == first for g in subgroup)


@pytest.mark.parametrize("name", ["flip", "chiral", "per-site", "three steps"])
def test_the_shell_product_equals_numpy(petsc, name):
    model, sites, state, tau, _ = CASES[name]
    problem = Evolution(model, None, sites, state_of(state), tau, 1).problem()
    space = Space(problem.group, [*problem.exponents, problem.measured[1]], alone())
    embedding = np.zeros((2**sites, space.rows.total))
    for row, member in enumerate(space.rows.states):
        orbit = list({g.move(int(member)) for g in problem.group.elements})
        embedding[orbit, row] = len(orbit) ** -0.5
    vector, result = space.vector(), space.vector()
    vector[:] = np.random.default_rng(0).normal(size=(space.rows.total, 2)) @ [1, 1j]
    expected = embedding.T @ (ref.average(model, sites) / sites) @ embedding @ vector
    Shell(space, problem.measured[1]).multiply(vector, result)
    np.testing.assert_allclose(result, expected, 0, 1e-13)
    space.close()


@pytest.mark.slow
def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    shutil.copytree(ROOT / "floqhpc", tmp_path / "floqhpc", ignore=shutil.ignore_patterns("__pycache__"))
    code = "from floqhpc.hilbert.orbits import *; print(signed_sum(np.array([1]), np.array([1]), np.ones(1))[0])"
    assert float(cli(python=("-c", code), cwd=tmp_path).stdout) == -1
    callee = tmp_path / "floqhpc/base/compiled.py"
    callee.write_text(callee.read_text().replace("return 1.0 - 2.0 *", "return 1.0 - 3.00 *"))
    assert float(cli(python=("-c", code), cwd=tmp_path).stdout) == -2
