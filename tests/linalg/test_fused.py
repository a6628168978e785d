import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxpoint._linalg.fused import LONG, along, distance, norm_of_sum, plus_multiple


@pytest.fixture(params=[0, 7, LONG, 2 * LONG + 1])
def vectors(request):
    return np.random.default_rng(0).standard_normal((3, request.param))


def test_sums_and_products_are_those_of_numpy(vectors):
    a, b, c = vectors
    assert norm_of_sum(a, b) == pytest.approx(np.linalg.norm(a + b))
    assert distance(a, b) == pytest.approx(np.linalg.norm(a - b))
    assert_allclose(along(a, b, c), [(b - a) @ (b - a), c @ (b - a)])


@pytest.mark.parametrize("into", [None, 0, 1])
def test_plus_multiple_may_overwrite_either_vector(vectors, into):
    expected = vectors[0] + 0.3 * vectors[1]
    out = None if into is None else vectors[into]
    assert_array_equal(plus_multiple(vectors[0], 0.3, vectors[1], out), expected)
