"""Small inputs on which a verdict is easy to get wrong, all with default settings."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from scipy.special import xlogy
from scipy.stats import binom

import proxpoint as pp


def solved(problem, x0=None, **settings):
    result = pp.solve(problem, x0, **settings)
    assert result.success, result
    assert pp.verify(problem, result).ok
    assert result.stationarity <= result.tol
    return result


def misfit(A, b, form):
    if form == "term":
        return pp.LeastSquares(A, b)
    if form == "no jac":
        return pp.Smooth(lambda x: 0.5 * np.sum((A @ x - b) ** 2))
    return pp.Smooth(lambda x: (0.5 * np.sum((A @ x - b) ** 2), A.T @ (A @ x - b)), jac=True)


@pytest.mark.parametrize("form", ["term", "jac", "no jac"])
@pytest.mark.parametrize("span", [86400, 3600])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_line_against_timestamps(form, span, noise):
    u = np.linspace(0, 1, 50)
    b = 10 + 5 * u + noise * np.random.default_rng(0).standard_normal(50)
    least = 0.5 * np.sum((np.polyval(np.polyfit(u, b, 1), u) - b) ** 2)
    A = np.c_[np.ones(50), 1.7e9 + span * u]
    result = solved(pp.Problem(misfit(A, b, form)), np.zeros(2))
    assert result.fun == pytest.approx(least, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("form", ["term", "jac", "no jac"])
@pytest.mark.parametrize("exponents", [(0, 8), (-4, 4), (-12, 12)])
@pytest.mark.parametrize("constant", [0, 1e4])
def test_regression_with_columns_in_mixed_units(form, exponents, constant):
    random = np.random.default_rng(0)
    A, b, units = random.normal(size=(100, 9)), random.normal(size=100), np.logspace(*exponents, 9)
    answer, (square,), *_ = np.linalg.lstsq(A, b)
    result = solved(pp.Problem(misfit(A * units, b, form) + constant), np.zeros(9))
    assert result.fun - constant == pytest.approx(square / 2, rel=1e-7)
    np.testing.assert_allclose(result.x * units, answer, atol=1e-5)


@pytest.mark.parametrize("constant", [1e8, -1e12])
def test_a_constant_in_f_does_not_move_the_answer(constant):
    units = np.array([1e-5, 1e5])

    def fun(x):
        return constant + rosen(x * units), units * rosen_der(x * units)

    result = solved(pp.Problem(pp.Smooth(fun, jac=True)), np.array([-1.2, 1]) / units)
    np.testing.assert_allclose(result.x * units, 1, atol=1e-4)


@pytest.mark.parametrize("big", [1e5, 1e11])
@pytest.mark.parametrize("is_callback", [False, True])
@pytest.mark.parametrize("is_row", [False, True])
def test_one_huge_cost_hides_no_other(big, is_callback, is_row):
    c = np.array([1, 2, big])
    cost = pp.Smooth(lambda x: (c @ x, c), jac=True) if is_callback else pp.Quadratic(None, c)
    total = pp.Constraint(np.ones(3), pp.Point(1))
    problem = (
        pp.Problem(cost, pp.NonNegative(), total) if is_row else pp.Problem(cost, pp.Simplex())
    )
    result = solved(problem, np.zeros(3))
    assert result.fun == pytest.approx(1, rel=1e-7)
    np.testing.assert_allclose(result.x, [1, 0, 0], atol=1e-7)


@pytest.mark.parametrize("height", [1e-15, 1.0, 1e15])
def test_peak_of_any_height_with_no_jac(height):
    t = np.linspace(-5, 5, 60)

    def peak(p):
        return p[0] * np.exp(-((t - p[1]) ** 2) / (2 * p[2] ** 2))

    data = peak([height, 0.5, 1.2])
    fit = pp.Smooth(lambda p: np.sum((peak(p) - data) ** 2))
    result = solved(pp.Problem(fit), [height / 2, 0, 1])
    np.testing.assert_allclose(np.abs(result.x), [height, 0.5, 1.2], rtol=1e-6)


@pytest.mark.parametrize("seed", [*range(8), 43, 96, 103, 136, 165])
def test_a_steep_valley_that_falls_for_ever_has_no_minimum(seed):
    scales = 10 ** np.random.default_rng(seed).uniform(-4, 4, 4)

    def fun(x):
        sums = np.cumsum(x * scales)
        slopes = np.array([1, 1, 4 * sums[2] ** 3, 10 * sums[3] ** 9])
        value = sums[0] + sums[1] + sums[2] ** 4 + sums[3] ** 10
        return value, np.cumsum(slopes[::-1])[::-1] * scales

    with np.errstate(all="ignore"):
        assert not pp.minimize(fun, 10 / scales, jac=True, max_iter=1500).success


def test_rosenbrock_from_far_away():
    result = pp.minimize(rosen, [1e6, 1e6], jac=rosen_der, max_iter=5000)
    assert not result.success or np.allclose(result.x, 1, atol=1e-5)


def test_an_endless_curved_valley_is_not_a_minimum():
    def fun(p):
        gap = p[1] - p[0] ** 2
        return gap**2 - p[0], np.array([-4 * p[0] * gap - 1, 2 * gap])

    assert not pp.minimize(fun, [0.0, 0.0], jac=True, max_iter=5000).success


def test_rounded_values_give_what_they_allow_and_say_so():
    result = solved(pp.Problem(pp.Smooth(lambda x: round(np.sum((x - [1, 2]) ** 2), 4))), [0, 0])
    np.testing.assert_allclose(result.x, [1, 2], atol=2e-2)
    assert "noise" in result.message


@pytest.mark.parametrize("start", [360.0, -700.0])
@pytest.mark.parametrize("jac", [np.sinh, None])
def test_gradient_whose_square_overflows(start, jac):
    assert solved(pp.Problem(pp.Smooth(np.cosh, jac)), start).x == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("method", ["ag", "nc-fista"])
def test_a_diverging_run_blames_its_constant(method):
    def fun(x):
        return 0.5 * np.sum((10 * x - [1, 2]) ** 2), 10 * (10 * x - [1, 2])

    problem = pp.Problem(pp.Smooth(fun, jac=True, lipschitz=1, weak_convexity=0))
    result = pp.solve(problem, np.zeros(2), method=method)
    assert not result.success and not pp.verify(problem, result).ok
    assert "lipschitz is too small" in result.message


@pytest.mark.parametrize("jac", [None, lambda x: 1 - 1 / x])
def test_a_masked_value_is_not_zero(jac):
    result = solved(pp.Problem(pp.Smooth(lambda x: np.sum(x - np.ma.log(x)), jac)), [5.0])
    assert result.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("least", [0, 1e-300])
@pytest.mark.parametrize("x0", [np.full(31, 1 / 31), np.eye(31)[3]], ids=["inside", "vertex"])
@pytest.mark.parametrize("is_simplex", [True, False])
def test_relative_entropy_with_entries_near_zero(least, x0, is_simplex):
    counts = np.arange(31.0)
    prior = binom.pmf(counts, 30, 0.5)

    def fun(x):
        return xlogy(x, x / prior).sum(), np.log(np.maximum(x, least) / prior) + 1

    mean, total = pp.Constraint(counts, pp.Point(7.5)), pp.Constraint(np.ones(31), pp.Point(1))
    sets = (pp.Simplex(), mean) if is_simplex else (pp.NonNegative(), [mean, total])
    result = solved(pp.Problem(pp.Smooth(fun, jac=True), *sets), x0, max_iter=5000)
    assert result.fun == pytest.approx(fun(binom.pmf(counts, 30, 0.25))[0], rel=1e-7)
    np.testing.assert_allclose(result.x, binom.pmf(counts, 30, 0.25), atol=1e-6)


def test_a_stall_far_from_feasibility_names_the_constraint():
    rows = [
        pp.Constraint([1, 0], pp.Box(-99, 99)),
        pp.Constraint([[0, 1], [1, 1]], pp.Point([0, 50])),
    ]
    problem = pp.Problem(pp.Quadratic(np.eye(2)), constraints=rows)
    result = pp.solve(problem, method=pp.RAIPP(scheme="static", penalty=1e-3))
    assert result.status == "stalled"
    assert "row 1 of constraints[1]" in result.message and "ounding" not in result.message


@pytest.mark.parametrize("limit", [10, 30, 100, 300])
@pytest.mark.parametrize("method", ["auto", "r-aipp"])
def test_a_limit_never_returns_a_worse_point_than_the_last(limit, method):
    random = np.random.default_rng(0)
    A, B = random.normal(size=(60, 40)) * np.logspace(0, 2, 40), random.normal(size=(10, 40))
    rows = pp.Constraint(B, pp.Point(0))
    problem, seen = pp.Problem(misfit(A, A.sum(axis=1), "jac"), constraints=rows), []
    result = pp.solve(problem, np.zeros(40), method=method, max_iter=limit, callback=seen.append)
    price = 2 * np.linalg.norm(result.multipliers[0]) * seen[-1].infeasibility
    assert result.infeasibility <= 1.01 * max(seen[-1].infeasibility, 1e-6)
    assert result.fun <= 1.01 * seen[-1].fun + price


@pytest.mark.parametrize(("power", "method"), [(2, "auto"), (4, "auto"), (2, "r-aipp")])
def test_an_answer_of_zero(power, method):
    weights = np.array([1.0, 3.0, 7.0])
    fun = pp.Smooth(lambda x: (weights @ x**power, power * weights * x ** (power - 1)), jac=True)
    assert np.abs(solved(pp.Problem(fun), [1, -2, 3], method=method).x).max() < 1e-6


def test_a_cost_that_is_zero_at_the_answer():
    row = pp.Constraint([1e-3, 2e2], pp.Point(2))
    cost = pp.Smooth(lambda x: (1 + 1e-3 * x[0], np.array([1e-3, 0])), jac=True)
    result = solved(pp.Problem(cost, None, row, ([0, None], None)), np.zeros(2))
    np.testing.assert_allclose(result.x, [0, 1e-2], atol=1e-9)
