"""Problems at the edges of the default test, each with a known minimum."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import proxpoint as pp


class OwnL1:
    def __init__(self, weights):
        self.weights = weights

    def value(self, x):
        return float(self.weights @ np.abs(x))

    def prox(self, x, step):
        return np.sign(x) * np.maximum(np.abs(x) - step * self.weights, 0)


@pytest.mark.parametrize("method", ["auto", "r-aipp", "nc-fista"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_users_penalty_on_variables_in_mixed_units(method, unit):
    weights = np.array([unit, 1])
    problem = pp.Problem(pp.Quadratic(np.diag(weights**2), -3 * weights), OwnL1(weights))
    result = pp.solve(problem, method=method, max_iter=300)
    assert not result.success or result.fun == pytest.approx(-4, rel=1e-5)


def test_a_big_cost_on_a_variable_at_its_bound_excuses_nothing():
    def fun(x):
        return 1e12 * (x[2] - 1) + 1 + rosen(x[:2]), np.r_[rosen_der(x[:2]), 1e12]

    result = pp.minimize(fun, [0, 0, 1], jac=True, bounds=([None, None, 1], None))
    # The last digit of x₂ is worth 2e-4.
    assert result.success and result.fun == pytest.approx(1, abs=2e-3)


def test_a_narrow_curved_valley_at_a_loose_rtol():
    def fun(x):
        wall = x[1] - x[0] ** 2
        return 1 + 1e8 * wall**2 + (1 - x[0]) ** 2, [
            -4e8 * x[0] * wall - 2 * (1 - x[0]),
            2e8 * wall,
        ]

    result = pp.minimize(fun, [-1, 1], jac=True, rtol=1e-3, max_iter=300)
    assert not result.success or result.fun == pytest.approx(1, rel=1e-2)


def test_a_constraint_with_no_rows():
    rows = [pp.Constraint(np.zeros((0, 2)), pp.Ball(1)), pp.Constraint([[1, 1]], pp.Box(1, 1))]
    result = pp.solve(pp.Problem(pp.Quadratic(np.eye(2), [-1, -1]), None, rows))
    assert result.success and result.fun == pytest.approx(-0.75)


@pytest.mark.parametrize("size", [1e-100, 1e100])
@pytest.mark.parametrize("jac", [True, False])
def test_a_tiny_or_huge_objective(size, jac):
    slope = (lambda x: size * rosen_der(x)) if jac else None
    result = pp.minimize(lambda x: size * (1 + rosen(x)), np.zeros(3), jac=slope)
    assert result.success and result.fun / size == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_a_minimum_of_zero_at_the_origin_with_no_jac(start):
    result = pp.minimize(lambda x: x @ x, np.full(3, start), max_iter=200)
    assert result.success and result.fun < 1e-20
