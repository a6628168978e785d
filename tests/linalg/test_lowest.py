"""The low end of a spectrum, against dense eigenvalues."""

import numpy as np
import pytest
import scipy.sparse as sp

from proxpoint._linalg.lowest import least_shift, lowest_pairs
from proxpoint._linalg.pattern import Pattern


@pytest.mark.parametrize("order", [40, 500])
@pytest.mark.parametrize("rank", [0, 3])
def test_the_shift_is_the_least_that_covers_the_complement(order, rank):
    half = sp.random_array((order, order), density=5 / order, rng=order)
    matrix = sp.csr_array(half + half.T)
    values, vectors = np.linalg.eigh(matrix.toarray())
    shifts = -values[rank] * np.array([0.5, 0.999, 1.001, 2])
    with np.errstate(all="ignore"):
        assert least_shift(matrix, vectors[:, :rank], shifts, 5000) == shifts[2]
        found, directions = lowest_pairs(matrix, vectors[:, :rank], 2, 0.99 * values[rank], 5000)
    assert found[0] == pytest.approx(values[rank], rel=1e-2)
    np.testing.assert_allclose(vectors[:, :rank].T @ directions, 0, atol=1e-10)


def test_one_small_negative_eigenvalue_is_not_hidden_by_many_zeros():
    diagonal = np.concatenate([[-1e-7], np.zeros(500), np.linspace(1e-3, 1, 5000)])
    matrix, basis = sp.diags_array(diagonal).tocsr(), np.empty((diagonal.size, 0))
    assert least_shift(matrix, basis, np.array([5e-8]), 100_000) == np.inf
    assert least_shift(matrix, basis, np.array([2e-7]), 100_000) == 2e-7


def test_a_pattern_samples_a_product_and_is_its_own_adjoint():
    random = np.random.default_rng(0)
    entries, Y = np.unique(random.integers(49, size=30)), random.standard_normal((7, 3))
    pattern, weights = Pattern(7, entries), random.standard_normal(entries.size)
    np.testing.assert_allclose(pattern.sample(Y), (Y @ Y.T).ravel()[entries])
    assert np.vdot(pattern.matrix(weights) @ Y, Y) == pytest.approx(weights @ pattern.sample(Y))
