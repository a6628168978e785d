"""The relative accuracy, by each way in."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import proxpoint as pp


def lifted(x):
    return 1 + rosen(x)


@pytest.mark.parametrize(
    "settings", [{"tol": 1e-3, "rtol": 1e-3}, {"rtol": 0}, {"rtol": 1}, {"rtol": np.nan}]
)
def test_a_bad_rtol_is_refused(settings):
    with pytest.raises(ValueError, match="rtol"):
        pp.minimize(lifted, [0, 0], **settings)


@pytest.mark.parametrize("rtol", [1e-3, 1e-12])
def test_rtol_is_an_option_for_scipy(rtol):
    found = minimize(
        lifted, [-1.2, 1], jac=rosen_der, method=pp.scipy_method, options={"rtol": rtol}
    )
    assert found.success and found.rtol == rtol and found.rtol_given
    assert found.fun == pytest.approx(1, rel=10 * rtol, abs=0)


def test_scipys_tol_is_a_tol():
    with pytest.raises(ValueError, match="not both"):
        minimize(lifted, [0, 0], method=pp.scipy_method, tol=1e-3, options={"rtol": 1e-3})


def nearest_point(sizes):
    """The point nearest to zero with two rows of these sizes, and its value."""
    A = np.random.default_rng(0).standard_normal((2, 5))
    rows = pp.Constraint(A * np.c_[sizes], pp.Point(sizes))
    value = 0.5 * np.sum(np.linalg.pinv(A).sum(axis=1) ** 2)
    return pp.Problem(pp.Quadratic(np.eye(5)), None, rows), value


@pytest.mark.parametrize("size", [1, 1e4, 1e7, 1e12])
def test_the_bound_on_the_rows_gives_way_to_their_rounding_alone(size):
    problem, value = nearest_point([size, size])
    result = pp.solve(problem)
    assert result.success and pp.verify(problem, result)
    assert result.fun == pytest.approx(value, rel=1e-7)
    assert result.infeasibility <= result.feas_tol <= (1e-6 if size < 1e8 else 1e-13 * size)


def test_the_bound_on_the_rows_gives_way_to_a_given_rtol():
    problem, value = nearest_point([1e6, 1e6])
    result = pp.solve(problem, rtol=1e-4)
    assert result.success and pp.verify(problem, result)
    assert result.fun == pytest.approx(value, rel=1e-3)
    assert result.feas_tol == pytest.approx(1e-4 * np.hypot(1e6, 1e6))


def test_one_rows_rounding_excuses_nothing_in_another():
    def problem(side):
        rows = pp.Constraint(np.diag([1e12, 1e6]), pp.Box(None, [1e12, side]))
        return pp.Problem(pp.Quadratic(np.eye(2), [-1, -1]), None, rows)

    result = pp.solve(problem(1e6), [1, 1])
    result.slacks[0][0] -= 1e-3
    assert pp.verify(problem(1e6), result)
    result.slacks[0][1] -= 1e-4
    assert not pp.verify(problem(1e6 - 1e-4), result)
