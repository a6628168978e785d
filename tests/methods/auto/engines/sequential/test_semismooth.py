"""Ill-conditioned least squares with other terms than boxes, judged by duality."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict, ill_conditioned

SIZE, WEIGHT = 40, 1e-6
# Descent has some hundreds of gradients before Newton's method begins.
FEW_GRADIENTS = 700
FORMS = pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])


@pytest.fixture(params=range(2))
def data(request):
    rng = np.random.default_rng(request.param)
    A, truth = ill_conditioned(rng, 60, SIZE, 1e4), rng.random(SIZE) * (rng.random(SIZE) < 0.7)
    return A, A @ truth + 1e-3 * rng.standard_normal(60), truth


@pytest.fixture
def trace(trace, either_model):
    trace.has_lifts = either_model == "lifted"
    return trace


def solved(trace, problem, **settings):
    result = pp.solve(problem, max_iter=3000, **settings)
    assert_verdict(problem, result)
    if trace.has_lifts:
        assert trace.last in ("Interior", "Newton")
    else:
        assert (trace.last, trace.is_semismooth) == ("Newton", True)
    assert result.njev <= FEW_GRADIENTS
    return result


def group_norms(x):
    return norm(x.reshape(-1, 4), axis=1)


@FORMS
@pytest.mark.parametrize(
    ("penalty", "own_norm", "dual_norm"),
    [
        (pp.L1(WEIGHT), lambda x: norm(x, 1), lambda g: norm(g, np.inf)),
        (pp.GroupL2(WEIGHT, 4), lambda x: group_norms(x).sum(), lambda g: group_norms(g).max()),
        (
            pp.TotalVariation1D(WEIGHT),
            lambda x: norm(np.diff(x), 1),
            lambda g: norm(np.cumsum(g), np.inf),
        ),
    ],
    ids=["L1", "GroupL2", "TotalVariation1D"],
)
def test_minus_the_gradient_is_a_subgradient_of_the_norm(
    trace, data, form, penalty, own_norm, dual_norm
):
    A, b, _ = data
    x = solved(trace, pp.Problem(pp.LeastSquares(form(A), b), penalty)).x
    gradient = A.T @ (A @ x - b)
    assert dual_norm(gradient) == pytest.approx(WEIGHT, rel=1e-3)
    assert -gradient @ x == pytest.approx(WEIGHT * own_norm(x), rel=1e-3)


@FORMS
@pytest.mark.parametrize("name", ["Ball", "L1Ball", "Simplex"])
def test_no_point_of_the_set_is_downhill(trace, data, form, name):
    A, b, truth = data
    size_of, support = {
        "Ball": (norm, norm),
        "L1Ball": (lambda x: norm(x, 1), lambda g: norm(g, np.inf)),
        "Simplex": (lambda x: norm(x, 1), np.max),
    }[name]
    radius = size_of(truth)
    result = solved(trace, pp.Problem(pp.LeastSquares(form(A), b), getattr(pp, name)(radius)))
    gradient = A.T @ (A @ result.x - b)
    assert size_of(result.x) == pytest.approx(radius)
    # Frank and Wolfe's gap bounds the objective's error.
    assert gradient @ result.x + radius * support(-gradient) <= 1e-4 * result.fun


@FORMS
def test_the_gradient_is_in_the_cone_and_orthogonal_to_the_answer(trace, data, form):
    A, b, _ = data
    b = b + 5 * A[:, 0]
    problem = pp.Problem(pp.LeastSquares(form(A), b), pp.SecondOrderCone())
    # The gradient is about 1e-7, and the default rtol allows it an error as large.
    x = solved(trace, problem, rtol=1e-11).x
    gradient = A.T @ (A @ x - b)
    assert x[0] == pytest.approx(norm(x[1:]))
    assert_allclose(gradient / gradient[0], np.append(1, -x[1:] / x[0]), atol=1e-3)


@FORMS
def test_rows_in_a_ball_match_the_secular_equation(trace, data, form):
    A, b, truth = data
    D = np.diff(np.eye(SIZE), axis=0)
    radius = 0.8 * norm(D @ truth)

    def smoothed(logarithm):
        stacked = np.vstack([A, np.exp(logarithm) * D])
        return np.linalg.lstsq(stacked, np.append(b, np.zeros(SIZE - 1)))[0]

    expected = smoothed(scipy.optimize.brentq(lambda t: norm(D @ smoothed(t)) - radius, -20, 5))
    rows = pp.Constraint(form(D), pp.Ball(radius))
    result = solved(trace, pp.Problem(pp.LeastSquares(A, b), constraints=rows))
    assert_allclose(result.x, expected, atol=1e-3)
    assert result.fun == pytest.approx(norm(A @ expected - b) ** 2 / 2, rel=1e-6)


@FORMS
def test_rows_in_a_cone_reach_a_planted_answer(trace, data, form):
    A, _, answer = data
    C = np.random.default_rng(5).standard_normal((8, SIZE))
    C[0] += (norm(C[1:] @ answer) - C[0] @ answer) * answer / (answer @ answer)
    normal = 1e-5 * np.append(-1, C[1:] @ answer / (C[0] @ answer))
    b = A @ answer + np.linalg.lstsq(A.T, C.T @ normal)[0]
    rows = pp.Constraint(form(C), pp.SecondOrderCone())
    result = solved(trace, pp.Problem(pp.LeastSquares(A, b), constraints=rows))
    assert result.fun == pytest.approx(norm(A @ answer - b) ** 2 / 2, rel=1e-7)
    assert_allclose(result.multipliers[0], normal, atol=1e-8)


def test_boxes_behind_an_operator_match_nnls(trace, data):
    A, b, _ = data
    rows = pp.Constraint(aslinearoperator(np.eye(SIZE)), pp.NonNegative())
    result = solved(trace, pp.Problem(pp.LeastSquares(A, b), constraints=rows))
    assert_allclose(result.x, scipy.optimize.nnls(A, b)[0], atol=1e-4)


@pytest.mark.parametrize("has_hessian", [False, True])
def test_a_ball_that_misses_the_rows_is_proved_infeasible(trace, has_hessian):
    hess = (lambda x: np.diag(np.cosh(x))) if has_hessian else None
    smooth = pp.Smooth(lambda x: np.cosh(x).sum(), np.sinh, hess=hess)
    # On the unit ball, the sum of nine entries is at most 3.
    problem = pp.Problem(smooth, pp.Ball(), pp.Constraint(np.ones((1, 9)), pp.Point(3.1)), shape=9)
    assert_verdict(problem, pp.solve(problem, max_iter=3000), "infeasible")
    assert trace.last == "Newton" or not has_hessian


def test_a_slope_steeper_than_the_penalty_is_proved_unbounded(trace):
    c, Q = np.array([1.0, -2.0, 0.5]), np.diag([1.0, 0, 1])
    smooth = pp.Smooth(lambda x: x @ Q @ x / 2 + c @ x, lambda x: Q @ x + c, hess=lambda x: Q)
    problem = pp.Problem(smooth, pp.L1(), shape=3)
    result = pp.solve(problem, max_iter=3000)
    assert_verdict(problem, result, "unbounded")
    assert trace.has_lifts or trace.is_semismooth
    assert_allclose(result.direction, [0, 1, 0], atol=1e-3)
