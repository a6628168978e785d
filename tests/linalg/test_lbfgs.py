import numpy as np
import pytest

from proxpoint._linalg.lbfgs import InverseHessian


@pytest.mark.parametrize("shares_a_pass", [False, True])
def test_products_equal_those_of_the_dense_bfgs_formula(shares_a_pass):
    random, size = np.random.default_rng(0), 60
    curvatures, inverse = random.uniform(1, 30, size), InverseHessian(size)
    gradient, pairs = random.standard_normal(size), []
    for _ in range(inverse.capacity + 5):
        dense = inverse.scale * np.eye(size)
        for move, change in pairs[-inverse.capacity :]:
            turn = np.eye(size) - np.outer(move, change) / (move @ change)
            dense = turn @ dense @ turn.T + np.outer(move, move) / (move @ change)
        np.testing.assert_allclose(inverse.times(gradient), dense @ gradient, atol=1e-9)
        move = random.standard_normal(size)
        pairs.append((move, curvatures * move))
        ends = gradient, gradient + curvatures * move
        assert inverse.update(*pairs[-1], ends if shares_a_pass else None)
        gradient = ends[1]
