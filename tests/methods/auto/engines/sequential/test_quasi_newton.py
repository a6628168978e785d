"""Callbacks with linear constraints and no Hessian."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from scipy.special import logsumexp, softmax, xlogy

import proxpoint as pp
from proxpoint._linalg.bfgs import DENSE_SIZE
from tests.methods.auto.engines.known_answers import (
    Valley,
    assert_verdict,
    ill_conditioned,
    polyhedron,
)


def slsqp_gradients(valley, known, x0):
    lower, upper = known.sides
    rows = [
        scipy.optimize.LinearConstraint(known.A[kept], lower[kept], upper[kept])
        for kept in (lower == upper, lower != upper)
        if kept.any()
    ]
    theirs = scipy.optimize.minimize(
        valley.fun,
        x0,
        jac=valley.jac,
        method="SLSQP",
        bounds=scipy.optimize.Bounds(*known.bounds),
        constraints=rows,
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert_allclose(theirs.x, known.answer, atol=1e-3)
    return theirs.njev


def test_small_problems_take_at_most_twice_the_gradients_of_slsqp(trace):
    ratios = []
    for seed in range(12):
        rng, size = np.random.default_rng(seed), 8 + 3 * seed
        known = polyhedron(rng, rng.standard_normal((size // 4, size)), free=0.6)
        valley = Valley(3 * ill_conditioned(rng, size, size, 10), known.answer, known.gradient)
        problem, x0 = known.problem(pp.Smooth(valley.fun, valley.jac)), np.zeros(size)
        result = pp.solve(problem, x0)
        assert_verdict(problem, result)
        assert_allclose(result.x, known.answer, atol=1e-3)
        ratios.append(result.njev / slsqp_gradients(valley, known, x0))
    assert set(trace.steps) == {"QuasiNewton"}
    assert not trace.is_semismooth
    assert np.exp(np.mean(np.log(ratios))) <= 2


@pytest.mark.parametrize("size", [50, DENSE_SIZE + 100])
def test_an_isotonic_fit_matches_pooling(trace, size):
    rng = np.random.default_rng(0)
    y, weights = np.linspace(0, 3, size) + rng.standard_normal(size), rng.uniform(0.2, 5, size)
    smooth = pp.Smooth(lambda x: (weights @ (x - y) ** 2 / 2, weights * (x - y)), True)
    rises = sp.eye_array(size - 1, size, k=1) - sp.eye_array(size - 1, size)
    problem = pp.Problem(smooth, constraints=pp.Constraint(rises, pp.NonNegative()), shape=size)
    result = pp.solve(problem)
    assert_verdict(problem, result)
    assert trace.last == "QuasiNewton"
    assert_allclose(result.x, scipy.optimize.isotonic_regression(y, weights=weights).x, atol=1e-3)
    assert result.njev <= 100


def test_the_most_entropy_for_a_mean_is_exponential(trace):
    """The gradient is infinite on the bounds, where a model's answer may well lie."""
    faces = np.arange(1.0, 13)
    expected = softmax(-0.6 * faces)
    rows = pp.Constraint(np.vstack([np.ones(12), faces]), pp.Point([1, faces @ expected]))
    smooth = pp.Smooth(lambda x: xlogy(x, x).sum(), lambda x: np.log(x) + 1)
    problem = pp.Problem(smooth, pp.NonNegative(), rows)
    result = pp.solve(problem, np.full(12, 1 / 12))
    assert_verdict(problem, result)
    assert trace.last == "QuasiNewton"
    assert_allclose(result.x, expected, atol=1e-5)


def test_a_nonconvex_valley_is_followed_along_the_rows(trace):
    rows = pp.Constraint(np.ones((1, 4)), pp.Point(4))
    problem = pp.Problem(pp.Smooth(scipy.optimize.rosen, scipy.optimize.rosen_der), None, rows)
    result = pp.solve(problem, [0.0, 0.5, 0.0, 2.0])
    assert_verdict(problem, result)
    assert set(trace.steps) == {"QuasiNewton"}
    assert_allclose(result.x, 1, atol=1e-5)


def test_a_linear_callback_ends_at_the_vertex_of_linprog(trace):
    rng = np.random.default_rng(0)
    A, c = rng.standard_normal((6, 15)), rng.uniform(0.1, 1, 15)
    b = A @ rng.random(15)
    smooth, rows = pp.Smooth(lambda x: c @ x, lambda x: c), pp.Constraint(A, pp.Point(b))
    result = pp.solve(pp.Problem(smooth, pp.NonNegative(), rows, shape=15))
    assert set(trace.steps) == {"QuasiNewton"}
    assert_allclose(result.x, scipy.optimize.linprog(c, A_eq=A, b_eq=b).x, atol=1e-7)
    assert result.njev <= 30


@pytest.mark.usefixtures("brief_descent")
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("size", [12, DENSE_SIZE + 1])
def test_rows_in_a_ball_reach_a_planted_answer(trace, size, form, either_model):
    rng = np.random.default_rng(0)
    A, answer = rng.standard_normal((5, size)) / size**0.5, rng.standard_normal(size)
    valley = Valley(sp.diags_array(rng.uniform(0.5, 1, size)), answer, -A.T @ A @ answer)
    rows = pp.Constraint(form(A), pp.Ball(np.linalg.norm(A @ answer)))
    problem = pp.Problem(pp.Smooth(valley.fun, valley.jac), constraints=rows, shape=size)
    result = pp.solve(problem)
    assert_verdict(problem, result)
    is_semismooth = either_model == "semismooth" or form is aslinearoperator
    # The minimum is zero, so its last digits may be left to descent.
    assert ("QuasiNewton" in trace.begun, trace.is_semismooth) == (True, is_semismooth)
    assert_allclose(result.x, answer, atol=1e-3)
    assert_allclose(result.multipliers[0], A @ answer, atol=1e-3)
    assert result.njev <= 100


def test_rows_that_conflict_are_proved_infeasible(trace):
    A = np.array([[1.0, 1, 0], [0, 1, 1], [1, 2, 1]])
    rows = pp.Constraint(A, pp.Box([1, 1, -np.inf], [np.inf, np.inf, 1.9]))
    problem = pp.Problem(pp.Smooth(logsumexp, softmax), constraints=rows, shape=3)
    assert_verdict(problem, pp.solve(problem), "infeasible")
    assert trace.last == "QuasiNewton"


def test_a_fall_along_the_rows_is_proved_unbounded(trace):
    rows = pp.Constraint(np.array([[1.0, -1, 0]]), pp.Point(1))
    problem = pp.Problem(pp.Smooth(logsumexp, softmax), constraints=rows, shape=3)
    assert_verdict(problem, pp.solve(problem, max_iter=3000), "unbounded")
    assert trace.steps["QuasiNewton"]
