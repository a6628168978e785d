import numpy as np
import pytest
import scipy.sparse as sp

from proxpoint._linalg.diagonals import by_diagonals
from proxpoint._linalg.operators import as_operator


def banded(shape, offsets):
    matrix = sp.diags_array([1.0] * len(offsets), offsets=offsets, shape=shape, format="csr")
    matrix.data = np.random.default_rng(0).standard_normal(matrix.nnz)
    matrix.data[::20] = 0.0
    matrix.eliminate_zeros()
    return matrix


def with_a_repeated_entry():
    columns = np.r_[0, np.arange(6000)]
    return sp.csr_array((np.ones(6001), columns, np.r_[0, np.arange(2, 6002)]))


@pytest.mark.parametrize(
    ("matrix", "is_converted"),
    [
        (banded((3000, 6000), [0, 3000]), True),
        (banded((6000, 3000), [0, -3000, -2999]), True),
        (banded((2999, 3000), [-2998, -1, 0, 1, 2999]), True),
        (with_a_repeated_entry(), True),
        (sp.random_array((3000, 3000), density=1e-3, format="csr"), False),
    ],
)
def test_products_are_those_of_the_matrix(matrix, is_converted):
    given = as_operator(matrix, "A")
    operator = by_diagonals(given)
    y, x = (np.random.default_rng(1).standard_normal(size) for size in matrix.shape)
    assert (operator is not given) == is_converted
    np.testing.assert_allclose(operator.apply(x), matrix @ x, atol=1e-13)
    np.testing.assert_allclose(operator.adjoint(y), matrix.T @ y, atol=1e-13)
