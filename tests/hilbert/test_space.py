"""The Hilbert space, `connections` and the numerical methods, against Kronecker products."""

import numpy as np
import pytest
import reference as ref
import scipy.linalg

from floqhpc import Model
from floqhpc.hilbert.connections import connections
from floqhpc.hilbert.space import Hilbert
from floqhpc.numerics import chebyshev, lanczos
from floqhpc.parallel.world import alone

MODEL = Model({"x": 0.7, "xy": 0.9, "zz": 0.6, "i": 0.2}, {"y": 0.5})


def test_connections_give_the_matrix_and_the_moments_are_its_traces():
    sample, expected = MODEL.sample(5), ref.average(MODEL, 5)
    hilbert, matrix = sample.hilbert, np.zeros((32, 32), complex)
    for targets, elements in connections(sample.average, states := hilbert.configurations()):
        matrix[targets, states] += elements
    np.testing.assert_allclose(matrix, expected, 0, 1e-14)
    energies = np.linalg.eigvalsh(expected)
    assert [hilbert.mean(sample.average), hilbert.variance(sample.average)] == pytest.approx(
        [energies.mean(), energies.var()]
    )
    assert hilbert.charges(states)[1].tolist() == [bin(state).count("1") for state in range(32)]
    assert Hilbert.of_dimension(32) == hilbert


def test_series_and_krylov_spaces_give_functions_of_a_matrix():
    matrix = ref.average(MODEL, 6) / 8
    start = np.random.default_rng(0).normal(size=(64, 2)) @ [1, 1j]
    start /= np.linalg.norm(start)
    for weights, time in (
        (chebyshev.imaginary_time_weights(3.0, 24), -3),
        (chebyshev.real_time_weights(0, 3, 1e-14), -3j),
    ):
        expected = scipy.linalg.expm(time * matrix) @ start
        np.testing.assert_allclose(chebyshev.series(weights, matrix.__matmul__, start), expected, 0, 1e-12)
        projected, _ = lanczos.tridiagonal(matrix.__matmul__, start, 16, alone(), basis := np.zeros((16, 64), complex))
        np.testing.assert_allclose(scipy.linalg.expm(time * projected)[:, 0] @ basis, expected, 0, 1e-10)
    np.testing.assert_allclose(lanczos.tridiagonal(matrix.__matmul__, start, 16, alone())[0], projected, 0, 1e-10)
