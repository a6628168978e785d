"""The matrices of `proxpoint.maps`, against NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from proxpoint.maps import diagonal, differences, sums

random = np.random.default_rng(0)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize("shape", [6, 1, (4, 5), (3, 1, 6)])
def test_differences(shape, order):
    x = random.standard_normal(shape)
    for axis in range(-x.ndim, x.ndim):
        D = differences(shape, order, axis)
        assert_allclose(D @ x.ravel(), np.diff(x, order, axis).ravel(), atol=1e-13)
    stacked = np.concatenate([np.diff(x, order, axis).ravel() for axis in range(x.ndim)])
    assert_allclose(differences(shape, order) @ x.ravel(), stacked, atol=1e-13)


@pytest.mark.parametrize("axis", [0, 1, -1, (2, 0), (), None])
def test_sums(axis):
    x = random.standard_normal((3, 4, 5))
    assert_allclose(sums(x.shape, axis) @ x.ravel(), x.sum(axis).ravel())


def test_diagonal():
    x = random.standard_normal((4, 4))
    assert_array_equal(diagonal(4) @ x.ravel(), np.diag(x))


def test_indices_are_wide_only_where_needed():
    for matrix in (differences((4, 5), 2), sums((4, 5), 0), diagonal(46340)):
        assert type(matrix) is sp.csr_array and matrix.has_canonical_format
        assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
    large = diagonal(100_000)
    assert large.shape == (10**5, 10**10) and large.indices[-1] == 10**10 - 1


@pytest.mark.parametrize(
    ("build", "arguments", "name"),
    [
        (differences, ((3, -1),), "shape"),
        (differences, (2.5,), "shape"),
        (differences, (3, -1), "order"),
        (differences, (3, 1, 1), "axis"),
        (differences, (3, 1, 0.5), "axis"),
        (sums, ((3, 4), (1, -1)), "axis"),
        (diagonal, (0,), "n must"),
    ],
)
def test_errors_name_the_argument(build, arguments, name):
    with pytest.raises((TypeError, ValueError), match=name):
        build(*arguments)
