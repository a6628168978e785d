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
def test_a_loose_tolerance_still_reports_the_true_value(weight, scale):
    goal, penalty = scale * np.random.default_rng(0).uniform(0, 9, (20, 30)), pp.MCP(0.1, 8)
    problem = pp.Problem(nearest_to(goal, weight), pp.Spectral(penalty))
    result = pp.solve(problem, np.zeros(goal.shape), tol=0.5)
    assert pp.verify(problem, result).ok
    value = weight / 2 * np.sum((result.x - goal) ** 2) + penalty.value(np.linalg.svdvals(result.x))
    assert result.fun == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("beta", [0.5, 1, 2, 4])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_loose_tolerance_ends_soon(beta, seed):
    instance = matrix_completion(beta=beta, shape=(60, 3000), density=0.08, seed=seed)
    result = pp.solve(instance.problem, instance.x0, tol=instance.tol, feas_tol=1e-2)
    assert pp.verify(instance.problem, result).ok
    assert result.nprox <= 20
