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
