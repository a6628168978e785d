"""A Map inside each kind of set and penalty.

sinh is one to one, so in z = sinh(x) these problems are a projection or a prox.
"""

import numpy as np
import pytest

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict
from tests.methods.auto.engines.nonlinear.curved import (
    SLOPE,
    entrywise,
    square_in,
)

SINH = entrywise(np.sinh, np.cosh)
VECTOR, MATRIX = np.array([2.0, -1.0, 0.5, 1.5]), np.array([[2.0, -1.5], [-1.5, -0.5]])
TIMES = np.linspace(0, 2, 30)
DECAY = pp.Map(
    lambda p: p[0] * np.exp(p[1] * TIMES),
    lambda p: np.exp(p[1] * TIMES)[:, None] * np.column_stack([np.ones(30), p[0] * TIMES]),
)


class OwnBall:
    def project(self, z):
        return z / max(1, np.linalg.norm(z))


class OwnNorm:
    def value(self, z):
        return np.abs(z).sum()

    def prox(self, z, step):
        return z - np.clip(z, -step, step)


def distance_of_sinh(target):
    def fun(x):
        gap = np.sinh(x) - target
        return np.sum(gap**2) / 2, gap * np.cosh(x)

    return pp.Smooth(fun, True)


def by_class(value):
    return type(value).__name__


@pytest.mark.parametrize(
    ("S", "target"),
    [
        (pp.Ball(1.0), VECTOR),
        (pp.Box(-0.3, 0.7), VECTOR),
        (pp.L1Ball(1.0), VECTOR),
        (pp.Simplex(), VECTOR),
        (pp.SecondOrderCone(), np.array([0.5, -1.0, 2.0, 0.5])),
        (OwnBall(), VECTOR),
        (pp.PSDCone(), MATRIX),
        (pp.Simplex(axis=1), MATRIX),
    ],
    ids=by_class,
)
def test_a_map_into_a_set_gives_the_projection(S, target):
    problem = pp.Problem(distance_of_sinh(target), constraints=pp.Constraint(SINH, S))
    result = pp.solve(problem, np.zeros(target.shape))
    assert_verdict(problem, result)
    assert np.sinh(result.x) == pytest.approx(S.project(target), abs=1e-3)
    assert result.multipliers[0] == pytest.approx(target - S.project(target), abs=1e-3)
    assert result.njev <= 100


@pytest.mark.parametrize(
    "g",
    [pp.L1(0.7), pp.LInf(), pp.Max(), pp.L2(), pp.MCP(0.7), pp.SCAD(0.7), pp.Entropy(), OwnNorm()],
    ids=by_class,
)
def test_a_penalty_of_a_map_gives_the_prox(g):
    b = np.array([-0.1, -0.2, -0.3, -0.4])
    problem = pp.Problem(distance_of_sinh(VECTOR), penalties=pp.Penalty(SINH, g, b))
    result = pp.solve(problem, np.zeros(4))
    assert_verdict(problem, result)
    assert np.sinh(result.x) - b == pytest.approx(g.prox(VECTOR - b, 1.0), abs=1e-3)
    assert result.njev <= 100


def test_a_min_max_problem_reaches_its_published_value():
    """CB2, of Charalambous and Bandler."""

    def losses(x):
        return [x[0] ** 2 + x[1] ** 4, np.sum((2 - x) ** 2), 2 * np.exp(x[1] - x[0])]

    problem = pp.Problem(None, penalties=pp.Penalty(pp.Map(losses), pp.Max()))
    result = pp.solve(problem, [2.0, 2.0])
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(1.9522245, abs=1e-7)
    assert result.multipliers[0].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("g", "errors", "value"),
    [
        (pp.L1(), np.zeros(30), 0.0),
        (pp.L1(), np.bincount([3, 11, 20], [2, -1, 3], 30), 6.0),
        # Errors that alternate at one size mark the best fit (Chebyshev).
        (pp.LInf(), 0.05 * (-1.0) ** np.arange(30), 0.05),
    ],
    ids=["exact", "outliers", "alternating"],
)
def test_a_robust_fit_recovers_the_curve(g, errors, value):
    problem = pp.Problem(None, penalties=pp.Penalty(DECAY, g, DECAY.fun([2, -1.3]) + errors))
    result = pp.solve(problem, [1.0, 0.0])
    assert_verdict(problem, result)
    assert result.x == pytest.approx([2, -1.3])
    assert result.fun == pytest.approx(value, abs=1e-9)
    assert result.njev <= 40


@pytest.mark.parametrize(
    ("h", "square", "value"),
    [(pp.L1(), 1.0, -np.hypot(2, 3)), (pp.Simplex(), 0.68, 3.2), (pp.MCP(1.0, 0.1), 1.0, -4.9)],
    ids=by_class,
)
def test_a_regulariser_stands_beside_a_map(h, square, value):
    problem = pp.Problem(SLOPE, h, square_in(pp.Box(None, square)))
    result = pp.solve(problem, [1.0, 1.0])
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(value)


def test_orthonormal_columns_find_the_largest_eigenvalues():
    D = np.diag([1.0, 2, 3, 4])
    trace = pp.Smooth(lambda X: -np.trace(X.T @ D @ X), lambda X: -2 * D @ X)
    problem = pp.Problem(trace, None, pp.Constraint(pp.Map(lambda X: X.T @ X), pp.Point(np.eye(2))))
    result = pp.solve(problem, np.ones((4, 2)))
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(-7)


@pytest.mark.parametrize("g", [pp.L1(), pp.LInf(), pp.L2()], ids=by_class)
@pytest.mark.parametrize("size", [0, 1e-4])
def test_a_fit_of_squares_leaves_the_peak_at_zero(g, size):
    A, answer = np.random.default_rng(0).standard_normal((20, 3)), np.array([1.0, 2, 3])
    squares = pp.Map(lambda x: (A @ x) ** 2, lambda x: 2 * (A @ x)[:, None] * A)
    problem = pp.Problem(None, penalties=pp.Penalty(squares, g, squares.fun(answer)))
    result = pp.solve(problem, size * np.array([1, 0.5, 0.2]))
    assert_verdict(problem, result)
    assert np.abs(result.x) == pytest.approx(answer)


def test_models_with_cones_finish_without_the_multiplier_method(trace):
    problem = pp.Problem(distance_of_sinh(VECTOR), constraints=pp.Constraint(SINH, pp.Ball(1.0)))
    result = pp.solve(problem, np.zeros(4))
    assert_verdict(problem, result)
    assert trace.begun == {"Stabilised"}
    assert result.njev <= 20
