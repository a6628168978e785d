import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import proxpoint as pp


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("start", [0.0, 1e6])
def test_default_tolerance_ignores_units_and_start(scale, start):
    result = pp.minimize(lambda x: (scale * (x - 1) ** 2, 2 * scale * (x - 1)), start, jac=True)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("start", [-1.2, 300.0])
def test_rosenbrock_in_any_units(scale, start):
    result = pp.minimize(lambda x: scale * rosen(x), [start, 1], jac=lambda x: scale * rosen_der(x))
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_stiff_variable_does_not_hide_a_soft_one():
    weights = np.array([1e6, 1.0, 1e-6])
    result = pp.minimize(
        lambda x: (weights @ (x - 1) ** 2, 2 * weights * (x - 1)), np.zeros(3), jac=True
    )
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_values_lost_to_rounding():
    result = pp.minimize(lambda x: (1e12 + (x - 1) ** 2, 2 * (x - 1)), 0.0, jac=True)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-6)


def test_step_grows_again():
    result = pp.minimize(lambda x: (x**4, 4 * x**3), 100.0, jac=True)
    assert result.success
    assert abs(result.x) < 0.01
    assert result.njev <= 200


def test_linear_on_a_box():
    c = np.array([1.0, -2.0, 1e-3])
    result = pp.minimize(lambda x: (c @ x, c), np.zeros(3), jac=True, bounds=(-1, 2))
    assert result.success
    np.testing.assert_array_equal(result.x, [-1, 2, -1])


class PlainSimplex:
    """Offers no chart, so the general phases run."""

    def project(self, x):
        return pp.Simplex().project(x)


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
@pytest.mark.parametrize("simplex", [pp.Simplex(), PlainSimplex()])
@pytest.mark.parametrize("start", [(0.98, 0.01, 0.01), (1, 0, 0), (5, -3, 1)])
def test_entropy_is_only_evaluated_on_the_simplex(start, simplex, method):
    def entropy(x):
        assert x.min() >= 0
        assert x.sum() == pytest.approx(1)
        return x @ np.log(x), np.log(x) + 1

    result = pp.minimize(entropy, start, jac=True, regularizer=simplex, method=method)
    assert result.success
    np.testing.assert_allclose(result.x, 1 / 3, atol=1e-5)


@pytest.mark.parametrize("jac", [rosen_der, None])
@pytest.mark.parametrize("start", [(0.2, 0.2), (0.5, 0.0), (9, -9)])
def test_bounds_hold_at_every_evaluation(start, jac):
    def inside(x):
        assert 0 <= x[0] <= 0.5
        assert x[1] >= 0
        return rosen(x)

    result = pp.minimize(inside, start, jac=jac, bounds=([0, 0], [0.5, np.inf]))
    assert result.success
    np.testing.assert_allclose(result.x, [0.5, 0.25], atol=1e-6)
    assert ("finite differences" in result.message) == (jac is None)


@pytest.mark.parametrize(
    "smooth", [pp.Quadratic(2 * np.eye(3)), pp.Smooth(lambda x: (x @ x, 2 * x), jac=True)]
)
def test_row_scaling_only_scales_the_multipliers(smooth):
    A, b, scales = np.array([[1.0, 1, 0], [0, 1, 2]]), np.array([1.0, 3]), np.array([1e4, 1e-4])
    multipliers = -2 * np.linalg.solve(A @ A.T, b)
    rows = pp.Constraint(scales[:, None] * A, pp.Point(scales * b))
    result = pp.solve(pp.Problem(smooth, constraints=rows))
    assert result.success
    np.testing.assert_allclose(result.x, -A.T @ multipliers / 2, atol=1e-5)
    np.testing.assert_allclose(result.multipliers[0] * scales, multipliers, atol=1e-4)


def test_sign_of_the_multiplier():
    rows = pp.Constraint(None, pp.Box(1, np.inf))
    result = pp.minimize(
        lambda x: (x @ x, 2 * x), [5.0], jac=True, constraints=rows, bounds=(None, None)
    )
    assert result.x[0] == pytest.approx(1, abs=1e-5)
    assert result.multipliers[0][0] == pytest.approx(-2, abs=1e-4)
    assert "nan" not in result.message


def test_steep_start_does_not_loosen_the_tolerance():
    result = pp.minimize(lambda x: (np.exp(x) - 2 * x, np.exp(x) - 2), 100.0, jac=True)
    assert result.x == pytest.approx(np.log(2))


def test_slope_that_the_constraints_cancel_does_not_loosen_the_tolerance():
    big_m = pp.Problem(pp.Quadratic(None, [1e8, -1]), None, pp.Constraint(None, pp.Box(0, 10)))
    np.testing.assert_allclose(pp.solve(big_m, np.ones(2)).x, [0, 10], atol=1e-5)
    offset = pp.Problem(pp.Quadratic(np.eye(3), 1e6 + np.array([0, 0.1, 0.2])), pp.Simplex())
    np.testing.assert_allclose(pp.solve(offset, [0, 0, 1]).x, np.array([13, 10, 7]) / 30, atol=1e-4)


@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1, 1e6), (1e6, 0)])
def test_differences_find_their_own_width(unit, origin):
    calls = []
    start = origin + unit * np.array([-1.2, 1])
    result = pp.minimize(lambda x: calls.append(1) or rosen((x - origin) / unit), start)
    np.testing.assert_allclose((result.x - origin) / unit, 1, atol=1e-2)
    assert result.nfev == len(calls)


def test_differences_widen_when_values_are_lost_to_rounding():
    assert pp.minimize(lambda x: 1e12 + (x - 1) ** 2, 0.0).x == pytest.approx(1, abs=1e-2)


def test_tiny_right_hand_side():
    rows = pp.Constraint([[1, 1]], pp.Point(1e-6))
    result = pp.minimize(lambda x: (x @ x, 2 * x), np.zeros(2), jac=True, constraints=rows)
    np.testing.assert_allclose(result.x, 5e-7, rtol=1e-3)


def test_huge_variable_does_not_excuse_the_others():
    def fun(x):
        return rosen(x[:2]) + (x[2] - 1e6) ** 2, np.append(rosen_der(x[:2]), 2 * (x[2] - 1e6))

    np.testing.assert_allclose(pp.minimize(fun, [-1.2, 1, 0], jac=True).x, [1, 1, 1e6], atol=1e-4)


def test_constraints_far_from_the_start():
    rows = pp.Constraint([[1, 1]], pp.Point(1e8))
    result = pp.minimize(lambda x: (x @ x, 2 * x), np.zeros(2), jac=True, constraints=rows)
    assert result.success
    np.testing.assert_allclose(result.x, 5e7)


def test_start_at_the_edge_of_a_barrier():
    result = pp.minimize(lambda x: (np.sum(x - np.log(x)), 1 - 1 / x), np.full(3, 1e-50), jac=True)
    np.testing.assert_allclose(result.x, 1, atol=1e-6)
