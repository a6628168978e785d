"""Long variables are worked on in pieces, and spectral penalties may be split in two ways."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import proxpoint as pp
from proxpoint._linalg.fused import LONG
from proxpoint.experiments import matrix_completion


def nearest_to(goal, weight=1.0):
    return pp.Smooth(lambda x: (weight / 2 * np.sum((x - goal) ** 2), weight * (x - goal)), True)


@pytest.mark.parametrize("is_matrix", [False, True])
def test_a_box_constraint_on_a_long_variable_clips_it(is_matrix):
    goal, lower = np.random.default_rng(0).standard_normal((2, LONG + 7))
    A = sp.eye_array(goal.size) if is_matrix else None
    problem = pp.Problem(nearest_to(goal), constraints=pp.Constraint(A, pp.Box(lower, lower + 1)))
    result, clipped = pp.solve(problem, 0 * goal, tol=1e-6), goal.clip(lower, lower + 1)
    assert pp.verify(problem, result).ok
    np.testing.assert_allclose(result.x, clipped, atol=1e-5)
    np.testing.assert_allclose(result.multipliers[0], goal - clipped, atol=1e-5)


def test_a_long_variable_that_cannot_reach_its_box():
    far = pp.Constraint(None, pp.Box(1, 2))
    problem = pp.Problem(nearest_to(0.0), pp.Ball(1), far)
    result = pp.solve(problem, np.zeros(LONG + 7))
    assert result.status == "infeasible"
    assert result.infeasibility == pytest.approx(np.sqrt(LONG + 7) - 1)


def test_dense_completion_holds_few_copies_of_its_matrix():
    instance = matrix_completion(shape=(200, 5000))
    tracemalloc.start()
    try:
        result = pp.solve(instance.problem, instance.x0, tol=instance.tol, feas_tol=1e-2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert pp.verify(instance.problem, result).ok
    assert peak <= 18 * instance.x0.nbytes
    assert not instance.x0.any()


@pytest.mark.parametrize("scale", [1.0, 1e8])
@pytest.mark.parametrize("weight", [1.0, 0.2], ids=["stiff", "soft"])
def test_denoising_gives_the_prox_whichever_split_is_taken(weight, scale):
    random, penalty = np.random.default_rng(0), pp.MCP(1, 8)
    left, right = (np.linalg.qr(random.standard_normal((side, 20)))[0] for side in (20, 30))
    values = np.r_[scale * 30, 7, 6, np.linspace(0.9, 0.1, 17)]
    shrunk = penalty.prox(values, 1 / weight)
    problem = pp.Problem(nearest_to((left * values) @ right.T, weight), pp.Spectral(penalty))
    result = pp.solve(problem, np.zeros((20, 30)), tol=1e-9 * scale**0.7)
    assert pp.verify(problem, result).ok
    np.testing.assert_allclose(result.x, (left * shrunk) @ right.T, atol=1e-7 * scale**0.7)
    lowest = weight / 2 * np.sum((values - shrunk) ** 2) + penalty.value(shrunk)
    assert result.fun == pytest.approx(lowest, rel=1e-5)
