"""Normal equations, against dense solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._linalg.normal import NormalSystem

MAPS = {
    "margins": sp.vstack([pp.maps.sums((6, 9), 1), pp.maps.sums((6, 9), 0)]).toarray(),
    "disjoint rows": pp.maps.sums((5, 4), 1).toarray(),
    "dense": np.random.default_rng(0).standard_normal((20, 50)),
    "short": np.random.default_rng(0).standard_normal((4, 50)),
    "band": pp.maps.differences(150, 2).toarray(),
}


@pytest.mark.parametrize("frozen", [0.0, 0.3])
@pytest.mark.parametrize("name", MAPS)
def test_it_solves_the_rows_whose_damping_is_finite(name, frozen):
    rng, A = np.random.default_rng(1), MAPS[name]
    system = NormalSystem(sp.csr_array(A))
    assert system.cost(0.0) > 0
    for _ in range(3):
        softness = rng.random(A.shape[1]) * (rng.random(A.shape[1]) < 0.8)
        damping, right = rng.uniform(0.1, 1, len(A)), rng.standard_normal(len(A))
        kept, expected = rng.random(len(A)) >= frozen, np.zeros(len(A))
        matrix = A * softness @ A.T + np.diag(damping)
        expected[kept] = np.linalg.solve(matrix[kept][:, kept], right[kept])
        found = system.solve(softness, np.where(kept, damping, np.inf), right)
        assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("name", ["margins", "band"])
def test_redundant_and_empty_rows_need_no_damping(name):
    rng, A = np.random.default_rng(2), MAPS[name]
    A = np.vstack([A, A[:1], 0 * A[:1]])
    softness = rng.uniform(0.5, 1, A.shape[1])
    matrix = A * softness @ A.T
    right = matrix @ rng.standard_normal(len(A))
    found = NormalSystem(A).solve(softness, np.zeros(len(A)), right)
    assert_allclose(matrix @ found, right, atol=1e-7)
    assert found[-1] == 0
